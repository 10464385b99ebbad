// The slices that have got rows since the last checkpoint, in plain maps. While a backlog is worked off, most windows open
// and close between two checkpoints, and their groups then need no timer, no sorted map and no packing.
//
// It is only for calls whose groups can be merged in any order. One key may then have a group of a slice both here and in
// the state, and a window is the merge of all of them.
import { heapBytesOf } from '../../state/heap-bytes.js'
import type { KeyedState } from '../../state/keyed-state.js'
import type { Accumulators, Group } from '../aggregation/accumulators.js'
import type { Slices } from './slices.js'

export interface RecentSlice {
  /** By key. The key's cells are not kept, since they can be read from it. */
  readonly groups: Map<string, Group>
  readonly end: number
  /** The end of the first window that holds it and has not closed. */
  window: number
  heapBytes: number
}

/** Each window that closes looks at all of them. */
const MOST_SLICES = 64
const MAP_ENTRY_BYTES = 48

export class RecentSlices {
  readonly #slices: Slices
  readonly #accumulators: Accumulators
  readonly #state: KeyedState
  /** By their ends. */
  readonly #recent = new Map<number, RecentSlice>()
  #closing?: Map<string, Group>

  constructor(slices: Slices, accumulators: Accumulators, state: KeyedState) {
    this.#slices = slices
    this.#accumulators = accumulators
    this.#state = state
  }

  /** The end of the first window that holds one of them, or Infinity. */
  get nextWindow(): number {
    let next = Infinity
    for (const { window } of this.#recent.values()) next = Math.min(next, window)
    return next
  }

  /** Undefined if it is new, and there are too many. */
  sliceAt(end: number, firstOpenWindow: number): RecentSlice | undefined {
    if (!this.#recent.has(end) && this.#recent.size < MOST_SLICES)
      this.#recent.set(end, { groups: new Map(), end, window: firstOpenWindow, heapBytes: 0 })
    return this.#recent.get(end)
  }

  /** Undefined if it is new, and there is no room for it. */
  groupOf(slice: RecentSlice, key: string): Group | undefined {
    const known = slice.groups.get(key)
    if (known) return known
    const group = this.#accumulators.initial()
    const bytes = MAP_ENTRY_BYTES + heapBytesOf(key) + heapBytesOf(group)
    if (!this.#state.reserve(bytes)) return undefined
    slice.heapBytes += bytes
    slice.groups.set(key, group)
    return group
  }

  /** Gives each key's share of the next window. In CUMULATE, those that are not taken live on as one slice. */
  closeNextWindow(): ReadonlyMap<string, Group> {
    const { nextWindow } = this
    const { step, folds } = this.#slices
    const held = [...this.#recent.values()].filter(({ window }) => window === nextWindow)
    const isHeldByLater = ({ end }: RecentSlice): boolean => this.#slices.holds(nextWindow + step, end)
    // The others are merged into a slice that is not needed again as it is.
    const base = held.find((slice) => folds || !isHeldByLater(slice))
    const merged = base?.groups ?? new Map<string, Group>()
    for (const slice of held) {
      slice.window += step
      if (slice === base) continue
      const newKeys = this.#merge(slice, merged)
      if (folds) this.#fold(slice, base!, newKeys)
    }
    for (const slice of held) if (!isHeldByLater(slice)) this.#remove(slice)
    this.#closing = merged
    return merged
  }

  /** Removes and gives a key's share of the window that is closing, for a caller that merges it into a stored group. */
  takeClosing(key: string): Group | undefined {
    const group = this.#closing?.get(key)
    if (group) this.#closing!.delete(key)
    return group
  }

  endClosing(): void {
    this.#closing = undefined
  }

  /** Gives each slice, and removes it once the caller has stored it. */
  *drain(): Generator<RecentSlice> {
    for (const slice of this.#recent.values()) {
      yield slice
      this.#remove(slice)
    }
  }

  /** Gives how many of the slice's keys were new to `merged`. */
  #merge(slice: RecentSlice, merged: Map<string, Group>): number {
    const { initial, merge } = this.#accumulators
    const sizeBefore = merged.size
    slice.groups.forEach((group, key) => {
      let target = merged.get(key)
      if (target === undefined) {
        target = initial()
        merged.set(key, target)
      }
      merge(target, key, group, key)
    })
    return merged.size - sizeBefore
  }

  /** Removes a slice that has been merged into `base`, which takes over the memory for the keys that it has gained. */
  #fold(slice: RecentSlice, base: RecentSlice, newKeys: number): void {
    const movedBytes = newKeys === 0 ? 0 : Math.floor((slice.heapBytes * newKeys) / slice.groups.size)
    base.heapBytes += movedBytes
    slice.heapBytes -= movedBytes
    this.#remove(slice)
  }

  #remove(slice: RecentSlice): void {
    if (this.#recent.delete(slice.end)) this.#state.release(slice.heapBytes)
  }
}
