import { setTimeout as sleep } from 'node:timers/promises'
import { MillraceError } from '../../../shared/base/errors.js'
import { identityOf, IndexLayout, type StoredRow } from '../../../shared/managed/index/layout.js'
import { IndexReader, keysWithPrefix, MissingIndexFile } from '../../../shared/managed/index/reader.js'
import { type IndexVersion, IndexVersions } from '../../../shared/managed/index/versions.js'
import { droppedTable, type LogStorage } from '../../../shared/managed/storage.js'
import { TableLog } from '../../../shared/managed/table-log.js'
import type { TableLookup } from '../../../shared/plan/table.js'
import type { Row } from '../../../shared/values/value.js'
import type { ConnectorContext, LookupReader } from '../connector.js'
import { compileIndexedRowReader, rowsOf } from './row-reader.js'

const CACHE_BYTES = 64 << 20
/** A lookup uses a version that was the latest at most this long ago. */
const VERSION_MAX_AGE_MS = 100
const READS_AT_ONCE = 32

/** Finds the present rows of a materialized table by its key, or by the start of it. */
export class IndexLookup implements LookupReader {
  readonly #storage: LogStorage
  readonly #layout: IndexLayout
  readonly #versions: IndexVersions
  readonly #reader: IndexReader
  readonly #readRow: (stored: StoredRow) => Row
  /** Of a looked-up key. */
  readonly #prefixOf: (key: Row) => string
  readonly #isWholeKey: boolean
  /** Of a looked-up key and of a row. It tests the columns that the prefix leaves out. */
  readonly #identityOfKey: (key: Row) => string
  readonly #identityOfRow: (row: Row) => string
  #version?: IndexVersion
  #checkedAt = -Infinity

  /** Waits until the index has all that the table's log has now. */
  static async open(storage: LogStorage, lookup: TableLookup, context: ConnectorContext): Promise<LookupReader> {
    const reader = new IndexLookup(storage, lookup, context)
    const { number } = await new TableLog(context.store, storage).settled()
    while (((await reader.#versions.latest())?.position.number ?? -1) < number)
      await sleep(VERSION_MAX_AGE_MS, undefined, { signal: context.signal })
    return reader
  }

  private constructor(
    storage: LogStorage,
    { table, fields, metadata = [], key }: TableLookup,
    { store }: ConnectorContext,
  ) {
    this.#storage = storage
    this.#layout = new IndexLayout({ ...table, storage })
    this.#versions = new IndexVersions(store, storage)
    this.#reader = new IndexReader(store, CACHE_BYTES)
    this.#readRow = compileIndexedRowReader(storage, { table, fields, metadata })
    const keyFields = key.map((position) => fields[position])
    const names = this.#layout.keyColumns.map((column) => table.fields[column].name)
    const positions = names.map((name) => keyFields.findIndex((field) => field.name === name))
    const prefix = positions.includes(-1) ? positions.slice(0, positions.indexOf(-1)) : positions
    if (prefix.length === 0) {
      throw new MillraceError(
        'invalid-query',
        `A lookup in ${table.name} must compare ${names[0]}, which starts its key.`,
        {
          hint: 'Materialize the table with a key that starts with the compared column, or join it without FOR SYSTEM_TIME.',
        },
      )
    }
    this.#prefixOf = identityOf(keyFields, prefix)
    this.#isWholeKey = prefix.length === names.length
    this.#identityOfKey = identityOf(keyFields, [...keyFields.keys()])
    this.#identityOfRow = identityOf(fields, key)
  }

  async find(keys: readonly Row[]): Promise<Row[][]> {
    if (performance.now() - this.#checkedAt > VERSION_MAX_AGE_MS) await this.#takeLatestVersion()
    const version = this.#version!
    try {
      const found: Row[][] = []
      for (let start = 0; start < keys.length; start += READS_AT_ONCE) {
        const part = keys.slice(start, start + READS_AT_ONCE)
        found.push(...(await Promise.all(part.map((key) => this.#rowsWith(key, version)))))
      }
      return found
    } catch (error) {
      if (!(error instanceof MissingIndexFile) || (await this.#takeLatestVersion()).number === version.number)
        throw error
      return this.find(keys)
    }
  }

  async close(): Promise<void> {}

  async #takeLatestVersion(): Promise<IndexVersion> {
    this.#checkedAt = performance.now()
    this.#version = await this.#versions.latest()
    if (!this.#version) throw droppedTable(this.#storage.name)
    return this.#version
  }

  async #rowsWith(key: Row, { runs }: IndexVersion): Promise<Row[]> {
    const range = keysWithPrefix(this.#prefixOf(key))
    const identity = this.#identityOfKey(key)
    const rows: Row[] = []
    for await (const entries of this.#reader.rows(runs, this.#layout, range, this.#isWholeKey))
      for (const row of rowsOf(entries, this.#readRow)) if (this.#identityOfRow(row) === identity) rows.push(row)
    return rows
  }
}
