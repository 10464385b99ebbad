import { formatDuration } from '../../shared/base/durations.js'
import type { BadSample } from '../../shared/contract/stats.js'

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`
}

export function lasting(millis: number): string {
  return formatDuration(millis < 1000 ? Math.max(0, millis) : Math.round(millis / 1000) * 1000, 2)
}

export function percent(share: number): string {
  return `${Math.round(100 * Math.min(1, share))}%`
}

export function listed(names: readonly string[]): string {
  return new Intl.ListFormat('en-GB').format(names)
}

/** Why a record is bad, and where it is. Most reasons say that themselves. */
export function placed({ place, reason }: BadSample): string {
  return reason.includes(place) ? reason : `${place}: ${reason}`
}

/** Another's message, as the end of a sentence of ours. */
export function quoted(message: string): string {
  return `${message.replace(/\.$/, '')}.`
}
