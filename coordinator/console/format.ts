import { formatDuration } from '../../shared/base/durations.js'

const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 })
const BYTE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB']

/** Stands for a value that is not known. */
export const NONE = '–'

export const whole = (count: number): string => count.toLocaleString('en')
export const compact = (count: number): string =>
  COMPACT.format(Math.abs(count) < 10 ? Math.round(count * 10) / 10 : Math.round(count))
export const clock = (millis: number): string => new Date(millis).toLocaleTimeString('en-GB')
export const ago = (millis: number): string => `${formatDuration(Math.max(1000, Date.now() - millis), 1)} ago`

export function bytes(count: number): string {
  const power = Math.min(BYTE_UNITS.length - 1, Math.floor(Math.log2(Math.max(1, count)) / 10))
  const size = count / 1024 ** power
  return `${size.toFixed(power > 0 && size < 10 ? 1 : 0)} ${BYTE_UNITS[power]}`
}

export function sum<T>(items: readonly T[], count: (item: T) => number): number {
  return items.reduce((total, item) => total + count(item), 0)
}
