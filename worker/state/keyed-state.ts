import type { KeyGroupRange, Segment } from '../../shared/contract/checkpoint.js'
import type { CheckpointFiles } from '../../shared/store/checkpoint-files.js'
import { ValueWriter } from '../encoding/value-codec.js'
import type { Disk } from './disk.js'
import { type Change, DiskTable } from './disk-table.js'
import type { TableChanges } from './segment.js'
import { SegmentChain } from './segment-chain.js'
import { SortedState, weighPage } from './sorted-state.js'
import type { StateMemory } from './state-memory.js'
import { Timers } from './timers.js'
import { CachedTable, type CacheOwner, type Entry, type ValueState } from './value-state.js'

export interface KeyedStateOptions {
  readonly groups: KeyGroupRange
  readonly disk: Disk
  readonly memory: StateMemory
  /** Absent when the state is never checkpointed. */
  readonly files?: CheckpointFiles
  /** The node's segments from all tasks of the checkpoint. */
  readonly segments: readonly Segment[]
  /** Fails the task that owns the state, when a write that another task asked for fails. */
  readonly fail: (error: unknown) => void
}

const BYTES_PER_WRITE = 256 << 10
const KEYS_PER_WRITE = 2048

/**
 * The state of one operator in one task: named tables over a range of key groups. Reads and writes are synchronous.
 * Whatever leaves the cache, for lack of memory or at a barrier, goes to the disk and to the chain of segments alike.
 * The names of tables are stored.
 */
export class KeyedState implements CacheOwner {
  readonly groups: KeyGroupRange
  readonly memory: StateMemory
  overQuota = false
  readonly #options: KeyedStateOptions
  readonly #restored: readonly Segment[]
  readonly #chain?: SegmentChain
  readonly #tables = new Map<string, CachedTable<unknown>>()
  readonly #writer = new ValueWriter()
  #writing: Promise<unknown> = Promise.resolve()
  #closed = false

  constructor(options: KeyedStateOptions) {
    const { groups, files, segments } = options
    this.#options = options
    this.groups = groups
    this.memory = options.memory
    this.#restored = segments
      .map((old) => ({ ...old, start: Math.max(old.start, groups.start), end: Math.min(old.end, groups.end) }))
      .filter((segment) => segment.start < segment.end)
    this.#chain = files && new SegmentChain(files, groups, this.#restored)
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

  timers(name: string): Timers {
    return new Timers(this.sorted(name), this.#options.groups)
  }

  get cacheBytes(): number {
    return this.#sum((table) => table.heapBytes)
  }

  /** Keys and packed values, without what the disk adds or saves. */
  get diskBytes(): number {
    return this.#sum((table) => table.diskBytes)
  }

  /** Fills the disk from the checkpoint. Call it before any other method. */
  async restore(signal?: AbortSignal): Promise<void> {
    for await (const { table, changes } of this.#chain?.read(this.#restored) ?? []) {
      signal?.throwIfAborted()
      const cached = this.#table(table)
      for (const [key, bytes] of changes) cached.restoring(key, bytes)
      await cached.disk.write(changes)
    }
  }

  /** Freezes the state. The operator may go on once this resolves; `stored` resolves when the upload is done. */
  async snapshot(): Promise<{ stored: Promise<Segment[]> }> {
    const chain = this.#chain
    if (!chain) return { stored: Promise.resolve([]) }
    return this.#afterEarlierWrites(async () => {
      for (const [name, table] of this.#tables) await this.#write(name, table.dirtyEntries(), false)
      const stored = chain.seal()
      // A compaction that fails has changed nothing, and the next checkpoint tries again.
      chain.compact(this.diskBytes + 8 * this.#sum((table) => table.diskKeys), () => this.#scan()).catch(() => {})
      return { stored }
    })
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
      await Promise.all([table.disk.write(changes), this.#chain?.append({ table: name, changes })])
      table.written(changes, evict ? entries.slice(start, end) : [])
    }
    table.renewFilter().catch(this.#fail)
    if (table.disk.isWasteful(table.diskBytes))
      table.disk.renewLog((step) => this.#afterEarlierWrites(step)).catch(this.#fail)
  }

  async *#scan(): AsyncGenerator<TableChanges> {
    for (const [table, { disk }] of this.#tables) for await (const changes of disk.scan()) yield { table, changes }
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
      table = new CachedTable(new DiskTable(this.#options.disk), this)
      this.#tables.set(name, table)
    }
    return table
  }

  #sum(measure: (table: CachedTable<unknown>) => number): number {
    return [...this.#tables.values()].reduce((sum, table) => sum + measure(table), 0)
  }
}
