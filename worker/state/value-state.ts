import { decodeValue, type ValueWriter } from '../encoding/value-codec.js'
import { CacheQuota } from './cache-quota.js'
import { type Change, type DiskTable, TOMBSTONE } from './disk-table.js'
import { heapBytesOf } from './heap-bytes.js'
import { KeyFilter } from './key-filter.js'
import { type Table, tableNamed } from './segments/format.js'
import type { RestoredSegments } from './segments/restored.js'

/** One value for each key. A key starts with its key group: see `compileStateKey`. */
export interface ValueState<V> {
  get(key: string): V | undefined
  /** Also needed after changing a value in place. */
  set(key: string, value: V): void
  delete(key: string): void
}

export interface Entry<V> {
  readonly key: string
  /** Undefined once deleted, until the deletion reaches the disk. */
  value: V | undefined
  /** Newer than the disk. */
  dirty: boolean
  /** Read or written since eviction last looked at it. Such an entry gets a second chance. */
  used: boolean
  writes: number
  /** 0 once it has left the cache. */
  heapBytes: number
  /** The size of the key and its packed value, as last written or read. 0 when the key is only in the cache. */
  diskBytes: number
  /** That value is in the restored segments, and not in LevelDB. */
  isRestored: boolean
}

export interface CacheOwner {
  /** Shared by all of a worker's caches. */
  readonly memory: { bytes: number }
  /** One of its tables has outgrown its quota. */
  overQuota: boolean
  readonly restored?: RestoredSegments
  /** For each key group, the size of the keys and packed values, in LevelDB and in the restored segments. Tables keep it up. */
  readonly liveBytes: Float64Array
}

/** The entry object and its slot in the Map. */
const ENTRY_BYTES = 128
const TOLERATED_STALE_KEYS = 10_000

/**
 * A write-back cache of decoded values in front of LevelDB, which holds what this run has written. Behind that are the
 * segments that the run was restored from. An entry leaves the cache only when it is clean and its write has finished, so
 * a read is never stale. An entry that is set and deleted while dirty never reaches the disk.
 */
export class CachedTable<V> implements ValueState<V> {
  heapBytes = 0
  /** Of what is alive in LevelDB. */
  diskBytes = 0
  weigh: (value: V) => number = heapBytesOf
  readonly quota = new CacheQuota()
  readonly disk: DiskTable
  readonly #table: Table
  readonly #owner: CacheOwner
  readonly #entries = new Map<string, Entry<V>>()
  /**
   * Where eviction goes on. It starts again from the oldest entry after each checkpoint, because V8 keeps a Map's old
   * hash tables alive for as long as an iterator that began on them.
   */
  #evictionCursor?: Iterator<Entry<V>>
  #filter = new KeyFilter()
  /** The filter that will replace `#filter`, while it is being filled. */
  #nextFilter?: KeyFilter
  #diskKeys = 0
  /** How many more keys than `#diskKeys` the filter got when it was last built. Those are tombstones. */
  #tombstones = 0
  #dirtyCount = 0
  /** A `set` mostly follows a `get` of the same key, and need not look it up again. */
  #lastKey = ''
  #last?: Entry<V>

  constructor(name: string, disk: DiskTable, owner: CacheOwner) {
    this.#table = tableNamed(name)
    this.disk = disk
    this.#owner = owner
  }

  get(key: string): V | undefined {
    const entry = this.#find(key)
    if (entry === undefined) return undefined
    entry.used = true
    return entry.value
  }

  set(key: string, value: V): void {
    const entry = this.#find(key) ?? this.#insert(key, 0)
    entry.value = value
    entry.used = true
    this.#markDirty(entry)

    entry.writes++
    const { writes } = entry
    if (isWeighedAt(writes)) this.#weigh(entry)
  }

  delete(key: string): void {
    const entry = this.#find(key)
    if (entry === undefined) return
    if (entry.diskBytes === 0) return this.#drop(entry)
    entry.value = undefined
    entry.writes = 0
    this.#markDirty(entry)
    this.#weigh(entry)
  }

