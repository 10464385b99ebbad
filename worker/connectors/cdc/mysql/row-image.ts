// Reads rows of the binlog into cells, each exactly as the driver gives it for a query.
import type { Cell, RemoteColumn } from '../../jdbc/dialect.js'
import type { Image } from '../server.js'
import { jsonText } from './binary-json.js'
import type { ByteReader } from './byte-reader.js'
import type { Charsets } from './charsets.js'
import {
  clockText,
  dateText,
  dateTimeText,
  decimalBytes,
  decimalText,
  fractionText,
  timestampText,
} from './packed-values.js'
import { type LoggedColumn, Type } from './table-map.js'

type Decode = (bytes: Buffer, start: number, end: number) => Cell

interface Layout {
  /** How many bytes a value has, or else how many in front of it give its length. */
  readonly size: number
  readonly hasLength: boolean
}

/** The table map does not let its rows be read. The message completes "orders has rows in the log ...". */
export class UnreadableRows extends Error {}

const BINARY_COLLATION = 63
const FIXED_SIZES = new Map<number, number>([
  [Type.TINY, 1],
  [Type.YEAR, 1],
  [Type.SHORT, 2],
  [Type.INT24, 3],
  [Type.DATE, 3],
  [Type.LONG, 4],
  [Type.LONGLONG, 8],
])
/** Without the fraction of a second, which takes a byte for every two digits. */
const TIME_SIZES = new Map<number, number>([
  [Type.TIME, 3],
  [Type.TIMESTAMP, 4],
  [Type.DATETIME, 5],
])

export class ImageReader {
  readonly #columns: readonly (Layout & { readonly place: number; readonly decode?: Decode })[]
  readonly #width: number

  /** Without `charsets`, a cell is the bytes that the log has, which only serves to compare it. */
  constructor(
    logged: readonly LoggedColumn[],
    wanted: readonly Pick<RemoteColumn, 'name' | 'type'>[],
    charsets?: Charsets,
  ) {
    this.#width = wanted.length
    this.#columns = logged.map((column) => {
      if (column.name === undefined) throw new UnreadableRows('from a time when binlog_row_metadata was not FULL')
      const place = wanted.findIndex(({ name }) => name.toLowerCase() === column.name!.toLowerCase())
      const decode = charsets ? place >= 0 && decoderOf(column, wanted[place].type, charsets) : rawText
      return { ...layoutOf(column), place, decode: place >= 0 && decode ? decode : undefined }
    })
  }

  /** `present` has the numbers of the columns that the event holds. A bit for each, set for a NULL, comes first. */
  read(event: ByteReader, present: readonly number[]): Image {
    const { bytes } = event
    const image = new Array<Cell | undefined>(this.#width).fill(undefined)
    const nulls = event.at
    event.at += (present.length + 7) >> 3
    for (let i = 0; i < present.length; i++) {
      const { size, hasLength, place, decode } = this.#columns[present[i]]
      if (bytes[nulls + (i >> 3)] & (1 << (i & 7))) {
        if (decode) image[place] = null
        continue
      }
      const length = hasLength ? event.integer(size) : size
      if (decode) image[place] = decode(bytes, event.at, event.at + length)
      event.at += length
    }
    return image
  }
}

const rawText: Decode = (bytes, start, end) => bytes.toString('latin1', start, end)

function layoutOf({ type, size, scale, name }: LoggedColumn): Layout {
  const fixed = (bytes: number): Layout => ({ size: bytes, hasLength: false })
  if (FIXED_SIZES.has(type)) return fixed(FIXED_SIZES.get(type)!)
  if (TIME_SIZES.has(type)) return fixed(TIME_SIZES.get(type)! + Math.ceil(size / 2))
  switch (type) {
    case Type.FLOAT:
    case Type.DOUBLE:
    case Type.BIT:
    case Type.ENUM:
    case Type.SET:
      return fixed(size)
    case Type.DECIMAL:
      return fixed(decimalBytes(size, scale))
    case Type.CHAR:
    case Type.VARCHAR:
      return { size: size > 255 ? 2 : 1, hasLength: true }
    case Type.BLOB:
    case Type.JSON:
    case Type.GEOMETRY:
      return { size, hasLength: true }
    default:
      throw new UnreadableRows(`whose column ${name} has the unknown type ${type}`)
  }
}

