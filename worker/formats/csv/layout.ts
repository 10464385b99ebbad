// Works out from its first lines how a file is laid out: its delimiter, its header, and what stands above that.
import { MillraceError } from '../../../shared/base/errors.js'
import { isFloating, isText, type SqlType } from '../../../shared/types/sql-type.js'
import type { FileInput } from '../format.js'
import { doubtfulPointHint, MAY_BE_THOUSANDS, quoted, roundsThousands } from '../text-reader.js'
import { delimiterOption } from './cells.js'
import type { CsvSettings } from './csv.js'
import { type Layout, positional } from './decoder.js'
import { chooseDelimiter } from './delimiter.js'
import { consecutive, filled, type HeadRecord, headRecords } from './head.js'
import {
  columnFinder,
  headerHint,
  lacksColumns,
  refuseAmbiguousColumns,
  suspectHeader,
  warnOfOtherOrder,
} from './header.js'

export const DELIMITERS = [',', ';', '\t', '|']

export interface FileLayout extends Layout {
  /** How many lines come before the data. */
  readonly preamble: number
  /**
   * How many records the preamble adds to a position. Stored positions leave out a header only if it can be told from
   * one line, so they count one with a line break in it, and the lines above that.
   */
  readonly preambleRecords: number
}

interface Head {
  readonly lines: readonly string[]
  /** The index of the first line after Excel's `sep=`. */
  readonly start: number
  /** Under all delimiters, by their first line. */
  readonly records: readonly HeadRecord[]
}

/** Undefined if more lines could change the answer. `whole` says that no more will be given. */
export function findLayout(
  lines: readonly string[],
  whole: boolean,
  settings: CsvSettings,
  file: FileInput,
): FileLayout | undefined {
  const { columns, header: mode } = settings
  const declared = declaredDelimiter(lines)
  const delimiters = settings.delimiterIsGiven ? [settings.delimiter] : declared ? [declared] : DELIMITERS
  const start = declared ? 1 : 0
  const records = delimiters
    .flatMap((delimiter) => headRecords(lines, start, { ...settings, delimiter }))
    .sort((a, b) => a.index - b.index)
  const head = { lines, start, records }
  if (records.length === 0) {
    return whole ? { ...positional(settings, delimiters[0]), preamble: start, preambleRecords: 0 } : undefined
  }
  if (mode === 'skip' || mode === 'none') return layoutByPosition(head, delimiters, settings, file)

  const findColumns = columnFinder(columns.map(({ name }) => name))
  const { record, indexes, found } = records
    .map((record) => {
      const indexes = findColumns(record.cells)
      return { record, indexes, found: indexes.filter((cell) => cell >= 0).length }
    })
    .reduce((best, match) => (match.found > best.found ? match : best))
  const above = records.filter((other) => other.index < record.index && other.delimiter === record.delimiter)
  const dataAbove = above.some(({ cells }) => filled(cells) >= filled(record.cells))
  if (found === columns.length) {
    refuseAmbiguousColumns(record, indexes, file)
    if (dataAbove && mode === 'auto') {
      const message = `${file.name}:${record.index + 1} looks like a header, but the lines above it look like data`
      const hint = `To pass over them, set '${settings.spelling.prefix}header' = 'names'. If there is no header, set it to 'none'.`
      throw new MillraceError('bad-record', message, { hint })
    }
    const isToldByLastLine = !findColumns(lines[record.last].split(record.delimiter)).includes(-1)
    const isCounted = record.last > record.index && !isToldByLastLine
    const continued = consecutive(above, start).flatMap(({ index, last }) => lines.slice(index + 1, last + 1))
    const preambleRecords = isCounted ? countLines(lines.slice(start, record.index + 1)) - countLines(continued) : 0
    return withNumberDoubts({ ...layoutByNames(record, indexes), preambleRecords }, head, settings, file)
  }
  const partly = !dataAbove && found >= Math.min(2, columns.length / 2)
  const mayBeTitles = records.every(({ cells }) => cells.length < columns.length)
  if (!partly && !whole && (mayBeTitles || mode === 'names')) return undefined
  if (partly || mode === 'names') throw lacksColumns(record, indexes, settings, file)
  return layoutByPosition(head, delimiters, settings, file)
}

/** Excel's first line, such as `sep=;`. */
export function declaredDelimiter(lines: readonly string[]): string | undefined {
  return /^"?sep=(.)"?$/i.exec(lines[0] ?? '')?.[1]
}

function countLines(lines: readonly string[]): number {
  return lines.filter((line) => line !== '').length
}

/** Whether a space follows each of its delimiters, up to the cell at `width`. */
function isSpaced({ text, cells, delimiter }: Omit<HeadRecord, 'index' | 'last'>, width = cells.length): boolean {
  const rest = text.split(delimiter).slice(1, width)
  return rest.length > 0 && rest.every((cell) => cell.startsWith(' '))
}

