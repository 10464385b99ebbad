// A table's rows in the store, under `tables/ID/`:
//
//   commits/N        Numbered from 1 without a gap. Each holds some rows of any of the partitions.
//   bundles/N        The hundred commits that end with N, in place of their own files.
//   start            Where retention has left the log. A table without it was dropped.
//   receipts/WRITER  The receipt of a writer's last commit among those that retention has deleted.
//   index/           The present rows, sorted by key. index/versions.ts has more.
//
// Creating the next commit is the one commit point, so any number of processes may write. A writer first looks for its
// own receipt among the commits since it staged the rows, so neither a restart nor a stale writer repeats them.
// A bundle is created before its commits' files are deleted, and overrules them. So a writer that was frozen, and creates
// such a file again, misleads nobody: whoever reads or creates a commit's file looks for its bundle afterwards.
// Nothing lists a folder: a reader asks for the next number, and any other place is found by bisection.
import { MillraceError } from '../base/errors.js'
import { DocumentFormat, numbered } from '../store/documents.js'
import type { ObjectStore } from '../store/object-store.js'
import { droppedTable, type LogStorage } from './storage.js'

/** The log as it stood after one commit. None of these values ever decreases. */
export interface LogPoint {
  readonly number: number
  /** Each partition's next offset. */
  readonly ends: readonly number[]
  readonly bytes: number
}

export interface LogPosition extends LogPoint {
  readonly time: number
  /** No row so far has a later timestamp. */
  readonly newest: number
  /** Present while the log has only a part of some checkpoint's output. Otherwise this position is settled. */
  readonly unsettled?: {
    /** By the id of a sink: how many of its tasks have yet to finish the epoch. */
    readonly sinks: Readonly<Record<string, { readonly epoch: number; readonly tasks: number }>>
    readonly lastSettled: LogPoint
  }
}

/** One task's output of one epoch. */
export interface EpochOutput {
  readonly sinkId: string
  readonly writer: string
  readonly epoch: number
  /** How many tasks of the sink have output in this epoch. */
  readonly tasks: number
  /** The head's number when the output was staged. */
  readonly after: number
  readonly appends: readonly (() => Promise<LogAppend>)[]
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
  /** The latest of the timestamps that the rows bring with them, or 0. */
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
  /** Merging has dealt with the commits up to here. */
  readonly merged?: LogPosition
  /** The commits after this number, up to `mark`, have not expired. Compaction took them, and the index has their rows. */
  readonly compactedSince?: number
}

/** The hint for any damaged file of a table. */
export const RESTORE = 'Restore it from a backup, or drop the table and create it again.'
const COMMIT = new DocumentFormat<Commit>('MRlc', 1, RESTORE)
const BUNDLE = new DocumentFormat<readonly Commit[]>('MRlb', 1, RESTORE)
/** Version 2 says that there may be bundles, which a reader of version 1 would take for the end of the log. */
const START = new DocumentFormat<Start>('MRls', 2, RESTORE, 1)
const RECEIPT = new DocumentFormat<WriterReceipt>('MRlr', 1, RESTORE)
const PURGE_COMMITS = 50
/** Part of the stored format. */
const BUNDLE_COMMITS = 100
/** Commits with more rows than this between them are large enough as they are. */
const MAX_BUNDLE_BYTES = 4 << 20

export class TableLog {
  readonly storage: LogStorage
  readonly #store: ObjectStore
  readonly #folder: string
  #head?: LogPosition
  /** A commit is often wanted twice in a row: to find the head, and for its rows. */
  #recent?: Commit
  #recentBundle?: readonly Commit[]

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

