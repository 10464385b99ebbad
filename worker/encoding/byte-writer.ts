/** A buffer that grows as it is appended to. Callers may write to `bytes` themselves after `reserve`. */
export class ByteWriter {
  bytes: Buffer
  length = 0

  constructor(capacity = 16_384) {
    this.bytes = Buffer.allocUnsafe(capacity)
  }

  /** Makes room for `count` more bytes. It may replace `bytes`. */
  reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return
    const larger = Buffer.allocUnsafe(Math.max(this.bytes.length * 2, this.length + count))
    this.bytes.copy(larger, 0, 0, this.length)
    this.bytes = larger
  }

  byte(value: number): void {
    this.reserve(1)
    this.bytes[this.length++] = value
  }

  append(bytes: Uint8Array): void {
    this.reserve(bytes.length)
    this.bytes.set(bytes, this.length)
    this.length += bytes.length
  }

  /** Appends text as UTF-8. */
  text(text: string): void {
    this.reserve(text.length * 3)
    this.length += this.bytes.write(text, this.length)
  }

  /** Hands over what was written, and starts again on new memory. */
  take(): Buffer {
    const written = this.bytes.subarray(0, this.length)
    this.bytes = Buffer.allocUnsafe(this.length)
    this.length = 0
    return written
  }
}

/** Up to this length, a loop copies faster than a call does. */
const SHORT_COPY_BYTES = 64

export function copyBytes(source: Buffer, start: number, end: number, target: Buffer, at: number): void {
  if (end - start > SHORT_COPY_BYTES) source.copy(target, at, start, end)
  else for (let i = start; i < end; i++) target[at++] = source[i]
}
