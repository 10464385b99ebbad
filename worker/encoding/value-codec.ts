// The bytes of rows and of state, which are packed millions of times. A call into Node for each string is most of what
// MessagePack costs on them, so here a value's long strings are joined and written in one piece, after its structure.
// Part of the stored format: a tag, and then what the table says. Numbers are little-endian.
import { pack, unpack } from '../../shared/values/pack.js'

/** Tags below this one are themselves the integer. */
const SHORT_ARRAY = 0x80 // Plus its length, then the elements.
const SHORT_STRING = 0xc0 // Plus its length, then a byte for each character.
const NULL = 0xe0
const FALSE = 0xe1
const TRUE = 0xe2
const INT16 = 0xe3
const INT32 = 0xe4
const DOUBLE = 0xe5
const ARRAY = 0xe6 // Its length as a uint32, then the elements.
const STRING8 = 0xe7 // Its length in UTF-16 units as a uint8. It is the next piece of the text.
const STRING32 = 0xe8 // The same with a uint32.
const LATIN1_TEXT = 0xe9 // Comes before the first piece is used: where the text starts, as a uint32. It runs to the end.
const UTF8_TEXT = 0xea
const BYTES = 0xeb // Their number as a uint32, then the bytes.
const MESSAGE_PACK = 0xec // Like BYTES. For all else, such as a bigint.
const UTF16_TEXT = 0xed // Like LATIN1_TEXT, for text with half of a surrogate pair, which UTF-8 cannot hold.
/** No value starts with it. A page of a sorted map does, in the same tables. */
export const TREE_PAGE = 0xee
// 0xff is never a tag: the disk marks its pointers with it.

const SHORT_ARRAYS = SHORT_STRING - SHORT_ARRAY
/** From this length on, V8 makes a substring without copying. */
const SHORT_STRINGS = 13
/** Room for any tag with its number, or a short string, and a text's tag before it. */
const ROOM = 24
/** A buffer that has grown past this is not used again. */
const KEPT_BYTES = 4 << 20
/** Well short of the longest string that V8 can make. */
const LONGEST_TEXT = 1 << 26
const BEYOND_LATIN1 = /[\u0100-\uffff]/

const encodingOf = (tag: number): BufferEncoding =>
  tag === LATIN1_TEXT ? 'latin1' : tag === UTF8_TEXT ? 'utf8' : 'utf16le'

/** Packs values one after another into a buffer that grows. */
export class ValueWriter {
  length = 0
  #bytes = Buffer.allocUnsafeSlow(0)
  #view = new DataView(this.#bytes.buffer)
  #text = ''
  #textTag = 0

  /** All that it has written, and more. */
  get bytes(): Buffer {
    return this.#bytes
  }

  /** Gives the size of the value's bytes. */
  append(value: unknown): number {
    const start = this.length
    this.#text = ''
    this.length = this.#value(value, start)
    if (this.#text !== '') this.#finishText(start)
    return this.length - start
  }

  /** Gives a view of the value's bytes. */
  write(value: unknown): Buffer {
    const size = this.append(value)
    return this.#bytes.subarray(this.length - size, this.length)
  }

  /** Makes room after `length`, for a caller that writes bytes of its own between the values. It may replace `bytes`. */
  reserve(size: number): void {
    this.#reserve(this.length, size)
  }

  /** Starts again, and so overwrites what it has given. */
  clear(): this {
    this.length = 0
    if (this.#bytes.length > KEPT_BYTES) this.#use(Buffer.allocUnsafeSlow(0))
    return this
  }

  #finishText(start: number): void {
    const text = this.#text
    this.#text = ''
    const tag = !BEYOND_LATIN1.test(text) ? LATIN1_TEXT : text.isWellFormed() ? UTF8_TEXT : UTF16_TEXT
    this.#reserve(this.length, tag === LATIN1_TEXT ? text.length : 3 * text.length)
    this.#counted(tag, this.length - start, this.#textTag)
    this.length += this.#bytes.write(text, this.length, encodingOf(tag))
  }

  /** Makes room for `size` bytes at `at`, and keeps those before. */
  #reserve(at: number, size: number): void {
    if (at + size <= this.#bytes.length) return
    const bytes = Buffer.allocUnsafeSlow(2 * (at + size))
    this.#bytes.copy(bytes, 0, 0, at)
    this.#use(bytes)
  }

  #use(bytes: Buffer<ArrayBuffer>): void {
    this.#bytes = bytes
    this.#view = new DataView(bytes.buffer)
  }

