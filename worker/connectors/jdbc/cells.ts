// Converts between SQL values and cells, which are what a driver sends and receives. A connection is in UTC, and so is
// the text of every TIMESTAMP_LTZ.
import { MillraceError } from '../../../shared/base/errors.js'
import { type Field, isBinary, isFloating, isInteger, type SqlType } from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import { asBuffer } from '../../../shared/values/bytes.js'
import { formatDate, formatTime, formatTimestamp } from '../../../shared/values/calendar.js'
import { formatDecimal } from '../../../shared/values/decimal.js'
import type { Exact, Row, Value } from '../../../shared/values/value.js'
import { RecordError, within } from '../../formats/format.js'
import { recordText } from '../../formats/record-text.js'
import { nullRefused, textReader } from '../../formats/text-reader.js'
import type { Cell, Cells, Dialect, RemoteColumn } from './dialect.js'
import type { Target } from './target.js'

/** Takes the first values of a row, one for each field. */
export function cellsWriter(fields: readonly Field[], dialect: Dialect): (row: Row) => Cells {
  const writers = fields.map(({ name, type }) => cellWriter(name, type, dialect))
  return (row) => writers.map((write, i) => write(row[i]))
}

function cellWriter(name: string, type: SqlType, dialect: Dialect): (value: Value) => Cell {
  const write = nonNullWriter(name, type, dialect)
  return (value) => (value === null ? null : write(value as never))
}

function nonNullWriter(name: string, type: SqlType, dialect: Dialect): (value: never) => Cell {
  if (isInteger(type)) return String
  if (isFloating(type) && !dialect.hasNaN) {
    return (value: number) => {
      if (Number.isFinite(value)) return value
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
    case 'array': {
      const write = cellWriter(name, type.element, dialect)
      return (items: readonly Value[]) => items.map(write)
    }
    default:
      return (value) => value
  }
}

/** Takes the first cells of a row, as `Target.selected` asks for them. Throws a `RecordError`. */
export function cellsReader(fields: readonly Field[], target: Target): (cells: Cells) => Row {
  const readers = fields.map(({ name, type }) => cellReader(type, target.column(name)))
  return (cells) => readers.map((read, i) => within(fields[i].name, read, cells[i]))
}

function cellReader(type: SqlType, column: RemoteColumn): (cell: Cell) => Value {
  const read = nonNullReader(type, column)
  return (cell) => {
    if (cell !== null) return read(cell)
    if (type.notNull) throw nullRefused()
    return null
  }
}

function nonNullReader(type: SqlType, column: RemoteColumn): (cell: Cell) => Value {
  if (type.kind === 'array') {
    const read = cellReader(type.element, column)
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
  const read = textReader(type, { decimalSeparator: '.' }, 'UTC')
  // MySQL's BOOLEAN is a number, of which all but 0 are true.
  const isNumericBoolean = type.kind === 'boolean' && column.kind === 'exact'
  return (cell) => {
    if (cell instanceof Uint8Array) return read(recordText(asBuffer(cell), 0, cell.length))
    if (typeof cell === 'object') throw new RecordError(`the value cannot be read as ${plainTypeName(type)}`)
    return isNumericBoolean ? Number(cell) !== 0 : read(String(cell))
  }
}
