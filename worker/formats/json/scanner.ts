import { isUtf8 } from 'node:buffer'
import type { Value } from '../../../shared/values/value.js'
import type { Converter } from './convert.js'
import { END, Member, type Shape } from './members.js'
import { parseJson } from './tree.js'

/** Thrown at anything that the scanner will not vouch for. The plain decoder then reads the record, or says why not. */
export const GIVE_UP = new Error('The JSON scanner gave up')

export const QUOTE = 0x22
export const COMMA = 0x2c
export const COLON = 0x3a
const BACKSLASH = 0x5c
const OPEN_ARRAY = 0x5b
const CLOSE_ARRAY = 0x5d
const OPEN_OBJECT = 0x7b
export const CLOSE_OBJECT = 0x7d

const word = (text: string): number => Buffer.from(text).readInt32LE()
export const NULL = word('null')
const TRUE = word('true')
/** The four bytes of `false` after its first. */
const ALSE = word('alse')

const OBJECT_END = new Member(END)
const MAX_SKIP_DEPTH = 100
/** Strings are slices of one string of this many bytes: far cheaper than a call into Node for each. */
const WINDOW_BYTES = 32_768
const ESCAPE = /^\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/

/**
 * Tests four bytes at once, and sets the top bit of the first that is a quote, a backslash, a control character or
 * beyond ASCII. Flipping bit 1 puts the quote right after the control characters, so one subtraction finds both.
 */
const specials = (four: number): number =>
  (four | ((four ^ 0x02020202) - 0x21212121) | ((four ^ 0x5c5c5c5c) - 0x01010101)) & 0x80808080
const firstMarked = (marks: number): number => (31 - Math.clz32(marks & -marks)) >> 3

/** Finds the next quote, backslash, control character or byte beyond ASCII, or stops soon after `last`. */
export function plainRun(view: DataView, at: number, last: number): number {
  for (; at <= last; at = (at + 8) | 0) {
    const first = specials(view.getInt32(at, true))
    const second = specials(view.getInt32((at + 4) | 0, true))
    if ((first | second) !== 0) return (at + (first !== 0 ? firstMarked(first) : 4 + firstMarked(second))) | 0
  }
  return at
}

/**
 * A cursor over the bytes of one record, for generated readers. Methods that read a value start at its first byte.
 * The cursor only moves forward and may run past the record's end, which `finish` then notices.
 */
export class Scanner {
  bytes: Buffer = Buffer.alloc(0)
  view: DataView = new DataView(new ArrayBuffer(0))
  at = 0
  end = 0
  #start = 0
  /** The last index in `bytes` from which eight bytes can be read. */
  lastWords = 0
  #window = ''
  #windowStart = 0
  /** The last string that was passed has an escape. */
  #escaped = false
  /** The record has bytes beyond ASCII. */
  #wide = false

