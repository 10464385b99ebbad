import { type Ordering, orderOf } from '../../coordinator/live/order.js'
import { byOrder } from '../../shared/live/result.js'
import { type Field, rowOf } from '../../shared/types/sql-type.js'
import { type Batch, isRetraction, kindAt, UPDATE_AFTER, UPDATE_BEFORE } from '../../shared/values/batch.js'
import { keyEncoder } from '../../shared/values/key.js'
import type { Row } from '../../shared/values/value.js'

const MAX_ROWS = 100_000

/**
 * The result of a changelog so far. Without an ordering, an updated row keeps its place. Past a limit, the oldest rows
 * are forgotten.
 */
export class ResultTable {
  forgotten = 0
  readonly #rows = new Map<number, Row>()
  readonly #places = new Map<string, number[]>()
  readonly #keyOf: (row: Row) => string
  readonly #sortKeyOf?: (row: Row) => string
  #next = 0

  constructor(columns: readonly Field[], ordering?: Ordering) {
    this.#keyOf = keyEncoder(rowOf(ordering?.fields ?? columns))
    this.#sortKeyOf = ordering && orderOf(ordering.fields, ordering.orderBy)
  }

  get rows(): Row[] {
    const rows = [...this.#rows.values()]
    const sortKeyOf = this.#sortKeyOf
    if (!sortKeyOf) return rows
    return rows
      .map((row) => ({ row, key: null, order: sortKeyOf(row) }))
      .sort(byOrder)
      .map(({ row }) => row)
  }

  apply(batch: Batch): void {
    let freed: number | undefined
    batch.rows.forEach((row, i) => {
      const kind = kindAt(batch, i)
      if (isRetraction(kind)) {
        const place = this.#take(row)
        const updated = kind === UPDATE_BEFORE && batch.kinds?.[i + 1] === UPDATE_AFTER
        if (updated) freed = place
        else if (place !== undefined) this.#rows.delete(place)
        return
      }
      const place = freed ?? this.#next
      if (freed === undefined) this.#next++
      const key = this.#keyOf(row)
      freed = undefined
      this.#rows.set(place, row)
      const places = this.#places.get(key)
      if (places) places.push(place)
      else this.#places.set(key, [place])
    })
    for (const row of this.#rows.values()) {
      if (this.#rows.size <= MAX_ROWS) break
      this.#rows.delete(this.#take(row)!)
      this.forgotten++
    }
  }

  #take(row: Row): number | undefined {
    const key = this.#keyOf(row)
    const places = this.#places.get(key)
    if (places?.length === 1) this.#places.delete(key)
    return places?.shift()
  }
}
