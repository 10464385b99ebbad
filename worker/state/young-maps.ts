// Sorted maps that mostly live for a short time, such as the DISTINCT values of a window. While a backlog is worked off, most
// are begun and cleared between two checkpoints. So a new map is a plain Map at first, and moves into its tree only if it
// meets a checkpoint, grows large, or must be read in order. A map is always wholly in one of the two.
import type { Cursor } from '../../shared/functions/aggregate-definition.js'
import { detach } from '../../shared/values/detach.js'
import { nextSlice, sliceIsOver } from '../stream/time-slice.js'
import { heapBytesOf } from './heap-bytes.js'
import type { SortedState } from './sorted-state.js'

/** Sorted maps whose entries are only ever removed all at once. */
export type GrowingMaps<V> = Pick<SortedState<V>, 'get' | 'set' | 'clear' | 'ascending'>

/** See `KeyedState.reserve`. */
interface Reserves {
  reserve(bytes: number): boolean
  release(reservedBytes: number): void
}

interface YoungMap<V> {
  readonly entries: Map<string, V>
  heapBytes: number
}

/** Moving so many into a tree holds the thread for about a tenth of a second. */
const MOST_ENTRIES = 1 << 16
const EMPTY_MAP_BYTES = 300
const MAP_ENTRY_BYTES = 48

export class YoungMaps<V> implements GrowingMaps<V> {
  readonly #trees: SortedState<V>
  readonly #reserves: Reserves
  /** By their namespaces. */
  readonly #young = new Map<string, YoungMap<V>>()

  constructor(trees: SortedState<V>, reserves: Reserves) {
    this.#trees = trees
    this.#reserves = reserves
  }

  get(namespace: string, key: string): V | undefined {
    const young = this.#young.get(namespace)
    return young ? young.entries.get(key) : this.#trees.get(namespace, key)
  }

  set(namespace: string, key: string, value: V): void {
    const young = this.#young.get(namespace) ?? this.#begin(namespace)
    if (young === undefined) return this.#trees.set(namespace, key, value)
    const sizeBefore = young.entries.size
    young.entries.set(detach(key) as string, value)
    if (young.entries.size === sizeBefore) return
    const bytes = MAP_ENTRY_BYTES + heapBytesOf(key) + heapBytesOf(value)
    if (young.entries.size < MOST_ENTRIES && this.#reserves.reserve(bytes)) young.heapBytes += bytes
    else this.#moveToTree(namespace, young)
  }

  clear(namespace: string): void {
    const young = this.#young.get(namespace)
    if (young) this.#remove(namespace, young)
    else this.#trees.clear(namespace)
  }

  ascending(namespace: string): Cursor<V> {
    const young = this.#young.get(namespace)
    if (young) this.#moveToTree(namespace, young)
    return this.#trees.ascending(namespace)
  }

  /** Moves all into their trees. */
  async store(): Promise<void> {
    for (const [namespace, young] of this.#young) {
      this.#moveToTree(namespace, young)
      if (sliceIsOver()) await nextSlice()
    }
  }

  /** Undefined if the namespace has a tree, or there is no room. */
  #begin(namespace: string): YoungMap<V> | undefined {
    const heapBytes = EMPTY_MAP_BYTES + heapBytesOf(namespace)
    if (!this.#trees.isEmpty(namespace) || !this.#reserves.reserve(heapBytes)) return undefined
    const young = { entries: new Map<string, V>(), heapBytes }
    this.#young.set(detach(namespace) as string, young)
    return young
  }

  /** In order of the keys, so that each page is written once. */
  #moveToTree(namespace: string, young: YoungMap<V>): void {
    this.#remove(namespace, young)
    for (const key of [...young.entries.keys()].sort()) this.#trees.set(namespace, key, young.entries.get(key)!)
  }

  #remove(namespace: string, young: YoungMap<V>): void {
    this.#young.delete(namespace)
    this.#reserves.release(young.heapBytes)
  }
}
