// One operator's state as bytes, behind its caches of decoded values. A key is looked up in memory, then on the disk, and
// then in the segments that the run was restored from.
//
// Packed entries take a fraction of the memory of decoded ones, and the garbage collector never sees them. A change waits
// here, and later changes replace it, until a checkpoint needs it in the chain or a lack of memory sends it to the disk.
// An entry leaves memory only when both have it, so a read is never stale.
import { KEY_GROUPS, type KeyGroups } from '../../../shared/contract/checkpoint.js'
import { copyBytes } from '../../encoding/byte-writer.js'
import { ValueWriter } from '../../encoding/value-codec.js'
import { nextSlice, sliceIsOver } from '../../stream/time-slice.js'
import type { Disk } from '../disk.js'
import { DiskState } from '../disk-state.js'
import type { Packing } from '../packing.js'
import type { SegmentChain } from '../segments/chain.js'
import { hashInTable, type Table, tableNamed } from '../segments/format.js'
import type { RestoredSegments } from '../segments/restored.js'
import { NONE } from './address-index.js'
import {
  LARGEST_SHARD_BYTES,
  NEW_TO_CHAIN,
  NEW_TO_DISK,
  NOT_IN_CHAIN,
  NOT_ON_DISK,
  type PackedEntry,
  RESTORED,
  Shard,
  USED,
} from './shard.js'

/** A key, and what is known of its packed value. `read` and `write` keep that up. */
export interface StoredKey {
  readonly key: string
  /** See `hashOfKey`. */
  readonly hash: number
  /** The size of the key and its packed value. 0 when it has none. */
  storedBytes: number
  /** That value is the one in the restored segments. */
  isRestored: boolean
  /** Where its shard last had it, or `NONE` if that has no entry for it. */
  position: number
}

/** Eviction takes from one shard at a time, so that LevelDB gets a narrow range of keys, and has little to rewrite. */
const SHARDS = 16
const PAGES_PER_WRITE = 8
/** No more than this waits for the next checkpoint, whose barrier holds the operator until all of it is on its way. */
const MOST_BYTES_NOT_IN_CHAIN = 16 << 20
const TOLERATED_DEAD_BYTES = 16 << 10

const writer = new ValueWriter()
/** What prefetches have read goes here, or the compiler would leave their reads out. */
const touched = new Int32Array(1)

export class PackedState {
  /** Absent when the state is never checkpointed. */
  chain?: SegmentChain
  restored?: RestoredSegments
  /** For each key group, the size of its keys and packed values, wherever they are. */
  readonly liveBytes = new Float64Array(KEY_GROUPS)
  readonly disk: DiskState
  /** The memory that it holds. */
  bytes = 0
  readonly #memory: { bytes: number }
  readonly #tables: Table[] = []
  /** In order of their key groups. */
  readonly #shards: Shard[]
  readonly #shardOfGroup = new Uint8Array(KEY_GROUPS)
  /** For each shard, the first page that may hold a change which the chain lacks. */
  readonly #firstChangedPages: number[]
  #bytesNotInChain = 0
  #hasLargeShard = false
  /** Work that has failed still counts, since nothing may be written after it. */
  #workUnderWay = 0

