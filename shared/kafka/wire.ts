// The primitive types of Kafka's protocol. A "flexible" version has compact lengths, and tagged fields after each struct.

/** Exact up to 2^53, which offsets and timestamps stay below. */
export function readInt64(bytes: Buffer, at: number): number {
  return bytes.readInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4)
}

export function writeInt64(bytes: Buffer, value: number, at: number): void {
  bytes.writeInt32BE(Math.floor(value / 2 ** 32), at)
  bytes.writeUInt32BE(value >>> 0, at + 4)
}

const LARGE_BYTES = 4096

export class WireWriter {
  readonly #parts: Uint8Array[] = []
  readonly #small: Uint8Array[] = []
  readonly #flexible: boolean

  constructor(flexible = false) {
    this.#flexible = flexible
    this.#tags() // Those of the request's header.
  }

  int8(value: number): this {
    return this.#integer(value, 1)
  }

  int16(value: number): this {
    return this.#integer(value, 2)
  }

  int32(value: number): this {
    return this.#integer(value, 4)
  }

  int64(value: number): this {
    const bytes = Buffer.allocUnsafe(8)
    writeInt64(bytes, value, 0)
    return this.raw(bytes)
  }

  string(text: string | null): this {
    return text === null ? this.#length(-1, 2) : this.#length(Buffer.byteLength(text), 2).raw(Buffer.from(text))
  }

  raw(bytes: Uint8Array): this {
    if (bytes.length < LARGE_BYTES) this.#small.push(bytes)
    else {
      this.#join()
      this.#parts.push(bytes)
    }
    return this
  }

  /** The parts, behind their total length. */
  bytes(parts: readonly Uint8Array[]): this {
    const length = parts.reduce((sum, part) => sum + part.length, 0)
    return parts.reduce((out, part) => out.raw(part), this.#length(length, 4))
  }

  structs<T>(items: readonly T[] | null, write: (item: T) => void): this {
    this.#length(items?.length ?? -1, 4)
    for (const item of items ?? []) {
      write(item)
      this.#tags()
    }
    return this
  }

  /** Small parts are joined, and large ones are not copied. */
  finish(): Uint8Array[] {
    this.#tags()
    this.#join()
    return this.#parts
  }

  #join(): void {
    if (this.#small.length > 0) this.#parts.push(Buffer.concat(this.#small.splice(0)))
  }

  #integer(value: number, width: number): this {
    const bytes = Buffer.allocUnsafe(width)
    bytes.writeIntBE(value, 0, width)
    return this.raw(bytes)
  }

  #length(length: number, width: number): this {
    if (!this.#flexible) return this.#integer(length, width)
    let rest = length + 1
    for (; rest > 0x7f; rest >>>= 7) this.raw(Uint8Array.of(rest | 0x80))
    return this.raw(Uint8Array.of(rest))
  }

  #tags(): void {
    if (this.#flexible) this.int8(0)
  }
}

export class WireReader {
  readonly #bytes: Buffer
  readonly #flexible: boolean
  #at = 0

  constructor(bytes: Buffer, flexible = false) {
    this.#bytes = bytes
    this.#flexible = flexible
    this.#tags() // Those of the response's header.
  }

  int16(): number {
    return this.#bytes.readInt16BE(this.skip(2))
  }

  int32(): number {
    return this.#bytes.readInt32BE(this.skip(4))
  }

  int64(): number {
    return readInt64(this.#bytes, this.skip(8))
  }

  /** NULL reads as empty text. */
  string(): string {
    return this.raw(this.#length(2)).toString()
  }

  bytes(): Buffer {
    return this.raw(this.#length(4))
  }

  raw(length: number): Buffer {
    return this.#bytes.subarray(this.skip(length), this.#at)
  }

  /** Gives the place from which it skipped. */
  skip(length: number): number {
    this.#at += length
    return this.#at - length
  }

  skipInt32s(): void {
    this.skip(4 * this.#length(4))
  }

  structs<T>(read: () => T): T[] {
    const items: T[] = []
    for (let count = this.#length(4); count > 0; count--) {
      items.push(read())
      this.#tags()
    }
    return items
  }

  #length(width: number): number {
    return Math.max(0, this.#flexible ? this.#varint() - 1 : this.#bytes.readIntBE(this.skip(width), width))
  }

  #varint(): number {
    const byte = this.#bytes.readUInt8(this.skip(1))
    return byte < 0x80 ? byte : (byte & 0x7f) + 0x80 * this.#varint()
  }

  #tags(): void {
    for (let count = this.#flexible ? this.#varint() : 0; count > 0; count--) {
      this.#varint()
      this.skip(this.#varint())
    }
  }
}
