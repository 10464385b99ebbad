/** Passes each message on the first time that it comes, and drops its repeats. */
export function onceEach(notify: (message: string) => void): (message: string) => void {
  const seen = new Set<string>()
  return (message) => {
    if (seen.has(message)) return
    seen.add(message)
    notify(message)
  }
}
