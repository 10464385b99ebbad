import { nextSlice, sliceIsOver } from '../stream/time-slice.js'
import { CacheQuota } from './cache-quota.js'
import { heapBytesOf } from './heap-bytes.js'
import type { Prefetcher } from './lookahead.js'
import { AddressIndex, NONE } from './packed/address-index.js'
import type { PackedState, StoredKey } from './packed/packed-state.js'
import type { Packing } from './packing.js'
import { Probation } from './probation.js'
import { hashOfKey, type Table } from './segments/format.js'
import type { StateMemory } from './state-memory.js'

/** One value for each key. A key starts with its key group: see `compileStateKey`. */
export interface ValueState<V> extends Prefetcher {
  get(key: string): V | undefined
  /** Also needed after changing a value in place. The value may be packed as early as during this call. */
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
  /** 0 while it is on probation. */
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
/** An entry that is written so often passes its probation at once. It may be growing, and must be weighed. */
const WRITES_TO_PASS = 16
/** So few are still in the processor's cache when their turn ends, and die before the garbage collector has seen them. */
const PLACES_ON_PROBATION = 16
/** Entries on probation are not weighed, so within such a budget only one may be. */
const SMALL_BUDGET = 1 << 20
/** As a share of the keys. With fewer, a prefetch would mostly read packed entries that nobody needs. */
const LEAST_MISSES_TO_PREFETCH = 0.25
const ENTRIES_PER_CLOCK_READ = 256
/** With more free places than this, eviction would mostly pass over gaps. */
const MOST_FREE_SHARE = 0.75

/**
 * A write-back cache of one table's decoded values. Most keys of a stream are busy for a moment and then not for long, and
 * an entry that stays alive costs the garbage collector more than it would cost to unpack it again. So a new entry is on
 * probation, and is soon packed and dropped. Only those that come back quickly, or are large, are held within the quota.
 */
export class CachedTable<V> implements ValueState<V> {
  heapBytes = 0
  readonly quota = new CacheQuota()
  readonly #probation: Probation<Entry<V>>
  readonly #packing: Packing<V>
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
  /** Since the last prefetch. */
  #misses = 0
  /** A `set` mostly follows a `get` of the same key, and need not look it up again, even if it has no value. */
  #last?: Entry<V>

  constructor(name: string, packing: Packing<V>, packed: PackedState, owner: CacheOwner) {
    this.#table = packed.addTable(name)
    this.#packing = packing
    this.#packed = packed
    this.#owner = owner
    this.#probation = new Probation(owner.memory.budget > SMALL_BUDGET ? PLACES_ON_PROBATION : 1)
  }

  get(key: string): V | undefined {
    return this.#find(key, true).value
  }

  set(key: string, value: V): void {
    this.#change(this.#find(key, false), value)
  }

  delete(key: string): void {
    const entry = this.#find(key, false)
    entry.writes = 0
    if (entry.storedBytes > 0) this.#change(entry, undefined)
    else if (entry.place !== NONE) this.#drop(entry)
  }

  prefetch(keys: readonly string[], keyHashes: Int32Array, count: number): void {
    const isWorthIt = this.#misses > count * LEAST_MISSES_TO_PREFETCH
    this.#misses = 0
    if (isWorthIt) this.#packed.prefetch(this.#table, keys, keyHashes, count)
  }

  /** Packs what has changed. What is held stays in the cache too. Nothing may be set meanwhile. */
  async packChanges(): Promise<void> {
    for (const entry of this.#probation.drain()) if (isOnProbation(entry)) this.#endProbation(entry)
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
      if (entry === undefined || isOnProbation(entry)) continue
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

  /**
   * The entry is in the cache only if the key has a value, or a deletion that is not packed yet. A caller that does not want
   * the value must change it.
   */
  #find(key: string, wantsValue: boolean): Entry<V> {
    const last = this.#last
    if (last !== undefined && last.key === key) return last
    const hash = hashOfKey(this.#table, key)
    const entry = this.#cached(key, hash) ?? this.#load(key, hash, wantsValue)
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

  #load(key: string, hash: number, wantsValue: boolean): Entry<V> {
    this.#misses++
    const entry: Entry<V> = {
      key,
      hash,
      storedBytes: 0,
      isRestored: false,
      position: NONE,
      value: undefined,
      dirty: false,
      used: false,
      writes: 0,
      heapBytes: 0,
      place: NONE,
    }
    entry.value = this.#packed.read(this.#table, entry, wantsValue ? this.#packing : undefined)
    if (entry.value === undefined) return entry
    this.#add(entry)
    if (entry.storedBytes >= this.#packing.dearBytes) this.quota.noteMiss(entry.heapBytes)
    return entry
  }

  #change(entry: Entry<V>, value: V | undefined): void {
    entry.value = value
    if (!entry.dirty) this.#dirtyCount++
    entry.dirty = true
    entry.writes++
    if (entry.place === NONE) this.#add(entry)
    else if (isOnProbation(entry) ? entry.writes === WRITES_TO_PASS : isWeighedAt(entry.writes)) this.#hold(entry)
  }

  #add(entry: Entry<V>): void {
    entry.place = this.#freePlaces.pop() ?? this.#entries.length
    this.#entries[entry.place] = entry
    this.#index.add(entry.hash, entry.place)
    if (entry.storedBytes >= this.#packing.dearBytes || this.#probation.passes(entry.hash)) return this.#hold(entry)
    const ended = this.#probation.add(entry)
    if (ended !== undefined && isOnProbation(ended)) this.#endProbation(ended)
  }

  #endProbation(entry: Entry<V>): void {
    if (entry.dirty && this.#packed.isBusy) return this.#hold(entry)
    if (entry.dirty) this.#pack(entry)
    if (entry.storedBytes >= this.#packing.dearBytes) return this.#hold(entry)
    this.#probation.noteLeaving(entry.hash)
    this.#drop(entry)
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
    this.#packed.write(this.#table, entry, entry.value, this.#packing)
    entry.dirty = false
    this.#dirtyCount--
  }

  #drop(entry: Entry<V>): void {
    if (entry.dirty) this.#dirtyCount--
    entry.dirty = false
    // An old entry lasts until the next full collection, and would keep a young value alive until then.
    entry.value = undefined
    if (entry.heapBytes > 0) this.#resize(entry, 0)
    this.#index.remove(this.#index.slotOf(entry.hash, entry.place))
    this.#entries[entry.place] = undefined
    this.#freePlaces.push(entry.place)
    entry.place = NONE
    if (this.#last === entry) this.#last = undefined
  }

  #hold(entry: Entry<V>): void {
    const { key, value } = entry
    this.#resize(entry, ENTRY_BYTES + heapBytesOf(key) + (value === undefined ? 0 : this.#packing.hold(value)))
    if (this.heapBytes > this.quota.bytes) this.#owner.overQuota = true
  }

  #resize(entry: Entry<V>, bytes: number): void {
    this.heapBytes += bytes - entry.heapBytes
    this.#owner.memory.countHeap(bytes - entry.heapBytes)
    entry.heapBytes = bytes
  }
}

function isOnProbation(entry: Entry<unknown>): boolean {
  return entry.heapBytes === 0 && entry.place !== NONE
}

/** Weighing walks the whole value. So it is done at writes 1, 2, 4 and 8, then at every 16th, and later at every 128th. */
function isWeighedAt(write: number): boolean {
  if (write < 16) return (write & (write - 1)) === 0
  return (write & (write < 128 ? 15 : 127)) === 0
}
