// A page of a sorted map's B+ tree. Most uses of a page read or change one of its entries, so the others stay packed: they
// are searched as bytes, and copied as they are when the page is stored again.
//
// A stored page is a tag, four varints (its height, the root's two counters, and the number of its entries), and the entries.
// Each is a varint and a key of that length, then a varint and a packed value of that length. Older checkpoints hold a page
// as one packed value: see `OlderPage`.
import { copyBytes } from '../encoding/byte-writer.js'
import { decodeValueAt, latin1At, TREE_PAGE, type ValueWriter } from '../encoding/value-codec.js'
import { heapBytesOf } from './heap-bytes.js'
import type { Packing } from './packing.js'

/** An entry's key or, for as long as the entry is as it was stored, where it starts in the page's bytes. */
export type KeySlot = string | number

type OlderPage = [keys: string[], items: unknown[], height: number, lastPageNumber: number, lastAppended: number]

const NO_BYTES = Buffer.alloc(0)
const SLAB_BYTES = 16 << 10
/** Room for the tag and four varints. */
const HEADER_ROOM = 33
const LONGEST_LENGTH = 5

/** The bytes of pages that have just been read are cut from it. It is never used again, so no cursor is left with other bytes. */
let slab = NO_BYTES
let slabLength = 0
/** Where the varint that was read last ends. */
let afterVarint = 0

/**
 * In a leaf, whose height is 0, item i is the value of key i. In an inner page, it is the number of the page that holds the
 * keys from key i on, and key 0 is not used.
 */
export class TreePage {
  readonly keys: KeySlot[]
  /** Undefined for one that has not been unpacked. */
  readonly items: unknown[]
  readonly height: number
  /** The two counters are kept in the root alone, and are 0 in other pages. */
  lastPageNumber = 0
  lastAppended = 0
  /** Holds the packed entries, and is never written to. */
  bytes: Buffer = NO_BYTES
  /** Its size when it was read. 0 for a page that is new, or has been split since. */
  storedBytes = 0
  #isHeld = false

  constructor(keys: KeySlot[], items: unknown[], height: number) {
    this.keys = keys
    this.items = items
    this.height = height
  }

  get size(): number {
    return this.keys.length
  }

