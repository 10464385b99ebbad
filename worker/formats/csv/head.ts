// The first lines of a file, as records under each delimiter that it may have.
import { isText } from '../../../shared/types/sql-type.js'
import { RecordError } from '../format.js'
import { splitCells } from './cells.js'
import type { CsvSettings } from './csv.js'
import { cellReader } from './decoder.js'

/** A header is looked for this far down. */
export const HEAD_LINES = 30

export interface HeadRecord {
  /** The indexes of its first and its last line. */
  readonly index: number
  readonly last: number
  readonly text: string
  readonly delimiter: string
  readonly cells: readonly string[]
}

/** A record for each line that one could start on, even within another: a quote in a title need not be closed. */
export function headRecords(lines: readonly string[], start: number, settings: CsvSettings): HeadRecord[] {
  return lines.flatMap((line, index) => {
    if (index < start || line.trim() === '' || (settings.comments && /^ *#/.test(line))) return []
    return recordAt(lines, index, settings)
  })
}

function recordAt(lines: readonly string[], index: number, settings: CsvSettings): HeadRecord {
  const { delimiter, quote } = settings
  for (let last = index; last < lines.length; last++) {
    if (last > index && !(quote && lines[last].includes(quote))) continue
    const text = lines.slice(index, last + 1).join('\n')
    try {
      return { index, last, text, delimiter, cells: splitCells(text, settings).texts }
    } catch (error) {
      if (!(error instanceof RecordError)) throw error
    }
  }
  const text = lines[index]
  return { index, last: index, text, delimiter, cells: text.split(delimiter).map(() => '?') }
}

/** Those that follow one another from the line at `start`. */
export function consecutive(records: readonly HeadRecord[], start: number): HeadRecord[] {
  const chain: HeadRecord[] = []
  for (const record of records) if (record.index > (chain.at(-1)?.last ?? start - 1)) chain.push(record)
  return chain
}

export function filled(cells: readonly string[]): number {
  return cells.filter((cell) => cell.trim() !== '').length
}

export type TypeCheck = (cell: string, column: number) => boolean

/** Whether a cell can be read as its column's declared type, whichever columns the query reads. */
export function typeCheck(settings: CsvSettings): TypeCheck {
  const strict = { ...settings, lenient: false }
  const readers = settings.columns.map(({ type }) => (isText(type) ? String : cellReader(type, type, strict, 'UTC')))
  return (cell, column) => {
    try {
      readers[column](cell)
      return true
    } catch (error) {
      if (!(error instanceof RecordError)) throw error
      return false
    }
  }
}
