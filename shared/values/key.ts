// Keys: strings of bytes (char codes 0 to 255) whose order is the order of the values. They name state, and order
// sorted maps and tables' indexes. No key is a prefix of another of its type, so keys can be joined. Part of the stored format.
import type { SqlType } from '../types/sql-type.js'
import { asBuffer } from './bytes.js'
import type { Exact, MapValue, Value } from './value.js'

export type KeyEncoder = (value: Value) => string

/** Every other key starts with a byte between these two. */
export const NULL_FIRST = '\x00'
export const NULL_LAST = '\xff'

/** The bytes around a text. Within it, they are escaped. */
export const TEXT_START = 1
export const TEXT_END = 0

const byte = String.fromCharCode

const SMALL = Array.from({ length: 256 }, (_, value) => byte(0x81, value))

/** A byte for the sign and the length, then the digits in base 256. */
export function exactKey(value: Exact): string {
  if (value < 0) return reverseKey(exactKey(-value))
  if (typeof value === 'bigint') {
    const hex = value.toString(16)
    const digits = Buffer.from(hex.length % 2 ? `0${hex}` : hex, 'hex').toString('latin1')
    return byte(0x80 + digits.length) + digits
  }
  if (value < SMALL.length) return SMALL[value]
  if (value < 0x10000) return byte(0x82, value >>> 8, value & 255)
  if (value < 0x1000000) return byte(0x83, value >>> 16, (value >>> 8) & 255, value & 255)
  const high = Math.floor(value / 2 ** 32)
  const a = value >>> 24
  const b = (value >>> 16) & 255
  const c = (value >>> 8) & 255
  if (high === 0) return byte(0x84, a, b, c, value & 255)
  if (high < 0x100) return byte(0x85, high, a, b, c, value & 255)
  if (high < 0x10000) return byte(0x86, high >>> 8, high & 255, a, b, c, value & 255)
  return byte(0x87, high >>> 16, (high >>> 8) & 255, high & 255, a, b, c, value & 255)
}

/** The length of the `exactKey` at the start of a key. */
export function exactKeyLength(key: string): number {
  const head = key.charCodeAt(0)
  return 1 + (head >= 0x80 ? head - 0x80 : 0x7f - head)
}

/** The number whose `exactKey` starts the key. It must be a safe integer. */
export function exactOf(key: string): number {
  const own = key.slice(0, exactKeyLength(key))
  if (own.charCodeAt(0) < 0x80) return -exactOf(reverseKey(own))
  return [...own.slice(1)].reduce((value, digit) => 256 * value + digit.charCodeAt(0), 0)
}

/** The key that sorts the other way. */
export function reverseKey(key: string): string {
  const codes = new Array<number>(key.length)
  for (let i = 0; i < key.length; i++) codes[i] = 255 - key.charCodeAt(i)
  return key.length <= 256 ? byte(...codes) : Buffer.from(codes).toString('latin1')
}

const floatBytes = Buffer.alloc(9)

function floatKey(value: number): string {
  floatBytes[0] = 1
  floatBytes.writeDoubleBE(value, 1)
  if (Number.isNaN(value)) floatBytes.fill(255, 1)
  else if (floatBytes[1] < 0x80) floatBytes[1] |= 0x80
  else for (let i = 1; i < 9; i++) floatBytes[i] ^= 255
  return floatBytes.toString('latin1')
}

/* eslint-disable no-control-regex -- bytes 0 and 1 are the terminator and the escape */
const NOT_PLAIN = /[^\x02-\x7f]/

function textKey(value: string): string {
  if (!NOT_PLAIN.test(value)) return `\x01${value}\x00`
  return (value.length <= SHORT_TEXT ? shortTextKey(value) : undefined) ?? bytesKey(Buffer.from(value))
}

/** Up to this length, a loop makes UTF-8 faster than a Buffer does. */
const SHORT_TEXT = 64

/** The same as `bytesKey` of the text's UTF-8. Undefined if it has a surrogate, or a byte that needs an escape. */
function shortTextKey(value: string): string | undefined {
  const codes = [1]
  for (let i = 0; i < value.length; i++) {
    const code = value.charCodeAt(i)
    if (code < 2 || (code >= 0xd800 && code < 0xe000)) return undefined
    if (code < 0x80) codes.push(code)
    else if (code < 0x800) codes.push(0xc0 | (code >> 6), 0x80 | (code & 0x3f))
    else codes.push(0xe0 | (code >> 12), 0x80 | ((code >> 6) & 0x3f), 0x80 | (code & 0x3f))
  }
  codes.push(0)
  return byte(...codes)
}

function bytesKey(value: Uint8Array): string {
  const bytes = asBuffer(value).toString('latin1')
  return `\x01${bytes.replace(/[\x00\x01]/g, (found) => byte(1, found.charCodeAt(0) + 1))}\x00`
}
/* eslint-enable no-control-regex */

const listKey = (parts: readonly string[]): string => `\x01${parts.map((part) => `\x01${part}`).join('')}\x00`

function entriesKey(key: KeyEncoder, value: KeyEncoder): (entries: MapValue) => string {
  return (entries) => listKey(entries.map((entry) => key(entry[0]) + value(entry[1])).sort())
}

/** Encodes values that are not NULL. */
export function presentKeyEncoder(type: SqlType): (value: never) => string {
  switch (type.kind) {
    case 'boolean':
      return (value: boolean) => (value ? '\x02' : '\x01')
    case 'float':
    case 'double':
      return floatKey
    case 'char':
    case 'varchar':
      return textKey
    case 'binary':
    case 'varbinary':
      return bytesKey
    case 'array': {
      const element = keyEncoder(type.element)
      return (elements: Value[]) => listKey(elements.map(element))
    }
    case 'map':
      return entriesKey(keyEncoder(type.key), keyEncoder(type.value))
    case 'multiset':
      return entriesKey(keyEncoder(type.element), exactKey as KeyEncoder)
    case 'row': {
      const fields = type.fields.map((field) => keyEncoder(field.type))
      return (row: Value[]) => fields.reduce((key, field, i) => key + field(row[i]), '\x01')
    }
    default:
      return exactKey
  }
}

/** Two values have the same key exactly when GROUP BY puts them together. NULL sorts first. */
export function keyEncoder(type: SqlType): KeyEncoder {
  const encode = presentKeyEncoder(type) as KeyEncoder
  return (value) => (value === null ? NULL_FIRST : encode(value))
}
