// MySQL's packed decimals and times, as the text that a query gives. Rows of the binlog and JSON documents hold them.
import { DAY, formatDate, formatTime, SECOND, zeroPad } from '../../../../shared/values/calendar.js'

const GROUP_DIGITS = 9
/** How many bytes hold so many digits. */
const GROUP_BYTES = [0, 1, 1, 2, 2, 3, 3, 4, 4, 4]
const MICRO_DIGITS = 6

const two = (value: number): string => (value < 10 ? `0${value}` : `${value}`)

export function decimalBytes(precision: number, scale: number): number {
  const bytesOf = (digits: number): number => 4 * Math.floor(digits / GROUP_DIGITS) + GROUP_BYTES[digits % GROUP_DIGITS]
  return bytesOf(precision - scale) + bytesOf(scale)
}

/** Big-endian groups of nine digits, with a shorter one at each end. The first bit is flipped, and all are if it is negative. */
export function decimalText(bytes: Buffer, start: number, precision: number, scale: number): string {
  const mask = bytes[start] & 0x80 ? 0 : 0xff
  let at = start
  const group = (digits: number): number => {
    let value = 0
    for (const end = at + GROUP_BYTES[digits]; at < end; at++)
      value = 256 * value + (bytes[at] ^ mask ^ (at === start ? 0x80 : 0))
    return value
  }
  let whole = ''
  for (let left = precision - scale; left > 0;) {
    const digits = left % GROUP_DIGITS || GROUP_DIGITS
    const value = group(digits)
    if (whole) whole += zeroPad(value, digits)
    else if (value > 0) whole = `${value}`
    left -= digits
  }
  let fraction = scale > 0 ? '.' : ''
  for (let left = scale; left > 0; left -= GROUP_DIGITS) {
    const digits = Math.min(left, GROUP_DIGITS)
    fraction += zeroPad(group(digits), digits)
  }
  return (mask ? '-' : '') + (whole || '0') + fraction
}

export function dateText(year: number, month: number, day: number): string {
  return `${zeroPad(year, 4)}-${two(month)}-${two(day)}`
}

/** Six bits each for the seconds and the minutes, and the hours above them. */
export function clockText(packed: number): string {
  return `${two(packed >> 12)}:${two((packed >> 6) & 63)}:${two(packed & 63)}`
}

/** Seventeen bits of clock, five for the day, and above them the year times 13 plus the month. */
export function dateTimeText(packed: number): string {
  const date = Math.floor(packed / 2 ** 17)
  const months = date >> 5
  return `${dateText(Math.floor(months / 13), months % 13, date & 31)} ${clockText(packed % 2 ** 17)}`
}

/** Seconds since 1970, of which 0 stands for the zero date. */
export function timestampText(seconds: number): string {
  if (seconds === 0) return dateTimeText(0)
  return `${formatDate(Math.floor((seconds * SECOND) / DAY))} ${formatTime((seconds * SECOND) % DAY, 0)}`
}

export function fractionText(micros: number, digits: number): string {
  return digits === 0 ? '' : `.${zeroPad(micros, MICRO_DIGITS).slice(0, digits)}`
}
