// A table's rows in the store, under `tables/ID/`:
//
//   commits/N        Numbered from 1 without a gap. Each holds some rows of any of the partitions.
//   start            Where retention has left the log. A table without it was dropped.
//   receipts/WRITER  The receipt of a writer's last commit among those that retention has deleted.
//
// Creating the next commit is the one commit point, so any number of processes may write. A writer first looks for its
// own receipt among the commits since it staged the rows, so neither a restart nor a stale writer repeats them.
// Nothing lists a folder: a reader asks for the next number, and any other place is found by bisection.
import { MillraceError } from '../base/errors.js'
import { DocumentFormat, numbered } from '../store/documents.js'
import type { ObjectStore } from '../store/object-store.js'
import { droppedTable, type LogStorage } from './storage.js'

/** The log as it stood after one commit. None of these values ever decreases. */
export interface LogPosition {
  readonly number: number
  readonly time: number
  /** No row so far has a later timestamp. */
  readonly newest: number
  /** Each partition's next offset. */
  readonly ends: readonly number[]
  readonly bytes: number
}

/** Says who wrote a commit, and how far that writer has come. */
interface WriterReceipt {
  readonly writer: string
  readonly epoch: number
  /** How many of the epoch's appends are written, this one included. */
  readonly pieces: number
}

/** Rows that are committed together. */
export interface LogAppend {
  /** For each partition, encoded chunks of rows. The log does not look into them. */
  readonly chunks: readonly (readonly Uint8Array[])[]
  readonly counts: readonly number[]
  /** The latest of the timereceipts that the rows bring with them, or 0. */
  readonly newest: number
}

export interface Commit {
  /** The position after this commit. */
  readonly mark: LogPosition
  readonly stamp: WriterReceipt
  readonly chunks: LogAppend['chunks']
}

interface Start {
  /** The rows up to here have expired. */
  readonly mark: LogPosition
  /** The commits up to this number are deleted too. */
  readonly purged: number
}

const RESTORE = 'Restore it from a backup, or drop the table and create it again.'
const COMMIT = new DocumentFormat<Commit>('MRlc', 1, RESTORE)
const START = new DocumentFormat<Start>('MRls', 1, RESTORE)
const RECEIPT = new DocumentFormat<WriterReceipt>('MRlr', 1, RESTORE)
const PURGE_COMMITS = 50

export class TableLog {
  readonly storage: LogStorage
  readonly #store: ObjectStore
  readonly #folder: string
  #head?: LogPosition
  /** A commit is often wanted twice in a row: to find the head, and for its rows. */
  #recent?: Commit

  constructor(store: ObjectStore, storage: LogStorage) {
    this.storage = storage
    this.#store = store
    this.#folder = `tables/${storage.id}`
  }

  create(): Promise<void> {
    const mark = { number: 0, time: 0, newest: 0, ends: new Array<number>(this.storage.buckets).fill(0), bytes: 0 }
    return this.#setStart({ mark, purged: 0 })
  }

