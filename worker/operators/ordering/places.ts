// Finds the row that a retraction takes back, among the ranked rows of a changelog.
//
// A row's ORDER BY columns lead to the rows that tie with it, and mostly those are few. Only a row that comes after many
// ties needs more: the map `places` leads from its values, followed by its sort key, to that sort key.
import type { Row } from '../../../shared/values/value.js'
import { compileEquality, compileIdentity, type RowKey } from '../../codegen/keys.js'
import type { SortedState } from '../../state/sorted-state.js'
import type { OperatorContext } from '../operator.js'
import type { TopRows } from './top-rows.js'

/** A row that arrives behind so many ties gets an entry. Stored state relies on this number, so it may never fall. */
const SEARCHED_TIES = 8

export class Places {
  readonly #ranked: TopRows
  /** An older checkpoint has an entry for every row. */
  readonly #sortKeys: SortedState<string>
  readonly #identityOf: RowKey
  readonly #areEqual: (a: Row, b: Row) => boolean

  constructor(ranked: TopRows, { state, inputs }: OperatorContext) {
    this.#ranked = ranked
    this.#sortKeys = state.sorted('places')
    this.#identityOf = compileIdentity(inputs[0].columns)
    this.#areEqual = compileEquality(inputs[0].columns)
  }

  /** Call it before the row is inserted. */
  note(namespace: string, sortKey: string, row: Row): void {
    const earlier = this.#ranked.rows.descending(namespace, sortKey)
    const orderKey = this.#ranked.orderKeyOf(row)
    for (let i = 0; i < SEARCHED_TIES; i++) if (!earlier.next() || !earlier.key.startsWith(orderKey)) return
    this.#sortKeys.set(namespace, this.#identityOf(row) + sortKey, sortKey)
  }

  /** Removes the earliest of the rows with these values, if there is one. */
  remove(namespace: string, row: Row): void {
    const sortKey = this.#amongFirstTies(namespace, row) ?? this.#noted(namespace, row)
    if (sortKey === undefined) return
    this.#ranked.rows.delete(namespace, sortKey)
    if (!this.#sortKeys.isEmpty(namespace)) this.#sortKeys.delete(namespace, this.#identityOf(row) + sortKey)
  }

  clear(namespace: string): void {
    this.#sortKeys.clear(namespace)
  }

  #amongFirstTies(namespace: string, row: Row): string | undefined {
    const orderKey = this.#ranked.orderKeyOf(row)
    const tie = this.#ranked.rows.ascending(namespace, orderKey)
    for (let i = 0; i < SEARCHED_TIES && tie.next() && tie.key.startsWith(orderKey); i++)
      if (this.#areEqual(tie.value, row)) return tie.key
    return undefined
  }

  #noted(namespace: string, row: Row): string | undefined {
    const identity = this.#identityOf(row)
    const entry = this.#sortKeys.ascending(namespace, identity)
    return entry.next() && entry.key.startsWith(identity) ? entry.value : undefined
  }
}
