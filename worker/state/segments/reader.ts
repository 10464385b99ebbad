import { crc32 } from 'node:zlib'
import type { Segment } from '../../../shared/contract/checkpoint.js'
import { passesFilter } from '../../../shared/values/hash.js'
import { unpackViews } from '../../../shared/values/pack.js'
import { EntryCursor, MAGIC, type StoredIndex, type Table, tableNamed } from './format.js'
import type { SegmentFiles } from './segment-files.js'

// What the index holds for each block.
const FIRST_POSITION = 0
const END = 1
const CRC = 2
const WORDS_PER_BLOCK = 3
/** A scan reads this much at a time. A merge has one such buffer for each of its inputs. */
const SCAN_BYTES = 64 << 10

interface Index {
  readonly tables: readonly Table[]
  readonly blocks: Uint32Array
  readonly filter: Int32Array
}

/** Finds keys in one segment. It reads the index when that is first needed, and keeps it. */
export class SegmentReader {
  readonly segment: Segment
  readonly #files: SegmentFiles
  #index?: Index

  constructor(segment: Segment, files: SegmentFiles) {
    this.segment = segment
    this.#files = files
  }

  /** Reads the index without holding the thread. */
  async fetchIndex(): Promise<void> {
    const { segment } = this
    if (this.#index || this.#files.isLocal(segment)) return
    const bytes = await this.#files.fetch(segment, segment.indexAt, segment.bytes)
    this.#index ??= parseIndex(bytes, segment, this.#files)
  }

  /** The key's value, which is empty for a deletion. Undefined if the segment says nothing of the key. */
  get(table: Table, key: string, hash: number, position: number): Buffer | undefined {
    const { segment } = this
    if (position < segment.first || position > segment.last) return undefined
    this.#index ??= readIndex(segment, this.#files)
    const { tables, blocks, filter } = this.#index
    if (!passesFilter(filter, hash)) return undefined

    const block = blockAt(blocks, position)
    const entry = new EntryCursor(readBlocks(segment, this.#files, blocks, block, block + 1), tables)
    while (entry.next())
      if (entry.hasKey(key) && entry.table.name === table.name) return entry.bytes.subarray(entry.valueStart, entry.end)
    return undefined
  }
}

/** All entries of a segment, a few blocks at a time. That includes those of key groups which do not count. */
export function* scanSegment(segment: Segment, files: SegmentFiles): Generator<EntryCursor> {
  const { tables, blocks } = readIndex(segment, files)
  const count = blocks.length / WORDS_PER_BLOCK
  for (let first = 0, end = 0; first < count; first = end) {
    while (end < count && startOf(blocks, end) - startOf(blocks, first) < SCAN_BYTES) end++
    yield new EntryCursor(readBlocks(segment, files, blocks, first, end), tables)
  }
}

function readIndex(segment: Segment, files: SegmentFiles): Index {
  return parseIndex(files.read(segment, segment.indexAt, segment.bytes), segment, files)
}

function parseIndex(bytes: Buffer, segment: Segment, files: SegmentFiles): Index {
  if (crc32(bytes) !== segment.indexCrc) throw files.damaged(segment)
  const { format, tables, blocks, filter } = unpackViews<StoredIndex>(bytes)
  if (format !== MAGIC) throw files.checkpoint.damaged(segment, 'is in a format that this version cannot read')
  // Words must be aligned, so these are copies.
  return {
    tables: tables.map(tableNamed),
    blocks: new Uint32Array(new Uint8Array(blocks).buffer),
    filter: new Int32Array(new Uint8Array(filter).buffer),
  }
}

/** From `first` up to, and not including, `end`. */
function readBlocks(segment: Segment, files: SegmentFiles, blocks: Uint32Array, first: number, end: number): Buffer {
  const offset = startOf(blocks, first)
  const bytes = files.read(segment, offset, startOf(blocks, end))
  for (let block = first; block < end; block++) {
    const entries = bytes.subarray(startOf(blocks, block) - offset, startOf(blocks, block + 1) - offset)
    if (crc32(entries) !== blocks[block * WORDS_PER_BLOCK + CRC]) throw files.damaged(segment)
  }
  return bytes
}

function startOf(blocks: Uint32Array, block: number): number {
  return block === 0 ? MAGIC.length : blocks[(block - 1) * WORDS_PER_BLOCK + END]
}

/** The last block that starts at or before the position. */
function blockAt(blocks: Uint32Array, position: number): number {
  let low = 0
  let high = blocks.length / WORDS_PER_BLOCK - 1
  while (low < high) {
    const middle = (low + high + 1) >>> 1
    if (blocks[middle * WORDS_PER_BLOCK + FIRST_POSITION] <= position) low = middle
    else high = middle - 1
  }
  return low
}
