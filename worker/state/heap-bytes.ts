/** About what V8 spends on a value, besides the word that points to it. */
export function heapBytesOf(value: unknown): number {
  if (!Array.isArray(value)) return heapBytesOfScalar(value)
  let bytes = 48 + 8 * value.length
  for (let i = 0; i < value.length; i++) {
    const element: unknown = value[i]
    // V8 cannot inline a recursion, so scalars stay out of it.
    bytes += Array.isArray(element) ? heapBytesOf(element) : heapBytesOfScalar(element)
  }
  return bytes
}

function heapBytesOfScalar(value: unknown): number {
  if (typeof value === 'number') return (value | 0) === value ? 0 : 16
  if (typeof value === 'string') return value.length + (value.length < 13 ? 24 : 56)
  if (typeof value === 'bigint') return 32
  return value !== null && value instanceof Uint8Array ? 100 + value.length : 0
}
