import { formatDuration } from '../../shared/base/durations.js'

const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 })
const SMALL = new Intl.NumberFormat('en', { maximumSignificantDigits: 2 })
const BYTE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB']

/** Stands for a value that is not known. */
export const NONE = '–'

export const whole = (count: number): string => count.toLocaleString('en')
export const compact = (count: number): string =>
  (Math.abs(count) < 10 ? SMALL : COMPACT).format(Math.abs(count) < 10 ? count : Math.round(count))
export const perSecond = (rows: number): string => `${compact(rows)}/s`
export const lag = (millis: number): string =>
  Math.abs(millis) < 60_000 ? `${compact(millis / 1000)} s` : formatDuration(Math.round(millis), 2)
export const ago = (millis: number): string => `${formatDuration(Math.max(1000, Date.now() - millis), 1)} ago`

/** A time of today needs no date. */
export function moment(millis: number): string {
  const isToday = new Date(millis).toDateString() === new Date().toDateString()
  return new Date(millis).toLocaleString('sv', isToday ? { timeStyle: 'medium' } : {})
}

/** With all its digits but the noise of floating point. `short` writes thousands and millions as K and M. */
export function exact(value: number, short = false): string {
  const size = Math.abs(value)
  if (size > 0 && (size < 1e-5 || size >= 1e15)) return Number(value.toPrecision(12)).toExponential()
  const notation = short && size >= 10_000 ? 'compact' : 'standard'
  return value.toLocaleString('en', { notation, maximumSignificantDigits: 15 })
}

export function bytes(count: number): string {
  const power = Math.min(BYTE_UNITS.length - 1, Math.floor(Math.log2(Math.max(1, count)) / 10))
  const size = count / 1024 ** power
  return `${size.toFixed(power > 0 && size < 10 ? 1 : 0)} ${BYTE_UNITS[power]}`
}

export function sum<T>(items: readonly T[], count: (item: T) => number): number {
  return items.reduce((total, item) => total + count(item), 0)
}
