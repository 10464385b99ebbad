import { crc32 } from 'node:zlib'
import type { SegmentContents } from '../../../shared/contract/checkpoint.js'
import { filterOf } from '../../../shared/values/hash.js'
import { packWithoutFloats } from '../../../shared/values/pack.js'
import {
  BLOCK_BYTES,
  EntryCopier,
  type EntryCursor,
  groupAt,
  MAGIC,
  positionOf,
  SEGMENT_BYTES,
  SEGMENT_ENTRIES,
  type StoredIndex,
} from './format.js'
import { giveBack, takeBuffer } from './spare-buffers.js'

/** Makes one segment file from entries that come in order of position. Of two entries for one key, it keeps the first. */
export class SegmentWriter {
  /** Of the latest entry. */
  position = -1
  readonly #keepsDeletions: boolean
  readonly #out = takeBuffer()
  readonly #entries = new EntryCopier(this.#out)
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
    this.#entries.copy(entry)
    this.#dataBytes += entry.end - entry.keyStart
    return true
  }

  /** Ends the file. Its bytes are valid until `release`. It must not be empty. */
  finish(): { bytes: Buffer; contents: SegmentContents } {
    const out = this.#out
    if (out.length > this.#blockStart) this.#endBlock()
    const index = packWithoutFloats({
      format: MAGIC,
      tables: this.#entries.tables.map(({ name }) => name),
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
