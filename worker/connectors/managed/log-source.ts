import { setTimeout as sleep } from 'node:timers/promises'
import { MillraceError } from '../../../shared/base/errors.js'
import { unpackChunks } from '../../../shared/managed/chunk.js'
import { rowsIn } from '../../../shared/managed/index/file.js'
import { IndexLayout, ROW_EXTRAS, rowOf, type StoredRow } from '../../../shared/managed/index/layout.js'
import { ALL_KEYS, IndexReader, keyAfter, MissingIndexFile } from '../../../shared/managed/index/reader.js'
import { type IndexVersion, IndexVersions } from '../../../shared/managed/index/versions.js'
import { type ManagedOptions, readManagedOptions } from '../../../shared/managed/options.js'
import type { LogStorage } from '../../../shared/managed/storage.js'
import { type Commit, lastSettled, type LogPosition, TableLog } from '../../../shared/managed/table-log.js'
import type { TableRead } from '../../../shared/plan/table.js'
import { BatchBuilder, kindAt, NO_ROWS } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import type { SourceContext, SourceEvent, SourceReader, Split } from '../connector.js'
import { resolveOffsets } from './log-bounds.js'
import { compactedAway, versionToStartWith } from './log-start.js'
import { compileIndexedRowReader, compileRowReader, inParts, type RowReader } from './row-reader.js'

/** What is stored for the split `TABLE-PARTITION`. `end` is null if unbounded. */
type Position = readonly [offset: number, end: number | null, lastKey?: string]

interface Partition {
  readonly index: number
  end: number
  offset: number
  /**
   * Set while the index is being read. What has been passed on so far then comes to the rows as of `offset`, for the keys up
   * to this one. It is empty at first.
   */
  lastKey?: string
}

const SHORTEST_POLL_MS = 25
const LONGEST_POLL_MS = 250
/** Besides polling for the next commit, the reader looks up the log's head this often. That also reveals a dropped table. */
const HEAD_REFRESH_MS = 2000

/**
 * Reads one task's share of the partitions: perhaps their present rows from the index, and then the log, commit by commit,
 * so that none runs ahead of another. The index is one transaction, and so is each checkpoint of the table's writer.
 */
export class LogSource implements SourceReader {
  readonly #log: TableLog
  readonly #versions: IndexVersions
  readonly #context: SourceContext
  readonly #read: TableRead
  readonly #options: ManagedOptions
  readonly #layout: IndexLayout
  readonly #readRow: RowReader
  readonly #readIndexedRow: (stored: StoredRow) => Row
  #unfinished: Partition[] = []
  #head!: LogPosition
  #headRefreshedAt = 0
  /** About how many rows of the index are still to be read, in all partitions. */
  #indexedRowsLeft = 0

  static async open(storage: LogStorage, read: TableRead, context: SourceContext): Promise<SourceReader> {
    const source = new LogSource(storage, read, context)
    await source.#findPartitions()
    await source.#refreshHead()
    // Rows that are gone are reported now, while an edit can still be refused.
    await source.#findNextCommit(source.#unfinished.filter(({ lastKey }) => lastKey === undefined))
    return source
  }

  private constructor(storage: LogStorage, read: TableRead, context: SourceContext) {
    this.#log = new TableLog(context.store, storage)
    this.#versions = new IndexVersions(context.store, storage)
    this.#context = context
    this.#read = read
    this.#options = readManagedOptions(read.table.name, read.table.options)
    this.#layout = new IndexLayout({ ...read.table, storage })
    this.#readRow = compileRowReader(storage, read)
    this.#readIndexedRow = compileIndexedRowReader(storage, read)
  }

  get splits(): Split[] {
    return this.#unfinished.map((partition) => this.#split(partition))
  }

