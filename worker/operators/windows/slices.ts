import type { Window } from '../../../shared/plan/operations.js'
import { greatestCommonDivisor } from '../../../shared/plan/window-lengths.js'
import { floorMod } from '../../../shared/values/calendar.js'

export type SlicedWindow = Exclude<Window, { kind: 'session' }>

/**
 * Cuts time into slices so that every tumbling, hopping or cumulating window is a run of whole slices. A row is then
 * added to one slice, however many windows it is in. Slices and windows are known by their ends, which they exclude.
 */
export class Slices {
  /** The distance from the end of one window to the end of the next. */
  readonly step: number
  /** A hop's slices are needed again one by one. Those of the other windows can be folded into the first. */
  readonly folds: boolean
  readonly #window: SlicedWindow
  readonly #length: number
  /** Some window ends here. */
  readonly #anEnd: number
  #lastEnd = NaN

  constructor(window: SlicedWindow) {
    this.#window = window
    this.step = window.kind === 'tumble' ? window.size : window.kind === 'hop' ? window.slide : window.step
    this.folds = window.kind !== 'hop'
    this.#length = greatestCommonDivisor(window.size, this.step)
    this.#anEnd = window.offset + window.size
  }

  /** The slice that holds a time. */
  endOf(time: number): number {
    if (time < this.#lastEnd && time >= this.#lastEnd - this.#length) return this.#lastEnd
    this.#lastEnd = time - floorMod(time - this.#window.offset, this.#length) + this.#length
    return this.#lastEnd
  }

  /** The first window that ends at or after a time. */
  windowFrom(time: number): number {
    return time + floorMod(this.#anEnd - time, this.step)
  }

  startOf(windowEnd: number): number {
    const { kind, size, offset } = this.#window
    return kind === 'cumulate' ? windowEnd - 1 - floorMod(windowEnd - 1 - offset, size) : windowEnd - size
  }

  /** For a window that does not end before the slice does. */
  holds(windowEnd: number, sliceEnd: number): boolean {
    return this.startOf(windowEnd) < sliceEnd
  }
}
