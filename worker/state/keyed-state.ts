import type { KeyGroups } from '../../shared/contract/checkpoint.js'
import { nextSlice, sliceIsOver } from '../stream/time-slice.js'
import type { Disk } from './disk.js'
import { PackedState } from './packed/packed-state.js'
import { type Packing, PLAIN_VALUES } from './packing.js'
import { SegmentChain } from './segments/chain.js'
import { RestoredSegments } from './segments/restored.js'
import type { SegmentFiles } from './segments/segment-files.js'
import { NO_STATE, shareOf, type StoredState } from './segments/share.js'
import { SortedState } from './sorted-state.js'
import type { StateMemory } from './state-memory.js'
import { type StoreItem, Timers } from './timers.js'
import { TREE_PAGES } from './tree-page.js'
import { CachedTable, type CacheOwner, type ValueState } from './value-state.js'
import { type GrowingMaps, YoungMaps } from './young-maps.js'

export interface KeyedStateOptions {
  readonly groups: KeyGroups
  readonly disk: Disk
  readonly memory: StateMemory
  /** Absent when the state is never checkpointed. */
  readonly files?: SegmentFiles
  /** Fails the task that owns the state, when work in the background fails, or a write that another task asked for. */
  readonly fail: (error: unknown) => void
}

/** Evicting so much takes a few milliseconds. */
const BYTES_PER_EVICTION = 2 << 20
/** When memory is full, timers that hold more than this share of it are stored. */
const TIMERS_SHARE = 1 / 16

/**
 * The state of one operator in one task: named tables over its key groups. Reads and writes are synchronous. Values in
 * use are decoded, in a cache for each table. Behind those is the packed state. The names of tables are stored.
 */
export class KeyedState implements CacheOwner {
  /** Ascending. */
  readonly groups: KeyGroups
  readonly memory: StateMemory
  overQuota = false
  readonly #options: KeyedStateOptions
  readonly #packed: PackedState
  readonly #tables = new Map<string, CachedTable<unknown>>()
  readonly #timers = new Map<string, Timers<unknown>>()
  readonly #youngMaps: YoungMaps<unknown>[] = []
  #writing: Promise<unknown> = Promise.resolve()
  #reservedBytes = 0
  #closed = false

  constructor(options: KeyedStateOptions) {
    this.#options = options
    this.groups = options.groups.toSorted((a, b) => a - b)
    this.memory = options.memory
    this.#packed = new PackedState(this.groups, options.disk, options.memory)
    options.memory.add(this)
  }

  values<V>(name: string): ValueState<V> {
    return this.#table(name, PLAIN_VALUES as Packing<V>)
  }

