import { exactKey } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import type { KeyedState } from '../../state/keyed-state.js'
import type { SortedState } from '../../state/sorted-state.js'

const NEWEST_ROWS = 16

/**
 * The rows that one key's attempts still need, by their numbers. Most attempts are short. So the newest rows are stored
 * with the attempts, which saves a lookup, and only the older ones are in a sorted map.
 */
export class MatchRows {
  readonly #older: SortedState<Row>
  #key = ''
  #newest: Row[] = []
  /** The numbers of the oldest row of all, and of the first of the newest. */
  #first = 0
  #firstNewest = 0

  constructor(state: KeyedState) {
    this.#older = state.sorted('rows')
  }

  /** Turns to a key that has the rows from `first` to before `end`. It changes `newest` in place. */
  turnTo(key: string, first: number, end: number, newest: Row[]): void {
    this.#key = key
    this.#newest = newest
    this.#first = first
    this.#firstNewest = end - newest.length
  }

  at(number: number): Row {
    const index = number - this.#firstNewest
    return index >= 0 ? this.#newest[index] : this.#older.get(this.#key, exactKey(number))!
  }

  forEach(from: number, to: number, visit: (row: Row) => void): void {
    let number = from
    const olderEnd = Math.min(to, this.#firstNewest)
    if (number < olderEnd)
      for (const entry = this.#older.ascending(this.#key, exactKey(from)); number < olderEnd && entry.next(); number++)
        visit(entry.value)
    for (; number < to; number++) visit(this.#newest[number - this.#firstNewest])
  }

  add(row: Row): void {
    if (this.#newest.length === NEWEST_ROWS) {
      this.#newest.splice(0).forEach((older, i) => this.#older.set(this.#key, exactKey(this.#firstNewest + i), older))
      this.#firstNewest += NEWEST_ROWS
    }
    this.#newest.push(row)
  }

  removeBefore(number: number): void {
    for (; this.#first < Math.min(number, this.#firstNewest); this.#first++)
      this.#older.delete(this.#key, exactKey(this.#first))
    if (number <= this.#firstNewest) return
    this.#newest.splice(0, number - this.#firstNewest)
    this.#first = number
    this.#firstNewest = number
  }

  /** Removes the older rows of any key. */
  clear(key: string): void {
    this.#older.clear(key)
  }
}
