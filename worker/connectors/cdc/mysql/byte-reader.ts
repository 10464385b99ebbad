/** Reads the little-endian fields of a binlog event, one after another. */
export class ByteReader {
  readonly bytes: Buffer
  at: number
  readonly end: number

  constructor(bytes: Buffer, at = 0, end = bytes.length) {
    this.bytes = bytes
    this.at = at
    this.end = end
  }

  get isDone(): boolean {
    return this.at >= this.end
  }

  /** Exact up to 2^53. */
  integer(size: number): number {
    let value = 0
    for (let i = size - 1; i >= 0; i--) value = 256 * value + this.bytes[this.at + i]
    this.at += size
    return value
  }

  /** The protocol's "length-encoded integer". */
  packed(): number {
    const first = this.integer(1)
    if (first < 0xfc) return first
    return this.integer(first === 0xfc ? 2 : first === 0xfd ? 3 : 8)
  }

  /** The integer of MySQL's serialization library. The ones at the low end of its first byte count its further bytes. */
  variable(): bigint {
    let size = 1
    while (size < 9 && this.bytes[this.at] & (1 << (size - 1))) size++
    const whole = BigInt(`0x${Buffer.from(this.take(size)).reverse().toString('hex')}`)
    return whole >> BigInt(Math.min(size, 8))
  }

  take(size: number): Buffer {
    this.at += size
    return this.bytes.subarray(this.at - size, this.at)
  }

  /** A packed length, and so many bytes. */
  counted(): Buffer {
    return this.take(this.packed())
  }

  rest(): Buffer {
    return this.take(this.end - this.at)
  }
}
