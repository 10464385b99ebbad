import { MillraceError } from '../base/errors.js'
import { DAY, HOUR, millisOf, MINUTE, nanosOf, SECOND, timestampOf } from './calendar.js'
import type { Exact } from './value.js'

/** Converts between instants and readings of the zone's clock, both in milliseconds since 1970. */
export interface TimeZone {
  toLocal(instant: number): number
  /** As in Java, a skipped time moves on by the length of the gap, and a repeated time is the earlier instant. */
  toInstant(local: number): number
  /** Its offset never changes. */
  readonly fixed: boolean
}

const zones = new Map<string, TimeZone | undefined>()
const MAX_CACHED = 4096

export function timeZone(name: string): TimeZone {
  const zone = findTimeZone(name)
  if (zone) return zone
  throw new MillraceError('bad-value', `Unknown time zone '${name}'.`, {
    hint: "Use a region such as 'Europe/Berlin', an offset such as 'GMT+08:00', or 'UTC'.",
  })
}

export function findTimeZone(name: string): TimeZone | undefined {
  if (!zones.has(name)) {
    if (zones.size >= MAX_CACHED) zones.clear()
    zones.set(name, createZone(name))
  }
  return zones.get(name)
}

/** The clock reading of a TIMESTAMP_LTZ value, as a TIMESTAMP of the same precision. */
export function localTimestamp(zone: TimeZone, value: Exact, precision: number): Exact {
  return timestampOf(zone.toLocal(millisOf(value, precision)), nanosOf(value, precision), precision)
}

const OFFSET = /^(?:Z|(?:UTC|GMT|UT|Etc\/UTC)?(?:([+-])(\d\d?)(?::?([0-5]\d)(?::?([0-5]\d))?)?)?)$/

/** Reads `Z`, `UTC`, `+0530`, `GMT-08:00` and the like. */
export function parseOffset(text: string): number | undefined {
  const match = text === '' ? null : OFFSET.exec(text)
  if (!match) return undefined
  const [, sign, hours = 0, minutes = 0, seconds = 0] = match
  const size = Number(hours) * HOUR + Number(minutes) * MINUTE + Number(seconds) * SECOND
  if (size > 18 * HOUR) return undefined
  return sign === '-' ? 0 - size : size
}

function createZone(name: string): TimeZone | undefined {
  const offset = parseOffset(name)
  if (offset !== undefined) {
    return { fixed: true, toLocal: (instant) => instant + offset, toInstant: (local) => local - offset }
  }
  try {
    return new RegionZone(new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' }))
  } catch {
    return undefined
  }
}

/** No zone changes its clocks twice within this time. */
const SPAN = 4 * DAY
const LATEST_DATE = 8.64e15

/** A zone's offsets during one `SPAN`: `before` up to the instant `change`, and `after` from then on. */
interface Span {
  readonly index: number
  readonly before: number
  readonly change: number
  readonly after: number
}

/** Asking Intl takes microseconds, so each span of time is asked about once. */
class RegionZone implements TimeZone {
  readonly fixed = false
  readonly #format: Intl.DateTimeFormat
  readonly #spans = new Map<number, Span>()
  #last?: Span

  constructor(format: Intl.DateTimeFormat) {
    this.#format = format
  }

  readonly toLocal = (instant: number): number => instant + this.#offsetAt(instant)

  readonly toInstant = (local: number): number => {
    const before = this.#offsetAt(local - DAY)
    if (this.#offsetAt(local - before) === before) return local - before
    const after = this.#offsetAt(local + DAY)
    return this.#offsetAt(local - after) === after ? local - after : local - before
  }

  #offsetAt(instant: number): number {
    if (!Number.isFinite(instant)) return 0
    const index = Math.floor(instant / SPAN)
    let span = this.#last
    if (span?.index !== index) {
      span = this.#spans.get(index) ?? this.#load(index)
      this.#last = span
    }
    return instant < span.change ? span.before : span.after
  }

  #load(index: number): Span {
    let low = index * SPAN
    let change = (index + 1) * SPAN
    const before = this.#ask(low)
    const after = this.#ask(change)
    while (before !== after && change - low > SECOND) {
      const middle = low + Math.floor((change - low) / 2 / SECOND) * SECOND
      if (this.#ask(middle) === before) low = middle
      else change = middle
    }
    if (this.#spans.size >= 8 * MAX_CACHED) this.#spans.clear()
    const span = { index, before, change, after }
    this.#spans.set(index, span)
    return span
  }

  #ask(instant: number): number {
    const text = this.#format.format(Math.max(-LATEST_DATE, Math.min(LATEST_DATE, instant)))
    return parseOffset(text.slice(text.indexOf('GMT')))!
  }
}
