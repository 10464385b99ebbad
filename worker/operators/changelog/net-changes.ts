import type { RowKind } from '../../../shared/values/batch.js'
import { exactKey } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import type { KeyedState } from '../../state/keyed-state.js'
import type { SortedState } from '../../state/sorted-state.js'

export type Change = [row: Row, kind: RowKind]

/** One change of a dimension can touch more rows than memory holds. Past this many keys, the changes move to the state. */
const KEYS_IN_MEMORY = 32_768

/**
 * The last change to each key since the last `drain`, in the order of those last changes. It is drained before every
 * barrier, so what it puts in the state is never part of a checkpoint.
 */
export class NetChanges {
  #recent = new Map<string, Change>()
  readonly #keep: (row: Row) => Row
  readonly #namespace: string
  /** Older changes, by a number that rises with each. */
  readonly #spilled: SortedState<Change>
  /** The number under which each key is in `#spilled`. */
  readonly #numbers: SortedState<string>
  #spillCount = 0

  constructor(state: KeyedState, keep: (row: Row) => Row) {
    this.#keep = keep
    this.#namespace = String.fromCharCode(state.groups[0])
    this.#spilled = state.sorted('net-changes')
    this.#numbers = state.sorted('net-change-numbers')
  }

  get isEmpty(): boolean {
    return this.#recent.size === 0 && this.#spillCount === 0
  }

  set(key: string, change: Change): void {
    // A Map keeps a key in its first place, so the key is taken out to move it to the end.
    this.#recent.delete(key)
    this.#recent.set(key, change)
    if (this.#recent.size >= KEYS_IN_MEMORY) this.#spill()
  }

  *drain(): Generator<Change> {
    if (this.#spillCount > 0) {
      this.#spill()
      for (const cursor = this.#spilled.ascending(this.#namespace); cursor.next();) {
        yield cursor.value
      }
      this.#spilled.clear(this.#namespace)
      this.#numbers.clear(this.#namespace)
      this.#spillCount = 0
    }
    const recent = this.#recent
    this.#recent = new Map()
    yield* recent.values()
  }

  #spill(): void {
    const namespace = this.#namespace
    for (const [key, [row, kind]] of this.#recent) {
      const earlier = this.#numbers.get(namespace, key)
      if (earlier !== undefined) this.#spilled.delete(namespace, earlier)
      this.#spillCount++
      const number = exactKey(this.#spillCount)
      this.#numbers.set(namespace, key, number)
      this.#spilled.set(namespace, number, [this.#keep(row), kind])
    }
    this.#recent.clear()
  }
}
