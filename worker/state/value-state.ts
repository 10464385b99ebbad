import { nextSlice, sliceIsOver } from '../stream/time-slice.js'
import { CacheQuota } from './cache-quota.js'
import { heapBytesOf } from './heap-bytes.js'
import type { PackedState, StoredKey } from './packed/packed-state.js'
import { hashOfKey, type Table } from './segments/format.js'
import type { StateMemory } from './state-memory.js'

/** One value for each key. A key starts with its key group: see `compileStateKey`. */
export interface ValueState<V> {
  get(key: string): V | undefined
  /** Also needed after changing a value in place. */
  set(key: string, value: V): void
  delete(key: string): void
}

interface Entry<V> extends StoredKey {
  /** Undefined once deleted, until the deletion is packed. */
  value: V | undefined
  /** Newer than the packed state. */
  dirty: boolean
  /** Read or written again since eviction last looked at it. Such an entry gets a second chance. */
  used: boolean
  writes: number
  /** 0 while it is not in the cache. */
  heapBytes: number
}

export interface CacheOwner {
  readonly memory: StateMemory
  /** One of its tables has outgrown its quota. */
  overQuota: boolean
}

/** The entry object and its slot in the Map. */
const ENTRY_BYTES = 128
const ENTRIES_PER_CLOCK_READ = 256

/** A write-back cache of one table's decoded values. An entry that is set and deleted while it is here is never packed. */
export class CachedTable<V> implements ValueState<V> {
  heapBytes = 0
  weigh: (value: V) => number = heapBytesOf
  readonly quota = new CacheQuota()
  readonly #table: Table
  readonly #packed: PackedState
  readonly #owner: CacheOwner
  /** Oldest first. */
  readonly #entries = new Map<string, Entry<V>>()
  #dirtyCount = 0
  /** A `set` mostly follows a `get` of the same key, and need not look it up again, even if it has no value. */
  #last?: Entry<V>

  constructor(name: string, packed: PackedState, owner: CacheOwner) {
    this.#table = packed.addTable(name)
    this.#packed = packed
    this.#owner = owner
  }

  get(key: string): V | undefined {
    return this.#find(key).value
  }

  set(key: string, value: V): void {
    const entry = this.#find(key)
    if (entry.heapBytes === 0) this.#entries.set(key, entry)
    entry.value = value
    this.#markDirty(entry)
    entry.writes++
    if (entry.heapBytes === 0 || isWeighedAt(entry.writes)) this.#weigh(entry)
  }

  delete(key: string): void {
    const entry = this.#find(key)
    if (entry.value === undefined) return
    if (entry.storedBytes === 0) return this.#drop(entry)
    entry.value = undefined
    entry.writes = 0
    this.#markDirty(entry)
    this.#weigh(entry)
  }

  /** Packs what has changed, and keeps it in the cache too. Nothing may be set meanwhile. */
  async packChanges(): Promise<void> {
    for (const entry of this.#entries.values()) {
      if (this.#dirtyCount === 0) return
      if (!entry.dirty) continue
      this.#pack(entry)
      if (entry.value === undefined) this.#drop(entry)
      if (this.#dirtyCount % ENTRIES_PER_CLOCK_READ === 0 && sliceIsOver()) await nextSlice()
    }
  }

  /** Evicts entries worth about `bytes` that have not been used lately. */
  evict(bytes: number): void {
    this.quota.noteEviction(bytes, this.heapBytes)
    const target = this.heapBytes - bytes
    for (const entry of this.#entries.values()) {
      if (this.heapBytes <= target) return
      if (entry.used) {
        // It goes to the young end, where this loop may come to it again.
        entry.used = false
        this.#entries.delete(entry.key)
        this.#entries.set(entry.key, entry)
        continue
      }
      if (entry.dirty) this.#pack(entry)
      this.#drop(entry)
    }
  }

  /** Gives the cache's memory back to the worker's budget. */
  release(): void {
    for (const entry of this.#entries.values()) this.#drop(entry)
  }

  /** The entry is in the cache only if the key has a value, or a deletion that is not packed yet. */
  #find(key: string): Entry<V> {
    const last = this.#last
    if (last !== undefined && last.key === key) return last
    let entry = this.#entries.get(key)
    if (entry === undefined) entry = this.#load(key)
    else entry.used = true
    this.#last = entry
    return entry
  }

  #load(key: string): Entry<V> {
    const entry: Entry<V> = {
      key,
      hash: hashOfKey(this.#table, key),
      storedBytes: 0,
      isRestored: false,
      value: undefined,
      dirty: false,
      used: false,
      writes: 0,
      heapBytes: 0,
    }
    entry.value = this.#packed.read(this.#table, entry) as V | undefined
    if (entry.value === undefined) return entry
    this.#entries.set(key, entry)
    this.#weigh(entry)
    this.quota.noteMiss(entry.heapBytes)
    return entry
  }

  #pack(entry: Entry<V>): void {
    this.#packed.write(this.#table, entry, entry.value)
    entry.dirty = false
    this.#dirtyCount--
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
    this.#last = undefined
  }

  #weigh(entry: Entry<V>): void {
    const { key, value } = entry
    this.#resize(entry, ENTRY_BYTES + heapBytesOf(key) + (value === undefined ? 0 : this.weigh(value)))
    if (this.heapBytes > this.quota.bytes) this.#owner.overQuota = true
  }

  #resize(entry: Entry<V>, bytes: number): void {
    this.heapBytes += bytes - entry.heapBytes
    this.#owner.memory.countHeap(bytes - entry.heapBytes)
    entry.heapBytes = bytes
  }
}

/** Weighing walks the whole value. So it is done at writes 1, 2, 4 and 8, then at every 16th, and later at every 128th. */
function isWeighedAt(write: number): boolean {
  if (write < 16) return (write & (write - 1)) === 0
  return (write & (write < 128 ? 15 : 127)) === 0
}
