// The event that describes a table's columns in front of its rows. With `binlog_row_metadata = FULL` it says all that is
// needed to read them, and so a row is read rightly however the table has been altered since.
import { ByteReader } from './byte-reader.js'

/** The types of columns. */
export const Type = {
  TINY: 1,
  SHORT: 2,
  LONG: 3,
  FLOAT: 4,
  DOUBLE: 5,
  LONGLONG: 8,
  INT24: 9,
  DATE: 10,
  YEAR: 13,
  VARCHAR: 15,
  BIT: 16,
  TIMESTAMP: 17,
  DATETIME: 18,
  TIME: 19,
  JSON: 245,
  DECIMAL: 246,
  ENUM: 247,
  SET: 248,
  BLOB: 252,
  CHAR: 254,
  GEOMETRY: 255,
} as const

export interface LoggedColumn {
  type: number
  /** By its type: a length in bytes, the size of a value or of its length, or a precision. */
  size: number
  scale: number
  /** Absent unless the metadata is FULL. */
  name?: string
  isUnsigned?: boolean
  collation?: number
  /** Of an ENUM or a SET. */
  choices?: Buffer[]
}

/** The kinds of optional metadata. */
const SIGNEDNESS = 1
const DEFAULT_CHARSET = 2
const COLUMN_CHARSET = 3
const COLUMN_NAME = 4
const SET_VALUES = 5
const ENUM_VALUES = 6
const CHOICE_DEFAULT_CHARSET = 10
const CHOICE_COLUMN_CHARSET = 11

const NUMBERS = [
  Type.TINY,
  Type.SHORT,
  Type.INT24,
  Type.LONG,
  Type.LONGLONG,
  Type.YEAR,
  Type.FLOAT,
  Type.DOUBLE,
  Type.DECIMAL,
]
const STRINGS = [Type.VARCHAR, Type.CHAR, Type.BLOB]
const CHOICES = [Type.ENUM, Type.SET]
const WITH_ONE_BYTE: readonly number[] = [
  Type.FLOAT,
  Type.DOUBLE,
  Type.BLOB,
  Type.GEOMETRY,
  Type.JSON,
  Type.TIMESTAMP,
  Type.DATETIME,
  Type.TIME,
]

/** The reader stands after the table's id. It then stands in front of the columns. */
export function readTableName(event: ByteReader): { schema: string; name: string } {
  const text = (): string =>
    event
      .take(event.integer(1) + 1)
      .subarray(0, -1)
      .toString()
  // Past the flags.
  event.at += 2
  return { schema: text(), name: text() }
}

export function readColumns(event: ByteReader): LoggedColumn[] {
  const types = event.counted()
  const details = new ByteReader(event.counted())
  const columns = Array.from(types, (type) => readColumn(type, details))
  // Past the bits that say which may be NULL.
  event.at += Math.ceil(columns.length / 8)
  while (!event.isDone) readMetadata(event.integer(1), new ByteReader(event.counted()), columns)
  return columns
}

function readColumn(type: number, details: ByteReader): LoggedColumn {
  if (WITH_ONE_BYTE.includes(type)) return { type, size: details.integer(1), scale: 0 }
  switch (type) {
    case Type.VARCHAR:
      return { type, size: details.integer(2), scale: 0 }
    case Type.DECIMAL:
      return { type, size: details.integer(1), scale: details.integer(1) }
    case Type.BIT:
      return { type, size: Math.sign(details.integer(1)) + details.integer(1), scale: 0 }
    case Type.CHAR: {
      // It may be an ENUM or a SET. Two bits of that real type are borrowed, inverted, for the length.
      const real = details.integer(1)
      return { type: real | 0x30, size: details.integer(1) | ((~real & 0x30) << 4), scale: 0 }
    }
    default:
      return { type, size: 0, scale: 0 }
  }
}

function readMetadata(kind: number, field: ByteReader, columns: readonly LoggedColumn[]): void {
  const ofTypes = (types: readonly number[]): LoggedColumn[] => columns.filter(({ type }) => types.includes(type))
  switch (kind) {
    case SIGNEDNESS:
      for (const [i, column] of ofTypes(NUMBERS).entries())
        column.isUnsigned = (field.bytes[i >> 3] & (128 >> (i & 7))) !== 0
      break
    case COLUMN_NAME:
      for (const column of columns) column.name = field.counted().toString()
      break
    case COLUMN_CHARSET:
    case CHOICE_COLUMN_CHARSET:
      for (const column of ofTypes(kind === COLUMN_CHARSET ? STRINGS : CHOICES)) column.collation = field.packed()
      break
    case DEFAULT_CHARSET:
    case CHOICE_DEFAULT_CHARSET: {
      const concerned = ofTypes(kind === DEFAULT_CHARSET ? STRINGS : CHOICES)
      const usual = field.packed()
      for (const column of concerned) column.collation = usual
      while (!field.isDone) {
        const exception = concerned[field.packed()]
        exception.collation = field.packed()
      }
      break
    }
    case SET_VALUES:
    case ENUM_VALUES:
      for (const column of ofTypes([kind === SET_VALUES ? Type.SET : Type.ENUM]))
        column.choices = Array.from({ length: field.packed() }, () => field.counted())
  }
}
