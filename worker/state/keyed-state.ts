import { KEY_GROUPS, type KeyGroups } from '../../shared/contract/checkpoint.js'
import { ValueWriter } from '../encoding/value-codec.js'
import type { CacheQuota } from './cache-quota.js'
import type { Disk } from './disk.js'
import { type Change, DiskTable } from './disk-table.js'
import { SegmentChain } from './segments/chain.js'
import { RestoredSegments } from './segments/restored.js'
import type { SegmentFiles } from './segments/segment-files.js'
import { NO_STATE, shareOf, type StoredState } from './segments/share.js'
import { SortedState, weighPage } from './sorted-state.js'
import type { StateMemory } from './state-memory.js'
import { Timers } from './timers.js'
import { CachedTable, type CacheOwner, type Entry, type ValueState } from './value-state.js'

export interface KeyedStateOptions {
  readonly groups: KeyGroups
  readonly disk: Disk
  readonly memory: StateMemory
  /** Absent when the state is never checkpointed. */
  readonly files?: SegmentFiles
  /** Fails the task that owns the state, when work in the background fails, or a write that another task asked for. */
  readonly fail: (error: unknown) => void
}

const BYTES_PER_WRITE = 256 << 10
const KEYS_PER_WRITE = 2048

/**
 * The state of one operator in one task: named tables over its key groups. Reads and writes are synchronous.
 * Whatever leaves the cache, for lack of memory or at a barrier, goes to the disk and to the chain of segments alike.
 * The names of tables are stored.
 */
export class KeyedState implements CacheOwner {
  /** Ascending. */
  readonly groups: KeyGroups
  readonly memory: StateMemory
  readonly liveBytes = new Float64Array(KEY_GROUPS)
  restored?: RestoredSegments
  overQuota = false
  readonly #options: KeyedStateOptions
  #chain?: SegmentChain
  readonly #tables = new Map<string, CachedTable<unknown>>()
  readonly #writer = new ValueWriter()
  #writing: Promise<unknown> = Promise.resolve()
  #closed = false

  constructor(options: KeyedStateOptions) {
    this.#options = options
    this.groups = options.groups.toSorted((a, b) => a - b)
    this.memory = options.memory
    options.memory.add(this)
  }

  values<V>(name: string): ValueState<V> {
    return this.#table(name) as ValueState<V>
  }

  sorted<V>(name: string): SortedState<V> {
    const pages = this.#table(name)
    pages.weigh = weighPage
    return new SortedState(pages)
  }

  quotaOf(name: string): CacheQuota {
    return this.#table(name).quota
  }

  timers(name: string): Timers {
    return new Timers(this.sorted(name), this.groups)
  }

  get cacheBytes(): number {
    return [...this.#tables.values()].reduce((sum, table) => sum + table.heapBytes, 0)
  }

  /** Keys and packed values, without what the disk adds or saves. */
  get diskBytes(): number {
    return this.liveBytes.reduce((sum, bytes) => sum + bytes)
  }

  /** A lookup may take as long as a request to the store. */
  get isRemote(): boolean {
    return this.restored?.isCopying ?? false
  }

  /** Takes its share of what all tasks of the node stored, if anything. Call it before any other method. */
  async restore(stored: StoredState = NO_STATE): Promise<void> {
    const { files } = this.#options
    if (!files) return
    const { segments, bytesByGroup } = await shareOf(stored, this.groups, files)
    this.liveBytes.set(bytesByGroup)
    this.#chain = new SegmentChain(files, segments)
    if (segments.length === 0) return
    this.restored = new RestoredSegments(segments, this.diskBytes, files)
    await this.restored.open(this.#fail)
  }

  /** Freezes the state. The operator may go on once this resolves; `stored` resolves when the upload is done. */
  async snapshot(): Promise<{ stored: Promise<StoredState> }> {
    const chain = this.#chain
    if (!chain) return { stored: Promise.resolve(NO_STATE) }
    return this.#afterEarlierWrites(async () => {
      for (const [name, table] of this.#tables) await this.#write(name, table.dirtyEntries(), false)
      const liveBytes = [...this.liveBytes]
      const stored = chain.seal().then((segments) => (segments.length > 0 ? { segments, liveBytes } : NO_STATE))
      chain.compact(this.diskBytes).catch(this.#fail)
      return { stored }
    })
  }

  /** The checkpoint of the last snapshot is complete. */
  commit(): void {
    this.#chain?.commit()
  }

  /** One of its tables is over its quota, or the worker's cache is full. The operator should then wait for `makeRoom`. */
  get overBudget(): boolean {
    return this.overQuota || this.memory.exceeded
  }

  async makeRoom(): Promise<void> {
    if (this.overQuota) await this.spill(0)
    if (this.memory.exceeded) await this.memory.makeRoom()
  }

  spill(share: number): Promise<void> {
    this.overQuota = false
    return this.#afterEarlierWrites(async () => {
      for (const [name, table] of this.#tables) {
        const bytes = Math.max(share * table.heapBytes, table.quota.excess(table.heapBytes))
        if (bytes > 0) await this.#write(name, table.coldEntries(bytes), true)
      }
    }).catch(this.#fail)
  }

  async close(): Promise<void> {
    this.#closed = true
    this.memory.delete(this)
    await this.#afterEarlierWrites(() => Promise.reject(new Error('The state is closed.'))).catch(() => {})
    for (const table of this.#tables.values()) table.release()
  }

  async #write(name: string, entries: readonly Entry<unknown>[], evict: boolean): Promise<void> {
    const table = this.#table(name)
    const writer = this.#writer
    for (let start = 0, end = 0; start < entries.length; start = end) {
      const changes: Change[] = []
      writer.clear()
      for (; end < entries.length && writer.length < BYTES_PER_WRITE && changes.length < KEYS_PER_WRITE; end++)
        if (entries[end].dirty) changes.push(table.takeChange(entries[end], writer))
      await Promise.all([table.disk.write(changes), this.#chain?.append(name, changes)])
      table.written(changes, evict ? entries.slice(start, end) : [])
    }
    table.renewFilter().catch(this.#fail)
    if (table.disk.isWasteful(table.diskBytes))
      table.disk.renewLog((step) => this.#afterEarlierWrites(step)).catch(this.#fail)
  }

  /** One write at a time. After a write has failed the cache can no longer be trusted, so every later one fails too. */
  #afterEarlierWrites<T>(action: () => Promise<T>): Promise<T> {
    const result = this.#writing.then(action)
    this.#writing = result
    return result
  }

  readonly #fail = (error: unknown): void => {
    this.memory.delete(this)
    if (!this.#closed) this.#options.fail(error)
  }

  #table(name: string): CachedTable<unknown> {
    let table = this.#tables.get(name)
    if (!table) {
      table = new CachedTable(name, new DiskTable(this.#options.disk), this)
      this.#tables.set(name, table)
    }
    return table
  }
}
