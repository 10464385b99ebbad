import { messageOf } from '../../shared/base/errors.js'
import { readManagedOptions, retentionOf } from '../../shared/managed/options.js'
import type { LogStorage } from '../../shared/managed/storage.js'
import { TableLog } from '../../shared/managed/table-log.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import type { Catalog } from './catalog.js'

const SHORTEST_SWEEP_MS = 1000
const LONGEST_SWEEP_MS = 30_000

interface Limited {
  readonly storage: LogStorage
  readonly millis: number
  readonly bytes: number
}

/**
 * Keeps the logs in the store within their retention. Rows expire in one sweep and are deleted in the next, so that a
 * query which has just started at the earliest row is not overtaken.
 */
export class Retention {
  readonly warn: (table: string, message: string) => void
  readonly #catalog: Catalog
  readonly #store: ObjectStore
  /** By the id of a storage. */
  readonly #sweptAt = new Map<string, number>()
  readonly #sweeps = new Map<string, Promise<void>>()
  readonly #troubles = new Map<string, string>()
  readonly #removing = new Set<string>()
  #timer?: NodeJS.Timeout

  constructor(catalog: Catalog, store: ObjectStore, warn: Retention['warn']) {
    this.#catalog = catalog
    this.#store = store
    this.warn = warn
  }

  logOf(storage: LogStorage): TableLog {
    return new TableLog(this.#store, storage)
  }

  /** Resolves once nothing can be read that expired while no coordinator ran. */
  async start(): Promise<void> {
    const expire = ({ storage, millis, bytes }: Limited): Promise<void> =>
      this.#attend(storage, this.logOf(storage).expire(millis, bytes))
    await Promise.all(this.#limited().map(expire))
    this.#timer = setInterval(() => this.#sweepDue(), SHORTEST_SWEEP_MS).unref()
    this.#sweepDue()
  }

  async remove(storage: LogStorage): Promise<void> {
    const { id } = storage
    this.#removing.add(id)
    await this.#sweeps.get(id)
    await this.logOf(storage).remove()
  }

  async close(): Promise<void> {
    clearInterval(this.#timer)
    this.#timer = undefined
    await Promise.all(this.#sweeps.values())
  }

  #sweepDue(): void {
    for (const limited of this.#limited()) {
      const { id } = limited.storage
      const interval = Math.min(limited.millis / 4, limited.bytes < Infinity ? 0 : LONGEST_SWEEP_MS)
      if (this.#sweeps.has(id) || Date.now() < (this.#sweptAt.get(id) ?? 0) + interval) continue
      const sweep = this.#attend(limited.storage, this.#sweep(limited)).then(() => {
        this.#sweeps.delete(id)
        this.#sweptAt.set(id, Date.now())
      })
      this.#sweeps.set(id, sweep)
    }
  }

  async #sweep({ storage, millis, bytes }: Limited): Promise<void> {
    const log = this.logOf(storage)
    await this.#catalog.checkTerm()
    while (await log.purge()) if (!this.#timer || this.#removing.has(storage.id)) return
    await log.expire(millis, bytes)
  }

  /** A fault must not stop the coordinator, and is told once. */
  async #attend({ id, name }: LogStorage, work: Promise<void>): Promise<void> {
    try {
      await work
    } catch (error) {
      if (this.#troubles.get(id) !== messageOf(error))
        this.warn(name, `Old rows cannot be removed. ${messageOf(error)}`)
      this.#troubles.set(id, messageOf(error))
    }
  }

  #limited(): Limited[] {
    return this.#catalog.tables.flatMap(({ name, storage, options }) => {
      if (storage?.kind !== 'log' || this.#removing.has(storage.id)) return []
      const { millis, bytes } = retentionOf(readManagedOptions(name[2], options))
      return Math.min(millis, bytes) < Infinity ? { storage, millis, bytes: bytes * storage.buckets } : []
    })
  }
}
