import type { Expression } from '../plan/expression.js'
import type { AggregateCall } from '../plan/operations.js'
import type { Value } from '../values/value.js'
import type { CallBuilder, Resolution } from './definition.js'

export type NullTreatment = 'IGNORE NULLS' | 'RESPECT NULLS'

/** All there is to know about a built-in aggregate function. The engine adds DISTINCT and FILTER. */
export interface AggregateFunction {
  readonly name: string
  readonly aliases?: readonly string[]
  readonly usage: string
  readonly doc: string
  /** Undefined when the arguments do not fit. */
  resolve(args: readonly Expression[], call: CallBuilder, nulls?: NullTreatment): Resolution | undefined
  accumulator(call: AggregateCall, environment: AggregateEnvironment): Accumulator
  /** It may be written with IGNORE NULLS or RESPECT NULLS, which `resolve` is then given. */
  readonly takesNullTreatment?: boolean
  /** Rows whose first argument is NULL reach the accumulator too. */
  readonly takesNulls?: boolean
  /** Over inserts, it uses no maps and gives the very same result however the rows are split and merged. */
  splittable?(call: AggregateCall): boolean
  /** It depends on a row's place in the order, so it needs OVER, and its frame is always unbounded. */
  readonly onlyOver?: boolean
}

export interface AggregateEnvironment {
  readonly timeZone: string
  /** Whether `retract` will be called. Without it, MIN needs one value and not a map of them. */
  readonly retracts: boolean
  /** Room in keyed state for whatever grows with the rows. The name is stored. */
  maps<V extends Value>(name: string): SortedMaps<V>
}

/**
 * The running result of one call, for any number of groups. Each group has a small state, which each method may change
 * in place and returns, and a namespace, under which its sorted maps are kept. The state is stored in checkpoints, so
 * its layout must not change.
 */
export interface Accumulator<S = Value> {
  initial(): S
  add(state: S, namespace: string, ...args: never[]): S
  /** Takes back the earliest row with these arguments. */
  retract(state: S, namespace: string, ...args: never[]): S
  /** Adds the rows of another group, which came later. Leaves that group as it is, and shares nothing with it. */
  merge(state: S, namespace: string, other: S, otherNamespace: string): S
  /** Shares nothing with the state that a later call may change. */
  result(state: S, namespace: string): Value
  /** Empties the group's maps. */
  clear?(namespace: string): void
}

/** One sorted map for each namespace, of any size. Its keys come from `shared/values/key.ts`. */
export interface SortedMaps<V> {
  get(namespace: string, key: string): V | undefined
  /** Also needed after changing a value in place. */
  set(namespace: string, key: string, value: V): void
  delete(namespace: string, key: string): void
  /** Visits the keys from `from` upwards. The map may change meanwhile. */
  ascending(namespace: string, from?: string): Cursor<V>
  /** Visits the keys below `before` downwards. */
  descending(namespace: string, before?: string): Cursor<V>
  clear(namespace: string): void
}

/** `for (const entry = maps.ascending(namespace); entry.next(); ) use(entry.key, entry.value)` */
export interface Cursor<V> {
  next(): boolean
  readonly key: string
  readonly value: V
}