  /** The entries that differ from the disk. */
  dirtyEntries(): Entry<V>[] {
    this.#evictionCursor = undefined
    const entries: Entry<V>[] = []
    if (this.#dirtyCount > 0) for (const entry of this.#entries.values()) if (entry.dirty) entries.push(entry)
    return entries
  }

  /** Entries worth about `bytes` that have not been used lately. */
  coldEntries(bytes: number): Entry<V>[] {
    const entries: Entry<V>[] = []
    this.quota.noteEviction(bytes, this.heapBytes)
    for (let steps = 2 * this.#entries.size + 2; steps > 0 && bytes > 0; steps--) {
      this.#evictionCursor ??= this.#entries.values()
      const next = this.#evictionCursor.next()
      if (next.done) this.#evictionCursor = undefined
      else if (next.value.used) next.value.used = false
      else {
        entries.push(next.value)
        bytes -= next.value.heapBytes
      }
    }
    return entries
  }

  /** Packs a dirty entry into `out`, and counts it as clean. Call `written` once the change is written. */
  takeChange(entry: Entry<V>, out: ValueWriter): Change {
    entry.dirty = false
    this.#dirtyCount--
    const { key, value } = entry
    if (entry.diskBytes === 0 || entry.isRestored) {
      this.#filter.add(key)
      this.#nextFilter?.add(key)
    }
    if (value === undefined) return [key, entry.isRestored || this.#restoredValue(key) ? TOMBSTONE : null]
    const bytes = out.write(value)
    this.#account(entry, key.length + bytes.length)
    return [key, bytes]
  }

  /** Forgets the deletions that are now on disk, and those of the entries to evict that are still clean. */
  written(changes: readonly Change[], evict: readonly Entry<V>[]): void {
    for (const [key, bytes] of changes) {
      if (bytes !== null && bytes !== TOMBSTONE) continue
      const entry = this.#entries.get(key)!
      this.#account(entry, 0)
      if (entry.value === undefined) this.#drop(entry)
    }
    for (const entry of evict) if (!entry.dirty && entry.heapBytes > 0) this.#drop(entry)
  }

  /** A filter cannot forget deleted keys, so one that they have clogged is built again. Call it between two writes. */
  async renewFilter(): Promise<void> {
    if (this.#nextFilter || this.#filter.keys < 3 * (this.#diskKeys + this.#tombstones) + TOLERATED_STALE_KEYS) return
    const filter = new KeyFilter()
    this.#nextFilter = filter
    for await (const keys of this.disk.keys()) for (const key of keys) filter.add(key)
    this.#filter = filter
    this.#tombstones = Math.max(0, filter.keys - this.#diskKeys)
    this.#nextFilter = undefined
  }

  /** Gives the cache's memory back to the worker's budget. */
  release(): void {
    for (const entry of this.#entries.values()) this.#drop(entry)
  }

  /** Counts that LevelDB now holds this many bytes for the entry, in place of what it or the restored segments held. */
  #account(entry: Entry<V>, bytes: number): void {
    const before = entry.isRestored ? 0 : entry.diskBytes
    this.#diskKeys += Math.sign(bytes) - Math.sign(before)
    this.diskBytes += bytes - before
    this.#owner.liveBytes[entry.key.charCodeAt(0)] += bytes - entry.diskBytes
    if (entry.isRestored) this.#owner.restored!.supersede(entry.diskBytes)
    entry.isRestored = false
    entry.diskBytes = bytes
  }

  #restoredValue(key: string): Buffer | undefined {
    return this.#owner.restored?.get(this.#table, key)
  }

  #find(key: string): Entry<V> | undefined {
    if (key === this.#lastKey) return this.#last
    this.#last = this.#entries.get(key) ?? this.#load(key)
    this.#lastKey = key
    return this.#last
  }

  #load(key: string): Entry<V> | undefined {
    const written = this.#filter.mayContain(key) ? this.disk.get(key) : undefined
    const bytes = written ?? this.#restoredValue(key)
    if (bytes === undefined || bytes.length === TOMBSTONE.length) return undefined
    const entry = this.#insert(key, key.length + bytes.length)
    entry.isRestored = written === undefined
    entry.value = decodeValue<V>(bytes)
    this.#weigh(entry)
    this.quota.noteMiss(entry.heapBytes)
    return entry
  }

  #insert(key: string, diskBytes: number): Entry<V> {
    const entry: Entry<V> = {
      key,
      value: undefined,
      dirty: false,
      used: true,
      writes: 0,
      heapBytes: 0,
      diskBytes,
      isRestored: false,
    }
    this.#entries.set(key, entry)
    this.#last = entry
    return entry
  }

  #markDirty(entry: Entry<V>): void {
    if (!entry.dirty) this.#dirtyCount++
    entry.dirty = true
  }

  #drop(entry: Entry<V>): void {
    if (entry.dirty) this.#dirtyCount--
    entry.dirty = false
    // One of the Map's old hash tables may still point to the entry, and would keep the value from being collected.
    entry.value = undefined
    this.#resize(entry, 0)
    this.#entries.delete(entry.key)
    this.#lastKey = ''
  }

  #weigh(entry: Entry<V>): void {
    const { key, value } = entry
    this.#resize(entry, ENTRY_BYTES + heapBytesOf(key) + (value === undefined ? 0 : this.weigh(value)))
    if (this.heapBytes > this.quota.bytes) this.#owner.overQuota = true
  }

  #resize(entry: Entry<V>, bytes: number): void {
    this.heapBytes += bytes - entry.heapBytes
    this.#owner.memory.bytes += bytes - entry.heapBytes
    entry.heapBytes = bytes
  }
}

/** Weighing walks the whole value. So it is done at writes 1, 2, 4 and 8, then at every 16th, and later at every 128th. */
function isWeighedAt(write: number): boolean {
  if (write < 16) return (write & (write - 1)) === 0
  return (write & (write < 128 ? 15 : 127)) === 0
}