  #value(value: unknown, at: number): number {
    if (Array.isArray(value)) return this.#array(value, at)
    this.#reserve(at, ROOM)
    if (typeof value === 'number') return this.#number(value, at)
    if (typeof value === 'string') return this.#string(value, at)
    if (value === null || typeof value === 'boolean') {
      this.#bytes[at] = value === null ? NULL : value ? TRUE : FALSE
      return at + 1
    }
    return value instanceof Uint8Array ? this.#raw(BYTES, value, at) : this.#raw(MESSAGE_PACK, pack(value), at)
  }

  #array(values: readonly unknown[], at: number): number {
    this.#reserve(at, ROOM)
    if (values.length < SHORT_ARRAYS) this.#bytes[at++] = SHORT_ARRAY + values.length
    else at = this.#counted(ARRAY, values.length, at)
    for (let i = 0; i < values.length; i++) {
      const value = values[i]
      // V8 cannot inline a recursion, so the commonest values stay out of it.
      if (at + ROOM > this.#bytes.length) at = this.#value(value, at)
      else if (typeof value === 'number') at = this.#number(value, at)
      else at = typeof value === 'string' ? this.#string(value, at) : this.#value(value, at)
    }
    return at
  }

  #number(value: number, at: number): number {
    if ((value | 0) !== value || Object.is(value, -0)) {
      this.#bytes[at] = DOUBLE
      this.#view.setFloat64(at + 1, value, true)
      return at + 9
    }
    if (value >= 0 && value < SHORT_ARRAY) {
      this.#bytes[at] = value
      return at + 1
    }
    const small = (value << 16) >> 16 === value
    this.#bytes[at] = small ? INT16 : INT32
    this.#view.setInt32(at + 1, value, true)
    return at + (small ? 3 : 5)
  }

  #string(value: string, at: number): number {
    const bytes = this.#bytes
    const { length } = value
    if (length < SHORT_STRINGS) {
      let bits = 0
      for (let i = 0; i < length; i++) {
        const code = value.charCodeAt(i)
        bytes[at + 1 + i] = code
        bits |= code
      }
      bytes[at] = SHORT_STRING + length
      if (bits < 256) return at + 1 + length
    }
    if (this.#text.length + length > LONGEST_TEXT) return this.#raw(MESSAGE_PACK, pack(value), at)
    if (this.#text === '') {
      this.#textTag = at
      at += 5
    }
    this.#text += value
    if (length > 255) return this.#counted(STRING32, length, at)
    bytes[at] = STRING8
    bytes[at + 1] = length
    return at + 2
  }

  #raw(tag: number, raw: Uint8Array, at: number): number {
    this.#reserve(at, ROOM + raw.length)
    this.#bytes.set(raw, this.#counted(tag, raw.length, at))
    return at + 5 + raw.length
  }

  #counted(tag: number, count: number, at: number): number {
    this.#bytes[at] = tag
    this.#view.setUint32(at + 1, count, true)
    return at + 5
  }
}

/** A DataView of each value's own bytes would cost more to make than a small value does to read. */
const doubleBytes = new DataView(new ArrayBuffer(8))

class ValueReader {
  readonly #bytes: Buffer
  readonly #start: number
  readonly #end: number
  #at: number
  #text = ''
  #textAt = 0

  constructor(bytes: Buffer, start: number, end: number) {
    this.#bytes = bytes
    this.#start = start
    this.#end = end
    this.#at = start
  }

  value(): unknown {
    const tag = this.#bytes[this.#at++]
    if (tag < SHORT_ARRAY) return tag
    if (tag < SHORT_STRING) return this.#array(tag - SHORT_ARRAY)
    if (tag < NULL) return shortString(this.#bytes, this.#take(tag - SHORT_STRING), tag - SHORT_STRING)
    switch (tag) {
      case NULL:
        return null
      case FALSE:
      case TRUE:
        return tag === TRUE
      case INT16:
        return this.#bytes[this.#at++] | ((this.#bytes[this.#at++] << 24) >> 16)
      case INT32:
        return this.#int32()
      case DOUBLE:
        doubleBytes.setInt32(0, this.#int32(), true)
        doubleBytes.setInt32(4, this.#int32(), true)
        return doubleBytes.getFloat64(0, true)
      case ARRAY:
        return this.#array(this.#count())
      case STRING8:
        return this.#takeText(this.#bytes[this.#at++])
      case STRING32:
        return this.#takeText(this.#count())
      case LATIN1_TEXT:
      case UTF8_TEXT:
      case UTF16_TEXT:
        this.#text = this.#bytes.toString(encodingOf(tag), this.#start + this.#count(), this.#end)
        return this.value()
      case BYTES:
        return Buffer.from(this.#raw())
      case MESSAGE_PACK:
        // What it gives may point into its input, whose memory is used again.
        return unpack(Buffer.from(this.#raw()))
      default:
        throw new Error(`A packed value has the unknown tag ${tag}.`)
    }
  }

  #array(length: number): unknown[] {
    const values = new Array<unknown>(length)
    for (let i = 0; i < length; i++) values[i] = this.value()
    return values
  }

  #raw(): Buffer {
    return this.#bytes.subarray(this.#take(this.#count()), this.#at)
  }

  #count(): number {
    return this.#int32() >>> 0
  }

  #int32(): number {
    const bytes = this.#bytes
    const at = this.#take(4)
    return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)
  }

  #take(size: number): number {
    const start = this.#at
    this.#at = start + size
    return start
  }

  #takeText(length: number): string {
    const start = this.#textAt
    this.#textAt = start + length
    return this.#text.substring(start, this.#textAt)
  }
}

function shortString(bytes: Buffer, at: number, length: number): string {
  let text = ''
  for (; length >= 4; length -= 4) {
    text += String.fromCharCode(bytes[at], bytes[at + 1], bytes[at + 2], bytes[at + 3])
    at += 4
  }
  if (length === 3) return text + String.fromCharCode(bytes[at], bytes[at + 1], bytes[at + 2])
  if (length === 2) return text + String.fromCharCode(bytes[at], bytes[at + 1])
  return length === 1 ? text + String.fromCharCode(bytes[at]) : text
}

/** Each byte is a character. */
export function latin1At(bytes: Buffer, at: number, length: number): string {
  return length < SHORT_STRINGS ? shortString(bytes, at, length) : bytes.toString('latin1', at, at + length)
}

export function decodeValue<T>(bytes: Buffer): T {
  return decodeValueAt(bytes, 0, bytes.length)
}

export function decodeValueAt<T>(bytes: Buffer, start: number, end: number): T {
  return new ValueReader(bytes, start, end).value() as T
}

const shared = new ValueWriter()

/** The value's bytes, in memory of their own. */
export function encodeValue(value: unknown): Buffer {
  return Buffer.from(shared.clear().write(value))
}
