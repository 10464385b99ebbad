// What lets each value reach a DISTINCT call once. Calls over the same arguments share one set, whatever their
// filters: a set of calls is a number with one bit for each.
import { detach } from '../../../shared/values/detach.js'
import type { Value } from '../../../shared/values/value.js'
import { hashText } from '../../../shared/values/hash.js'
import type { SortedState } from '../../state/sorted-state.js'
import type { GrowingMaps } from '../../state/young-maps.js'

export const MAX_CALLS_PER_SET = 30

const RECENT_VALUES = 4096
/** A longer key costs about as much to look for here as in the state. */
const LONGEST_RECENT = 24

/** `key` encodes the arguments. They are given too, and kept, only if sets will be merged. */
export interface DistinctSets {
  /** Gives those of the calls to which the value is new. */
  add(namespace: string, key: string, calls: number, args: Value[] | null): number
  /** Gives those of the calls for which it was the last such row. */
  remove(namespace: string, key: string, calls: number): number
  clear(namespace: string): void
  /** Adds all of another namespace, and tells of each value that is new to some calls. */
  merge(namespace: string, other: string, onNew: (calls: number, args: Value[], key: string) => void): void
}

/** The slot of the calls in an entry that holds the arguments too. */
const CALLS = 0

/** Over inserts, a value needs only the calls that have seen it. */
export function insertOnlySets(seen: GrowingMaps<number | [calls: number, args: Value[]]>): DistinctSets {
  /** A small cache of values that were repeated lately, which saves their lookup in the state. Any `clear` voids it. */
  const recent = new Array<{ namespace: string; key: string; calls: number; clears: number } | undefined>(RECENT_VALUES)
  let clears = 0
  const addToState: DistinctSets['add'] = (namespace, key, calls, args) => {
    const entry = seen.get(namespace, key) ?? 0
    const before = typeof entry === 'number' ? entry : entry[CALLS]
    if ((calls & ~before) !== 0) seen.set(namespace, key, args ? [before | calls, args.map(detach)] : before | calls)
    return calls & ~before
  }
  const add: DistinctSets['add'] = (namespace, key, calls, args) => {
    if (key.length > LONGEST_RECENT) return addToState(namespace, key, calls, args)
    const slot = (hashText(key) + 61 * namespace.charCodeAt(0)) & (RECENT_VALUES - 1)
    const known = recent[slot]
    const isKnown = known?.key === key && known.namespace === namespace && known.clears === clears
    if (isKnown && (calls & ~known.calls) === 0) return 0
    const newTo = addToState(namespace, key, calls, args)
    if (isKnown) known.calls |= calls
    else if (newTo !== calls) recent[slot] = { namespace, key, calls, clears }
    return newTo
  }
  return {
    add,
    remove: () => 0,
    clear(namespace) {
      clears++
      seen.clear(namespace)
    },
    merge(namespace, other, onNew) {
      for (const entry = seen.ascending(other); entry.next();) {
        const [calls, args] = entry.value as [number, Value[]]
        onNew(add(namespace, entry.key, calls, args), args, entry.key)
      }
    },
  }
}

/** Over a changelog, it needs the number of rows for each call. */
export function countedSets(seen: SortedState<[counts: number[], args: Value[] | null]>, size: number): DistinctSets {
  /** Gives the calls whose count has left or reached zero. */
  const change = (namespace: string, key: string, args: Value[] | null, by: (call: number) => number): number => {
    const entry = seen.get(namespace, key) ?? [new Array<number>(size).fill(0), args && args.map(detach)]
    const [counts] = entry
    let affected = 0
    for (let call = 0; call < size; call++) {
      const count = Math.max(0, counts[call] + by(call))
      const appears = counts[call] === 0 && count > 0
      const disappears = counts[call] > 0 && count === 0
      if (appears || disappears) affected |= 1 << call
      counts[call] = count
    }
    if (counts.some(Boolean)) seen.set(namespace, key, entry)
    else seen.delete(namespace, key)
    return affected
  }
  return {
    add: (namespace, key, calls, args) => change(namespace, key, args, (call) => (calls >> call) & 1),
    remove: (namespace, key, calls) => change(namespace, key, null, (call) => -((calls >> call) & 1)),
    clear: (namespace) => seen.clear(namespace),
    merge(namespace, other, onNew) {
      for (const entry = seen.ascending(other); entry.next();) {
        const [counts, args] = entry.value
        onNew(
          change(namespace, entry.key, args, (call) => counts[call]),
          args!,
          entry.key,
        )
      }
    },
  }
}