function layoutByNames(
  { text, cells, delimiter, last }: HeadRecord,
  indexes: readonly number[],
): Omit<FileLayout, 'preambleRecords'> {
  const width = cells.findLastIndex((cell) => cell.trim() !== '') + 1
  const spaced = isSpaced({ text, cells, delimiter }, width)
  return { delimiter, width, maxWidth: cells.length, cells: indexes, header: text, spaced, preamble: last + 1 }
}

function layoutByPosition(
  head: Head,
  delimiters: readonly string[],
  settings: CsvSettings,
  file: FileInput,
): FileLayout {
  const readings = delimiters.map((delimiter) => ({ delimiter, records: recordsFrom(head, head.start, delimiter) }))
  const { delimiter, records } = chooseDelimiter(readings, settings, file)
  const dropped = settings.header === 'skip' ? records[0] : undefined
  if (dropped) warnOfOtherOrder(dropped, settings, file)
  else warnOfSpaces(records, settings, file)
  const layout = {
    ...positional(settings, delimiter),
    spaced: dropped && isSpaced(dropped),
    preamble: dropped ? dropped.last + 1 : head.start,
    preambleRecords: dropped ? countLines(head.lines.slice(dropped.index + 1, dropped.last + 1)) : 0,
    strayHeader: settings.header === 'none' ? undefined : strayHeader(records, settings, file),
  }
  return withNumberDoubts(layout, head, settings, file)
}

/** Without a header to show that such spaces are only layout, they stay, as in Flink. */
function warnOfSpaces(records: readonly HeadRecord[], settings: CsvSettings, file: FileInput): void {
  const hasText = settings.columns.slice(1).some(({ type }) => isText(type))
  const spaced = records.filter((record) => isSpaced(record))
  if (!hasText || settings.delimiterIsGiven || spaced.length <= records.length / 2) return
  const option = delimiterOption(records[0].delimiter, settings.spelling)
  file.warn(`A space follows each delimiter in ${file.name}, and stays in text values. TRIM them, and set ${option}.`)
}

function recordsFrom({ records }: Head, start: number, delimiter: string): HeadRecord[] {
  return consecutive(
    records.filter((record) => record.delimiter === delimiter),
    start,
  )
}

/** Finds a header with other names than the table's. It is a bad record, or brings a warning if it could be data. */
function strayHeader(records: readonly HeadRecord[], settings: CsvSettings, file: FileInput): Layout['strayHeader'] {
  const width = settings.columns.length
  const rows = records
    .filter(({ cells }) => cells.length >= width && filled(cells.slice(width)) === 0)
    .map((record) => ({ ...record, cells: record.cells.slice(0, width) }))
  // A title fills only one cell of its row.
  const at = rows.findIndex(({ cells }) => filled(cells) >= Math.min(2, width))
  if (at < 0 || (settings.header === 'skip' && rows[at].index === records[0].index)) return undefined
  const suspicion = suspectHeader(rows[at], rows.slice(at + 1), settings)
  if (!suspicion) return undefined
  const reason = `looks like a header, as ${suspicion.reason}`
  if (suspicion.strong && !settings.lenient) {
    return { text: rows[at].text, reason: `it ${reason}`, hint: headerHint(settings) }
  }
  file.warn(`${file.name}:${rows[at].index + 1} is read as a row, but it ${reason}. ${headerHint(settings)}`)
  return undefined
}

/**
 * `1.234` may be over a thousand, unless another number shows that points are decimal. That is likely where a file has
 * semicolons, which go with a decimal comma, or where the column holds fewer than three decimals. With both it is refused.
 */
function withNumberDoubts(layout: FileLayout, head: Head, settings: CsvSettings, file: FileInput): FileLayout {
  if (settings.spelling.decimalSeparator) return layout
  const records = recordsFrom(head, layout.preamble, layout.delimiter)
  const numbers = settings.columns.flatMap(({ type }, column) => {
    if (type.kind !== 'decimal' && !isFloating(type)) return []
    const texts = records.map(({ cells, index }) => ({ type, index, text: cells[layout.cells[column]]?.trim() ?? '' }))
    return texts.filter(({ text }) => /^[+-]?\d*\.\d+$/.test(text))
  })
  if (numbers.some(({ text }) => !MAY_BE_THOUSANDS.test(text))) return layout
  const hasSemicolons = layout.delimiter === ';'
  const warrantsWarning = (type: SqlType): boolean => hasSemicolons !== roundsThousands(type)
  const doubtful = numbers.find(({ type }) => warrantsWarning(type))
  if (doubtful) {
    const place = `${file.name}:${doubtful.index + 1}`
    file.warn(
      `${quoted(doubtful.text)} at ${place} is read with a decimal point. ${doubtfulPointHint(settings.spelling)}`,
    )
  }
  return { ...layout, pointsMayGroup: hasSemicolons }
}
