import { setTimeout } from 'node:timers/promises'
import { KEY_GROUPS, type Segment } from '../../../shared/contract/checkpoint.js'
import { hashOfKey, positionOf, type Table, tableNamed } from './format.js'
import { scanSegment, SegmentReader } from './reader.js'
import type { SegmentFiles } from './segment-files.js'

/** So much of the newest state is copied before an operator starts. That is all of most states, and the busy part of the rest. */
export const COPIED_BEFORE_START_BYTES = 16 << 20
/** An operator waits this long for the indexes of the rest. After that, it reads each one when it needs it. */
const WAIT_FOR_INDEXES_MS = 500
const REQUESTS_AT_ONCE = 16

/**
 * The state that a run started from, read in place from the segments of its checkpoint. A key that the run has not written
 * is looked up here. Segments that are not on this worker are read from the store, until they have been copied.
 */
export class RestoredSegments {
  /** Some segments are still only in the store, so a lookup may take as long as a request. */
  isCopying = false
  readonly #files: SegmentFiles
  /** Newest first. */
  #readers: readonly SegmentReader[]
  readonly #readersByGroup: SegmentReader[][] = Array.from({ length: KEY_GROUPS }, () => [])
  /** The size of the keys and values that the run has not replaced or deleted yet. */
  #liveBytes: number

  constructor(segments: readonly Segment[], liveBytes: number, files: SegmentFiles) {
    this.#files = files
    this.#liveBytes = liveBytes
    this.#readers = segments.toReversed().map((segment) => new SegmentReader(segment, files))
    for (const reader of this.#readers) {
      files.hold(reader.segment)
      for (const group of reader.segment.groups) this.#readersByGroup[group].push(reader)
    }
  }

  /** The size of the files that it reads, and of those that are not on this worker yet. */
  get progress(): { total: number; remaining: number } {
    const progress = { total: 0, remaining: 0 }
    for (const { segment } of this.#readers) {
      progress.total += segment.bytes
      if (this.isCopying && !this.#files.isLocal(segment)) progress.remaining += segment.bytes
    }
    return progress
  }

  /** Resolves when an operator may start. The rest of the copy goes on in the background, and reports to `fail`. */
  async open(fail: (error: unknown) => void): Promise<void> {
    const files = this.#files
    const missing = this.#readers.filter(({ segment }) => !files.isLocal(segment))
    let bytes = 0
    const newest = missing.filter(({ segment }) => {
      bytes += segment.bytes
      return bytes <= COPIED_BEFORE_START_BYTES
    })
    const rest = missing.slice(newest.length)
    if (rest.length > 0) files.prepareBackgroundCopy()
    this.isCopying = rest.length > 0
    await fewAtOnce(newest, ({ segment }) => files.copy(segment))
    if (rest.length === 0) return

    const indexes = fewAtOnce(rest, (reader) => reader.fetchIndex())
    indexes.catch(fail)
    await Promise.race([indexes, setTimeout(WAIT_FOR_INDEXES_MS)])
    Promise.all(rest.map(({ segment }) => files.copyInBackground(segment))).then(() => {
      this.isCopying = false
    }, fail)
  }

  get(table: Table, key: string, hash: number): Buffer | undefined {
    const group = key.charCodeAt(0)
    const readers = this.#readersByGroup[group]
    if (readers.length === 0) return undefined
    const position = positionOf(group, hash)
    for (const reader of readers) {
      const value = reader.get(table, key, hash, position)
      if (value) return value.length > 0 ? value : undefined
    }
    return undefined
  }

  /** Each key that a table had at the restore, in no particular order. The run must not write that table meanwhile. */
  *keys(name: string): Generator<string> {
    const table = tableNamed(name, 0)
    for (const reader of this.#readers) {
      for (const entry of scanSegment(reader.segment, this.#files)) {
        while (entry.next()) {
          if (entry.table.name !== name || entry.isDeletion) continue
          const { key } = entry
          const hash = hashOfKey(table, key)
          const position = positionOf(entry.group, hash)
          const readers = this.#readersByGroup[entry.group]
          if (readers.find((each) => each === reader || each.get(table, key, hash, position)) === reader) yield key
        }
      }
    }
  }

  /** The run has replaced or deleted a key and value of this size. Once it has done so for all, the files are let go. */
  supersede(bytes: number): void {
    this.#liveBytes -= bytes
    if (this.#liveBytes > 0) return
    for (const { segment } of this.#readers) this.#files.release(segment)
    this.#readers = []
    this.#readersByGroup.fill([])
  }
}

async function fewAtOnce<T>(items: readonly T[], action: (item: T) => Promise<void>): Promise<void> {
  const remaining = items.values()
  const work = async (): Promise<void> => {
    for (const item of remaining) await action(item)
  }
  await Promise.all(Array.from({ length: Math.min(REQUESTS_AT_ONCE, items.length) }, work))
}