function decoderOf(column: LoggedColumn, declared: string, charsets: Charsets): Decode {
  const { type, size, scale, isUnsigned } = column
  switch (type) {
    case Type.TINY:
    case Type.SHORT:
    case Type.INT24:
    case Type.LONG:
      return isUnsigned
        ? (bytes, start, end) => bytes.readUIntLE(start, end - start)
        : (bytes, start, end) => bytes.readIntLE(start, end - start)
    case Type.LONGLONG:
      return (bytes, start) => `${isUnsigned ? bytes.readBigUInt64LE(start) : bytes.readBigInt64LE(start)}`
    case Type.FLOAT:
      return (bytes, start) => bytes.readFloatLE(start)
    case Type.DOUBLE:
      return (bytes, start) => bytes.readDoubleLE(start)
    case Type.DECIMAL: {
      const width = declared.includes('zerofill') ? size + Math.sign(scale) : 0
      return (bytes, start) => decimalText(bytes, start, size, scale).padStart(width, '0')
    }
    case Type.YEAR:
      return (bytes, start) => bytes[start] && 1900 + bytes[start]
    case Type.DATE:
      return (bytes, start) => {
        const packed = bytes.readUIntLE(start, 3)
        return dateText(packed >> 9, (packed >> 5) & 15, packed & 31)
      }
    case Type.DATETIME:
      return (bytes, start, end) =>
        dateTimeText(bytes.readUIntBE(start, 5) - 2 ** 39) + fraction(bytes, start + 5, end, size)
    case Type.TIMESTAMP:
      return (bytes, start, end) => timestampText(bytes.readUInt32BE(start)) + fraction(bytes, start + 4, end, size)
    case Type.TIME:
      return (bytes, start, end) => timeText(bytes, start, end, size)
    case Type.JSON:
      return jsonText
    case Type.BIT:
    case Type.GEOMETRY:
      return (bytes, start, end) => Buffer.from(bytes.subarray(start, end))
    default:
      return textDecoderOf(column, charsets)
  }
}

function textDecoderOf({ type, size, name, collation, choices }: LoggedColumn, charsets: Charsets): Decode {
  const decode = charsets.decoderOf(collation!)
  if (!decode) throw new UnreadableRows(`whose column ${name} has another character set than now`)
  // The log drops the zeros at the end of a BINARY.
  if (type === Type.CHAR && collation === BINARY_COLLATION)
    return (bytes, start, end) => Buffer.concat([bytes.subarray(start, end)], size)
  if (!choices) return decode
  const names = choices.map((choice) => String(decode(choice, 0, choice.length)))
  if (type === Type.ENUM) return (bytes, start) => names[bytes.readUIntLE(start, size) - 1] ?? ''
  return (bytes, start) => names.filter((_, i) => bytes[start + (i >> 3)] & (1 << (i & 7))).join(',')
}

function fraction(bytes: Buffer, start: number, end: number, digits: number): string {
  return start === end ? '' : fractionText(microsOf(bytes.readUIntBE(start, end - start), end - start), digits)
}

function microsOf(stored: number, size: number): number {
  return stored * 100 ** (3 - size)
}

/** The clock and the fraction are one signed number, moved up so that it sorts as bytes do. */
function timeText(bytes: Buffer, start: number, end: number, digits: number): string {
  const size = end - start
  const signed = bytes.readUIntBE(start, size) - 2 ** (8 * size - 1)
  const perSecond = 256 ** (size - 3)
  const micros = microsOf(Math.abs(signed) % perSecond, size - 3)
  return (signed < 0 ? '-' : '') + clockText(Math.floor(Math.abs(signed) / perSecond)) + fractionText(micros, digits)
}
