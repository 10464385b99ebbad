import type { SortKey } from '../../../shared/plan/operations.js'
import { exactKey } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import { compileSortKey, type RowKey } from '../../codegen/keys.js'
import { compileKeep } from '../../codegen/rows.js'
import { arrivalOrder } from '../../state/arrival-order.js'
import type { SortedState } from '../../state/sorted-state.js'
import type { Timers } from '../../state/timers.js'
import type { OperatorContext } from '../operator.js'

/** Holds each key's rows until a timer says that their time has passed. They are in order of time, `thenBy` and arrival. */
export class TimeOrder {
  readonly timers: Timers
  readonly #rows: SortedState<Row>
  readonly #tieKeyOf: RowKey
  readonly #keep: (row: Row) => Row
  readonly #arrival: (key: string) => string

  constructor({ state, inputs }: OperatorContext, thenBy: readonly SortKey[]) {
    this.timers = state.timers('timers')
    this.#rows = state.sorted('waiting')
    this.#tieKeyOf = compileSortKey(inputs[0].columns, thenBy)
    this.#keep = compileKeep(inputs[0].columns)
    this.#arrival = arrivalOrder(state)
  }

  add(key: string, time: number, row: Row): void {
    this.#rows.set(key, exactKey(time) + this.#tieKeyOf(row) + this.#arrival(key), this.#keep(row))
    this.timers.set(key, time)
  }

  /** The rows of one time, in order. Rows that tie have equal `peers`. They stay until they are removed. */
  *at(key: string, time: number): Generator<{ sortKey: string; peers: string; row: Row }> {
    const prefix = exactKey(time)
    for (const entry = this.#rows.ascending(key, prefix); entry.next() && entry.key.startsWith(prefix);) {
      yield { sortKey: entry.key, peers: this.#tieKeyOf(entry.value), row: entry.value }
    }
  }

  remove(key: string, sortKey: string): void {
    this.#rows.delete(key, sortKey)
  }
}
