// An epoch's output goes into its checkpoint, and into the table's log once that is complete.
import { MillraceError } from '../../../shared/base/errors.js'
import type { StagedOutput } from '../../../shared/contract/checkpoint.js'
import { packChunk } from '../../../shared/managed/chunk.js'
import type { LogStorage } from '../../../shared/managed/storage.js'
import { type LogAppend, TableLog } from '../../../shared/managed/table-log.js'
import type { TableWrite } from '../../../shared/plan/table.js'
import type { FileRef } from '../../../shared/store/checkpoint-files.js'
import { type Batch, BatchBuilder, kindAt } from '../../../shared/values/batch.js'
import { packWithoutFloats, unpack } from '../../../shared/values/pack.js'
import type { Row } from '../../../shared/values/value.js'
import { compileHash } from '../../codegen/keys.js'
import { badRow, rowText } from '../bad-rows.js'
import type { SinkContext, SinkWriter } from '../connector.js'

/** The `details` of staged output, whose files are each a `LogAppend` in MessagePack. */
type Details = readonly [writer: string, headWhenStaged: number]

/** A `LogAppend` that is still being gathered. */
interface PendingAppend {
  chunks: Uint8Array[][]
  counts: number[]
  newest: number
}

const STAGED_FILE_BYTES = 1 << 20

export class LogSink implements SinkWriter {
  readonly #log: TableLog
  readonly #write: TableWrite
  readonly #context: SinkContext
  readonly #partitionOf: (row: Row) => number
  readonly #files: Promise<FileRef>[] = []
  #pending: PendingAppend
  #bytes = 0

  static async open(storage: LogStorage, write: TableWrite, context: SinkContext): Promise<SinkWriter> {
    const sink = new LogSink(storage, write, context)
    await sink.#log.start()
    const { epoch = 0, staged = [] } = context.restored ?? {}
    for (const each of staged)
      if (context.tasksToRecover.includes(each.task)) await sink.commit(epoch, each, staged.length)
    return sink
  }

  private constructor(storage: LogStorage, write: TableWrite, context: SinkContext) {
    this.#log = new TableLog(context.store, storage)
    this.#write = write
    this.#context = context
    this.#partitionOf = partitioner(storage, write, context.task)
    this.#pending = this.#emptyAppend()
  }

  write(given: Batch): void | Promise<void> {
    const batch = this.#write.metadata.length > 0 ? this.#withMetadata(given) : given
    for (const [partition, share] of this.#byPartition(batch)) {
      const chunk = packChunk(share)
      this.#pending.chunks[partition].push(chunk)
      this.#pending.counts[partition] += share.rows.length
      this.#bytes += chunk.length
    }
    if (this.#bytes < STAGED_FILE_BYTES) return
    // One file is uploaded while the next is gathered.
    const previous = this.#files.at(-1)
    this.#stage()
    return previous?.then(() => {})
  }

  async prepare(): Promise<StagedOutput | undefined> {
    if (this.#bytes > 0) this.#stage()
    if (this.#files.length === 0) return undefined
    const [files, head] = await Promise.all([Promise.all(this.#files.splice(0)), this.#log.head()])
    return { files, details: [`${this.#context.sinkId}-${this.#context.task}`, head.number] satisfies Details }
  }

  commit(epoch: number, { files, details }: StagedOutput, tasks: number): Promise<void> {
    const [writer, after] = details as Details
    const appends = files.map((file) => async () => unpack<LogAppend>(await this.#context.files.read(file)))
    return this.#log.append({ sinkId: this.#context.sinkId, writer, epoch, tasks, after, appends })
  }

  async close(): Promise<void> {}

  #stage(): void {
    const file = this.#context.files.write(packWithoutFloats(this.#pending))
    file.catch(() => {}) // The next file or the barrier waits for it.
    this.#files.push(file)
    this.#pending = this.#emptyAppend()
    this.#bytes = 0
  }

  #emptyAppend(): PendingAppend {
    const length = this.#log.storage.buckets
    return { chunks: Array.from({ length }, () => []), counts: new Array<number>(length).fill(0), newest: 0 }
  }

  #byPartition(batch: Batch): (readonly [number, Batch])[] {
    if (this.#log.storage.buckets === 1) return batch.rows.length > 0 ? [[0, batch]] : []
    const builders: BatchBuilder[] = []
    batch.rows.forEach((row, i) => {
      const partition = this.#partitionOf(row)
      builders[partition] ??= new BatchBuilder()
      builders[partition].add(row, kindAt(batch, i))
    })
    return builders.flatMap((builder, partition) => [[partition, builder.take()] as const])
  }

  #withMetadata(batch: Batch): Batch {
    const { table, metadata } = this.#write
    const width = table.fields.length
    const [timeAt, headersAt] = ['timestamp', 'headers'].map((name) => metadata.findIndex(({ key }) => key === name))
    const stored = new BatchBuilder()
    batch.rows.forEach((row, i) => {
      const time = timeAt < 0 ? null : (row[width + timeAt] as number | null)
      if (time !== null && time < 0) return this.#refuseTime(row, time)
      this.#pending.newest = Math.max(this.#pending.newest, time ?? 0)
      stored.add([...row.slice(0, width), time, headersAt < 0 ? null : row[width + headersAt]], kindAt(batch, i))
    })
    return stored.take()
  }

  #refuseTime(row: Row, time: number): void {
    const { name, fields } = this.#write.table
    const message = `Table ${name} cannot hold a row whose timestamp is ${-time} ms before 1970`
    const error = new MillraceError('bad-value', message, { hint: 'Filter such rows out, or give them another value.' })
    this.#context.reject(badRow(name, rowText(row, fields, this.#context.timeZone), error))
  }
}

/** A retraction must follow its row, so without a key the whole row chooses the bucket. */
function partitioner(
  { buckets, distributedBy, changelog }: LogStorage,
  { table }: TableWrite,
  task: number,
): (row: Row) => number {
  if (distributedBy.length === 0 && changelog === 'append') return roundRobin(task, buckets)
  const key = distributedBy.map((column) => table.fields.findIndex(({ name }) => name === column))
  const hash = compileHash(table.fields, key.length > 0 ? key : [...table.fields.keys()])
  return (row) => (hash(row) >>> 0) % buckets
}

function roundRobin(first: number, buckets: number): () => number {
  let next = first
  return () => {
    const bucket = next % buckets
    next++
    return bucket
  }
}
