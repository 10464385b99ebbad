// What the regular join stores of one of its inputs: for each join key, a sorted map of entries.
//
// In a changelog, a retraction must find its row, so an entry's sort key follows from the row's values (row-keys.ts), and
// equal rows share one entry. In an append-only input nothing is ever looked for, so each row gets an entry at the end
// of its key's map.
import type { Cursor } from '../../../shared/functions/aggregate-definition.js'
import type { NodeOf } from '../../../shared/plan/plan.js'
import type { Row } from '../../../shared/values/value.js'
import { compileKeepKeyless, compileWithKey, compileWithKeyCells } from '../../codegen/keyless-rows.js'
import type { RowKey } from '../../codegen/keys.js'
import type { Prefetcher } from '../../state/lookahead.js'
import type { SortedState } from '../../state/sorted-state.js'
import type { Timers } from '../../state/timers.js'
import type { OperatorContext, Output, StoredKey } from '../operator.js'
import { compileSortKeyOf, type SortKeyOf } from './row-keys.js'
import type { Side } from './sides.js'
import { UnindexedRows } from './unindexed-rows.js'

export type Entry = [row: Row, copies: number, matches: number, writtenAt: number]
/** Once it is indexed, it may lack the text of its join key. See `rowOf`. */
const ROW = 0
/** How many equal rows the entry stands for. */
export const COPIES = 1
/** How many rows of the other input it matches. It is kept up to date only on a side whose rows can be unpaired. */
export const MATCHES = 2
/** By the clock, for the TTL. */
const WRITTEN_AT = 3

/** Stands for the time of a row that was written without a TTL. If one is set later, it counts from the key's next sweep. */
const NO_TIME = 0

export class JoinState {
  /** How many milliseconds a row lives after it was written. 0 is for ever. */
  readonly ttl: number
  readonly #name: string
  readonly #rows: SortedState<Entry>
  readonly #unindexed: UnindexedRows<Entry>
  /** With a TTL, each key has a timer at which its expired rows are deleted. */
  readonly #sweeps?: Timers
  readonly #keyOf: RowKey
  /** Absent for an append-only input. */
  readonly #identityOf?: SortKeyOf
  readonly #keep: (row: Row) => Row
  readonly #keepKeyless: (row: Row) => Row
  readonly #withKeyOfProbe: (stored: Row, probe: Row) => Row
  readonly #withKeyCells: (stored: Row, cells: Row) => Row
  readonly #out: Output

