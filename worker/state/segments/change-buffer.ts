import type { ByteWriter } from '../../encoding/byte-writer.js'
import { EntryCopier, EntryCursor, positionOf, SEGMENT_BYTES, SEGMENT_ENTRIES } from './format.js'
import { giveBack, takeBuffer } from './spare-buffers.js'
import { SegmentWriter } from './writer.js'

/** The sort takes a position's 31 bits in three passes. */
const DIGIT_BITS = 11
const DIGITS = 1 << DIGIT_BITS

/** Gathers changes in the order in which they happen, and then sorts them into one segment. */
export class ChangeBuffer {
  readonly #out: ByteWriter = takeBuffer()
  readonly #entries = new EntryCopier(this.#out)
  readonly #offsets: number[] = []
  readonly #hashes: number[] = []
  readonly #positions: number[] = []

  /** In full segments. */
  get size(): number {
    return Math.max(this.#out.length / SEGMENT_BYTES, this.#offsets.length / SEGMENT_ENTRIES)
  }

  add(entry: EntryCursor, hash: number): void {
    this.#offsets.push(this.#out.length)
    this.#hashes.push(hash)
    this.#positions.push(positionOf(entry.group, hash))
    this.#entries.copy(entry)
  }

  /** The last change to each key. Nothing may be added afterwards. */
  sort(): SegmentWriter {
    const writer = new SegmentWriter(true)
    const entry = new EntryCursor(this.#out.bytes, this.#entries.tables)
    for (const change of byPositionNewestFirst(this.#positions)) {
      entry.end = this.#offsets[change]
      entry.next()
      writer.add(entry, this.#hashes[change])
    }
    giveBack(this.#out)
    return writer
  }
}

/** A radix sort. It is stable, so among equal positions the indexes stay as they start out: descending. */
function byPositionNewestFirst(positions: readonly number[]): Int32Array {
  const count = positions.length
  let order = new Int32Array(count)
  let sorted = new Int32Array(count)
  for (let i = 0; i < count; i++) order[i] = count - 1 - i
  for (let shift = 0; shift < 31; shift += DIGIT_BITS) {
    const starts = new Int32Array(DIGITS + 1)
    for (let i = 0; i < count; i++) starts[((positions[i] >>> shift) & (DIGITS - 1)) + 1]++
    for (let digit = 1; digit < DIGITS; digit++) starts[digit] += starts[digit - 1]
    for (let i = 0; i < count; i++) sorted[starts[(positions[order[i]] >>> shift) & (DIGITS - 1)]++] = order[i]
    const unused = order
    order = sorted
    sorted = unused
  }
  return order
}
