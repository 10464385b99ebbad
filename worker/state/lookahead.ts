// Most of what a lookup of a random key costs is waiting for memory: for a slot of the index, and then for the entry. The
// processor can wait for many such reads at once, but only if they are close together in the program. So the keys of the
// next few rows are made first, and all that they will need is touched in tight loops.
import type { Row } from '../../shared/values/value.js'
import { keyHashOf, noteKeyHash } from '../encoding/key-hash.js'

/** What has been touched for so many keys is still in the processor's cache when the last one's turn comes. */
export const KEYS_AHEAD = 32

/** A table, or the roots of a sorted map. */
export interface Prefetcher {
  /** Changes nothing but the time that the keys' lookups take. It is given no more than `KEYS_AHEAD` of them. */
  prefetch(keys: readonly string[], keyHashes: Int32Array, count: number): void
}

/** Gives the keys of a batch's rows, to an operator that looks each of them up in these tables. */
export class Lookahead {
  readonly #keyOf: (row: Row) => string
  readonly #tables: readonly Prefetcher[]
  #keys: string[] = []
  readonly #hashes = new Int32Array(KEYS_AHEAD)

  constructor(keyOf: (row: Row) => string, ...tables: Prefetcher[]) {
    this.#keyOf = keyOf
    this.#tables = tables
  }

  /** It must be asked for every row of the batch, in order. */
  keyAt(rows: readonly Row[], index: number): string {
    const place = index % KEYS_AHEAD
    if (place === 0) this.#prepare(rows, index)
    const key = this.#keys[place]
    noteKeyHash(key, this.#hashes[place])
    return key
  }

  #prepare(rows: readonly Row[], first: number): void {
    const count = Math.min(KEYS_AHEAD, rows.length - first)
    const keys = new Array<string>(count)
    for (let i = 0; i < count; i++) {
      keys[i] = this.#keyOf(rows[first + i])
      this.#hashes[i] = keyHashOf(keys[i])
    }
    this.#keys = keys
    for (const table of this.#tables) table.prefetch(keys, this.#hashes, count)
  }
}