  begin(bytes: Buffer, start: number, end: number): void {
    if (bytes !== this.bytes) {
      this.bytes = bytes
      this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length)
      this.lastWords = bytes.length - 8
      this.#window = ''
    }
    this.at = start
    this.#start = start
    this.end = end
    this.#wide = false
    this.#space()
  }

  finish(): void {
    if (this.at !== this.end) this.#space()
    if (this.at !== this.end || (this.#wide && !isUtf8(this.bytes.subarray(this.#start, this.end)))) throw GIVE_UP
  }

  /** Moves to the value of the member after `previous`, or past the end of the object. */
  member(shape: Shape, previous: Member): Member {
    const { at, bytes } = this
    const guess = previous.next
    if (guess !== undefined && guess.isAt(this.view, at, this.end) && bytes[at + guess.length] > 0x20) {
      this.at = at + guess.length
      return guess
    }
    if (bytes[at] !== CLOSE_OBJECT || previous === shape.start) return this.#unexpectedMember(shape, previous)
    this.at = at + 1
    return OBJECT_END
  }

  /** Moves to the next element of an array, or past its end. */
  element(first: boolean): boolean {
    return this.#item(first, OPEN_ARRAY, CLOSE_ARRAY)
  }

  /** Moves to the next value of an object and gives its name, or moves past the end. */
  key(first: boolean): string | undefined {
    if (!this.#item(first, OPEN_OBJECT, CLOSE_OBJECT)) return undefined
    const name = this.string()
    if (name === undefined) throw GIVE_UP
    this.#colon()
    return name
  }

  /** Passes a `null`, if that is the value. */
  isNull(): boolean {
    return this.bytes[this.at] === 0x6e && this.#word(this.at, NULL)
  }

  boolean(): boolean | undefined {
    if (this.#word(this.at, TRUE)) return true
    return this.bytes[this.at] === 0x66 && this.#word(this.at + 1, ALSE) ? false : undefined
  }

  string(): string | undefined {
    const start = this.at
    if (this.bytes[start] !== QUOTE) return undefined
    if (this.#passString()) return this.latin1(start + 1, this.at - 1)
    if (this.#escaped) return JSON.parse(this.bytes.toString('utf8', start, this.at)) as string
    return this.bytes.toString('utf8', start + 1, this.at - 1)
  }

  /** Reads a value of any form the slow way. */
  unusual(convert: Converter): Value {
    const start = this.at
    this.skip(0)
    return convert(parseJson(this.bytes.toString('utf8', start, this.at)))
  }

  /** Passes a value, and checks that it is well formed. */
  skip(depth: number): void {
    const first = this.bytes[this.at]
    if (first === QUOTE) this.#passString()
    else if (first === OPEN_OBJECT || first === OPEN_ARRAY) this.#skipItems(first, depth + 1)
    else if (first <= 0x39) this.passNumber()
    else if (!this.isNull() && this.boolean() === undefined) throw GIVE_UP
  }

  passNumber(): void {
    const { bytes } = this
    if (bytes[this.at] === 0x2d) this.at++
    if (bytes[this.at] === 0x30) this.at++
    else this.#digits(this.at)
    if (bytes[this.at] === 0x2e) this.#digits(this.at + 1)
    if ((bytes[this.at] | 0x20) !== 0x65) return
    const sign = bytes[this.at + 1]
    this.#digits(this.at + (sign === 0x2b || sign === 0x2d ? 2 : 1))
  }

  latin1(start: number, end: number): string {
    if (start < this.#windowStart || end > this.#windowStart + this.#window.length) {
      this.#window = this.bytes.toString('latin1', start, Math.max(end, start + WINDOW_BYTES))
      this.#windowStart = start
    }
    return this.#window.substring(start - this.#windowStart, end - this.#windowStart)
  }

  #unexpectedMember(shape: Shape, previous: Member): Member {
    const { at } = this
    const guess = previous.other
    if (guess !== undefined && guess.isAt(this.view, at, this.end) && this.bytes[at + guess.length] > 0x20) {
      this.at = at + guess.length
      return guess
    }
    const name = this.key(previous === shape.start)
    if (name === undefined) return OBJECT_END
    // A lead that is guessed later is not checked again.
    if (this.#wide && !isUtf8(this.bytes.subarray(at, this.at))) throw GIVE_UP
    return shape.learn(previous, this.latin1(at, this.at), name)
  }

  #skipItems(open: number, depth: number): void {
    if (depth > MAX_SKIP_DEPTH) throw GIVE_UP
    const close = open === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY
    for (let first = true; this.#item(first, open, close); first = false) {
      if (open === OPEN_OBJECT) {
        if (this.bytes[this.at] !== QUOTE) throw GIVE_UP
        this.#passString()
        this.#colon()
      }
      this.skip(depth)
    }
  }

  #item(first: boolean, open: number, close: number): boolean {
    this.#space()
    const byte = this.bytes[this.at++]
    if (!first && byte === close) return false
    if (byte !== (first ? open : COMMA) || this.at >= this.end) throw GIVE_UP
    this.#space()
    if (!first || this.bytes[this.at] !== close) return true
    this.at++
    return false
  }

  #colon(): void {
    this.#space()
    if (this.bytes[this.at++] !== COLON) throw GIVE_UP
    this.#space()
  }

  #space(): void {
    const { bytes, end } = this
    for (; this.at < end; this.at++) {
      const byte = bytes[this.at]
      if (byte > 0x20 || (byte !== 0x20 && byte !== 0x0a && byte !== 0x0d && byte !== 0x09)) return
    }
  }

  #word(at: number, expected: number): boolean {
    if (at + 4 > this.end || this.view.getInt32(at, true) !== expected) return false
    this.at = at + 4
    return true
  }

  #digits(start: number): void {
    const { bytes } = this
    let at = start
    while (bytes[at] >= 0x30 && bytes[at] <= 0x39) at++
    if (at === start) throw GIVE_UP
    this.at = at
  }

  /** Passes a string, and says whether it is ASCII without escapes. */
  #passString(): boolean {
    const at = plainRun(this.view, this.at + 1, this.lastWords)
    if (this.bytes[at] !== QUOTE) return this.#passRestOfString(at)
    this.at = at + 1
    return true
  }

  #passRestOfString(at: number): boolean {
    const { bytes, end } = this
    let escaped = false
    let wide = false
    while (bytes[at] !== QUOTE) {
      const byte = bytes[at]
      if (at >= end || byte < 0x20) throw GIVE_UP
      if (byte === BACKSLASH) {
        if (bytes[at + 1] !== QUOTE && !ESCAPE.test(this.latin1(at, at + 6))) throw GIVE_UP
        escaped = true
        at += 2
      } else if (byte >= 0x80) {
        wide = true
        at++
      } else at = plainRun(this.view, at + 1, this.lastWords)
    }
    this.at = at + 1
    this.#escaped = escaped
    this.#wide ||= wide
    return !escaped && !wide
  }
}
