// Answers a query from a table's index, without deploying anything.
import { MillraceError } from '../../shared/base/errors.js'
import { applyDifference, byOrder, type ResultRow, WATCHED_ROWS } from '../../shared/live/result.js'
import { rowsIn, type Run } from '../../shared/managed/index/file.js'
import type { IndexVersion } from '../../shared/managed/index/versions.js'
import type { Row } from '../../shared/values/value.js'
import type { DirectRead } from '../planner/direct-read.js'
import type { Tables } from '../tables/tables.js'
import { entriesFor, resultRowMaker } from './index-reading.js'
import type { Publication } from './shared-results.js'

/** The read needs more rows than the coordinator should go through. */
export class TooLarge extends Error {}

/** A larger table is left to the workers, unless the read names a key. */
const SCANNED_ROWS = 20_000
/** How many more entries than rows a read may pass, since an index also holds deletions and rows that the filter drops. */
const ENTRIES_PER_ROW = 2

/** Gives nothing if the read is too large. */
export async function readDirectly(read: DirectRead, tables: Tables): Promise<Row[] | undefined> {
  const { runs } = await tables.latest(read.table)
  const { keyValues, orderBy, offset, limit } = read
  const enough = orderBy.length === 0 ? offset + limit : Infinity
  if (keyValues.length === 0 && Math.min(enough, rowsIn(runs)) > SCANNED_ROWS) return undefined
  const resultRowOf = resultRowMaker(read)
  const found: ResultRow[] = []
  let budget = keyValues.length === 0 ? SCANNED_ROWS : WATCHED_ROWS
  for await (const entries of entriesFor(read, runs, tables.reader)) {
    for (const entry of entries) {
      budget -= Math.max(1, entry.copies)
      if (budget < 0) return undefined
      const row = entry.copies > 0 ? resultRowOf(entry) : undefined
      for (let copy = 0; row && copy < entry.copies; copy++) found.push(row)
    }
    if (found.length >= enough) break
  }
  return found
    .sort(byOrder)
    .slice(offset, offset + limit)
    .map(({ row }) => row)
}

/** The result for each version of the index. It throws `TooLarge` when more than `WATCHED_ROWS` rows pass the filter. */
export async function* directResults(
  read: DirectRead,
  tables: Tables,
  signal: AbortSignal,
): AsyncGenerator<Publication> {
  const { table, offset, limit } = read
  const index = tables.indexOf(table)
  tables.follow(table, signal)
  signal.addEventListener('abort', index.changed.notify)
  try {
    let version: IndexVersion = await tables.latest(table)
    let matches = await Matches.of(read, version.runs, tables)
    for (;;) {
      const { number } = version.position
      yield { id: `${table.storage.id}-${number}`, rows: matches.rows.slice(offset, offset + limit) }
      await index.changed.until(
        () => signal.aborted || index.isClosed || (index.version?.position.number ?? 0) > number,
      )
      if (signal.aborted) return
      if (index.isClosed)
        throw new MillraceError('not-found', `The table ${table.storage.name} has been dropped or replaced.`)
      version = index.version ?? (await tables.latest(table))
      const change = index.lastChange
      if (change?.after === number && change.upTo === version.position.number) await matches.apply(change.runs)
      else matches = await Matches.of(read, version.runs, tables)
    }
  } finally {
    signal.removeEventListener('abort', index.changed.notify)
  }
}

/** All rows that pass a read's filter. */
class Matches {
  rows: readonly ResultRow[] = []
  readonly #read: DirectRead
  readonly #tables: Tables
  readonly #resultRowOf: ReturnType<typeof resultRowMaker>
  /** By the key of the index. */
  readonly #byKey = new Map<string, { readonly row: ResultRow; readonly copies: number }>()

  static async of(read: DirectRead, runs: readonly Run[], tables: Tables): Promise<Matches> {
    if (read.keyValues.length === 0 && rowsIn(runs) > ENTRIES_PER_ROW * WATCHED_ROWS) throw new TooLarge()
    const matches = new Matches(read, tables)
    await matches.apply(runs, ENTRIES_PER_ROW * WATCHED_ROWS)
    return matches
  }

  private constructor(read: DirectRead, tables: Tables) {
    this.#read = read
    this.#tables = tables
    this.#resultRowOf = resultRowMaker(read)
  }

  async apply(runs: readonly Run[], mostEntries = Infinity): Promise<void> {
    const isUpsert = this.#read.table.storage.changelog === 'upsert'
    const removed: ResultRow[] = []
    const added: ResultRow[] = []
    for await (const entries of entriesFor(this.#read, runs, this.#tables.reader)) {
      for (const entry of entries) {
        const old = this.#byKey.get(entry.key)
        const copies = isUpsert ? entry.copies : (old?.copies ?? 0) + entry.copies
        const row = entry.copies > 0 ? this.#resultRowOf(entry) : old?.row
        if (row && copies > 2 * WATCHED_ROWS) throw new TooLarge()
        for (let copy = 0; old && copy < old.copies; copy++) removed.push(old.row)
        for (let copy = 0; row && copy < copies; copy++) added.push(row)
        if (row && copies > 0) this.#byKey.set(entry.key, { row, copies })
        else this.#byKey.delete(entry.key)
      }
      mostEntries -= entries.length
      if (mostEntries < 0 || added.length > 2 * WATCHED_ROWS) throw new TooLarge()
    }
    if (removed.length + added.length > 0) this.rows = applyDifference(this.rows, { removed, added })
    if (this.rows.length > WATCHED_ROWS) throw new TooLarge()
  }
}
