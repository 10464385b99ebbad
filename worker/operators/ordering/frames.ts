import { exactKey } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import { arrivalOrder } from '../../state/arrival-order.js'
import type { KeyedState } from '../../state/keyed-state.js'
import type { SortedState } from '../../state/sorted-state.js'

/** Whether older rows are in the sorted map, and then a row and its time for each of the newest. */
export type Frame = [hasOlder: boolean, ...rowsAndTimes: (Row | number)[]]
const HAS_OLDER = 0
const FIRST_ROW = 1

const NEWEST_ROWS = 16

/**
 * The rows in each key's OVER frame, oldest first. Most frames are small. So the newest rows are stored with the key's
 * accumulators, which saves a lookup, and only the older ones of a large frame are in a sorted map.
 */
export class Frames {
  readonly #older: SortedState<[row: Row, time: number]>
  readonly #arrival: (key: string) => string

  constructor(state: KeyedState) {
    this.#older = state.sorted('frames')
    this.#arrival = arrivalOrder(state)
  }

  add(key: string, frame: Frame, row: Row, time: number): void {
    if (frame.length === FIRST_ROW + 2 * NEWEST_ROWS) {
      for (let i = FIRST_ROW; i < frame.length; i += 2) {
        const olderTime = frame[i + 1] as number
        this.#older.set(key, exactKey(olderTime) + this.#arrival(key), [frame[i] as Row, olderTime])
      }
      frame.length = FIRST_ROW
      frame[HAS_OLDER] = true
    }
    frame.push(row, time)
  }

  /** Removes the oldest rows, for as long as `leaves` says so. */
  removeWhile(key: string, frame: Frame, leaves: (row: Row, time: number) => boolean): void {
    if (frame[HAS_OLDER]) {
      for (const oldest = this.#older.ascending(key); oldest.next(); this.#older.delete(key, oldest.key))
        if (!leaves(...oldest.value)) return
      frame[HAS_OLDER] = false
    }
    let staying = FIRST_ROW
    while (staying < frame.length && leaves(frame[staying] as Row, frame[staying + 1] as number)) staying += 2
    if (staying > FIRST_ROW) frame.splice(FIRST_ROW, staying - FIRST_ROW)
  }

  clear(key: string, frame: Frame): void {
    if (frame[HAS_OLDER]) this.#older.clear(key)
  }
}
