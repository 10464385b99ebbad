import type { RankRange, SortKey } from '../../../shared/plan/operations.js'
import { reverseKey } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import { compileSortKey, type RowKey } from '../../codegen/keys.js'
import { compileKeep } from '../../codegen/rows.js'
import { arrivalOrder } from '../../state/arrival-order.js'
import type { SortedState } from '../../state/sorted-state.js'
import type { ValueState } from '../../state/value-state.js'
import type { OperatorContext } from '../operator.js'

/** The size of a top with more places is stored. Stored state relies on this number, so it may never fall. */
const COUNTED_PLACES = 12

/** The rows of each namespace in rank order. A row's sort key is its ORDER BY columns followed by its arrival number. */
export class TopRows {
  readonly rows: SortedState<Row>
  /** The start of a row's sort key, which is equal for rows that tie. */
  readonly orderKeyOf: RowKey
  readonly #sizes: ValueState<number>
  readonly #leading: SortKey | undefined
  readonly #keep: (row: Row) => Row
  readonly #arrival: (namespace: string) => string
  readonly #capacity: number
  readonly #laterWins: boolean

  /** With `bounded`, no row is ever removed from outside, so one that falls past the last rank is dropped for good. */
  constructor({ orderBy, last }: RankRange, { state, inputs }: OperatorContext, bounded: boolean, laterWins = false) {
    this.rows = state.sorted('rows')
    this.#sizes = state.values('sizes')
    this.orderKeyOf = compileSortKey(inputs[0].columns, orderBy)
    this.#leading = orderBy[0]
    this.#keep = compileKeep(inputs[0].columns)
    this.#arrival = arrivalOrder(state)
    this.#capacity = bounded ? last : Infinity
    this.#laterWins = laterWins
  }

  /** The sort key that the row would get, or undefined if it would be dropped at once. */
  sortKeyFor(namespace: string, row: Row): string | undefined {
    const worst = this.#isFull(namespace) ? this.rows.descending(namespace) : undefined
    if (worst && (!worst.next() || this.#losesOnFirstColumn(row, worst.value))) return undefined
    const orderKey = this.orderKeyOf(row)
    if (worst && (this.#laterWins ? orderKey : `${orderKey}\xff`) > worst.key) return undefined
    return orderKey + (this.#laterWins ? reverseKey(this.#arrival(namespace)) : this.#arrival(namespace))
  }

  insert(namespace: string, sortKey: string, row: Row): void {
    if (this.#isFull(namespace)) {
      const worst = this.rows.descending(namespace)
      if (worst.next()) this.rows.delete(namespace, worst.key)
    } else if (this.#capacity > COUNTED_PLACES && this.#capacity < Infinity)
      this.#sizes.set(namespace, (this.#sizes.get(namespace) ?? 0) + 1)
    this.rows.set(namespace, sortKey, this.#keep(row))
  }

  clear(namespace: string): void {
    this.rows.clear(namespace)
    this.#sizes.delete(namespace)
  }

  /** Most rows lose on a first column that is a number, and need no sort key. */
  #losesOnFirstColumn(row: Row, other: Row): boolean {
    if (!this.#leading) return false
    const own = row[this.#leading.column]
    const theirs = other[this.#leading.column]
    if (typeof own !== 'number' || typeof theirs !== 'number') return false
    return this.#leading.descending ? own < theirs : own > theirs
  }

  #isFull(namespace: string): boolean {
    if (this.#capacity === Infinity) return false
    const size = this.#capacity > COUNTED_PLACES ? (this.#sizes.get(namespace) ?? 0) : this.rows.count(namespace)
    return size >= this.#capacity
  }
}
