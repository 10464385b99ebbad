// Rows of one side of a join that are stored, but not yet under their join keys.
//
// Storing a row under its key is most of what a join costs, and is wasted while the other side sends nothing that probes
// for it. So once the other side has been quiet for a while, new rows are only appended to one list for each key group.
// When a probe comes for any key of that group, the join drains the list and indexes its rows first. So it does when
// a list has grown long, because no barrier passes while a batch waits for that.
import { KEY_GROUPS, type KeyGroups } from '../../../shared/contract/checkpoint.js'
import { exactKey } from '../../../shared/values/key.js'
import { decodeValue, encodeValue } from '../../encoding/value-codec.js'
import type { KeyedState } from '../../state/keyed-state.js'
import type { ValueState } from '../../state/value-state.js'

/** The other side counts as quiet once this many rows have come without a probe from it. */
const QUIET_ROWS = 4096
const PAGE_ROWS = 64
const MOST_PAGES = 1024

/** The number of full pages, and the rows after them. Page n is stored packed, under the key group followed by n. */
type Tail<T> = [fullPages: number, rows: T[]]
const FULL_PAGES = 0
const ROWS = 1

/** The first character of a state key is its key group. */
const groupOf = (key: string): string => key[0]

export class UnindexedRows<T> {
  readonly #groups: KeyGroups
  readonly #tails: ValueState<Tail<T>>
  readonly #pages: ValueState<Buffer>
  /** For each key group, whether it has a list. Undefined until that has been looked up in the state. */
  readonly #hasList = new Array<boolean | undefined>(KEY_GROUPS).fill(undefined)
  /** For each key group, whether its list has grown long. */
  readonly #isLong = new Array<boolean>(KEY_GROUPS).fill(false)
  #rowsSinceProbe = 0

  constructor(state: KeyedState, side: string) {
    this.#groups = state.groups
    this.#tails = state.values(`${side}-backlog`)
    this.#pages = state.values(`${side}-backlog-pages`)
  }

  /** Whether a new row belongs here rather than in the index. Once a group has a list it does, to keep the rows in order. */
  accepts(key: string): boolean {
    return this.#rowsSinceProbe >= QUIET_ROWS || this.holdsGroupOf(key)
  }

  noteRow(): void {
    this.#rowsSinceProbe++
  }

  noteProbe(): void {
    this.#rowsSinceProbe = 0
  }

  holdsGroupOf(key: string): boolean {
    const index = key.charCodeAt(0)
    this.#hasList[index] ??= this.#tails.get(groupOf(key)) !== undefined
    return this.#hasList[index]
  }

  hasLongList(key: string): boolean {
    return this.#isLong[key.charCodeAt(0)]
  }

  append(key: string, row: T): void {
    const group = groupOf(key)
    this.#hasList[key.charCodeAt(0)] = true
    const tail = this.#tails.get(group) ?? [0, []]
    tail[ROWS].push(row)
    if (tail[ROWS].length === PAGE_ROWS) {
      this.#pages.set(group + exactKey(tail[FULL_PAGES]), encodeValue(tail[ROWS]))
      tail[FULL_PAGES]++
      tail[ROWS] = []
      this.#isLong[key.charCodeAt(0)] = tail[FULL_PAGES] >= MOST_PAGES
    }
    this.#tails.set(group, tail)
  }

  *all(): Generator<T> {
    for (const group of this.#groups.map((index) => String.fromCharCode(index))) {
      const [fullPages, rows] = this.#tails.get(group) ?? [0, []]
      for (let page = 0; page < fullPages; page++) yield* decodeValue<T[]>(this.#pages.get(group + exactKey(page))!)
      yield* rows
    }
  }

  /** Removes and gives the rows of the key's group, in order, a page at a time. */
  *drain(key: string): Generator<T[]> {
    const group = groupOf(key)
    const [fullPages, rows] = this.#tails.get(group)!
    this.#hasList[key.charCodeAt(0)] = false
    this.#isLong[key.charCodeAt(0)] = false
    for (let page = 0; page < fullPages; page++) {
      const bytes = this.#pages.get(group + exactKey(page))!
      this.#pages.delete(group + exactKey(page))
      yield decodeValue<T[]>(bytes)
    }
    this.#tails.delete(group)
    yield rows
  }
}
