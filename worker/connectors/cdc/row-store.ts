// A table's rows by their keys, in two parts of the state:
//   rows     a sorted map from each key to the row that it was added with
//   updates  a value for each key whose row has changed since
//
// A page of the sorted map holds many rows, so a copy is cheap to write and to read back. An update would write such a
// page again, to the disk and to the checkpoint, and so it goes to a value of its own.
import type { Row } from '../../../shared/values/value.js'
import type { KeyedState } from '../../state/keyed-state.js'
import type { SortedState } from '../../state/sorted-state.js'
import type { ValueState } from '../../state/value-state.js'

/** One task has all key groups, so its state uses only the first. */
export const ALL = '\x00'

export class RowStore {
  readonly #rows: SortedState<Row>
  readonly #updates: ValueState<Row>
  /** Saves looking for updates while there are none. It is stored as an update of the empty key, which no row has. */
  #hasUpdates: boolean

  constructor(state: KeyedState) {
    this.#rows = state.sorted('rows')
    this.#updates = state.values('updates')
    this.#hasUpdates = this.#updates.get(ALL) !== undefined
  }

  get(key: string): Row | undefined {
    return this.#updateOf(key) ?? this.#rows.get(ALL, key)
  }

  /** For a key that it does not have. */
  add(key: string, row: Row): void {
    this.#rows.set(ALL, key, row)
  }

  /** For a key that it has. */
  update(key: string, row: Row): void {
    if (!this.#hasUpdates) this.#updates.set(ALL, [])
    this.#hasUpdates = true
    this.#updates.set(ALL + key, row)
  }

  delete(key: string): void {
    this.#rows.delete(ALL, key)
    if (this.#hasUpdates) this.#updates.delete(ALL + key)
  }

  /** In the order of the keys. Rows may be updated or deleted meanwhile. */
  *from(first: string): Generator<readonly [key: string, row: Row]> {
    for (const cursor = this.#rows.ascending(ALL, first); cursor.next();) {
      yield [cursor.key, this.#updateOf(cursor.key) ?? cursor.value]
    }
  }

  #updateOf(key: string): Row | undefined {
    return this.#hasUpdates ? this.#updates.get(ALL + key) : undefined
  }
}
