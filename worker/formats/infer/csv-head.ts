// The delimiter and the names of a CSV file's columns, where no table says what to expect.
import { MillraceError } from '../../../shared/base/errors.js'
import { filled, consecutive, HEAD_LINES, type HeadRecord, headRecords } from '../csv/head.js'
import type { CsvSettings } from '../csv/csv.js'
import { declaredDelimiter, DELIMITERS } from '../csv/layout.js'
import type { FileInput } from '../format.js'
import { MAX_RECORD_BYTES } from '../limits.js'
import { readMoment } from '../time-text.js'

export interface CsvHead {
  readonly names: readonly string[]
  readonly delimiter: string
  /** The option with which the reader finds these columns. */
  readonly header: CsvSettings['header']
}

/** Undefined if the file has no record. */
export async function readCsvHead(file: FileInput, settings: CsvSettings): Promise<CsvHead | undefined> {
  const lines = await firstLines(file)
  const declared = declaredDelimiter(lines)
  const start = declared ? 1 : 0
  let delimiters = declared ? [declared] : DELIMITERS
  if (settings.delimiterIsGiven) delimiters = [settings.delimiter]
  const readings = delimiters.map((delimiter) =>
    consecutive(headRecords(lines, start, { ...settings, delimiter }), start).filter(({ cells }) => filled(cells) > 0),
  )
  const records = readings.reduce((best, reading) => (score(reading) > score(best) ? reading : best))
  if (records.length === 0) return undefined

  // Titles may stand above the header. They have fewer cells than the rows, or fill only one.
  const width = usualWidth(records)
  const isRow = ({ cells }: HeadRecord): boolean => cells.length >= width && filled(cells) >= Math.min(2, width)
  const rows = records.filter(isRow)
  const first = (groupsColumns(rows) ? rows[1] : rows.at(0)) ?? records[0]
  const { delimiter } = first
  const cells = first.cells.map((cell) => cell.trim())
  const below = records.filter(({ index }) => index > first.index)
  const isHeader = settings.header === 'auto' ? looksLikeHeader(cells) : settings.header !== 'none'
  if (!isHeader) return { names: cells.map((_, i) => `column${i + 1}`), delimiter, header: 'none' }

  const isUnused = (column: number): boolean => !cells[column] && below.every((row) => !row.cells[column]?.trim())
  while (cells.length > 1 && isUnused(cells.length - 1)) cells.pop()
  const names = distinctNames(cells)
  const isRenamed = names.some((name, i) => name !== cells[i])
  if (isRenamed && first !== records[0]) {
    throw new MillraceError(
      'bad-record',
      `The header at ${file.name}:${first.index + 1} has an empty or a repeated name`,
      {
        hint: 'Give each column a name of its own, or remove the lines above the header.',
      },
    )
  }
  return { names, delimiter, header: isRenamed || settings.header === 'skip' ? 'skip' : 'names' }
}

async function firstLines(file: FileInput): Promise<string[]> {
  const pieces: Buffer[] = []
  let size = 0
  let breaks = 0
  for await (const piece of file.text()) {
    pieces.push(piece)
    size += piece.length
    breaks += piece.toString('latin1').match(/\r\n?|\n/g)?.length ?? 0
    if (breaks > HEAD_LINES || size > MAX_RECORD_BYTES) break
  }
  return Buffer.concat(pieces)
    .toString()
    .split(/\r\n?|\n/, HEAD_LINES)
}

/** The commonest number of cells. Of two that are equally common, the larger. */
function usualWidth(records: readonly HeadRecord[]): number {
  const widths = records.map(({ cells }) => cells.length).sort((a, b) => b - a)
  const countOf = (width: number): number => widths.filter((each) => each === width).length
  return widths.reduce((best, width) => (countOf(width) > countOf(best) ? width : best), widths[0] ?? 0)
}

/** The right delimiter cuts most records into equally many cells. Among equals, more cells win. */
function score(records: readonly HeadRecord[]): number {
  const width = usualWidth(records)
  if (width < 2) return 0
  const share = records.filter(({ cells }) => cells.length === width).length / records.length
  return share + (1 - 1 / width) / (HEAD_LINES * HEAD_LINES)
}

/** A header has words. It may also have years, as a table with a column for each does, but no other number or date. */
function looksLikeHeader(cells: readonly string[]): boolean {
  const isYear = (cell: string): boolean => /^(19|20)\d\d$/.test(cell)
  const isValue = (cell: string): boolean => /^[+-]?[\d.,]*\d$/.test(cell) || readMoment(cell) !== undefined
  const values = cells.filter(isValue)
  const areYears = values.length > 1 && values.every(isYear) && new Set(values).size === values.length
  return values.length === 0 || (areYears && values.length < cells.length)
}

/** Whether the first row has headings for groups of columns, above a header and its data. */
function groupsColumns(rows: readonly HeadRecord[]): boolean {
  if (rows.length < 3) return false
  const [groups, header, data] = rows.map(({ cells }) => cells.map((cell) => cell.trim()))
  return filled(groups) < filled(header) && looksLikeHeader(groups) && looksLikeHeader(header) && !looksLikeHeader(data)
}

function distinctNames(cells: readonly string[]): string[] {
  const taken = new Set<string>()
  return cells.map((cell, i) => {
    const wanted = cell || `column${i + 1}`
    let name = wanted
    for (let count = 2; taken.has(name); count++) name = `${wanted}_${count}`
    taken.add(name)
    return name
  })
}
