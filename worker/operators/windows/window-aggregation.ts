// What the aggregates over the three kinds of window have in common.
import type { Row } from '../../../shared/values/value.js'
import type { Group } from '../aggregation/accumulators.js'
import type { GroupInput } from '../aggregation/group-input.js'
import type { Operator, OperatorContext } from '../operator.js'
import type { Timeline } from '../timers.js'

/**
 * The group of one slice or session. Its id is the slice's end, or the time of the row that opened the session. Its maps
 * are under the key followed by that id.
 */
export type Pane = [id: number, keyCells: Row, group: Group]
export const ID = 0
export const KEY_CELLS = 1
export const GROUP = 2

/** One window of one key. Its bounds are on the timeline, and `time` is the instant of its last millisecond. */
export interface WindowResult {
  readonly group: Group
  readonly namespace: string
  readonly keyCells: Row
  readonly start: number
  readonly end: number
  readonly time: number
}

export interface WindowAggregation {
  readonly context: OperatorContext
  readonly input: GroupInput
  readonly timeline: Timeline
  /** Emits a window that has closed. */
  emit(key: string, result: WindowResult): void
  /** Only with early firing: hears of each key that a row has changed. */
  readonly onChange?: (key: string) => void
}

export interface WindowOperator extends Operator {
  /** Shows each open window of a key as it is now. A result is valid only during its call. */
  preview(key: string, show: (result: WindowResult) => void): void
}
