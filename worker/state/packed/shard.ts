// The packed entries of some key groups: a queue of pages that entries are appended to, and an index of them.
//
// An entry is a byte of flags, the hash of its key (int32), and then what it is in a segment (segments/format.ts). One that
// is replaced stays where it is, marked as dead. Room is made at the old end of the queue: the entries of the oldest
// page that should stay are appended again, and the page is freed.
import { copyBytes } from '../../encoding/byte-writer.js'
import { EntryCursor, entryHeaderBytes, type Table, writeEntryHeader } from '../segments/format.js'
import { AddressIndex, NONE } from './address-index.js'
import { givePageBack, PAGE_BYTES, takePage } from './page-pool.js'

/** The chain of segments lacks this change. */
export const NOT_IN_CHAIN = 1
/** The disk lacks this change. */
export const NOT_ON_DISK = 2
/** The chain holds no earlier value of the key. */
export const NEW_TO_CHAIN = 4
/** Neither the disk nor the restored segments hold an earlier value of the key. */
export const NEW_TO_DISK = 8
/** The restored segments hold the key, and the disk does not. */
export const RESTORED = 16
/** It was read since eviction last came to it, and gets a second chance. */
export const USED = 32
const DEAD = 64

const PREFIX_BYTES = 5
/** An address is the number of a page, which wraps around, and an offset in it. A larger entry has a page to itself. */
const OFFSET_BITS = Math.log2(PAGE_BYTES)
const PAGE_NUMBER_MASK = 0xffff
/** Well short of what addresses can tell apart. */
export const LARGEST_SHARD_BYTES = 1 << 29
/** A small shard has small pages, since a worker may have thousands of shards. */
const LEAST_PAGE_BYTES = 256
const CACHE_LINE = 64

interface Page {
  readonly capacity: number
  length: number
}

/** Stands at one entry of a shard. It is valid until the next call of that shard. */
export class PackedEntry extends EntryCursor {
  start = 0

  moveTo(bytes: Buffer, start: number): this {
    this.bytes = bytes
    this.start = start
    this.end = start + PREFIX_BYTES
    this.next()
    return this
  }

  get flags(): number {
    return this.bytes[this.start]
  }

  set flags(flags: number) {
    this.bytes[this.start] = flags
  }

  get storedHash(): number {
    const { bytes, start } = this
    return bytes[start + 1] | (bytes[start + 2] << 8) | (bytes[start + 3] << 16) | (bytes[start + 4] << 24)
  }
}

export class Shard {
  /** Of the entries that are not dead. */
  liveBytes = 0
  deadBytes = 0
  /** Of the entry that was last found or put. Unlike an address, it never comes a second time. */
  position = NONE
  /** Oldest first. */
  readonly #pages: Page[] = []
  /** For each page, the buffer that it lies in, and where. They are apart from it so that a lookup reads little memory. */
  readonly #buffers: Buffer[] = []
  readonly #starts: number[] = []
  #pageBytes = 0
  #firstPageNumber = 0
  readonly #index = new AddressIndex()
  readonly #found: PackedEntry
  readonly #visited: PackedEntry
  /** The slot of the index that the last `find` came to. */
  #slot = NONE

  /** `tables` are those of the state, by their numbers. */
  constructor(tables: readonly Table[]) {
    this.#found = new PackedEntry(Buffer.alloc(0), tables)
    this.#visited = new PackedEntry(Buffer.alloc(0), tables)
  }

  /** All the memory that it holds. */
  get bytes(): number {
    return this.#pageBytes + this.#index.bytes
  }

  /** Pages are numbered as they are begun. These are the numbers of the oldest, and of the next to be begun. */
  get firstPage(): number {
    return this.#firstPageNumber
  }

  get endPage(): number {
    return this.#firstPageNumber + this.#pages.length
  }

  find(table: Table, key: string, hash: number): PackedEntry | undefined {
    const index = this.#index
    for (let slot = index.find(hash); slot !== NONE; slot = index.find(hash, slot)) {
      const entry = this.#entryAt(index.addressAt(slot))
      if (entry.table !== table || !entry.hasKey(key)) continue
      this.#slot = slot
      return entry
    }
    this.#slot = NONE
    return undefined
  }

  /** The two steps of a `find`, for a prefetch. Each gives something that depends on the memory which it has read. */
  touchSlot(hash: number): number {
    return this.#index.touch(hash)
  }

  touchEntry(hash: number): number {
    const slot = this.#index.find(hash)
    if (slot === NONE) return 0
    const address = this.#index.addressAt(slot)
    const page = this.#pageAt(address)
    const bytes = this.#buffers[page]
    const start = this.#starts[page] + (address & (PAGE_BYTES - 1))
    const last = bytes.length - 1
    return bytes[start] + bytes[Math.min(last, start + CACHE_LINE)] + bytes[Math.min(last, start + 2 * CACHE_LINE)]
  }

