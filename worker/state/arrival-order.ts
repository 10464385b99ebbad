import { exactKey } from '../../shared/values/key.js'
import type { KeyedState } from './keyed-state.js'

/** Gives keys that sort in order of arrival, across restarts and rescales. It counts for each key group. */
export function arrivalOrder(state: KeyedState): (key: string) => string {
  const counters = state.values<number>('arrivals')
  return (key) => {
    const count = (counters.get(key[0]) ?? 0) + 1
    counters.set(key[0], count)
    return exactKey(count)
  }
}
