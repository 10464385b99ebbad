import type { AvroType } from '../../../shared/avro/schema.js'
import { type Exact, toExact } from '../../../shared/values/value.js'
import { BinaryInput, CutShort } from '../binary-input.js'
import { RecordError } from '../format.js'
import { MAX_DEPTH } from '../limits.js'

/** An item of an array takes at least a byte, unless it is a null or an empty record. So many of those may come. */
const EMPTY_ITEMS = 65_536

/** Reads Avro's binary encoding. */
export class AvroInput extends BinaryInput {
  #itemsLeft = 0

  override begin(bytes: Buffer, start: number, end: number): this {
    this.#itemsLeft = end - start + EMPTY_ITEMS
    return super.begin(bytes, start, end)
  }

  /** Also reads an int. */
  long(): Exact {
    const { bytes, end } = this
    let at = this.at
    if (at >= end) throw new CutShort()
    let byte = bytes[at++]
    const negative = (byte & 1) === 1
    let size = (byte & 0x7f) >> 1
    // Seven bytes hold 48 bits besides the sign, which a number keeps exactly.
    for (let weight = 64; byte >= 0x80; weight *= 128) {
      if (at >= end) throw new CutShort()
      if (weight > 2 ** 41) return this.#largeLong(at, size, negative)
      byte = bytes[at++]
      size += (byte & 0x7f) * weight
    }
    this.at = at
    return negative ? -size - 1 : size
  }

  #largeLong(start: number, low: number, negative: boolean): Exact {
    this.at = start
    let high = 0
    for (let shift = 0, byte = 0x80; byte >= 0x80; shift += 7) {
      byte = this.bytes[this.take(1)]
      if (shift === 14 && byte > 1) throw new RecordError('a number has more than 64 bits')
      high |= (byte & 0x7f) << shift
    }
    const size = (BigInt(high) << 48n) + BigInt(low)
    return toExact(negative ? -size - 1n : size)
  }

  boolean(): boolean {
    const byte = this.bytes[this.take(1)]
    if (byte > 1) throw new RecordError(`${byte} is not a boolean`)
    return byte === 1
  }

  /** A view of the input. Without a size, the input states it. */
  slice(size = this.length()): Buffer {
    return this.bytes.subarray(this.take(size), this.at)
  }

  string(): string {
    return this.utf8(this.length())
  }

  length(): number {
    const length = this.long()
    if (typeof length !== 'number' || length < 0) throw new RecordError(`${length} is not a length`)
    return length
  }

  /** Which of so many symbols or branches comes. */
  choice(count: number): number {
    const index = this.long()
    if (index < 0 || index >= count) throw new RecordError(`${index} picks none of the ${count} choices in the schema`)
    return index as number
  }

  /** How many items the next block of an array or a map has. 0 ends it. */
  block(): number {
    const count = Number(this.long())
    // A negative count is followed by the block's size in bytes, which is not needed.
    if (count < 0) this.length()
    this.#itemsLeft -= Math.abs(count)
    if (this.#itemsLeft < 0) throw new CutShort()
    return Math.abs(count)
  }

  skip(type: AvroType, depth = 0): unknown {
    switch (type.kind) {
      case 'null':
        return
      case 'boolean':
        return this.take(1)
      case 'int':
      case 'long':
      case 'enum':
        return this.long()
      case 'float':
        return this.take(4)
      case 'double':
        return this.take(8)
      case 'bytes':
      case 'string':
        return this.take(this.length())
      case 'fixed':
        return this.take(type.size)
      case 'union':
        return this.skip(type.branches[this.choice(type.branches.length)], depth)
      case 'record':
        if (depth > MAX_DEPTH) throw new RecordError(`it is nested more than ${MAX_DEPTH} levels deep`)
        for (const field of type.fields) this.skip(field.type, depth + 1)
        return
      default:
        for (let left = this.block(); left > 0; left = left > 1 ? left - 1 : this.block()) {
          if (type.kind === 'map') this.take(this.length())
          this.skip(type.element, depth + 1)
        }
    }
  }
}
