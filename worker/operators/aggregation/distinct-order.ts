// Sets give their values in order of their keys when they are merged, as the slices of a hopping window are. A call such as
// LISTAGG needs them in the order in which they came.
import type { Value } from '../../../shared/values/value.js'
import type { SortedState } from '../../state/sorted-state.js'
import type { DistinctSets } from './distinct.js'

/** For each call, when a value became new to it. Empty where that is not known, as in an older checkpoint. */
type Arrivals = string[]

/** `nextArrival` gives a text that sorts after all that it gave before. */
export function mergedInArrivalOrder(
  sets: DistinctSets,
  callCount: number,
  arrivals: SortedState<Arrivals>,
  nextArrival: (namespace: string) => string,
): DistinctSets {
  const eachCall = Array.from({ length: callCount }, (_, call) => call)
  const arrivalsOf = (namespace: string, key: string): Arrivals =>
    arrivals.get(namespace, key) ?? eachCall.map(() => '')
  const note = (namespace: string, key: string, calls: number): void => {
    const now = nextArrival(namespace)
    const noted = arrivalsOf(namespace, key).map((arrival, call) => (calls & (1 << call) ? now : arrival))
    arrivals.set(namespace, key, noted)
  }
  return {
    add(namespace, key, calls, args) {
      const newTo = sets.add(namespace, key, calls, args)
      if (newTo !== 0) note(namespace, key, newTo)
      return newTo
    },
    remove: (namespace, key, calls) => sets.remove(namespace, key, calls),
    clear(namespace) {
      sets.clear(namespace)
      arrivals.clear(namespace)
    },
    merge(namespace, other, onNew) {
      const found: { arrival: string; call: number; args: Value[]; key: string }[] = []
      sets.merge(namespace, other, (calls, args, key) => {
        for (const [call, arrival] of arrivalsOf(other, key).entries())
          if (calls & (1 << call)) found.push({ arrival, call, args, key })
      })
      found.sort((a, b) => Number(a.arrival > b.arrival) - Number(a.arrival < b.arrival))
      for (const { call, args, key } of found) {
        note(namespace, key, 1 << call)
        onNew(1 << call, args, key)
      }
    },
  }
}
