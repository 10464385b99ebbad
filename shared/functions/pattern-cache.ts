const MAX_CACHED = 256

/** Compiles each pattern once, whether it is a literal or comes from a column. */
export function cachedByPattern<T>(compile: (pattern: string) => T): (pattern: string) => T {
  const known = new Map<string, T>()
  let lastPattern: string | undefined
  let last: T
  return (pattern) => {
    if (pattern === lastPattern) return last
    if (known.size >= MAX_CACHED) known.clear()
    if (!known.has(pattern)) known.set(pattern, compile(pattern))
    lastPattern = pattern
    last = known.get(pattern) as T
    return last
  }
}
