// Works out from its first lines how a file is laid out: its delimiter, its header, and what stands above that.
import { MillraceError } from '../../../shared/base/errors.js'
import { type FileInput, RecordError } from '../format.js'
import { splitCells } from './cells.js'
import type { CsvSettings } from './csv.js'
import { type Layout, positional } from './decoder.js'

/** A header is looked for this far down. */
export const HEAD_LINES = 30
const DELIMITERS = [',', ';', '\t', '|']

export interface FileLayout extends Layout {
  /** How many lines come before the data. */
  readonly preamble: number
}

interface Line {
  readonly index: number
  readonly delimiter: string
  readonly cells: readonly string[]
}

/** Undefined if more lines could change the answer. `whole` says that no more will be given. */
export function findLayout(
  lines: readonly string[],
  whole: boolean,
  settings: CsvSettings,
  file: FileInput,
): FileLayout | undefined {
  const { columns, header: mode } = settings
  const declared = /^"?sep=(.)"?$/i.exec(lines[0] ?? '')?.[1]
  const delimiters = settings.delimiterIsGiven ? [settings.delimiter] : declared ? [declared] : DELIMITERS
  const start = declared ? 1 : 0
  const candidates = lines.flatMap((text, index) => {
    if (index < start || text.trim() === '' || (settings.comments && /^ *#/.test(text))) return []
    return delimiters.map((delimiter) => ({ index, delimiter, cells: cellsOf(text, { ...settings, delimiter }) }))
  })
  if (candidates.length === 0) return whole ? { ...positional(settings, delimiters[0]), preamble: start } : undefined

  if (mode === 'auto' || mode === 'names') {
    const names = columns.map((column) => column.name)
    const matches = candidates.map((line) => ({ line, indexes: columnIndexes(names, line.cells) }))
    const found = ({ indexes }: (typeof matches)[number]): number =>
      indexes.filter((cellIndex) => cellIndex >= 0).length
    const best = matches.reduce((best, match) => (found(match) > found(best) ? match : best))
    const { line, indexes } = best
    const above = candidates.filter((other) => other.index < line.index && other.delimiter === line.delimiter)
    const dataAbove = above.some(({ cells }) => filled(cells) >= filled(line.cells))
    if (found(best) === names.length) {
      refuseAmbiguousColumns(line, indexes, file)
      if (dataAbove && mode === 'auto') {
        const hint = `To pass over them, set '${settings.spelling.prefix}header' = 'names'. If there is no header, set it to 'none'.`
        throw new MillraceError(
          'bad-record',
          `${file.name}:${line.index + 1} looks like a header, but the lines above it look like data`,
          { hint },
        )
      }
      const width = line.cells.findLastIndex((cell) => cell.trim() !== '') + 1
      const header = lines[line.index]
      const spaced = header
        .split(line.delimiter)
        .slice(1, width)
        .every((cell) => cell.startsWith(' '))
      return { delimiter: line.delimiter, width, cells: indexes, header, spaced, preamble: line.index + 1 }
    }
    const partly = !dataAbove && found(best) >= Math.min(2, names.length / 2)
    const mayBeTitles = candidates.every(({ cells }) => cells.length < names.length)
    if (!partly && !whole && (mayBeTitles || mode === 'names')) return undefined
    if (partly || mode === 'names')
      throw lacksColumns(
        names.filter((_, i) => indexes[i] < 0),
        line,
        settings,
        file,
      )
  }

  const fits = (delimiter: string): number =>
    candidates.filter((line) => line.delimiter === delimiter && line.cells.length === columns.length).length
  const delimiter = delimiters.reduce((best, other) => (columns.length > 1 && fits(other) > fits(best) ? other : best))
  return { ...positional(settings, delimiter), preamble: mode === 'skip' ? candidates[0].index + 1 : start }
}

function cellsOf(text: string, settings: CsvSettings): readonly string[] {
  try {
    return splitCells(text, settings).texts
  } catch (error) {
    if (!(error instanceof RecordError)) throw error
    return text.split(settings.delimiter).map(() => '?')
  }
}

function filled(cells: readonly string[]): number {
  return cells.filter((cell) => cell.trim() !== '').length
}

/** `Order ID` and `orderId` both name the column `order_id`. */
function plainName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_\u200b\ufeff-]/g, '')
}

function columnIndexes(names: readonly string[], cells: readonly string[]): number[] {
  const plain = cells.map(plainName)
  const exact = names.map((name) => cells.indexOf(name))
  const loose = (name: string): number => plain.findIndex((cell, i) => cell === plainName(name) && !exact.includes(i))
  return names.map((name, i) => (exact[i] >= 0 ? exact[i] : loose(name)))
}

function refuseAmbiguousColumns({ cells, index }: Line, indexes: readonly number[], file: FileInput): void {
  const ambiguous = indexes.find(
    (cellIndex) =>
      cells.lastIndexOf(cells[cellIndex]) !== cellIndex ||
      indexes.indexOf(cellIndex) !== indexes.lastIndexOf(cellIndex),
  )
  if (ambiguous === undefined) return
  const message = `The header at ${file.name}:${index + 1} does not say which column '${cells[ambiguous]}' is`
  throw new MillraceError('bad-record', message, { hint: 'Give each column a name of its own.' })
}

function lacksColumns(
  missing: readonly string[],
  line: Line,
  { spelling }: CsvSettings,
  file: FileInput,
): MillraceError {
  const message = `The header at ${file.name}:${line.index + 1} lacks ${missing.join(', ')}. It has: ${line.cells.join(', ').slice(0, 300)}`
  const hint = `Name the columns as the header does. To take them in order, set '${spelling.prefix}header' = 'skip', or 'none' if that line is data.`
  return new MillraceError('bad-record', message, { hint })
}
