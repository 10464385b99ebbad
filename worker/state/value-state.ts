import { nextSlice, sliceIsOver } from '../stream/time-slice.js'
import { CacheQuota } from './cache-quota.js'
import { heapBytesOf } from './heap-bytes.js'
import { AddressIndex, NONE } from './packed/address-index.js'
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
  heapBytes: number
  /** Where the cache holds it, or `NONE`. */
  place: number
}

export interface CacheOwner {
  readonly memory: StateMemory
  /** One of its tables has outgrown its quota. */
  overQuota: boolean
}

/** The entry object and its slot in the index. */
const ENTRY_BYTES = 128
const ENTRIES_PER_CLOCK_READ = 256
/** With more free places than this, eviction would mostly pass over gaps. */
const MOST_FREE_SHARE = 0.75

/** A write-back cache of one table's decoded values. An entry that is set and deleted while it is here is never packed. */
export class CachedTable<V> implements ValueState<V> {
  heapBytes = 0
  weigh: (value: V) => number = heapBytesOf
  readonly quota = new CacheQuota()
  readonly #table: Table
  readonly #packed: PackedState
  readonly #owner: CacheOwner
  /** A Map would hash each key a second time, and rebuild its table again and again as entries come and go. */
  readonly #index = new AddressIndex()
  /** By their places. */
  #entries: (Entry<V> | undefined)[] = []
  #freePlaces: number[] = []
  /** The place at which eviction goes on. It moves through all places in a circle. */
  #nextToEvict = 0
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
    if (entry.place === NONE) this.#add(entry)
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
    for (let place = 0; place < this.#entries.length && this.#dirtyCount > 0; place++) {
      const entry = this.#entries[place]
      if (!entry?.dirty) continue
      this.#pack(entry)
      if (entry.value === undefined) this.#drop(entry)
      if (this.#dirtyCount % ENTRIES_PER_CLOCK_READ === 0 && sliceIsOver()) await nextSlice()
    }
  }

  /** Evicts entries worth about `bytes` that have not been used lately. */
  evict(bytes: number): void {
    this.quota.noteEviction(bytes, this.heapBytes)
    const target = this.heapBytes - bytes
    const entries = this.#entries
    for (let steps = 2 * entries.length; steps > 0 && this.heapBytes > target; steps--) {
      const entry = entries[this.#nextToEvict]
      this.#nextToEvict = (this.#nextToEvict + 1) % entries.length
      if (entry === undefined) continue
      if (entry.used) entry.used = false
      else {
        if (entry.dirty) this.#pack(entry)
        this.#drop(entry)
      }
    }
    if (this.#freePlaces.length > MOST_FREE_SHARE * entries.length) this.#closeGaps()
  }

  /** Gives the cache's memory back to the worker's budget. */
  release(): void {
    for (const entry of this.#entries) if (entry) this.#drop(entry)
  }

  /** The entry is in the cache only if the key has a value, or a deletion that is not packed yet. */
  #find(key: string): Entry<V> {
    const last = this.#last
    if (last !== undefined && last.key === key) return last
    const hash = hashOfKey(this.#table, key)
    const entry = this.#cached(key, hash) ?? this.#load(key, hash)
    this.#last = entry
    return entry
  }

  #cached(key: string, hash: number): Entry<V> | undefined {
    const index = this.#index
    for (let slot = index.find(hash); slot !== NONE; slot = index.find(hash, slot)) {
      const entry = this.#entries[index.addressAt(slot)]!
      if (entry.key !== key) continue
      entry.used = true
      return entry
    }
    return undefined
  }

  #load(key: string, hash: number): Entry<V> {
    const entry: Entry<V> = {
      key,
      hash,
      storedBytes: 0,
      isRestored: false,
      value: undefined,
      dirty: false,
      used: false,
      writes: 0,
      heapBytes: 0,
      place: NONE,
    }
    entry.value = this.#packed.read(this.#table, entry) as V | undefined
    if (entry.value === undefined) return entry
    this.#add(entry)
    this.#weigh(entry)
    this.quota.noteMiss(entry.heapBytes)
    return entry
  }

  #add(entry: Entry<V>): void {
    entry.place = this.#freePlaces.pop() ?? this.#entries.length
    this.#entries[entry.place] = entry
    this.#index.add(entry.hash, entry.place)
  }

  #closeGaps(): void {
    const entries = this.#entries.filter((entry) => entry !== undefined)
    for (const [place, entry] of entries.entries()) {
      this.#index.move(this.#index.slotOf(entry.hash, entry.place), place)
      entry.place = place
    }
    this.#entries = entries
    this.#freePlaces = []
    this.#nextToEvict = 0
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
    // An old entry lasts until the next full collection, and would keep a young value alive until then.
    entry.value = undefined
    this.#resize(entry, 0)
    this.#index.remove(this.#index.slotOf(entry.hash, entry.place))
    this.#entries[entry.place] = undefined
    this.#freePlaces.push(entry.place)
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
