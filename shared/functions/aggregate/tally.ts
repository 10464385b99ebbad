import type { SqlType } from '../../types/sql-type.js'
import { detach } from '../../values/detach.js'
import { exactKey, type KeyEncoder, keyEncoder } from '../../values/key.js'
import type { Value } from '../../values/value.js'
import type { Accumulator, AggregateEnvironment, Cursor, SortedMaps } from '../aggregate-definition.js'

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

/**
 * A group's values in the order of their arrival. Stored in the map `values`, from a serial number to the value. Under
 * retraction, `places` leads from a value's key followed by its serial number to that number.
 */
export class Arrivals {
  readonly #values: SortedMaps<Value>
  readonly #serials?: SortedMaps<number>
  readonly #keyOf: KeyEncoder

  constructor(type: SqlType, environment: AggregateEnvironment) {
    this.#values = environment.maps('values')
    this.#serials = environment.retracts ? environment.maps('places') : undefined
    this.#keyOf = keyEncoder(type)
  }

  /** An accumulator whose state is the next serial number. */
  accumulator(result: (namespace: string) => Value): Accumulator<number> {
    return {
      initial: () => 0,
      add: (serial, namespace, value: Value) => this.add(serial, namespace, value),
      retract: (serial, namespace, value: Value) => {
        this.remove(namespace, value)
        return serial
      },
      merge: (serial, namespace, _, otherNamespace) =>
        this.all(otherNamespace).reduce((next: number, value) => this.add(next, namespace, value), serial),
      result: (_, namespace) => result(namespace),
      clear: (namespace) => {
        this.#values.clear(namespace)
        this.#serials?.clear(namespace)
      },
    }
  }

  add(serial: number, namespace: string, value: Value): number {
    const kept = detach(value)
    this.#values.set(namespace, exactKey(serial), kept)
    this.#serials?.set(namespace, this.#keyOf(kept) + exactKey(serial), serial)
    return serial + 1
  }

  remove(namespace: string, value: Value): void {
    const key = this.#keyOf(value)
    const earliest = this.#serials!.ascending(namespace, key)
    if (!earliest.next() || !earliest.key.startsWith(key)) return
    this.#values.delete(namespace, exactKey(earliest.value))
    this.#serials!.delete(namespace, earliest.key)
  }

  /** The earliest value, or the latest. */
  end(namespace: string, latest: boolean): Value {
    const entry = latest ? this.#values.descending(namespace) : this.#values.ascending(namespace)
    return entry.next() ? entry.value : null
  }

  all(namespace: string): Value[] {
    const values: Value[] = []
    for (const entry = this.#values.ascending(namespace); entry.next();) values.push(entry.value)
    return values
  }
}
