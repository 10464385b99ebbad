// Converts between SQL values and cells, which are what a driver sends and receives. A connection is in UTC, and so is
// the text of every TIMESTAMP_LTZ.
import { MillraceError } from '../../../shared/base/errors.js'
import {
  type Field,
  isBinary,
  isFloating,
  isInteger,
  isText,
  isTimestamp,
  type SqlType,
} from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import { asBuffer } from '../../../shared/values/bytes.js'
import { formatDate, formatTime, formatTimestamp } from '../../../shared/values/calendar.js'
import { formatDecimal } from '../../../shared/values/decimal.js'
import type { Exact, Row, Value } from '../../../shared/values/value.js'
import { RecordError, within } from '../../formats/format.js'
import { valueText } from '../../formats/record-text.js'
import { nullRefused, outOfRange, quoted, type TextReader, textReader } from '../../formats/text-reader.js'
import type { Cell, Cells, Dialect, RemoteColumn } from './dialect.js'
import { fitOf, leavesRange } from './fit.js'
import type { Target } from './target.js'
import type { JdbcUrl } from './url.js'
import { usualReader } from './usual-cells.js'

const ZERO_DATE = '0000-00-00'

/** Takes the first values of a row, one for each field. With a target, it refuses what that would not keep. */
export function cellsWriter(fields: readonly Field[], dialect: Dialect, target?: Target): (row: Row) => Cells {
  const writers = fields.map(({ name, type }) => cellWriter(name, type, dialect, target))
  return (row) => writers.map((write, i) => write(row[i]))
}

function cellWriter(name: string, type: SqlType, dialect: Dialect, target?: Target): (value: Value) => Cell {
  if (type.kind === 'array') {
    const writeItem = cellWriter(name, type.element, dialect, target)
    return (items) => (items === null ? null : (items as readonly Value[]).map(writeItem))
  }
  const write = scalarWriter(name, type, dialect)
  const fit = target && fitOf(type, target.column(name))
  if (!fit) return (value) => (value === null ? null : write(value as never))
  return (value) => {
    if (value === null) return null
    const cell = write(value as never) as string | number
    const fitted = fit(cell)
    if (fitted !== undefined) return fitted
    const message = target.about(`cannot hold ${quoted(`${cell}`)} in ${name}, which is a ${target.column(name).type}`)
    const hint = "Filter such rows out, CAST the value, or change the database's column."
    throw new MillraceError('bad-value', message, { hint })
  }
}

function scalarWriter(name: string, type: SqlType, dialect: Dialect): (value: never) => Cell {
  if (isInteger(type)) return String
  if (isFloating(type)) {
    return (value: number) => {
      // As a number, it would lose its sign on the way.
      if (Object.is(value, -0)) return '-0.0'
      if (dialect.hasNaN || Number.isFinite(value)) return value
      const hint = 'Filter such rows out, or make the value NULL.'
      throw new MillraceError('bad-value', `MySQL cannot hold the ${value} in the column ${name}`, { hint })
    }
  }
  switch (type.kind) {
    case 'boolean':
      return Number
    case 'decimal':
      return (value: Exact) => formatDecimal(value, type.scale)
    case 'date':
      return formatDate
    case 'time':
      return (value: number) => formatTime(value, Math.min(type.precision, 3))
    case 'timestamp':
    case 'timestamp-ltz':
      return (value: Exact) => formatTimestamp(value, type.precision)
    default:
      return (value) => value
  }
}

/** Takes the first cells of a row, as `Target.selected` asks for them. Throws a `RecordError`. */
export function cellsReader(fields: readonly Field[], target: Target): (cells: Cells) => Row {
  const { url } = target.database.table
  const readers = fields.map(({ name, type }) => cellReader(type, target.column(name), url))
  return (cells) => readers.map((read, i) => within(fields[i].name, read, cells[i]))
}

export function cellReader(type: SqlType, column: RemoteColumn, url: JdbcUrl): (cell: Cell) => Value {
  const read = nonNullReader(type, column, url)
  return (cell) => {
    const value = cell === null ? null : read(cell)
    if (value !== null) return value
    if (type.notNull) throw nullRefused()
    return null
  }
}

function nonNullReader(type: SqlType, column: RemoteColumn, url: JdbcUrl): (cell: Cell) => Value {
  if (type.kind === 'array') {
    const read = cellReader(type.element, column, url)
    return (cell) => {
      const items: unknown = typeof cell === 'string' && cell.startsWith('[') ? JSON.parse(cell) : cell
      if (!Array.isArray(items)) throw new RecordError('the array has too few dimensions')
      return items.map((item: Cell, i) => within(i, read, item))
    }
  }
  if (isBinary(type)) {
    return (cell) => {
      if (cell instanceof Uint8Array) return Buffer.from(cell)
      return column.kind === 'hex' ? Buffer.from(String(cell).slice(2), 'hex') : Buffer.from(String(cell))
    }
  }
  const read = scalarReader(type, column, url)
  // MySQL's BOOLEAN is a number, of which all but 0 are true.
  const isNumericBoolean = type.kind === 'boolean' && column.kind === 'exact'
  const readUsual = column.kind === 'bit-string' ? undefined : usualReader(type)
  return (cell) => {
    const usual = readUsual?.(cell)
    if (usual !== undefined) return usual
    if (cell instanceof Uint8Array) return read(valueText(asBuffer(cell)))
    if (typeof cell === 'object') throw new RecordError(`the value cannot be read as ${plainTypeName(type)}`)
    return isNumericBoolean ? Number(cell) !== 0 : read(String(cell))
  }
}

function scalarReader(type: SqlType, column: RemoteColumn, url: JdbcUrl): TextReader {
  const read = textReader(type, { decimalSeparator: '.' }, 'UTC')
  if (isText(type)) return read
  if (column.kind === 'bit-string') return (digits) => read(String(BigInt(`0b0${digits}`)))
  if (type.kind === 'date' || isTimestamp(type)) return (text) => readDate(text, read, url)
  if (!isFloating(type)) return read
  return (text) => {
    const value = read(text) as number
    if (leavesRange(text, value)) throw outOfRange(text, type)
    return value
  }
}

/** Both databases have dates that no calendar has. */
function readDate(text: string, read: TextReader, { zeroDates }: JdbcUrl): Value {
  if (text.startsWith(ZERO_DATE) && !/[1-9]/.test(text)) {
    if (zeroDates !== 'error') return zeroDates === 'null' ? null : read('0001-01-01')
    const hint = 'To read it as NULL, add zeroDateTimeBehavior=CONVERT_TO_NULL to the URL.'
    throw new RecordError(`${quoted(text)} is no date`, { hint })
  }
  if (/^(-?infinity|\d{4}-00|\d{4}-\d\d-00)/.test(text) || text.endsWith(' BC')) {
    const hint = 'Declare the column as STRING. TRY_CAST then gives NULL for such a value.'
    throw new RecordError(`${quoted(text)} is no date that SQL can hold`, { hint })
  }
  return read(text)
}
