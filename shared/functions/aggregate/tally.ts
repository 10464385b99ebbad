import type { SqlType } from '../../types/sql-type.js'
import { detach } from '../../values/detach.js'
import { type KeyEncoder, keyEncoder } from '../../values/key.js'
import type { Value } from '../../values/value.js'
import type { AggregateEnvironment, Cursor, SortedMaps } from '../aggregate-definition.js'

export type Counted = [value: Value, count: number]
export const VALUE = 0
export const COUNT = 1

/** How often each value occurs in a group. Stored in the map `counts`, from the value's key to the value and count. */
export class Tally {
  readonly #counts: SortedMaps<Counted>
  readonly #keyOf: KeyEncoder

  constructor(type: SqlType, environment: AggregateEnvironment) {
    this.#counts = environment.maps('counts')
    this.#keyOf = keyEncoder(type)
  }

  /** Gives by how much the number of distinct values changed. */
  change(namespace: string, value: Value, by: number): number {
    const key = this.#keyOf(value)
    const entry = this.#counts.get(namespace, key)
    if (entry === undefined) {
      if (by <= 0) return 0
      this.#counts.set(namespace, detach(key) as string, [detach(value), by])
      return 1
    }
    entry[COUNT] += by
    if (entry[COUNT] > 0) this.#counts.set(namespace, key, entry)
    else this.#counts.delete(namespace, key)
    return entry[COUNT] > 0 ? 0 : -1
  }

  /** Gives the number of values that are new to the group. */
  merge(namespace: string, otherNamespace: string): number {
    let added = 0
    for (const entry = this.ascending(otherNamespace); entry.next();) added += this.change(namespace, ...entry.value)
    return added
  }

  ascending(namespace: string): Cursor<Counted> {
    return this.#counts.ascending(namespace)
  }

  /** The least value, or with a positive sign the greatest. */
  extreme(namespace: string, sign: number): Value {
    const entry = sign > 0 ? this.#counts.descending(namespace) : this.ascending(namespace)
    return entry.next() ? entry.value[VALUE] : null
  }

  clear(namespace: string): void {
    this.#counts.clear(namespace)
  }
}