  async *events(): AsyncGenerator<SourceEvent> {
    yield* this.#report()
    if (this.#unfinished.some(({ lastKey }) => lastKey !== undefined)) yield* this.#transaction(this.#readIndex())
    yield* this.#followLog()
  }

  async close(): Promise<void> {}

  async #findPartitions(): Promise<void> {
    const { positions, task, parallelism, usesEventTime = false, keepsTransactions } = this.#context
    const { storage } = this.#log
    const { table } = this.#read
    const options = this.#options
    const resolve = (edge: 'startup' | 'bounded'): Promise<readonly number[]> =>
      resolveOffsets(this.#log, options, edge, table.fields.length)
    const isFirstStart = positions.size === 0
    const starts = isFirstStart ? await resolve('startup') : []
    const version = isFirstStart
      ? await versionToStartWith({ table, options, starts, usesEventTime }, this.#log, this.#versions)
      : undefined
    // Two tasks would be at different transactions when a barrier reaches them.
    const readers = keepsTransactions && storage.changelog !== 'append' ? 1 : parallelism
    this.#unfinished = (await resolve('bounded')).flatMap((bound, index) => {
      if (index % readers !== task) return []
      const first: Position = version ? [version.position.ends[index], null, ''] : [starts[index], null]
      const [offset, end, lastKey] = (positions.get(`${storage.name}-${index}`) as Position) ?? first
      return { index, offset, end: bound === Infinity ? bound : (end ?? bound), lastKey }
    })
    if (this.#unfinished.some(({ lastKey }) => lastKey !== undefined))
      this.#indexedRowsLeft = rowsIn((await this.#latestVersion()).runs)
  }

  async *#transaction(events: AsyncIterable<SourceEvent>): AsyncGenerator<SourceEvent> {
    if (this.#context.keepsTransactions) yield { kind: 'begin' }
    yield* events
    if (this.#context.keepsTransactions) yield { kind: 'commit' }
  }

  async #latestVersion(): Promise<IndexVersion> {
    const version = await this.#versions.latest()
    if (version) return version
    // This throws for a table that was dropped.
    await this.#log.start()
    throw this.#log.missingIndex()
  }

  /** The version that it began with may be gone by now, after a restart or a long read. It then goes on from the latest. */
  async *#readIndex(): AsyncGenerator<SourceEvent> {
    const partitions = this.#unfinished.filter(({ lastKey }) => lastKey !== undefined)
    for (let version = await this.#latestVersion(); ;) {
      try {
        yield* this.#catchUpWith(version, partitions)
        yield* this.#remainingRows(version, partitions)
        break
      } catch (error) {
        if (!(error instanceof MissingIndexFile)) throw error
        const latest = await this.#latestVersion()
        if (latest.number === version.number) throw error
        version = latest
      }
    }
    for (const partition of partitions) partition.lastKey = undefined
    yield* this.#report()
  }

