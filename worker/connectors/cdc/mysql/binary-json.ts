// MySQL's binary JSON, as the very text that a query gives. The format is described in MySQL's json_binary.h.
import { clockText, dateTimeText, decimalText, fractionText } from './packed-values.js'

const SMALL_OBJECT = 0
const LARGE_OBJECT = 1
const SMALL_ARRAY = 2
const LARGE_ARRAY = 3
const LITERAL = 4
const INT16 = 5
const UINT16 = 6
const INT32 = 7
const UINT32 = 8
const INT64 = 9
const UINT64 = 10
const DOUBLE = 11
const STRING = 12

/** The types of columns, by which an opaque value says what it is. */
const TIMESTAMP = 7
const DATE = 10
const TIME = 11
const DATETIME = 12
const DECIMAL = 246

const LITERALS = ['null', 'true', 'false']
/** A double is written with an exponent when its point is further than this from its digits. */
const PLAIN_PLACES = 15

export function jsonText(bytes: Buffer, start: number, end: number): string {
  return start === end ? 'null' : valueText(bytes, bytes[start], start + 1)
}

function valueText(bytes: Buffer, type: number, at: number): string {
  switch (type) {
    case SMALL_OBJECT:
    case LARGE_OBJECT:
      return `{${members(bytes, at, type === LARGE_OBJECT ? 4 : 2, true)}}`
    case SMALL_ARRAY:
    case LARGE_ARRAY:
      return `[${members(bytes, at, type === LARGE_ARRAY ? 4 : 2, false)}]`
    case LITERAL:
      return LITERALS[bytes[at]]
    case INT16:
      return `${bytes.readInt16LE(at)}`
    case UINT16:
      return `${bytes.readUInt16LE(at)}`
    case INT32:
      return `${bytes.readInt32LE(at)}`
    case UINT32:
      return `${bytes.readUInt32LE(at)}`
    case INT64:
      return `${bytes.readBigInt64LE(at)}`
    case UINT64:
      return `${bytes.readBigUInt64LE(at)}`
    case DOUBLE:
      return doubleText(bytes.readDoubleLE(at))
    case STRING:
      return JSON.stringify(counted(bytes, at).toString())
    default:
      return opaqueText(bytes[at], counted(bytes, at + 1))
  }
}

/** A count and a size, an entry for each key, and one for each value. Offsets are `width` bytes wide, and count from `start`. */
function members(bytes: Buffer, start: number, width: number, hasKeys: boolean): string {
  const count = bytes.readUIntLE(start, width)
  const offsetAt = (at: number): number => start + bytes.readUIntLE(at, width)
  const keyEntries = start + 2 * width
  const valueEntries = keyEntries + (hasKeys ? count * (width + 2) : 0)
  const texts: string[] = []
  for (let i = 0; i < count; i++) {
    const keyEntry = keyEntries + i * (width + 2)
    const valueEntry = valueEntries + i * (width + 1)
    const type = bytes[valueEntry]
    const isInline = type >= LITERAL && type <= (width === 4 ? UINT32 : UINT16)
    const value = valueText(bytes, type, isInline ? valueEntry + 1 : offsetAt(valueEntry + 1))
    if (!hasKeys) texts.push(value)
    else {
      const key = bytes.toString('utf8', offsetAt(keyEntry), offsetAt(keyEntry) + bytes.readUInt16LE(keyEntry + width))
      texts.push(`${JSON.stringify(key)}: ${value}`)
    }
  }
  return texts.join(', ')
}

/** The length comes first, with seven bits in each byte. */
function counted(bytes: Buffer, start: number): Buffer {
  let length = 0
  for (let at = start; ; at++) {
    length += 128 ** (at - start) * (bytes[at] & 127)
    if (!(bytes[at] & 128)) return bytes.subarray(at + 1, at + 1 + length)
  }
}

function doubleText(value: number): string {
  const sign = value < 0 || Object.is(value, -0) ? '-' : ''
  const [mantissa, exponent] = Math.abs(value).toExponential().split('e')
  const digits = mantissa.replace('.', '')
  const point = Number(exponent) + 1
  if (point <= -PLAIN_PLACES || (point > PLAIN_PLACES && point >= digits.length))
    return `${sign}${mantissa}e${Number(exponent)}`
  if (point <= 0) return `${sign}0.${'0'.repeat(-point)}${digits}`
  return `${sign}${digits.slice(0, point).padEnd(point, '0')}.${digits.slice(point) || '0'}`
}

function opaqueText(type: number, bytes: Buffer): string {
  if (type === DECIMAL) return decimalText(bytes, 2, bytes[0], bytes[1])
  if (![TIMESTAMP, DATE, TIME, DATETIME].includes(type))
    return `"base64:type${type}:${bytes.toString('base64').replace(/.{76}(?!$)/g, '$&\\n')}"`
  const signed = bytes.readBigInt64LE()
  const packed = signed < 0n ? -signed : signed
  const whole = Number(packed >> 24n)
  const fraction = fractionText(Number(packed & 0xffffffn), 6)
  if (type === TIME) return `"${signed < 0n ? '-' : ''}${clockText(whole)}${fraction}"`
  return `"${type === DATE ? dateTimeText(whole).slice(0, 10) : dateTimeText(whole) + fraction}"`
}