  constructor({ state, inputs, out }: OperatorContext, node: NodeOf<'join'>, input: number, side: Side) {
    const keyColumns = node.inputs[input].partitionBy!
    const ttl = node.state!.ttl[input]
    const name = input === 0 ? 'left' : 'right'
    const { columns, changelog } = inputs[input]
    this.ttl = ttl
    this.#name = name
    this.#rows = state.sorted(name)
    this.#unindexed = new UnindexedRows(state, name)
    this.#sweeps = ttl > 0 ? state.timers(`${name}-expiry`) : undefined
    this.#keyOf = side.keyOf
    this.#identityOf =
      changelog === 'append'
        ? undefined
        : compileSortKeyOf(columns, keyColumns, this.#rows, state.restored !== undefined)
    this.#keep = side.keep
    this.#keepKeyless = compileKeepKeyless(columns, keyColumns)
    this.#withKeyOfProbe = compileWithKey(columns, keyColumns, node.inputs[1 - input].partitionBy)
    this.#withKeyCells = compileWithKeyCells(columns, keyColumns)
    this.#out = out
  }

  get rows(): Prefetcher {
    return this.#rows
  }

  /** The sort key of a changelog's row. Undefined in an append-only input. */
  identityOf(key: string, row: Row): string | undefined {
    return this.#identityOf?.(key, row)
  }

  /** An expired row is not found even before it is swept, since rows of the other side have already passed it by. */
  get(key: string, identity: string, now: number): Entry | undefined {
    const entry = this.#rows.get(key, identity)
    return entry && !this.hasExpired(entry, now) ? entry : undefined
  }

  /** Call before the key's rows are read. If it gives a promise, some of them are still being indexed. */
  prepareToRead(key: string): Promise<void> | undefined {
    this.#unindexed.noteProbe()
    return this.#unindexed.holdsGroupOf(key) ? this.#indexGroupOf(key) : undefined
  }

  /** The same before a row is written. With a TTL, every row must be indexed, or no sweep would find it. */
  prepareToWrite(key: string): Promise<void> | undefined {
    if (this.ttl > 0) return this.prepareToRead(key)
    return this.#unindexed.hasLongList(key) ? this.#indexGroupOf(key) : undefined
  }

  /** It includes entries that have expired and are not swept yet. */
  entries(key: string): Cursor<Entry> {
    return this.#rows.ascending(key)
  }

  /** The whole row of an entry that a row of the other input has found. */
  rowOf(entry: Entry, probe: Row): Row {
    return this.#withKeyOfProbe(entry[ROW], probe)
  }

  /** As `entries`, without a wait for rows that must be indexed first. */
  indexedEntries(key: string): Cursor<Entry> {
    if (this.#unindexed.holdsGroupOf(key)) for (const page of this.#unindexed.drain(key)) this.#index(page)
    return this.entries(key)
  }

  /** All entries with their whole rows, if none has been written or indexed since the restore. */
  *restoredEntries(keysIn: (table: string) => Iterable<StoredKey>): Generator<[Entry, Row]> {
    for (const { key, cells } of keysIn(this.#name))
      for (const cursor = this.entries(key); cursor.next();)
        yield [cursor.value, this.#withKeyCells(cursor.value[ROW], cells)]
    for (const entry of this.#unindexed.all()) yield [entry, entry[ROW]]
  }

  hasExpired(entry: Entry, now: number): boolean {
    return this.ttl > 0 && entry[WRITTEN_AT] !== NO_TIME && entry[WRITTEN_AT] + this.ttl <= now
  }

  /** Stores an entry that was changed in place. */
  update(key: string, sortKey: string, entry: Entry): void {
    this.#rows.set(key, sortKey, entry)
  }

  /** Stores a row with its counts, or deletes it when no copy is left. */
  write(key: string, identity: string | undefined, row: Row, copies: number, matches: number, now: number): void {
    if (this.#sweeps && !this.#hasSweep(key)) this.#sweeps.set(key, now + this.ttl)
    if (copies === 0) return this.#rows.delete(key, identity!)
    if (identity === undefined) this.#unindexed.noteRow()
    const waits = identity === undefined && this.#unindexed.accepts(key)
    const entry: Entry = [
      waits ? this.#keep(row) : this.#keepKeyless(row),
      copies,
      matches,
      this.ttl > 0 ? now : NO_TIME,
    ]
    if (waits) this.#unindexed.append(key, entry)
    else if (identity === undefined) this.#rows.append(key, entry)
    else this.#rows.set(key, identity, entry)
  }

  /** Deletes the expired rows of the keys whose timers are due. */
  async sweep(now: number): Promise<void> {
    const sweeps = this.#sweeps
    if (!sweeps) return
    for (let timer = sweeps.takeDue(now); timer; timer = sweeps.takeDue(now)) {
      const oldest = await this.#sweepKey(timer.key, now)
      // A probe skips what has expired, so a busy key can wait a while for its next sweep.
      if (oldest < Infinity) sweeps.set(timer.key, Math.max(oldest + this.ttl, now + Math.ceil(this.ttl / 4)))
    }
  }

  /** Gives when the oldest remaining row was written, or Infinity if none remains. */
  async #sweepKey(key: string, now: number): Promise<number> {
    let oldest = Infinity
    for (const cursor = this.#rows.ascending(key); cursor.next();) {
      const entry = cursor.value
      if (entry[WRITTEN_AT] === NO_TIME) {
        entry[WRITTEN_AT] = now
        this.#rows.set(key, cursor.key, entry)
      }
      if (this.hasExpired(entry, now)) this.#rows.delete(key, cursor.key)
      else oldest = Math.min(oldest, entry[WRITTEN_AT])
      if (this.#out.full) await this.#out.flush()
    }
    return oldest
  }

  /** A key whose first row has a time has got a timer with it. */
  #hasSweep(key: string): boolean {
    const first = this.#rows.ascending(key)
    return first.next() && first.value[WRITTEN_AT] !== NO_TIME
  }

  async #indexGroupOf(key: string): Promise<void> {
    for (const page of this.#unindexed.drain(key)) {
      this.#index(page)
      if (this.#out.full) await this.#out.flush()
    }
  }

  #index(page: readonly Entry[]): void {
    for (const [row, ...counts] of page) this.#rows.append(this.#keyOf(row), [this.#keepKeyless(row), ...counts])
  }
}