  async remove(): Promise<void> {
    await this.#store.delete(`${this.#folder}/start`)
    for (const path of await this.#store.list(this.#folder)) await this.#store.delete(path)
  }

  /** The position in front of the first row that is kept. */
  async start(): Promise<LogPosition> {
    return (await this.#start()).mark
  }

  async read(number: number): Promise<Commit | undefined> {
    if (this.#recent?.mark.number === number) return this.#recent
    const commit = await COMMIT.read(this.#store, this.#pathOf(number))
    this.#recent = commit ?? this.#recent
    return commit
  }

  /** The position after the last commit. */
  async head(): Promise<LogPosition> {
    const start = await this.start()
    const known = this.#head && this.#head.number > start.number ? this.#head : start
    this.#head = await this.#last(known, () => true)
    return this.#head
  }

  /** The last position that passes the test, or the start if none does. Once the test fails, it must fail from there on. */
  async lastWhere(test: (mark: LogPosition) => boolean): Promise<LogPosition> {
    return this.#last(await this.start(), test)
  }

  /** Writes those of an epoch's appends that are not yet there. `after` is the head's number when they were staged. */
  async append(
    writer: string,
    epoch: number,
    appends: readonly (() => Promise<LogAppend>)[],
    after: number,
  ): Promise<void> {
    for (let done = 0; done < appends.length;) {
      const rows = await appends[done]()
      const head = await this.head()
      const receipt = await this.#lastReceipt(writer, after, head.number)
      after = head.number
      if (receipt && receipt.epoch >= epoch) {
        done = receipt.epoch === epoch ? Math.max(done, receipt.pieces) : Infinity
        continue
      }
      const commit = {
        mark: positionAfter(head, rows),
        stamp: { writer, epoch, pieces: done + 1 },
        chunks: rows.chunks,
      }
      const created = await this.#store.create(this.#pathOf(head.number + 1), COMMIT.encode(commit))
      if (!created) continue
      this.#head = commit.mark
      after = commit.mark.number
      done++
    }
  }

  /** Moves the start past what is too old or too much. Only the coordinator calls this and `purge`, one at a time. */
  async expire(millis: number, bytes: number): Promise<void> {
    const start = await this.#start()
    const oldest = Date.now() - millis
    const excess = bytes === Infinity ? 0 : (await this.head()).bytes - bytes
    const mark = await this.#last(start.mark, (each) => each.time < oldest || each.bytes <= excess)
    if (mark.number > start.mark.number) await this.#setStart({ ...start, mark })
  }

  /** Deletes some of the commits that have expired, and says whether more are left. */
  async purge(): Promise<boolean> {
    const { mark, purged } = await this.#start()
    const numbers = Array.from({ length: Math.min(mark.number - purged, PURGE_COMMITS) }, (_, i) => purged + 1 + i)
    if (numbers.length === 0) return false
    const receipts = new Map<string, WriterReceipt>()
    for (const number of numbers) {
      const commit = await this.read(number)
      if (commit) receipts.set(commit.stamp.writer, commit.stamp)
    }
    for (const [writer, receipt] of receipts) await this.#store.put(this.#receiptPath(writer), RECEIPT.encode(receipt))
    for (const number of numbers) await this.#store.delete(this.#pathOf(number))
    await this.#setStart({ mark, purged: numbers.at(-1)! })
    return numbers.at(-1)! < mark.number
  }

  /** The error for a commit that has not expired and is not there. */
  missing(number: number): MillraceError {
    const message = `${this.#pathOf(number)} in ${this.#store.location}, with rows of ${this.storage.name}, is missing.`
    return new MillraceError('damaged-store', message, { hint: RESTORE })
  }

  /** An exponential search: it doubles its step until one goes too far, and then bisects. */
  async #last(from: LogPosition, test: (mark: LogPosition) => boolean): Promise<LogPosition> {
    let low = from
    let high = Infinity
    while (low.number + 1 < high) {
      const step = high === Infinity ? Math.max(1, low.number - from.number) : Math.floor((high - low.number) / 2)
      const number = low.number + step
      // One lost file must not pass for the end, or a writer would put other rows in its place.
      const commit = (await this.read(number)) ?? (await this.read(number + 1))
      if (commit && test(commit.mark)) low = commit.mark
      else high = number
    }
    return low
  }

  async #lastReceipt(writer: string, after: number, head: number): Promise<WriterReceipt | undefined> {
    if (after >= head) return undefined
    const { purged } = await this.#start()
    let sawEveryCommit = after >= purged
    for (let number = head; number > Math.max(after, purged); number--) {
      const commit = await this.read(number)
      if (commit?.stamp.writer === writer) return commit.stamp
      sawEveryCommit &&= commit !== undefined
    }
    return sawEveryCommit ? undefined : RECEIPT.read(this.#store, this.#receiptPath(writer))
  }

  async #start(): Promise<Start> {
    const start = await START.read(this.#store, `${this.#folder}/start`)
    if (start) return start
    throw droppedTable(this.storage.name)
  }

  #setStart(start: Start): Promise<void> {
    return this.#store.put(`${this.#folder}/start`, START.encode(start))
  }

  #pathOf(number: number): string {
    return numbered(`${this.#folder}/commits`, number)
  }

  #receiptPath(writer: string): string {
    return `${this.#folder}/receipts/${writer}`
  }
}

function positionAfter(head: LogPosition, { chunks, counts, newest }: LogAppend): LogPosition {
  const time = Math.max(head.time, Date.now())
  return {
    number: head.number + 1,
    time,
    newest: Math.max(head.newest, newest, time),
    ends: head.ends.map((end, partition) => end + counts[partition]),
    bytes: chunks.flat().reduce((sum, chunk) => sum + chunk.length, head.bytes),
  }
}