  /** As `find`, for a key whose last position is known. If it is still there, the key need not be compared. */
  findAgain(table: Table, key: string, hash: number, position: number): PackedEntry | undefined {
    if (position === NONE) {
      this.#slot = NONE
      return undefined
    }
    const page = Math.floor(position / PAGE_BYTES)
    if (page < this.#firstPageNumber) return this.find(table, key, hash)
    const address = addressOf(page, position - page * PAGE_BYTES)
    const entry = this.#entryAt(address)
    if (entry.flags === DEAD) return this.find(table, key, hash)
    this.#slot = this.#index.slotOf(hash, address)
    return entry
  }

  /** Gives the key of the last `find`, whether that found it or not, the first `length` bytes of `value`. */
  put(tableNumber: number, key: string, hash: number, flags: number, value: Buffer, length: number): void {
    const size = PREFIX_BYTES + entryHeaderBytes(tableNumber, key.length, length) + key.length + length
    const address = this.#allocate(size)
    const bytes = this.#buffers[this.#buffers.length - 1]
    const start = this.#inYoungestPage(address)
    this.position = (this.endPage - 1) * PAGE_BYTES + (address & (PAGE_BYTES - 1))
    bytes[start] = flags
    bytes[start + 1] = hash
    bytes[start + 2] = hash >> 8
    bytes[start + 3] = hash >> 16
    bytes[start + 4] = hash >> 24
    const keyStart = writeEntryHeader(bytes, start + PREFIX_BYTES, tableNumber, key.length, length)
    const found = this.#found
    if (this.#slot === NONE) {
      for (let i = 0; i < key.length; i++) bytes[keyStart + i] = key.charCodeAt(i)
      this.#index.add(hash, address)
    } else {
      copyBytes(found.bytes, found.keyStart, found.valueStart, bytes, keyStart)
      this.#bury(found)
      this.#index.move(this.#slot, address)
    }
    copyBytes(value, 0, length, bytes, keyStart + key.length)
  }

  /** Removes the entry that the last `find` gave. */
  removeFound(): void {
    this.#bury(this.#found)
    this.#index.remove(this.#slot)
  }

  /** Calls `visit` for each entry of a page that has one of these flags. It says whether the entry stays. */
  visitPage(number: number, flags: number, visit: (entry: PackedEntry) => boolean): void {
    const page = number - this.#firstPageNumber
    const bytes = this.#buffers[page]
    const first = this.#starts[page]
    const end = first + this.#pages[page].length
    const entry = this.#visited
    for (let start = first; start < end; start = entry.end) {
      entry.moveTo(bytes, start)
      if ((entry.flags & flags) === 0 || visit(entry)) continue
      this.#bury(entry)
      this.#index.remove(this.#index.slotOf(entry.storedHash, addressOf(number, start - first)))
    }
  }

  /** Frees the oldest page. Those of its entries that `stays` accepts move to the young end. */
  freeOldestPage(stays: (entry: PackedEntry) => boolean): void {
    const number = this.#firstPageNumber
    const { capacity, length } = this.#pages.shift()!
    const bytes = this.#buffers.shift()!
    const first = this.#starts.shift()!
    this.#firstPageNumber++
    const entry = this.#visited
    for (let start = first; start < first + length; start = entry.end) {
      entry.moveTo(bytes, start)
      const size = entry.end - start
      if (entry.flags === DEAD) {
        this.deadBytes -= size
        continue
      }
      this.liveBytes -= size
      const slot = this.#index.slotOf(entry.storedHash, addressOf(number, start - first))
      if (stays(entry)) {
        const address = this.#allocate(size)
        copyBytes(bytes, start, entry.end, this.#buffers[this.#buffers.length - 1], this.#inYoungestPage(address))
        this.#index.move(slot, address)
      } else this.#index.remove(slot)
    }
    this.#pageBytes -= capacity
    if (capacity === PAGE_BYTES) givePageBack(bytes, first)
  }

  /** Gives its pages back. It is of no use afterwards. */
  release(): void {
    for (const [page, { capacity }] of this.#pages.splice(0).entries())
      if (capacity === PAGE_BYTES) givePageBack(this.#buffers[page], this.#starts[page])
  }

  /** Counted from the oldest. */
  #pageAt(address: number): number {
    return ((address >> OFFSET_BITS) - this.#firstPageNumber) & PAGE_NUMBER_MASK
  }

  #entryAt(address: number): PackedEntry {
    const page = this.#pageAt(address)
    const offset = address & (PAGE_BYTES - 1)
    this.position = (this.#firstPageNumber + page) * PAGE_BYTES + offset
    return this.#found.moveTo(this.#buffers[page], this.#starts[page] + offset)
  }

  /** Where the address is in that page's buffer. */
  #inYoungestPage(address: number): number {
    return this.#starts[this.#starts.length - 1] + (address & (PAGE_BYTES - 1))
  }

  #bury(entry: PackedEntry): void {
    entry.flags = DEAD
    this.liveBytes -= entry.end - entry.start
    this.deadBytes += entry.end - entry.start
  }

  /** Gives the address of so many bytes in the youngest page. */
  #allocate(size: number): number {
    let page = this.#pages.at(-1)
    if (page === undefined || page.length + size > page.capacity) {
      const usualBytes = Math.min(PAGE_BYTES, Math.max(LEAST_PAGE_BYTES, this.#pageBytes >> 2))
      // An entry that would leave much of a page empty gets one of its own size.
      page = this.#addPage(size > usualBytes / 2 ? size : usualBytes)
    }
    const address = addressOf(this.endPage - 1, page.length)
    page.length += size
    this.liveBytes += size
    return address
  }

  #addPage(capacity: number): Page {
    const { slab, start } = capacity === PAGE_BYTES ? takePage() : { slab: Buffer.allocUnsafeSlow(capacity), start: 0 }
    const page = { capacity, length: 0 }
    this.#pages.push(page)
    this.#buffers.push(slab)
    this.#starts.push(start)
    this.#pageBytes += capacity
    return page
  }
}

function addressOf(pageNumber: number, offset: number): number {
  return ((pageNumber & PAGE_NUMBER_MASK) << OFFSET_BITS) | offset
}
