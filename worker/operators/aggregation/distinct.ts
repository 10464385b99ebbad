// What lets each value reach a DISTINCT call once. Calls over the same arguments share one set, whatever their
// filters: a set of calls is a number with one bit for each.
import { detach } from '../../../shared/values/detach.js'
import type { Value } from '../../../shared/values/value.js'
import { hashText } from '../../encoding/hash.js'
import type { SortedState } from '../../state/sorted-state.js'

export const MAX_CALLS_PER_SET = 30

const RECENT_VALUES = 4096
const LONGEST_RECENT = 100

/** `key` encodes the arguments. They are given too, and kept, only if sets will be merged. */
export interface DistinctSets {
  /** Gives those of the calls to which the value is new. */
  add(scope: string, key: string, calls: number, args: Value[] | null): number
  /** Gives those of the calls for which it was the last such row. */
  remove(scope: string, key: string, calls: number): number
  clear(scope: string): void
  /** Adds all of another scope, and tells of each value that is new to some calls. */
  merge(scope: string, other: string, onNew: (calls: number, args: Value[]) => void): void
}

/** Over inserts, a value needs only the calls that have seen it. */
export function insertOnlySets(seen: SortedState<number | [calls: number, args: Value[]]>): DistinctSets {
  /** Values that have come again lately, and so will again. What is noted here holds until the next `clear`. */
  const recent = new Array<{ scope: string; key: string; calls: number; clears: number } | undefined>(RECENT_VALUES)
  let clears = 0
  const add: DistinctSets['add'] = (scope, key, calls, args) => {
    const slot = (hashText(key) + 61 * scope.charCodeAt(0)) & (RECENT_VALUES - 1)
    const known = recent[slot]
    if (known?.key === key && known.scope === scope && known.clears === clears && (calls & ~known.calls) === 0) return 0
    const entry = seen.get(scope, key) ?? 0
    const before = typeof entry === 'number' ? entry : entry[0]
    if (before !== 0 && key.length <= LONGEST_RECENT) recent[slot] = { scope, key, calls: before | calls, clears }
    if ((calls & ~before) !== 0) seen.set(scope, key, args ? [before | calls, args.map(detach)] : before | calls)
    return calls & ~before
  }
  return {
    add,
    remove: () => 0,
    clear(scope) {
      clears++
      seen.clear(scope)
    },
    merge(scope, other, onNew) {
      for (const entry = seen.ascending(other); entry.next();) {
        const [calls, args] = entry.value as [number, Value[]]
        onNew(add(scope, entry.key, calls, args), args)
      }
    },
  }
}

/** Over a changelog, it needs the number of rows for each call. */
export function countedSets(seen: SortedState<[counts: number[], args: Value[] | null]>, size: number): DistinctSets {
  /** Gives the calls whose count has left or reached zero. */
  const change = (scope: string, key: string, args: Value[] | null, by: (call: number) => number): number => {
    const entry = seen.get(scope, key) ?? [new Array<number>(size).fill(0), args && args.map(detach)]
    const [counts] = entry
    let turned = 0
    for (let call = 0; call < size; call++) {
      const count = Math.max(0, counts[call] + by(call))
      if (count > 0 !== counts[call] > 0) turned |= 1 << call
      counts[call] = count
    }
    if (counts.some(Boolean)) seen.set(scope, key, entry)
    else seen.delete(scope, key)
    return turned
  }
  return {
    add: (scope, key, calls, args) => change(scope, key, args, (call) => (calls >> call) & 1),
    remove: (scope, key, calls) => change(scope, key, null, (call) => -((calls >> call) & 1)),
    clear: (scope) => seen.clear(scope),
    merge(scope, other, onNew) {
      for (const entry = seen.ascending(other); entry.next();) {
        const [counts, args] = entry.value
        onNew(
          change(scope, entry.key, args, (call) => counts[call]),
          args!,
        )
      }
    },
  }
}
