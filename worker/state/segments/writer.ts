import { crc32 } from 'node:zlib'
import type { SegmentContents } from '../../../shared/contract/checkpoint.js'
import { filterOf } from '../../../shared/values/hash.js'
import { packWithoutFloats } from '../../../shared/values/pack.js'
import {
  BLOCK_BYTES,
  type EntryCursor,
  groupAt,
  MAGIC,
  positionOf,
  SEGMENT_BYTES,
  SEGMENT_ENTRIES,
  type StoredIndex,
  writeEntryHeader,
} from './format.js'
import { giveBack, takeBuffer } from './spare-buffers.js'

/** Up to this length, a loop copies faster than a call does. */
const SHORT_COPY_BYTES = 48

/** Makes one segment file from entries that come in order of position. Of two entries for one key, it keeps the first. */
export class SegmentWriter {
  /** Of the latest entry. */
  position = -1
  readonly #keepsDeletions: boolean
  readonly #out = takeBuffer()
  readonly #tableNumbers = new Map<string, number>()
  readonly #hashes: number[] = []
  readonly #blocks: number[] = []
  readonly #groups: number[] = []
  readonly #keysAtPosition = new SeenKeys()
  #blockStart = MAGIC.length
  #blockPosition = 0
  #lastWritten = -1
  #dataBytes = 0

  /** A deletion is needed only while an older segment may hold its key. */
  constructor(keepsDeletions: boolean) {
    this.#keepsDeletions = keepsDeletions
    this.#out.text(MAGIC)
  }

  get isEmpty(): boolean {
    return this.#hashes.length === 0
  }

  get isFull(): boolean {
    return this.#out.length >= SEGMENT_BYTES || this.#hashes.length >= SEGMENT_ENTRIES
  }

  /** Says whether it kept the entry. */
  add(entry: EntryCursor, hash: number): boolean {
    const position = positionOf(entry.group, hash)
    if (position !== this.position) {
      this.position = position
      this.#keysAtPosition.clear()
      if (this.#out.length - this.#blockStart >= BLOCK_BYTES) this.#endBlock()
    }
    if (!this.#keysAtPosition.add(entry) || (entry.isDeletion && !this.#keepsDeletions)) return false

    if (this.#out.length === this.#blockStart) this.#blockPosition = position
    if (groupAt(this.#lastWritten) !== entry.group) this.#groups.push(entry.group)
    this.#lastWritten = position
    this.#hashes.push(hash)
    this.#copy(entry)
    return true
  }

  /** Ends the file. Its bytes are valid until `release`. It must not be empty. */
  finish(): { bytes: Buffer; contents: SegmentContents } {
    const out = this.#out
    if (out.length > this.#blockStart) this.#endBlock()
    const index = packWithoutFloats({
      tables: [...this.#tableNumbers.keys()],
      blocks: Buffer.from(Uint32Array.from(this.#blocks).buffer),
      filter: Buffer.from(filterOf(this.#hashes).buffer),
    } satisfies StoredIndex)
    const contents = {
      groups: this.#groups,
      first: this.#blocks[0],
      last: this.#lastWritten,
      dataBytes: this.#dataBytes,
      indexAt: out.length,
      indexCrc: crc32(index),
    }
    out.append(index)
    return { bytes: out.bytes.subarray(0, out.length), contents }
  }

  release(): void {
    giveBack(this.#out)
  }

  #copy({ bytes, table, keyStart, valueStart, end }: EntryCursor): void {
    const out = this.#out
    let number = this.#tableNumbers.get(table.name)
    if (number === undefined) {
      number = this.#tableNumbers.size
      this.#tableNumbers.set(table.name, number)
    }
    writeEntryHeader(out, number, valueStart - keyStart, end - valueStart)
    const target = out.bytes
    if (end - keyStart > SHORT_COPY_BYTES) bytes.copy(target, out.length, keyStart, end)
    else for (let i = 0; i < end - keyStart; i++) target[out.length + i] = bytes[keyStart + i]
    out.length += end - keyStart
    this.#dataBytes += end - keyStart
  }

  #endBlock(): void {
    const { bytes, length } = this.#out
    this.#blocks.push(this.#blockPosition, length, crc32(bytes.subarray(this.#blockStart, length)))
    this.#blockStart = length
  }
}

interface SeenKey {
  table: string
  bytes: Buffer
  start: number
  end: number
}

/** A set of a few keys, nearly always one. It points into the entries' buffers, and uses its objects again. */
class SeenKeys {
  readonly #keys: SeenKey[] = []
  #count = 0

  clear(): void {
    this.#count = 0
  }

  /** Says whether the entry's key is new. */
  add({ table, bytes, keyStart, valueStart }: EntryCursor): boolean {
    for (let i = 0; i < this.#count; i++) {
      const seen = this.#keys[i]
      if (seen.table === table.name && isSameKey(seen, bytes, keyStart, valueStart)) return false
    }
    this.#keys[this.#count] ??= { table: table.name, bytes, start: 0, end: 0 }
    const key = this.#keys[this.#count]
    this.#count++
    key.table = table.name
    key.bytes = bytes
    key.start = keyStart
    key.end = valueStart
    return true
  }
}

function isSameKey(seen: SeenKey, bytes: Buffer, start: number, end: number): boolean {
  if (seen.end - seen.start !== end - start) return false
  for (let i = 0; i < end - start; i++) if (seen.bytes[seen.start + i] !== bytes[start + i]) return false
  return true
}
