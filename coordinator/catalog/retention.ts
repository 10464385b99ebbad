import { messageOf } from '../../shared/base/errors.js'
import { hasIndex, isCompactable, readManagedOptions, retentionOf } from '../../shared/managed/options.js'
import type { LogStorage } from '../../shared/managed/storage.js'
import { TableLog } from '../../shared/managed/table-log.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import type { Catalog } from './catalog.js'
import { compactLog, type TableUpkeep } from './compaction.js'
import { indexedTableOf, type TableDefinition } from './definitions.js'

const SHORTEST_SWEEP_MS = 1000
const LONGEST_SWEEP_MS = 30_000

/** A limit that it lacks is Infinity. */
interface LimitedLog {
  readonly table: TableDefinition
  readonly storage: LogStorage
  readonly millis: number
  readonly bytes: number
  readonly compactAfter?: number
}

/**
 * Keeps the logs in the store within their retention, compacts them, and merges their old commits. Rows expire in one
 * sweep and are deleted in the next, so that a query which has just started at the earliest row is not overtaken.
 */
export class RetentionSweeper {
  readonly warn: (table: string, message: string) => void
  readonly #catalog: Catalog
  readonly #store: ObjectStore
  readonly #upkeep: TableUpkeep
  /** By the id of a storage. */
  readonly #sweptAt = new Map<string, number>()
  readonly #sweeps = new Map<string, Promise<void>>()
  readonly #lastFailures = new Map<string, string>()
  readonly #removing = new Set<string>()
  #timer?: NodeJS.Timeout
  #isClosed = false

  constructor(catalog: Catalog, store: ObjectStore, upkeep: TableUpkeep, warn: RetentionSweeper['warn']) {
    this.#catalog = catalog
    this.#store = store
    this.#upkeep = upkeep
    this.warn = warn
  }

  logOf(storage: LogStorage): TableLog {
    return new TableLog(this.#store, storage)
  }

  /** Resolves once nothing can be read that expired while no coordinator ran. */
  async expire(): Promise<void> {
    const expire = ({ storage, millis, bytes }: LimitedLog): Promise<void> =>
      this.#reportFailure(storage, this.logOf(storage).expire(millis, bytes))
    await Promise.all(this.#logs().filter(hasLimit).map(expire))
  }

  start(): void {
    this.#timer = setInterval(() => this.#sweepDue(), SHORTEST_SWEEP_MS).unref()
    this.#sweepDue()
  }

  async remove(storage: LogStorage): Promise<void> {
    const { id } = storage
    this.#removing.add(id)
    await Promise.all([this.#upkeep.remove(storage), this.#sweeps.get(id)])
    // The sweep may have opened the index again.
    await this.#upkeep.remove(storage)
    await this.logOf(storage).remove()
  }

  async close(): Promise<void> {
    clearInterval(this.#timer)
    this.#isClosed = true
    await Promise.all(this.#sweeps.values())
  }

  #sweepDue(): void {
    for (const limited of this.#logs()) {
      const { id } = limited.storage
      const interval = Math.min(
        limited.millis / 4,
        (limited.compactAfter ?? Infinity) / 4,
        limited.bytes < Infinity ? 0 : LONGEST_SWEEP_MS,
      )
      if (this.#sweeps.has(id) || Date.now() < (this.#sweptAt.get(id) ?? 0) + interval) continue
      const sweep = this.#reportFailure(limited.storage, this.#sweep(limited)).then(() => {
        this.#sweeps.delete(id)
        this.#sweptAt.set(id, Date.now())
      })
      this.#sweeps.set(id, sweep)
    }
  }

  async #sweep(limited: LimitedLog): Promise<void> {
    const { table, storage, millis, bytes } = limited
    const spec = { name: table.name[2], storage, options: table.options }
    const mustEnd = (): boolean => this.#isClosed || this.#removing.has(storage.id)
    const log = this.logOf(storage)
    await this.#catalog.checkTerm()
    if (hasLimit(limited) || isCompactable(spec)) while (await log.purge()) if (mustEnd()) return
    if (hasLimit(limited)) await log.expire(millis, bytes)
    const indexed = hasIndex(spec) && !mustEnd() ? await this.#upkeep.maintain(indexedTableOf(table)) : undefined
    if (indexed && isCompactable(spec)) await compactLog(log, indexed, limited.compactAfter, this.#upkeep)
    // A long backlog of merges must not hold up retention.
    const deadline = Date.now() + LONGEST_SWEEP_MS
    while (!mustEnd() && Date.now() < deadline && (await log.merge())) await this.#catalog.checkTerm()
  }

  /** Waits for the work. A failure must not stop the coordinator, and is not reported twice in a row. */
  async #reportFailure({ id, name }: LogStorage, work: Promise<void>): Promise<void> {
    try {
      await work
    } catch (error) {
      const isEnding = this.#removing.has(id) || this.#isClosed
      if (!isEnding && this.#lastFailures.get(id) !== messageOf(error))
        this.warn(name, `Old rows cannot be removed or merged. ${messageOf(error)}`)
      this.#lastFailures.set(id, messageOf(error))
    }
  }

  #logs(): LimitedLog[] {
    return this.#catalog.tables.flatMap((table) => {
      const { name, storage } = table
      if (storage?.kind !== 'log' || this.#removing.has(storage.id)) return []
      const options = readManagedOptions(name[2], table.options)
      const { millis, bytes } = storage.materialized ? { millis: Infinity, bytes: Infinity } : retentionOf(options)
      return { table, storage, millis, bytes: bytes * storage.buckets, compactAfter: options['kafka.compaction.time'] }
    })
  }
}

function hasLimit({ millis, bytes }: LimitedLog): boolean {
  return Math.min(millis, bytes) < Infinity
}
