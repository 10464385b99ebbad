import type { SqlType } from '../../types/sql-type.js'
import { detach } from '../../values/detach.js'
import { exactKey, type KeyEncoder, keyEncoder } from '../../values/key.js'
import type { Value } from '../../values/value.js'
import type { Accumulator, AggregateEnvironment, SortedMaps } from '../aggregate-definition.js'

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
