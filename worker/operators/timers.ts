// How an operator's timers are fired, by the watermark or by the clock.
import type { TimeSource } from '../../shared/plan/operations.js'
import type { Row } from '../../shared/values/value.js'
import type { Timer, Timers } from '../state/timers.js'
import type { Operator, OperatorContext, Output } from './operator.js'

/** The time scale of an operator's timers: instants, or for windows over TIMESTAMP_LTZ a zone's wall-clock time. */
export interface Timeline {
  /** An instant, on this scale. */
  of(instant: number): number
  /** The latest time on this scale that no row can have any more, once the watermark is here. */
  passed(watermark: number): number
  /** The instant of a time on this scale. */
  instant(time: number): number
}

export const INSTANTS: Timeline = { of: (time) => time, passed: (time) => time, instant: (time) => time }

export function timeOf(source: TimeSource): (row: Row) => number {
  return source === 'processing' ? () => Date.now() : (row) => row[source] as number
}

/**
 * The work for one timer, if that may be much. It yields when `out.full`, and the output is then flushed. An async function
 * would cost a promise for each timer, and there is often a timer for each row.
 */
export type Firing = Generator<void, void>

export type Fire<T> = (key: string, time: number, timer: Timer<T>) => void | Firing

/** Fires the timers up to this time on their own scale, in order. */
export async function fireThrough<T>(time: number, timers: Timers<T>, fire: Fire<T>, out: Output): Promise<void> {
  for (let timer = timers.takeDue(time); timer; timer = timers.takeDue(time)) {
    const steps = fire(timer.key, timer.time, timer)
    while (steps && !steps.next().done) await out.flush()
    if (out.full) await out.flush()
  }
}

/**
 * The operator methods that fire timers, in order of time, as the watermark or the clock passes them. At the end of the
 * input all fire, on either clock, so that no row is left behind.
 */
export function firing<T>(
  timers: Timers<T>,
  source: TimeSource,
  { out, watermark }: OperatorContext,
  fire: Fire<T>,
  timeline = INSTANTS,
): Omit<Operator, 'process'> {
  const fireDue = (now: number): Promise<void> => fireThrough(timeline.passed(now), timers, fire, out)
  if (source === 'processing') {
    const hadEnded = watermark() === Infinity
    return {
      // More rows may still come in the current millisecond.
      tick: (now) => fireDue(now - 1),
      // In batch mode, no row may follow the last watermark. One that was restored says nothing of this run's input.
      advance: (time) => (time === Infinity && !hadEnded ? fireDue(Infinity) : undefined),
      finish: () => fireDue(Infinity),
    }
  }
  return {
    advance: fireDue,
    stats: () => waitingFor(timers.next, timeline),
  }
}

/** The statistics of an operator whose next output is due at this time. */
export function waitingFor(time: number, timeline: Timeline): { waitsFor: number | undefined } {
  return { waitsFor: time === Infinity ? undefined : timeline.instant(time) }
}
