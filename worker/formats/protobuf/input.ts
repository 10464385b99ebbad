import { MAX_NESTING } from '../../../shared/protobuf/declarations.js'
import { type Exact, toExact } from '../../../shared/values/value.js'
import { BinaryInput, CutShort } from '../binary-input.js'
import { RecordError } from '../format.js'
import { MAX_RECORD_BYTES, recordTooLarge } from '../limits.js'
import { EIGHT_BYTES, FOUR_BYTES, GROUP_END, GROUP_START, VARINT, WITH_LENGTH } from './wire-types.js'

/** Reads from the input's place to its end. */
export type BodyReader<T> = (input: ProtoInput) => T

/** Where the fields of a message lie, as pairs of a start and an end. A message may come in several parts, which merge. */
export type Parts = number[]

export const NO_PARTS: Parts = [0, 0]

export function tooDeep(): RecordError {
  return new RecordError(`it is nested more than ${MAX_NESTING} levels deep`)
}

function fromHalves(high: number, low: number): Exact {
  const value = high * 2 ** 32 + low
  return Number.isSafeInteger(value) ? value : toExact((BigInt(high) << 32n) + BigInt(low))
}

/** Reads Protobuf's binary encoding. Each scalar type has a method of its own name. */
export class ProtoInput extends BinaryInput {
  /** The upper half of the last varint, with its sign. */
  #high = 0

  override begin(bytes: Buffer, start: number, end: number): this {
    if (end - start > MAX_RECORD_BYTES) throw recordTooLarge()
    return super.begin(bytes, start, end)
  }

  /** Gives the lower half, without a sign. */
  #varint(): number {
    const { bytes, end } = this
    let at = this.at
    let low = 0
    let high = 0
    for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
      if (at >= end) throw new CutShort()
      byte = bytes[at++]
      const bits = byte & 0x7f
      if (shift <= 28) low |= bits << shift
      if (shift < 28) continue
      if (shift === 63 && byte > 1) throw new RecordError('a number has more than 64 bits')
      high |= shift === 28 ? bits >> 4 : bits << (shift - 32)
    }
    this.at = at
    this.#high = high
    return low >>> 0
  }

  /** Google's libraries would drop the upper bits of a field that has been widened. */
  uint32(): number {
    const low = this.#varint()
    if (this.#high !== 0) throw new RecordError('a number has more than the 32 bits of its type')
    return low
  }

  int32(): number {
    const value = this.#varint() | 0
    const isSignExtended = this.#high === -1 && value < 0
    if (this.#high !== 0 && !isSignExtended) throw new RecordError('a number has more than the 32 bits of its type')
    return value
  }

  sint32(): number {
    const zigzag = this.uint32()
    return (zigzag >>> 1) ^ -(zigzag & 1)
  }

  int64(): Exact {
    const low = this.#varint()
    return this.#high === 0 ? low : fromHalves(this.#high, low)
  }

  uint64(): Exact {
    const low = this.#varint()
    return this.#high === 0 ? low : fromHalves(this.#high >>> 0, low)
  }

  sint64(): Exact {
    const low = this.#varint()
    const sign = -(low & 1)
    return fromHalves((this.#high >>> 1) ^ sign, (((low >>> 1) | (this.#high << 31)) ^ sign) >>> 0)
  }

  bool(): boolean {
    return this.#varint() !== 0 || this.#high !== 0
  }

  fixed32(): number {
    return this.bytes.readUInt32LE(this.take(4))
  }

  sfixed32(): number {
    return this.bytes.readInt32LE(this.take(4))
  }

  fixed64(): Exact {
    const low = this.fixed32()
    return fromHalves(this.fixed32(), low)
  }

  sfixed64(): Exact {
    const low = this.fixed32()
    return fromHalves(this.sfixed32(), low)
  }

  string(): string {
    return this.utf8(this.length())
  }

  copy(size: number): Buffer {
    return Buffer.from(this.bytes.subarray(this.take(size), this.at))
  }

  /** Of what follows, which must all be there. */
  length(): number {
    const length = this.#varint()
    const left = this.end - this.at
    if (this.#high === 0 && length <= left) return length
    const stated = fromHalves(this.#high >>> 0, length)
    throw new RecordError(`the bytes end in the middle of a value: it is to have ${stated} bytes, and ${left} are left`)
  }

  tag(): number {
    const tag = this.#varint()
    if (tag < 8 || this.#high !== 0) throw new RecordError('a field has no valid number, so this is not Protobuf')
    return tag
  }

  /** Passes over the value that follows a tag. */
  skip(tag: number, depth = 0): void {
    const wireType = tag & 7
    if (wireType === VARINT) this.#varint()
    else if (wireType === WITH_LENGTH) this.take(this.length())
    else if (wireType === EIGHT_BYTES) this.take(8)
    else if (wireType === FOUR_BYTES) this.take(4)
    else if (wireType === GROUP_START) this.#skipGroup(tag, depth + 1)
    else throw new RecordError(`field ${tag >>> 3} has the wire type ${wireType}, which cannot stand here`)
  }

  /** Gives where its fields end. */
  #skipGroup(startTag: number, depth: number): number {
    if (depth > MAX_NESTING) throw tooDeep()
    for (;;) {
      const end = this.at
      const tag = this.tag()
      if (tag === startTag - GROUP_START + GROUP_END) return end
      this.skip(tag, depth)
    }
  }

  /** Passes over the message that follows a tag, and adds it to the parts so far. */
  part(tag: number, earlier: Parts | null): Parts {
    const isGroup = (tag & 7) === GROUP_START
    const start = isGroup ? this.at : this.take(this.length())
    const end = isGroup ? this.#skipGroup(tag, 1) : this.at
    if (earlier === null) return [start, end]
    earlier.push(start, end)
    return earlier
  }

  /** Reads a message that has been passed over, and then goes back. */
  message<T>(parts: Parts, read: BodyReader<T>): T {
    const { bytes, at, end } = this
    if (parts.length === 2) super.begin(bytes, parts[0], parts[1])
    else {
      const whole = Buffer.allocUnsafe(parts.reduce((size, offset, i) => size + (i % 2 ? offset : -offset), 0))
      for (let i = 0, size = 0; i < parts.length; i += 2) size += bytes.copy(whole, size, parts[i], parts[i + 1])
      super.begin(whole, 0, whole.length)
    }
    const value = read(this)
    super.begin(bytes, at, end)
    return value
  }
}