  /** Passes on the changes up to the version, for the keys that have been read. */
  async *#catchUpWith({ position }: IndexVersion, partitions: readonly Partition[]): AsyncGenerator<SourceEvent> {
    for (const partition of partitions) {
      const offset = position.ends[partition.index]
      if (partition.end < offset && this.#options['scan.bounded.mode'] !== 'latest-offset')
        throw compactedAway(this.#read.table.name)
      partition.end = Math.max(partition.end, offset)
      if (partition.lastKey === '') partition.offset = offset
    }
    if (partitions.every(({ index, offset }) => offset >= position.ends[index])) return
    for (let number = await this.#findNextCommit(partitions); number <= position.number; number++) {
      const commit = await this.#log.require(number)
      for (const partition of partitions) yield* this.#rowsOf(commit, partition)
    }
  }

  async *#remainingRows({ runs }: IndexVersion, partitions: readonly Partition[]): AsyncGenerator<SourceEvent> {
    const byIndex = new Map(partitions.map((partition) => [partition.index, partition]))
    const partitionAt = this.#read.table.fields.length + ROW_EXTRAS.partition
    const leastKey = partitions.map(({ lastKey }) => lastKey!).reduce((a, b) => (a < b ? a : b))
    const range = { from: keyAfter(leastKey), to: ALL_KEYS.to }
    for await (const entries of new IndexReader(this.#context.store, 0).rows(runs, this.#layout, range)) {
      this.#context.signal.throwIfAborted()
      for (const part of inParts(entries, this.#context)) {
        const rowsByPartition = new Map<Partition, Row[]>()
        for (const entry of part) {
          const stored = rowOf(entry)
          const partition = byIndex.get(stored[partitionAt] as number)
          if (!partition || entry.key <= partition.lastKey!) continue
          if (!rowsByPartition.has(partition)) rowsByPartition.set(partition, [])
          const row = this.#readIndexedRow(stored)
          for (let copy = 0; copy < entry.copies; copy++) rowsByPartition.get(partition)!.push(row)
        }
        this.#indexedRowsLeft -= part.length
        for (const [partition, rows] of rowsByPartition) {
          partition.lastKey = part.at(-1)!.key
          yield { kind: 'rows', ...this.#split(partition), batch: { rows, kinds: null }, isUnordered: true }
        }
      }
    }
  }

  async *#followLog(): AsyncGenerator<SourceEvent> {
    const { signal, keepsTransactions } = this.#context
    let next = await this.#findNextCommit(this.#unfinished)
    let isInTransaction = false
    for (let delay = SHORTEST_POLL_MS; this.#unfinished.length > 0;) {
      signal.throwIfAborted()
      const isHeadOld = performance.now() - this.#headRefreshedAt > HEAD_REFRESH_MS
      if (isHeadOld || (next > this.#lastReadable && (await this.#log.poll(this.#head.number + 1))))
        await this.#refreshHead()
      const commit = next <= this.#lastReadable ? await this.#log.read(next) : undefined
      if (!commit && next <= this.#lastReadable) {
        if ((await this.#log.start()).number < next) throw this.#log.missing(next)
        next = await this.#findNextCommit(this.#unfinished)
        continue
      }
      // Backlogs go first, so that an idle partition with new rows holds the watermark before another's rows advance it.
      yield* this.#report()
      if (commit) {
        if (keepsTransactions && !isInTransaction) yield { kind: 'begin' }
        for (const partition of this.#unfinished) yield* this.#rowsOf(commit, partition)
        isInTransaction = commit.mark.unsettled !== undefined
        if (keepsTransactions && !isInTransaction) yield { kind: 'commit' }
        next++
        delay = SHORTEST_POLL_MS
      } else if (this.#unfinished.length > 0) {
        await sleep(delay, undefined, { signal })
        delay = Math.min(2 * delay, LONGEST_POLL_MS)
      }
    }
  }

  /** A transaction is begun only once all of it is there, since its writer may be gone for long. */
  get #lastReadable(): number {
    return this.#context.keepsTransactions ? lastSettled(this.#head).number : this.#head.number
  }

  async #refreshHead(): Promise<void> {
    this.#head = await this.#log.head()
    this.#headRefreshedAt = performance.now()
  }

  /** The number of the first commit that is still to be read. */
  async #findNextCommit(partitions: readonly Partition[]): Promise<number> {
    const before = await this.#log.lastWhere(({ ends }) =>
      partitions.every(({ index, offset }) => ends[index] <= offset),
    )
    for (const partition of partitions) {
      const first = before.ends[partition.index]
      if (partition.offset >= first) continue
      const cause = (await this.#log.isCompacted()) ? 'Compaction' : 'Retention'
      const message = `${cause} has removed offsets ${partition.offset} to ${first - 1} of ${this.#split(partition).split} before they were read`
      const hint = `To go on with what is left: ALTER TABLE ${this.#read.table.name} SET ('scan.missing-offsets' = 'skip'), and resume the statement.`
      if (this.#options['scan.missing-offsets'] !== 'skip') throw new MillraceError('data-loss', message, { hint })
      this.#context.warn(`${message}. Going on without them.`)
      partition.offset = first
    }
    return before.number + 1
  }

  /** Reports each partition's position and backlog, or that it has finished. */
  *#report(): Generator<SourceEvent> {
    const all = this.#unfinished
    const hasMore = ({ offset, end, lastKey }: Partition): boolean => offset < end || lastKey !== undefined
    this.#unfinished = all.filter(hasMore)
    for (const partition of all) {
      const split = this.#split(partition)
      yield hasMore(partition) ? { kind: 'rows', ...split, batch: NO_ROWS } : { kind: 'finished', ...split }
    }
  }

  *#rowsOf({ mark, chunks }: Commit, partition: Partition): Generator<SourceEvent> {
    const { index, lastKey } = partition
    const end = Math.min(mark.ends[index], partition.end)
    if (partition.offset >= end) return
    const stored = unpackChunks(chunks[index])
    const first = mark.ends[index] - stored.rows.length
    while (partition.offset < end) {
      const from = partition.offset
      partition.offset = Math.min(end, from + (this.#context.rowsWanted?.() ?? this.#context.batchRows))
      const batch = new BatchBuilder()
      for (let offset = from; offset < partition.offset; offset++) {
        const row = stored.rows[offset - first]
        if (lastKey !== undefined && this.#layout.keyOf(row) > lastKey) continue
        batch.add(this.#readRow(row, index, offset, mark.time), kindAt(stored, offset - first))
      }
      yield { kind: 'rows', ...this.#split(partition), batch: batch.take(), isUnordered: lastKey !== undefined }
    }
  }

  #split({ index, offset, end, lastKey }: Partition): Split {
    const bound = end === Infinity ? null : end
    const position: Position = lastKey === undefined ? [offset, bound] : [offset, bound, lastKey]
    const { ends } = this.#context.keepsTransactions ? lastSettled(this.#head) : this.#head
    const inLog = Math.max(0, Math.min(ends[index], end) - offset)
    const inIndex = lastKey === undefined ? 0 : Math.max(1, this.#indexedRowsLeft)
    return {
      split: `${this.#log.storage.name}-${index}`,
      position: position as Split['position'],
      backlog: inLog + inIndex,
    }
  }
}
