// Chooses the delimiter of a file whose header does not show it.
import { MillraceError } from '../../../shared/base/errors.js'
import { childTypes } from '../../../shared/types/sql-type.js'
import type { FileInput } from '../format.js'
import { delimiterOption } from './cells.js'
import type { CsvSettings } from './csv.js'
import { type HeadRecord, typeCheck } from './head.js'

/** The file's first records, if this were its delimiter. */
export interface Reading {
  readonly delimiter: string
  readonly records: readonly HeadRecord[]
}

/** A comma that is neither between digits, as in `1,5`, nor before a space, as in `Smith, John`. */
const BARE_COMMA = /(?<!\d),(?! )|,(?![\d ])/

/** The table's width decides, and then its types. Among equals the first is taken, but not in silence. */
export function chooseDelimiter(readings: readonly Reading[], settings: CsvSettings, file: FileInput): Reading {
  const { columns, spelling } = settings
  if (readings.length === 1 || columns.length === 1) return readings[0]
  const fitting = ({ records }: Reading): HeadRecord[] => records.filter(({ cells }) => cells.length === columns.length)
  const byWidth = best(readings, (reading) => fitting(reading).length)
  if (fitting(byWidth[0]).length === 0) return byWidth[0]
  const byTypes = best(byWidth, typeScore(fitting, settings))
  const [first] = byTypes

  const tabs = byTypes.find(({ delimiter }) => delimiter === '\t')
  if (tabs && /\.(tsv|tab)(\.gz)?$/i.test(file.name)) return tabs
  const hasLists = columns.some(({ type }) => childTypes(type).length > 0)
  const isRival = ({ delimiter }: Reading): boolean =>
    delimiter !== first.delimiter && !(hasLists && delimiter === settings.elementDelimiter)
  const commasAreText = first.delimiter === ',' && !first.records.some(({ text }) => BARE_COMMA.test(text))
  const tied = byTypes.find(isRival)
  if (tied && commasAreText && spelling.decimalSeparator === ',') return tied
  const rival = tied ?? (commasAreText ? readings.filter(isRival).find(isTable) : undefined)
  if (!rival) return first

  const choices = [first, rival].map(({ delimiter }) => JSON.stringify(delimiter))
  const message = `The delimiter of ${file.name} may be ${choices.join(' or ')}`
  const hint = `Set ${delimiterOption(rival.delimiter, spelling)}, or ${delimiterOption(first.delimiter, spelling)}.`
  if (tied && commasAreText) throw new MillraceError('bad-record', message, { hint })
  file.warn(`${message}. It is read with ${choices[0]}. ${hint}`)
  return first
}

function best(readings: readonly Reading[], score: (reading: Reading) => number): readonly Reading[] {
  if (readings.length === 1) return readings
  const scores = readings.map(score)
  return readings.filter((_, i) => scores[i] === Math.max(...scores))
}

/** Counts the records that fit the table's types. Unless the table says otherwise, a number may have a decimal comma. */
function typeScore(fitting: (reading: Reading) => HeadRecord[], settings: CsvSettings): (reading: Reading) => number {
  const fits = typeCheck(settings)
  const fitsWithComma = typeCheck({
    ...settings,
    spelling: { ...settings.spelling, decimalSeparator: settings.spelling.decimalSeparator ?? ',' },
  })
  return (reading) => fitting(reading).filter(({ cells }) => cells.every(fits) || cells.every(fitsWithComma)).length
}

/** Its records all have the same number of cells, and more than one. */
function isTable({ records }: Reading): boolean {
  return records.every(({ cells }) => cells.length > 1 && cells.length === records[0].cells.length)
}
