// A segment is an immutable file of changes to one operator's keyed state. It is sorted and indexed, so that one key can
// be found with one read of a small block, on a disk or in S3. It has three parts:
//
//   1. The four bytes "MRS3".
//   2. Blocks of entries, in order of position. An entry is three varints (the number of its table, the length of its key
//      and the length of its value), the key and the value. An empty value is a deletion. A key occurs once in a file.
//   3. The index, as MessagePack: see `StoredIndex`. The checkpoint's manifest holds where it starts, and its CRC-32.
//
// The position of an entry is its key group, followed by 24 bits of a hash of its table and key. So a key group is one
// stretch of the file, and sorting compares small integers only. Entries with equal positions are in the same block.
import { hashText, scramble } from '../../../shared/values/hash.js'
import { type ByteWriter, copyBytes } from '../../encoding/byte-writer.js'
import { keyHashAt, keyHashOf } from '../../encoding/key-hash.js'

export const MAGIC = 'MRS3'
/** A block, or a file, ends at the first new position after it has reached its size. */
export const BLOCK_BYTES = 4 << 10
export const SEGMENT_BYTES = 4 << 20
export const SEGMENT_ENTRIES = 1 << 18
/** So little costs next to nothing to keep, or to write again. A full segment is larger. */
export const SMALL_BYTES = 1 << 20

export interface StoredIndex {
  /** `MAGIC` again, since a reader does not read the start of the file. */
  readonly format: string
  /** The names of the tables, by their numbers. */
  readonly tables: readonly string[]
  /** Three little-endian uint32 for each block: the position of its first entry, its end in the file, and its CRC-32. */
  readonly blocks: Uint8Array
  /** A Bloom filter of the entries' hashes, as little-endian words of 32 bits. */
  readonly filter: Uint8Array
}

export interface Table {
  readonly name: string
  /** It is mixed into the hash of each of its keys. */
  readonly seed: number
  /** What stands for it in the entries of one file, or of one state. */
  readonly number: number
}

export function tableNamed(name: string, number: number): Table {
  return { name, seed: hashText(name), number }
}

/** Each character of a key stands for one byte. */
export function hashOfKey(table: Table, key: string): number {
  return hashInTable(table, keyHashOf(key))
}

export function hashInTable({ seed }: Table, keyHash: number): number {
  return scramble(keyHash ^ seed)
}

export function positionOf(group: number, hash: number): number {
  return (group << 24) | (hash >>> 8)
}

export function groupAt(position: number): number {
  return position >>> 24
}

export function entryHeaderBytes(table: number, keyBytes: number, valueBytes: number): number {
  return varintBytes(table) + varintBytes(keyBytes) + varintBytes(valueBytes)
}

/** Gives where the key goes. */
export function writeEntryHeader(out: Buffer, at: number, table: number, keyBytes: number, valueBytes: number): number {
  return writeVarint(out, writeVarint(out, writeVarint(out, at, table), keyBytes), valueBytes)
}

function varintBytes(value: number): number {
  return value < 0x80 ? 1 : Math.ceil((32 - Math.clz32(value)) / 7)
}

function writeVarint(out: Buffer, at: number, value: number): number {
  for (; value >= 0x80; value >>>= 7) out[at++] = value | 0x80
  out[at] = value
  return at + 1
}

const LONGEST_HEADER = 15

/** Appends entries from anywhere to one buffer, and numbers their tables as they come. */
export class EntryCopier {
  readonly tables: Table[] = []
  readonly #out: ByteWriter

  constructor(out: ByteWriter) {
    this.#out = out
  }

  copy({ bytes, table, keyStart, valueStart, end }: EntryCursor): void {
    const out = this.#out
    out.reserve(LONGEST_HEADER + end - keyStart)
    const at = writeEntryHeader(out.bytes, out.length, this.#numberOf(table), valueStart - keyStart, end - valueStart)
    copyBytes(bytes, keyStart, end, out.bytes, at)
    out.length = at + end - keyStart
  }

  #numberOf({ name }: Table): number {
    const { tables } = this
    for (let number = 0; number < tables.length; number++) if (tables[number].name === name) return number
    tables.push(tableNamed(name, tables.length))
    return tables.length - 1
  }
}

/** Walks over entries, without making an object for any. Its fields describe the entry that `next` has come to. */
export class EntryCursor {
  table!: Table
  keyStart = 0
  valueStart = 0
  /** Where the entry ends, and the next one starts. */
  end = 0
  bytes: Buffer
  readonly #tables: readonly Table[]

  constructor(bytes: Buffer, tables: readonly Table[]) {
    this.bytes = bytes
    this.#tables = tables
  }

  next(): boolean {
    if (this.end >= this.bytes.length) return false
    this.table = this.#tables[this.#varint()]
    const keyBytes = this.#varint()
    const valueBytes = this.#varint()
    this.keyStart = this.end
    this.valueStart = this.keyStart + keyBytes
    this.end = this.valueStart + valueBytes
    return true
  }

  get group(): number {
    return this.bytes[this.keyStart]
  }

  get key(): string {
    return this.bytes.toString('latin1', this.keyStart, this.valueStart)
  }

  get isDeletion(): boolean {
    return this.valueStart === this.end
  }

  /** The same as `hashOfKey`. */
  hash(): number {
    return hashInTable(this.table, keyHashAt(this.bytes, this.keyStart, this.valueStart))
  }

  hasKey(key: string): boolean {
    const { bytes, keyStart } = this
    if (this.valueStart - keyStart !== key.length) return false
    // Neighbours share their key group and often a prefix, so they differ soonest from the end.
    for (let i = key.length - 1; i >= 0; i--) if (bytes[keyStart + i] !== key.charCodeAt(i)) return false
    return true
  }

  #varint(): number {
    let value = 0
    for (let shift = 0; ; shift += 7) {
      const byte = this.bytes[this.end++]
      value |= (byte & 0x7f) << shift
      if (byte < 0x80) return value
    }
  }
}
