import type { SortKey } from '../../../shared/plan/operations.js'
import { exactKey } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import { compileSortKey, type RowKey } from '../../codegen/keys.js'
import { compileKeep } from '../../codegen/rows.js'
import { arrivalOrder } from '../../state/arrival-order.js'
import type { SortedState } from '../../state/sorted-state.js'
import type { Timer, Timers } from '../../state/timers.js'
import type { OperatorContext } from '../operator.js'

export interface WaitingRow {
  readonly row: Row
  /** Equal for rows that tie. */
  readonly peers: string
  /** Absent if the row was never stored. */
  readonly sortKey?: string
}

/** Holds each key's rows until a timer says that their time has passed. They are in order of time, `thenBy` and arrival. */
export class TimeOrder {
  readonly timers: Timers<Row>
  readonly #rows: SortedState<Row>
  readonly #tieKeyOf: RowKey
  readonly #keep: (row: Row) => Row
  readonly #arrival: (key: string) => string

  /** `keep` gives what is held of a row. */
  constructor({ state, inputs }: OperatorContext, thenBy: readonly SortKey[], keep = compileKeep(inputs[0].columns)) {
    this.timers = state.timers<Row>('timers', (key, time, row) => this.#store(key, time, row))
    this.#rows = state.sorted('waiting')
    this.#tieKeyOf = compileSortKey(inputs[0].columns, thenBy)
    this.#keep = keep
    this.#arrival = arrivalOrder(state)
  }

  add(key: string, time: number, row: Row): void {
    this.timers.set(key, time, this.#keep(row))
  }

  /** The rows of a timer that fires, in order. Ask once, read them as often as needed, and `remove` each. */
  rowsOf({ key, time, items, wasStored }: Timer<Row>): Iterable<WaitingRow> {
    if (wasStored) {
      for (const row of items) this.#store(key, time, row)
      return { [Symbol.iterator]: () => this.#storedAt(key, time) }
    }
    const rows: WaitingRow[] = []
    for (const row of items) rows.push({ row, peers: this.#tieKeyOf(row), sortKey: undefined })
    return rows.length > 1 ? rows.sort(byPeers) : rows
  }

  remove(key: string, { sortKey }: WaitingRow): void {
    if (sortKey !== undefined) this.#rows.delete(key, sortKey)
  }

  #store(key: string, time: number, row: Row): void {
    this.#rows.set(key, exactKey(time) + this.#tieKeyOf(row) + this.#arrival(key), row)
  }

  *#storedAt(key: string, time: number): Generator<WaitingRow> {
    const prefix = exactKey(time)
    for (const entry = this.#rows.ascending(key, prefix); entry.next() && entry.key.startsWith(prefix);)
      yield { row: entry.value, peers: this.#tieKeyOf(entry.value), sortKey: entry.key }
  }
}

function byPeers(a: WaitingRow, b: WaitingRow): number {
  return a.peers === b.peers ? 0 : a.peers < b.peers ? -1 : 1
}