  /** Whether the rows in front of `start` are in the index. */
  async isCompacted(): Promise<boolean> {
    return (await this.#start()).compactedSince !== undefined
  }

  /** Whether the table's rows are those of all commits after this one. That ends when retention expires some. */
  async continuesFrom(number: number): Promise<boolean> {
    const { mark, compactedSince = mark.number } = await this.#start()
    return number === compactedSince
  }

  async read(number: number): Promise<Commit | undefined> {
    if (this.#recent?.mark.number === number) return this.#recent
    const isInRecentBundle = this.#recentBundle?.at(-1)?.mark.number === bundleEnd(number)
    const single = isInRecentBundle ? undefined : await COMMIT.read(this.#store, this.#pathOf(number))
    const bundle = isInRecentBundle ? this.#recentBundle : await this.#readBundle(number)
    const commit = bundle ? bundle[(number - 1) % BUNDLE_COMMITS] : single
    this.#recent = commit ?? this.#recent
    return commit
  }

  /** As `read`, for the commit after the head. While there is none, it takes one request. */
  async poll(number: number): Promise<Commit | undefined> {
    return (await this.#store.get(this.#pathOf(number))) && this.read(number)
  }

  /** The position after the last commit. */
  async head(): Promise<LogPosition> {
    const { mark, merged = mark } = await this.#start()
    const known = [merged, this.#head ?? mark].reduce((a, b) => (b.number > a.number ? b : a), mark)
    this.#head = await this.#last(known, () => true)
    return this.#head
  }

  /** The last position at which every checkpoint's output is there whole, or not at all. */
  async settled(): Promise<LogPoint> {
    return lastSettled(await this.head())
  }

  /** The last position that passes the test, or the start if none does. Once the test fails, it must fail from there on. */
  async lastWhere(test: (mark: LogPosition) => boolean): Promise<LogPosition> {
    return this.#last(await this.start(), test)
  }

  /** Writes those of the output's appends that are not yet there. */
  async append(output: EpochOutput): Promise<void> {
    const { writer, epoch, appends } = output
    let { after } = output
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
        mark: positionAfter(head, rows, unsettledAfter(head, output, done === appends.length - 1)),
        stamp: { writer, epoch, pieces: done + 1 },
        chunks: rows.chunks,
      }
      const created = await this.#store.create(this.#pathOf(head.number + 1), COMMIT.encode(commit))
      if (!created) continue
      if (await this.#readBundle(commit.mark.number)) {
        // The receipts say whether this commit is the one that was merged, or came too late.
        await this.#store.delete(this.#pathOf(commit.mark.number))
        continue
      }
      this.#head = commit.mark
      after = commit.mark.number
      done++
    }
  }

  /** Settles the log without the rest of an epoch, for a sink that will never write again. The table may be gone. */
  async abandon(sinkId: string): Promise<void> {
    if (!(await this.#store.get(`${this.#folder}/start`))) return
    const { unsettled, number, ends } = await this.head()
    if (!unsettled?.sinks[sinkId]) return
    const nothing = { chunks: ends.map(() => []), counts: ends.map(() => 0), newest: 0 }
    const epoch = unsettled.sinks[sinkId].epoch + 1
    await this.append({ sinkId, writer: sinkId, epoch, tasks: 1, after: number, appends: [async () => nothing] })
  }

  /** Moves the start past what is too old or too much. Only the coordinator calls this, `compact`, `purge` and `merge`, one at a time. */
  async expire(millis: number, bytes: number): Promise<void> {
    const start = await this.#start()
    const oldest = Date.now() - millis
    const excess = bytes === Infinity ? 0 : (await this.head()).bytes - bytes
    const mark = await this.#last(start.mark, (each) => each.time < oldest || each.bytes <= excess)
    if (mark.number > start.mark.number) await this.#setStart({ ...start, mark, compactedSince: undefined })
  }

  /** Moves the start to a position that the index has passed. */
  async compact(mark: LogPosition): Promise<void> {
    const start = await this.#start()
    const { compactedSince = start.mark.number } = start
    if (mark.number > start.mark.number) await this.#setStart({ ...start, mark, compactedSince })
  }

  /** Deletes some of the commits that have expired, and says whether more are left. */
  async purge(): Promise<boolean> {
    const start = await this.#start()
    const { mark, purged } = start
    const numbers = Array.from({ length: Math.min(mark.number - purged, PURGE_COMMITS) }, (_, i) => purged + 1 + i)
    if (numbers.length === 0) return false
    const receipts = new Map<string, WriterReceipt>()
    for (const number of numbers) {
      const commit = await this.read(number)
      if (commit) receipts.set(commit.stamp.writer, commit.stamp)
    }
    for (const [writer, receipt] of receipts) await this.#store.put(this.#receiptPath(writer), RECEIPT.encode(receipt))
    for (const number of numbers) await this.#store.delete(this.#pathOf(number))
    for (const number of numbers) if (number === bundleEnd(number)) await this.#store.delete(this.#bundlePath(number))
    await this.#setStart({ ...start, purged: numbers.at(-1)! })
    return numbers.at(-1)! < mark.number
  }

  /** Puts the next hundred old commits into one file, and says whether there were so many. */
  async merge(): Promise<boolean> {
    const start = await this.#start()
    const done = Math.max(start.mark.number, start.merged?.number ?? 0)
    const end = bundleEnd(done) + BUNDLE_COMMITS
    // The latest commits stay as they are, so that readers and writers at the head need not fetch a bundle.
    if (!(await this.read(end + BUNDLE_COMMITS))) return false
    const numbers = Array.from({ length: BUNDLE_COMMITS }, (_, i) => end - BUNDLE_COMMITS + 1 + i)
    const first = await this.require(numbers[0])
    const merged = (await this.require(end)).mark
    if (merged.bytes - first.mark.bytes <= MAX_BUNDLE_BYTES) {
      const commits: Commit[] = []
      for (const number of numbers) commits.push(await this.require(number))
      // This brings the start to the version that allows bundles.
      if (!start.merged) await this.#setStart(start)
      await this.#store.create(this.#bundlePath(end), BUNDLE.encode(commits))
      for (const number of numbers) await this.#store.delete(this.#pathOf(number))
    }
    await this.#setStart({ ...start, merged })
    return true
  }

  /** The error for a commit that has not expired and is not there. */
  missing(number: number): MillraceError {
    const message = `${this.#pathOf(number)} in ${this.#store.location}, with rows of ${this.storage.name}, is missing.`
    return new MillraceError('damaged-store', message, { hint: RESTORE })
  }

  /** The error for a log that is compacted, and has no index. */
  missingIndex(): MillraceError {
    const message = `${this.#folder}/index in ${this.#store.location}, with rows of ${this.storage.name}, is missing.`
    return new MillraceError('damaged-store', message, { hint: RESTORE })
  }

  async require(number: number): Promise<Commit> {
    const commit = await this.read(number)
    if (commit) return commit
    throw this.missing(number)
  }

  async #readBundle(number: number): Promise<readonly Commit[] | undefined> {
    const bundle = await BUNDLE.read(this.#store, this.#bundlePath(number))
    this.#recentBundle = bundle ?? this.#recentBundle
    return bundle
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

  #bundlePath(number: number): string {
    return numbered(`${this.#folder}/bundles`, bundleEnd(number))
  }

  #receiptPath(writer: string): string {
    return `${this.#folder}/receipts/${writer}`
  }
}

/** The last of the commits that would share a bundle with this one. */
function bundleEnd(number: number): number {
  return Math.ceil(number / BUNDLE_COMMITS) * BUNDLE_COMMITS
}

export function lastSettled({ number, ends, bytes, unsettled }: LogPosition): LogPoint {
  return unsettled?.lastSettled ?? { number, ends, bytes }
}

function unsettledAfter(head: LogPosition, output: EpochOutput, isLastAppend: boolean): LogPosition['unsettled'] {
  const { sinkId, epoch } = output
  const { [sinkId]: own, ...others } = head.unsettled?.sinks ?? {}
  const tasks = (own?.epoch === epoch ? own.tasks : output.tasks) - (isLastAppend ? 1 : 0)
  const sinks = tasks > 0 ? { ...others, [sinkId]: { epoch, tasks } } : others
  return Object.keys(sinks).length > 0 ? { sinks, lastSettled: lastSettled(head) } : undefined
}

function positionAfter(
  head: LogPosition,
  { chunks, counts, newest }: LogAppend,
  unsettled: LogPosition['unsettled'],
): LogPosition {
  const time = Math.max(head.time, Date.now())
  return {
    number: head.number + 1,
    time,
    newest: Math.max(head.newest, newest, time),
    ends: head.ends.map((end, partition) => end + counts[partition]),
    bytes: chunks.flat().reduce((sum, chunk) => sum + chunk.length, head.bytes),
    ...(unsettled && { unsettled }),
  }
}