  /** `groups` are ascending. It keeps its share of `memory.bytes` up. */
  constructor(groups: KeyGroups, disk: Disk, memory: { bytes: number }) {
    const count = Math.min(SHARDS, groups.length)
    this.#shards = Array.from({ length: count }, () => new Shard(this.#tables))
    this.#firstChangedPages = this.#shards.map(() => 0)
    for (const [i, group] of groups.entries()) this.#shardOfGroup[group] = Math.floor((i * count) / groups.length)
    this.disk = new DiskState(disk, this.#tables, this.#shardOfGroup)
    this.#memory = memory
  }

  addTable(name: string): Table {
    const table = tableNamed(name, this.#tables.length)
    this.#tables.push(table)
    return table
  }

  /** One of the async methods is at work, and nothing may be written. */
  get isBusy(): boolean {
    return this.#workUnderWay > 0
  }

  /** It is time for `keepWithinLimits`. */
  get isOverLimits(): boolean {
    return this.#hasLargeShard || this.#bytesNotInChain > MOST_BYTES_NOT_IN_CHAIN
  }

  /** See lookahead.ts. */
  prefetch(table: Table, keys: readonly string[], keyHashes: Int32Array, count: number): void {
    let sum = 0
    for (let i = 0; i < count; i++) sum ^= this.#shardOf(keys[i]).touchSlot(hashInTable(table, keyHashes[i]))
    for (let i = 0; i < count; i++) sum ^= this.#shardOf(keys[i]).touchEntry(hashInTable(table, keyHashes[i]))
    touched[0] = sum
  }

  /** Undefined if the key has no value. Without `packing`, it only fills in `stored`. */
  read<V>(table: Table, stored: StoredKey, packing: Packing<V> | undefined): V | undefined {
    const { key, hash } = stored
    const shard = this.#shardOf(key)
    const entry = shard.find(table, key, hash)
    if (entry !== undefined) {
      stored.position = shard.position
      if (entry.isDeletion) return undefined
      entry.flags |= USED
      stored.storedBytes = entry.end - entry.keyStart
      stored.isRestored = (entry.flags & (RESTORED | NOT_ON_DISK)) === RESTORED
      return packing?.unpack(entry.bytes, entry.valueStart, entry.end)
    }
    const written = this.disk.get(table, key, hash)
    const bytes = written ?? this.restored?.get(table, key, hash)
    if (bytes === undefined || bytes.length === 0) return undefined
    stored.storedBytes = key.length + bytes.length
    stored.isRestored = written === undefined
    const before = shard.bytes
    shard.put(table.number, key, hash, stored.isRestored ? RESTORED : 0, bytes, bytes.length)
    stored.position = shard.position
    this.#countGrowth(shard, before)
    return packing?.unpack(bytes, 0, bytes.length)
  }

  /** Undefined deletes the key. It must not be called while this is busy. */
  write<V>(table: Table, stored: StoredKey, value: V | undefined, packing: Packing<V>): void {
    const { key, hash } = stored
    const group = key.charCodeAt(0)
    const shard = this.#shards[this.#shardOfGroup[group]]
    writer.clear()
    if (value !== undefined) packing.pack(value, writer)
    const { length } = writer
    const old = shard.findAgain(table, key, hash, stored.position)
    let flags = NOT_ON_DISK | (this.chain ? NOT_IN_CHAIN : 0) | (stored.isRestored ? RESTORED : 0)
    if (old) flags |= old.flags & (NEW_TO_CHAIN | NEW_TO_DISK | RESTORED)
    else if (stored.storedBytes === 0) flags |= NEW_TO_CHAIN | NEW_TO_DISK

    const storedBytes = length === 0 ? 0 : key.length + length
    this.liveBytes[group] += storedBytes - stored.storedBytes
    if (stored.isRestored) this.restored!.supersede(stored.storedBytes)
    stored.storedBytes = storedBytes
    stored.isRestored = false

    const isOldPending = old !== undefined && (old.flags & NOT_IN_CHAIN) !== 0
    if (isOldPending) this.#bytesNotInChain -= old.end - old.keyStart
    const before = shard.bytes
    if (length === 0 && (flags & NEW_TO_CHAIN) !== 0 && (flags & NEW_TO_DISK) !== 0) {
      if (old) shard.removeFound()
      stored.position = NONE
    } else {
      if (this.chain) this.#bytesNotInChain += key.length + length
      if (old && old.end - old.valueStart === length && (isOldPending || !this.chain)) {
        copyBytes(writer.bytes, 0, length, old.bytes, old.valueStart)
        old.flags = flags | USED
      } else shard.put(table.number, key, hash, flags, writer.bytes, length)
      stored.position = shard.position
    }
    if (shard.deadBytes > shard.liveBytes + TOLERATED_DEAD_BYTES) shard.freeOldestPage(always)
    this.#countGrowth(shard, before)
  }

  /** Does what must not wait for a checkpoint, or for the worker's memory to be full. */
  async keepWithinLimits(): Promise<void> {
    if (this.#bytesNotInChain > MOST_BYTES_NOT_IN_CHAIN) await this.addChangesToChain()
    this.#hasLargeShard = false
    for (const shard of this.#shards)
      if (shard.bytes > LARGEST_SHARD_BYTES) await this.#whileBusy(() => this.#halve(shard))
  }

  addChangesToChain(): Promise<void> {
    return this.#whileBusy(() => this.#addShardsToChain())
  }

  /** Frees about this share of its memory. */
  async evict(share: number): Promise<void> {
    const target = (1 - share) * this.bytes
    // Entries that are read meanwhile come back, so this gives up after a second round.
    for (let turns = 2 * this.#shards.length; turns > 0 && this.bytes > target; turns--) {
      const largest = this.#shards.reduce((one, other) => (other.bytes > one.bytes ? other : one))
      await this.#whileBusy(() => this.#halve(largest))
    }
  }

  /** Gives its memory back to the worker's budget. It is of no use afterwards. */
  release(): void {
    this.#count(-this.bytes)
    for (const shard of this.#shards.splice(0)) shard.release()
  }

  #shardOf(key: string): Shard {
    return this.#shards[this.#shardOfGroup[key.charCodeAt(0)]]
  }

  async #whileBusy(work: () => Promise<void>): Promise<void> {
    this.#workUnderWay++
    await work()
    this.#workUnderWay--
  }

  /** It goes in order of key groups, and ends segments between shards if it can, so that they form one sorted run. */
  async #addShardsToChain(): Promise<void> {
    for (const [number, shard] of this.#shards.entries()) {
      if (this.#bytesNotInChain === 0) return
      const first = Math.max(shard.firstPage, this.#firstChangedPages[number])
      for (let page = first; page < shard.endPage; page++) {
        this.#addPageToChain(shard, page)
        await this.chain!.cutAt(1.5)
        if (sliceIsOver()) await nextSlice()
      }
      // The youngest page may get more entries.
      this.#firstChangedPages[number] = shard.endPage - 1
      await this.chain!.cutAt(0.75)
    }
  }

  /** Frees the older half of a shard's pages. If much of the shard is dead, that alone makes the room. */
  async #halve(shard: Shard): Promise<void> {
    const evicts = shard.deadBytes < shard.liveBytes / 2
    const end = evicts ? Math.ceil((shard.firstPage + shard.endPage) / 2) : shard.endPage
    while (shard.firstPage < end) {
      const pages = Math.min(PAGES_PER_WRITE, end - shard.firstPage)
      if (evicts) await this.#writeOldestPages(shard, pages)
      const before = shard.bytes
      for (let i = 0; i < pages; i++) shard.freeOldestPage(evicts ? takeSecondChance : always)
      this.#count(shard.bytes - before)
      if (sliceIsOver()) await nextSlice()
    }
  }

  async #writeOldestPages(shard: Shard, pages: number): Promise<void> {
    const batch = await this.disk.batch()
    const write = (entry: PackedEntry): boolean => {
      if (entry.flags & USED) return true
      if (entry.isDeletion && !this.#hidesRestored(entry)) batch.delete(entry, entry.storedHash)
      else batch.put(entry, entry.storedHash)
      entry.flags &= ~(NOT_ON_DISK | NEW_TO_CHAIN | NEW_TO_DISK | RESTORED)
      return true
    }
    for (let page = shard.firstPage; page < shard.firstPage + pages; page++) {
      if (this.#bytesNotInChain > 0) this.#addPageToChain(shard, page)
      shard.visitPage(page, NOT_ON_DISK, write)
    }
    await Promise.all([batch.write(), this.chain?.cutAt(1)])
  }

  #addPageToChain(shard: Shard, page: number): void {
    const before = shard.bytes
    shard.visitPage(page, NOT_IN_CHAIN, this.#addToChain)
    this.#count(shard.bytes - before)
  }

  /** A deletion is then of no more use, unless it hides a value on the disk. */
  readonly #addToChain = (entry: PackedEntry): boolean => {
    this.chain!.append(entry, entry.storedHash)
    this.#bytesNotInChain -= entry.end - entry.keyStart
    entry.flags &= ~(NOT_IN_CHAIN | NEW_TO_CHAIN)
    return !entry.isDeletion || (entry.flags & NEW_TO_DISK) === 0
  }

  /** Such a deletion stays on the disk, as an empty value. */
  #hidesRestored(entry: PackedEntry): boolean {
    return (entry.flags & RESTORED) !== 0 || this.restored?.get(entry.table, entry.key, entry.storedHash) !== undefined
  }

  #countGrowth(shard: Shard, bytesBefore: number): void {
    this.#count(shard.bytes - bytesBefore)
    if (shard.bytes > LARGEST_SHARD_BYTES) this.#hasLargeShard = true
  }

  #count(bytes: number): void {
    this.bytes += bytes
    this.#memory.bytes += bytes
  }
}

function always(): boolean {
  return true
}

function takeSecondChance(entry: PackedEntry): boolean {
  const stays = (entry.flags & (USED | NOT_ON_DISK)) !== 0
  entry.flags &= ~USED
  return stays
}
