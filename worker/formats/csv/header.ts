// Tells a header from data: by the names of the table's columns, and failing that by how a line differs from the next.
import { MillraceError } from '../../../shared/base/errors.js'
import { isText } from '../../../shared/types/sql-type.js'
import type { FileInput } from '../format.js'
import { looseName } from '../loose-name.js'
import { NULL_WORD, quoted } from '../text-reader.js'
import type { CsvSettings } from './csv.js'
import { type HeadRecord, typeCheck } from './head.js'

/** Gives the cell that names each column, or -1. */
export function columnFinder(names: readonly string[]): (cells: readonly string[]) => number[] {
  const looseNames = names.map(looseName)
  const wanted = new Set(names)
  return (cells) => {
    const exact = new Map<string, number>()
    const loose = new Map<string, number>()
    cells.forEach((cell, i) => {
      if (wanted.has(cell) && !exact.has(cell)) exact.set(cell, i)
      else if (!loose.has(looseName(cell))) loose.set(looseName(cell), i)
    })
    return names.map((name, i) => exact.get(name) ?? loose.get(looseNames[i]) ?? -1)
  }
}

export function refuseAmbiguousColumns(
  { cells, index }: HeadRecord,
  indexes: readonly number[],
  file: FileInput,
): void {
  const lastCell = new Map(cells.map((cell, i) => [cell, i]))
  const lastColumn = new Map(indexes.map((cell, column) => [cell, column]))
  const ambiguous = indexes.find(
    (cell, column) => lastCell.get(cells[cell]) !== cell || lastColumn.get(cell) !== column,
  )
  if (ambiguous === undefined) return
  const message = `The header at ${file.name}:${index + 1} does not say which column '${cells[ambiguous]}' is`
  throw new MillraceError('bad-record', message, { hint: 'Give each column a name of its own.' })
}

export function lacksColumns(
  { cells, index }: HeadRecord,
  indexes: readonly number[],
  settings: CsvSettings,
  file: FileInput,
): MillraceError {
  const missing = settings.columns.filter((_, i) => indexes[i] < 0).map(({ name }) => name)
  const message = `The header at ${file.name}:${index + 1} lacks ${missing.join(', ')}. It has: ${cells.join(', ').slice(0, 300)}`
  return new MillraceError('bad-record', message, { hint: headerHint(settings) })
}

/** For a header that is dropped, so that the columns are taken in order. */
export function warnOfOtherOrder({ cells }: HeadRecord, { columns }: CsvSettings, file: FileInput): void {
  const indexes = columnFinder(columns.map(({ name }) => name))(cells)
  const column = indexes.findIndex((cell, i) => cell >= 0 && cell !== i)
  if (column < 0) return
  const { name } = columns[column]
  file.warn(
    `The header of ${file.name} has ${name} as field ${indexes[column] + 1}, but the column is read from field ` +
      `${column + 1}. Declare the columns in the file's order.`,
  )
}

export function headerHint({ header, spelling }: CsvSettings): string {
  const option = `'${spelling.prefix}header'`
  if (header === 'skip')
    return `${option} = 'skip' drops only a file's first line. Remove what stands above the header.`
  return `If this line is a header, name the columns as it does, or set ${option} = 'skip' to take them in order. If it is data, set ${option} = 'none'.`
}

/** Why a record that does not name the table's columns may still be a header. */
export interface Suspicion {
  readonly reason: string
  /** It cannot well be data. */
  readonly strong: boolean
}

/** A number, a date, a code or an address, as opposed to a word. */
const DATA_MARK = /[\d@]/

/** `first` and the records `below` it have a cell for each column. */
export function suspectHeader(
  { cells }: HeadRecord,
  below: readonly HeadRecord[],
  settings: CsvSettings,
): Suspicion | undefined {
  const { columns, nullLiteral } = settings
  const fits = typeCheck(settings)
  const hasValue = (cell: string): boolean => cell.trim() !== '' && cell !== nullLiteral && !NULL_WORD.test(cell.trim())
  const valuesBelow = (column: number): string[] => below.map((record) => record.cells[column]).filter(hasValue)
  const isLabel = (cell: string, column: number): boolean => /^\P{N}*\p{L}/u.test(cell) && !fits(cell, column)
  const valued = [...cells.keys()].filter((column) => hasValue(cells[column]))

  // A column with labels all the way down is declared with the wrong type, and says nothing about its first line.
  const typed = valued.filter((column) => !isText(columns[column].type))
  const labels = typed.filter((column) => {
    if (!isLabel(cells[column], column)) return false
    const values = valuesBelow(column)
    return values.length === 0 || values.some((cell) => !isLabel(cell, column))
  })
  if (labels.length > 0) {
    const reason = `${quoted(cells[labels[0]])} does not fit the type of the column ${columns[labels[0]].name}`
    return { reason, strong: labels.length === typed.length }
  }
  if (typed.some((column) => fits(cells[column], column))) return undefined

  const words = valued.filter(
    (column) => !DATA_MARK.test(cells[column]) && !valuesBelow(column).includes(cells[column]),
  )
  if (valued.some((column) => /^\P{L}*$|@/u.test(cells[column]))) return undefined
  const names = new Set(columns.map(({ name }) => looseName(name)))
  const named = words.find((column) => names.has(looseName(cells[column])))
  if (named !== undefined) {
    const strong = words.length === cells.length && cells[named].length > 1
    return { reason: `${quoted(cells[named])} is the name of a column, and it lacks the names of others`, strong }
  }
  const nameWords = new Set(columns.flatMap(({ name }) => wordsOf(name)))
  const similar = words.find((column) => wordsOf(cells[column]).some((word) => nameWords.has(word)))
  if (similar !== undefined) return { reason: `${quoted(cells[similar])} is like a column's name`, strong: false }
  const unlike = words.find((column) => {
    const values = valuesBelow(column)
    return values.length > 0 && values.every((cell) => DATA_MARK.test(cell))
  })
  return unlike === undefined
    ? undefined
    : { reason: `${quoted(cells[unlike])} is unlike the values below it`, strong: false }
}

/** `customerId` and `Customer ID` both have the words `customer` and `id`. */
function wordsOf(name: string): string[] {
  return (name.match(/\p{Lu}?\p{Ll}{2,}|\p{Lu}{2,}/gu) ?? []).map((word) => word.toLowerCase())
}
