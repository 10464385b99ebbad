// Rows of one side of a join that are stored, but not yet by key. Filing a row under its key is most of what a join
// costs, and is wasted if the other side never asks. So where it has been quiet, rows are only lined up, in one list for
// each key group, and are filed when it next asks there.
import { KEY_GROUPS } from '../../../shared/contract/checkpoint.js'
import { exactKey } from '../../../shared/values/key.js'
import { decodeValue, encodeValue } from '../../encoding/value-codec.js'
import type { KeyedState } from '../../state/keyed-state.js'
import type { ValueState } from '../../state/value-state.js'

/** The other side counts as quiet after so many rows without a question. */
const QUIET_ROWS = 4096
const PAGE_ROWS = 64

/** The number of full pages, and the rows after them. Page n is stored packed, under the key group followed by n. */
type Tail<T> = [pages: number, rows: T[]]

export class Backlog<T> {
  readonly #tails: ValueState<Tail<T>>
  readonly #pages: ValueState<Buffer>
  /** For each key group, whether it has a list, once that has been looked up. */
  readonly #lined = new Array<boolean | undefined>(KEY_GROUPS).fill(undefined)
  #unasked = 0

  constructor(state: KeyedState, name: string) {
    this.#tails = state.values(`${name}-backlog`)
    this.#pages = state.values(`${name}-backlog-pages`)
  }

  /** Takes the row, or says that it should be filed at once. */
  take(key: string, row: T): boolean {
    if (++this.#unasked < QUIET_ROWS && !this.#holds(key)) return false
    this.#lined[key.charCodeAt(0)] = true
    const tail = this.#tails.get(key[0]) ?? [0, []]
    if (tail[1].push(row) === PAGE_ROWS) {
      this.#pages.set(key[0] + exactKey(tail[0]++), encodeValue(tail[1]))
      tail[1] = []
    }
    this.#tails.set(key[0], tail)
    return true
  }

  /** Notes a question about the key, and says whether `drain` must come first. */
  ask(key: string): boolean {
    this.#unasked = 0
    return this.#holds(key)
  }

  /** Removes and gives the rows of the key's group, in order, a page at a time. */
  *drain(key: string): Generator<T[]> {
    const [pages, rows] = this.#tails.get(key[0])!
    this.#lined[key.charCodeAt(0)] = false
    for (let page = 0; page < pages; page++) {
      const bytes = this.#pages.get(key[0] + exactKey(page))!
      this.#pages.delete(key[0] + exactKey(page))
      yield decodeValue<T[]>(bytes)
    }
    this.#tails.delete(key[0])
    yield rows
  }

  #holds(key: string): boolean {
    return (this.#lined[key.charCodeAt(0)] ??= this.#tails.get(key[0]) !== undefined)
  }
}