  sorted<V>(name: string): SortedState<V> {
    return new SortedState(this.#table(name, TREE_PAGES))
  }

  /** As `sorted`, for maps that are mostly cleared soon after they are begun. */
  shortLived<V>(name: string): GrowingMaps<V> {
    const maps = new YoungMaps(this.sorted<V>(name), this)
    this.#youngMaps.push(maps)
    return maps
  }

  /** `storeItem` is needed if timers are set with items. */
  timers<T = never>(name: string, storeItem?: StoreItem<T>): Timers<T> {
    const timers = this.#timers.get(name) ?? new Timers(this.sorted(name), this.groups, this, storeItem)
    this.#timers.set(name, timers as Timers<unknown>)
    return timers as Timers<T>
  }

  /** Asks for memory for values that the operator holds outside its tables, until the next checkpoint at most. */
  reserve(bytes: number): boolean {
    const hasRoom = !this.#closed && this.memory.reserve(bytes)
    if (hasRoom) this.#reservedBytes += bytes
    return hasRoom
  }

  release(reservedBytes: number): void {
    const bytes = Math.min(reservedBytes, this.#reservedBytes)
    this.#reservedBytes -= bytes
    this.memory.release(bytes)
  }

  get restored(): RestoredSegments | undefined {
    return this.#packed.restored
  }

  /** Its share of the worker's memory for state. */
  get cacheBytes(): number {
    const decoded = [...this.#tables.values(), ...this.#timers.values()]
    return decoded.reduce((sum, { heapBytes }) => sum + heapBytes, this.#packed.bytes + this.#reservedBytes)
  }

  /** Keys and packed values, without what the disk adds or saves. Some may not have reached the disk yet. */
  get diskBytes(): number {
    return this.#packed.liveBytes.reduce((sum, bytes) => sum + bytes)
  }

  /** A lookup may take as long as a request to the store. */
  get isRemote(): boolean {
    return this.#packed.restored?.isCopying ?? false
  }

  /** Takes its share of what all tasks of the node stored, if anything. Call it before any other method. */
  async restore(stored: StoredState = NO_STATE): Promise<void> {
    const { files } = this.#options
    if (!files) return
    const packed = this.#packed
    const { segments, bytesByGroup } = await shareOf(stored, this.groups, files)
    packed.liveBytes.set(bytesByGroup)
    packed.chain = new SegmentChain(files, segments)
    if (segments.length === 0) return
    packed.restored = new RestoredSegments(segments, this.diskBytes, files)
    await packed.restored.open(this.#fail)
  }

  /** Freezes the state. The operator may go on once this resolves; `stored` resolves when the upload is done. */
  async snapshot(): Promise<{ stored: Promise<StoredState> }> {
    const { chain } = this.#packed
    if (!chain) return { stored: Promise.resolve(NO_STATE) }
    return this.#afterEarlierWrites(async () => {
      for (const held of [...this.#timers.values(), ...this.#youngMaps]) await held.store()
      for (const table of this.#tables.values()) await table.packChanges()
      await this.#packed.addChangesToChain()
      const liveBytes = [...this.#packed.liveBytes]
      const stored = chain.seal().then((segments) => (segments.length > 0 ? { segments, liveBytes } : NO_STATE))
      chain.compact(this.diskBytes).catch(this.#fail)
      return { stored }
    })
  }

  /** The checkpoint of the last snapshot is complete. */
  commit(): void {
    this.#packed.chain?.commit()
  }

  /** A part of it is over its limit, or the worker's memory is full. The operator should then wait for `makeRoom`. */
  get overBudget(): boolean {
    return this.overQuota || this.#packed.isOverLimits || this.memory.exceeded
  }

  async makeRoom(): Promise<void> {
    if (this.overQuota || this.#packed.isOverLimits) await this.pack(0)
    if (this.memory.exceeded) await this.memory.makeRoom()
  }

  pack(share: number): Promise<void> {
    return this.#afterEarlierWrites(async () => {
      for (const timers of this.#timers.values())
        if (timers.isOverQuota || (share > 0 && timers.heapBytes > TIMERS_SHARE * this.memory.budget))
          await timers.store()
      this.overQuota = false
      for (const table of this.#tables.values()) {
        let bytes = Math.max(share * table.heapBytes, table.quota.excess(table.heapBytes))
        for (; bytes > 0; bytes -= BYTES_PER_EVICTION) {
          table.evict(Math.min(bytes, BYTES_PER_EVICTION))
          if (sliceIsOver()) await nextSlice()
        }
      }
      await this.#packed.keepWithinLimits()
    }).catch(this.#fail)
  }

  spill(share: number): Promise<void> {
    return this.#afterEarlierWrites(async () => {
      const { disk } = this.#packed
      await this.#packed.evict(share)
      disk.renewFilter().catch(this.#fail)
      disk.renewLog(this.diskBytes, (step) => this.#afterEarlierWrites(step)).catch(this.#fail)
    }).catch(this.#fail)
  }

  async close(): Promise<void> {
    this.#closed = true
    this.memory.delete(this)
    this.release(this.#reservedBytes)
    await this.#afterEarlierWrites(() => Promise.reject(new Error('The state is closed.'))).catch(() => {})
    for (const part of [...this.#tables.values(), ...this.#timers.values(), this.#packed]) part.release()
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

  #table<V>(name: string, packing: Packing<V>): ValueState<V> {
    const table = this.#tables.get(name) ?? new CachedTable<unknown>(name, packing, this.#packed, this)
    this.#tables.set(name, table)
    return table as ValueState<V>
  }
}