  keyAt(index: number): string {
    const slot = this.keys[index]
    if (typeof slot === 'string') return slot
    const key = unpackKey(this.bytes, slot)
    // A page that stays in the cache will be asked again.
    if (this.#isHeld) this.replace(index, key, this.itemAt(index))
    return key
  }

  itemAt(index: number): unknown {
    let item = this.items[index]
    if (item === undefined) {
      item = unpackItem(this.bytes, this.keys[index] as number)
      this.items[index] = item
    }
    return item
  }

  hasKeyAt(index: number, key: string): boolean {
    if (index >= this.keys.length) return false
    const slot = this.keys[index]
    return typeof slot === 'string' ? slot === key : comparePacked(this.bytes, slot, key) === 0
  }

  isBelow(index: number, key: string): boolean {
    const slot = this.keys[index]
    return typeof slot === 'string' ? slot < key : comparePacked(this.bytes, slot, key) < 0
  }

  /** The first index from `low` on whose key is not below `key`. Streams mostly add at the end, and take from the start. */
  lowerBound(key: string, low = 0): number {
    if (key === '') return low
    let high = this.keys.length - 1
    if (this.isBelow(high, key)) return high + 1
    while (low < high) {
      const middle = (low + high) >>> 1
      if (this.isBelow(middle, key)) low = middle + 1
      else high = middle
    }
    return low
  }

  /** In an inner page, the index of the child that holds the key. */
  childIndex(key: string): number {
    const index = this.lowerBound(key, 1)
    return this.hasKeyAt(index, key) ? index : index - 1
  }

  replace(index: number, key: string, item: unknown): void {
    if (typeof this.keys[index] !== 'string') this.keys[index] = key
    this.items[index] = item
  }

  insert(index: number, key: string, item: unknown): void {
    const { keys, items } = this
    for (let i = keys.length; i > index; i--) {
      keys[i] = keys[i - 1]
      items[i] = items[i - 1]
    }
    keys[index] = key
    items[index] = item
  }

  remove(index: number, count = 1): void {
    const { keys, items } = this
    for (let i = index + count; i < keys.length; i++) {
      keys[i - count] = keys[i]
      items[i - count] = items[i]
    }
    for (let i = 0; i < count; i++) {
      keys.pop()
      items.pop()
    }
  }

  /** Moves the entries from this index on to a new page. */
  split(index: number): TreePage {
    const right = new TreePage(this.keys.splice(index), this.items.splice(index), this.height)
    right.bytes = this.bytes
    this.storedBytes = 0
    return right
  }

  /** Gives it bytes of its own, so that it does not keep a whole slab alive. */
  hold(): void {
    if (this.#isHeld) return
    this.#isHeld = true
    const { keys, bytes } = this
    const first = keys.find(isPacked)
    this.bytes = NO_BYTES
    if (first === undefined) return
    const end = endOfEntry(bytes, keys.findLast(isPacked)!)
    this.bytes = Buffer.allocUnsafeSlow(end - first)
    copyBytes(bytes, first, end, this.bytes, 0)
    for (let i = 0; i < keys.length; i++) {
      const slot = keys[i]
      if (isPacked(slot)) keys[i] = slot - first
    }
  }
}

export const TREE_PAGES: Packing<TreePage> = { unpack, pack, hold, dearBytes: 16 << 10 }

function isPacked(slot: KeySlot): slot is number {
  return typeof slot === 'number'
}

function unpack(source: Buffer, start: number, end: number): TreePage {
  if (source[start] !== TREE_PAGE) return unpackOlder(decodeValueAt(source, start, end))
  const size = end - start
  if (slabLength + size > slab.length) {
    slab = Buffer.allocUnsafeSlow(Math.max(size, SLAB_BYTES))
    slabLength = 0
  }
  const bytes = slab
  copyBytes(source, start, end, bytes, slabLength)
  const height = readVarint(bytes, slabLength + 1)
  const lastPageNumber = readVarint(bytes, afterVarint)
  const lastAppended = readVarint(bytes, afterVarint)
  const count = readVarint(bytes, afterVarint)
  slabLength += size
  const page = new TreePage(new Array<KeySlot>(count), new Array<unknown>(count), height)
  for (let i = 0, at = afterVarint; i < count; i++) {
    page.keys[i] = at
    at = endOfEntry(bytes, at)
  }
  page.lastPageNumber = lastPageNumber
  page.lastAppended = lastAppended
  page.bytes = bytes
  page.storedBytes = size
  return page
}

function unpackOlder([keys, items, height, lastPageNumber, lastAppended]: OlderPage): TreePage {
  const page = new TreePage(keys, items, height)
  page.lastPageNumber = lastPageNumber
  page.lastAppended = lastAppended
  return page
}

function pack(page: TreePage, writer: ValueWriter): void {
  const { keys, items, bytes } = page
  writer.reserve(HEADER_ROOM)
  writer.bytes[writer.length] = TREE_PAGE
  let at = writeVarint(writer.bytes, writer.length + 1, page.height)
  at = writeVarint(writer.bytes, at, page.lastPageNumber)
  at = writeVarint(writer.bytes, at, page.lastAppended)
  writer.length = writeVarint(writer.bytes, at, keys.length)
  for (let i = 0; i < keys.length;) {
    const slot = keys[i]
    if (typeof slot === 'string') {
      packEntry(slot, items[i], writer)
      i++
      continue
    }
    // Entries that are still neighbours are copied together.
    let end = slot
    for (; i < keys.length && keys[i] === end; i++) end = endOfEntry(bytes, end)
    writer.reserve(end - slot)
    copyBytes(bytes, slot, end, writer.bytes, writer.length)
    writer.length += end - slot
  }
}

function packEntry(key: string, item: unknown, writer: ValueWriter): void {
  writer.reserve(LONGEST_LENGTH + key.length + 1)
  const { bytes } = writer
  const keyStart = writeVarint(bytes, writer.length, key.length)
  for (let i = 0; i < key.length; i++) bytes[keyStart + i] = key.charCodeAt(i)
  const lengthAt = keyStart + key.length
  writer.length = lengthAt + 1
  const size = writer.append(item)
  if (size >= 0x80) {
    // The length takes more than the one byte that was left for it.
    const moreBytes = Math.floor((31 - Math.clz32(size)) / 7)
    writer.reserve(moreBytes)
    writer.bytes.copyWithin(lengthAt + 1 + moreBytes, lengthAt + 1, writer.length)
    writer.length += moreBytes
  }
  writeVarint(writer.bytes, lengthAt, size)
}

/** It estimates what is unpacked from the first and the last such entry. */
function hold(page: TreePage): number {
  page.hold()
  const { keys, items } = page
  let unpacked = 0
  let first = 0
  let last = 0
  for (let i = 0; i < items.length; i++) {
    if (items[i] === undefined) continue
    if (unpacked === 0) first = i
    last = i
    unpacked++
  }
  const ends = first === last ? 2 * heapBytesOf(items[last]) : heapBytesOf(items[first]) + heapBytesOf(items[last])
  // An array that grows has room for at least sixteen more.
  const arrays = (keys.length === 1 ? 300 : 550) + 20 * keys.length
  return arrays + page.bytes.length + unpacked * (heapBytesOf(keys[last]) + (ends >>> 1))
}

export function unpackKey(bytes: Buffer, entryStart: number): string {
  const length = readVarint(bytes, entryStart)
  return latin1At(bytes, afterVarint, length)
}

export function unpackItem(bytes: Buffer, entryStart: number): unknown {
  const end = endOfEntry(bytes, entryStart)
  return decodeValueAt(bytes, afterVarint, end)
}

/** Leaves `afterVarint` at the start of the entry's value. */
function endOfEntry(bytes: Buffer, entryStart: number): number {
  const keyLength = readVarint(bytes, entryStart)
  const valueLength = readVarint(bytes, afterVarint + keyLength)
  return afterVarint + valueLength
}

/** Negative if the entry's key is below `key`. */
function comparePacked(bytes: Buffer, entryStart: number, key: string): number {
  const length = readVarint(bytes, entryStart)
  const start = afterVarint
  const common = Math.min(length, key.length)
  for (let i = 0; i < common; i++) {
    const difference = bytes[start + i] - key.charCodeAt(i)
    if (difference !== 0) return difference
  }
  return length - key.length
}

function readVarint(bytes: Buffer, at: number): number {
  const first = bytes[at]
  afterVarint = at + 1
  return first < 0x80 ? first : first - 0x80 + 0x80 * readVarint(bytes, at + 1)
}

/** A counter may pass 32 bits. Gives where the varint ends. */
function writeVarint(bytes: Buffer, at: number, value: number): number {
  for (; value >= 0x80; at++) {
    bytes[at] = 0x80 + (value % 0x80)
    value = Math.floor(value / 0x80)
  }
  bytes[at] = value
  return at + 1
}
