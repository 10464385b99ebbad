import type { TableSpec } from '../../../shared/plan/table.js'
import { timeZone } from '../../../shared/values/time-zone.js'
import { readMoment } from '../../formats/time-text.js'
import type { FilesystemTable } from './options.js'
import { partitionTexts } from './partitions.js'

const PATTERN = 'partition.time-extractor.timestamp-pattern'
const FORMATTER = 'partition.time-extractor.timestamp-formatter'
const PARTS = new Map(
  Object.entries({ y: 'year', u: 'year', M: 'month', d: 'day', H: 'hour', m: 'minute', s: 'second' }),
)

/** Gives the time at which a partition starts, on the watermark's scale. A partition of NULLs has none. */
export function partitionClock(
  { partitionedBy }: TableSpec,
  table: FilesystemTable,
): (folder: string) => number | undefined {
  const { options, values } = table
  if (partitionedBy.length === 0) throw options.invalid('sink.partition-commit.trigger', 'the table has no partitions')
  const zone = timeZone(values['sink.partition-commit.watermark-time-zone'])
  const pattern = values[PATTERN] ?? `$${partitionedBy[0]}`
  const standardize = values[FORMATTER] === undefined ? String : standardizer(values[FORMATTER], table)
  const longestFirst = partitionedBy.toSorted((a, b) => b.length - a.length)
  return (folder) => {
    const texts = partitionTexts(folder)
    const text = longestFirst.reduce((text, key) => text.replaceAll(`$${key}`, () => texts.get(key)!), pattern)
    if (text.includes(values['partition.default-name'])) return undefined
    const moment = readMoment(standardize(text))
    if (moment) return moment.offset === undefined ? zone.toInstant(moment.millis) : moment.millis - moment.offset
    const hint = `It should give a text such as '2024-01-31 13:00:00', or one that '${FORMATTER}' describes.`
    throw options.invalid(PATTERN, `the partition ${folder} has the time '${text}', which cannot be read`, hint)
  }
}

/** Rewrites text of a layout such as `yyyyMMddHH` as a SQL timestamp. */
function standardizer(layout: string, { options }: FilesystemTable): (text: string) => string {
  const source = layout.replace(/'([^']*)'|([a-zA-Z])\2*|./g, (token, quoted?: string, letter?: string) => {
    if (!letter) return (quoted ?? token).replace(/\W/g, '\\$&')
    const part = PARTS.get(letter)
    const hasUsualWidth = part === 'year' ? token.length === 4 : token.length <= 2
    if (!part || !hasUsualWidth)
      throw options.invalid(FORMATTER, `${token} is not supported`, 'Use yyyy, MM, dd, HH, mm and ss.')
    return `(?<${part}>\\d{${token.length === 1 ? '1,2' : token.length}})`
  })
  const pattern = new RegExp(`^${source}$`)
  return (text) => {
    const { year, month = '1', day = '1', hour = '0', minute = '0', second = '0' } = pattern.exec(text)?.groups ?? {}
    return `${year}-${month}-${day} ${hour}:${minute.padStart(2, '0')}:${second.padStart(2, '0')}`
  }
}
