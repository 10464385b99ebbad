import { createHash, randomUUID } from 'node:crypto'
import type { StagedOutput } from '../../../shared/contract/checkpoint.js'
import type { TableSpec, TableWrite } from '../../../shared/plan/table.js'
import { type Batch, BatchBuilder, kindAt, sliceBatch } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import type { FileEncoder } from '../../formats/format.js'
import type { SinkContext, SinkProgress, SinkWriter } from '../connector.js'
import { type FilesystemTable, readTable } from './options.js'
import { PartFile } from './part-file.js'
import { partitionClock } from './partition-time.js'
import { partitionNamer } from './partitions.js'
import { fileError, resolvePath } from './paths.js'
import { sideBySide } from './side-by-side.js'
import { openStorage, type StagedFile, type Staging, type Storage } from './storage.js'
import { END_OF_TIME, markComplete, type WaitingPartitions } from './success-files.js'

/** A file's path from the table's folder, and its durable size. One that has not ended goes on after the checkpoint. */
type FileState = readonly [name: string, size: number, ended: boolean]

/** The `details` of staged output, which are stored. Partitions that were due before `reached` are complete. */
type Staged = readonly [files: readonly FileState[], waiting: WaitingPartitions, reached: number]

const BUFFER_BYTES = 4 * 2 ** 20
/** A file's size is checked against the rolling policy after each slice of so many rows. */
const SLICE_ROWS = 64
const SWEEP_INTERVAL_MS = 10 * 60_000

/**
 * Rows go to hidden files. A checkpoint records each file's durable size, and once it is complete the files that have
 * ended get their names. Recovery publishes every file of the checkpoint at its recorded size, and removes all others.
 */
export class FileSink implements SinkWriter {
  readonly #context: SinkContext
  readonly #spec: TableSpec
  readonly #table: FilesystemTable
  readonly #root: string
  readonly #startFile: () => FileEncoder
  readonly #folderOf: (row: Row) => string
  readonly #partitionTime?: (folder: string) => number | undefined
  /** No two runs use the same names, so a stale writer cannot touch a later one's files. */
  readonly #runId = randomUUID()
  /** By folder. */
  readonly #open = new Map<string, PartFile>()
  /** The folders of partitions that have no success file yet, each with the time at which it is due. */
  readonly #waiting = new Map<string, number>()
  /** The partitions that were waiting at the last barrier, and have had no rows since. */
  #unchanged = new Set<string>()
  #storage!: Storage
  #staging!: Staging
  #ended: PartFile[] = []
  #fileCount = 0
  #bufferedBytes = 0
  #sweepAt = Date.now() + SWEEP_INTERVAL_MS

  static async open({ table: spec }: TableWrite, context: SinkContext): Promise<FileSink> {
    const table = readTable(spec)
    const sink = new FileSink(spec, table, await table.format.files.writer(context), context)
    await sink.#explainingErrors(sink.#recover())
    sink.#storage.opened?.()
    return sink
  }

  private constructor(spec: TableSpec, table: FilesystemTable, startFile: () => FileEncoder, context: SinkContext) {
    const { values } = table
    this.#table = table
    this.#spec = spec
    this.#context = context
    this.#startFile = startFile
    this.#root = resolvePath(spec.baseDirectory, table.path)
    this.#folderOf = partitionNamer(spec.fields, spec.partitionedBy, values['partition.default-name'])
    const byTime =
      values['sink.partition-commit.policy.kind'] && values['sink.partition-commit.trigger'] === 'partition-time'
    if (byTime) this.#partitionTime = partitionClock(spec, table)
  }

  write(batch: Batch): Promise<void> | undefined {
    if (this.#spec.partitionedBy.length === 0) this.#append('', batch)
    else for (const [folder, rows] of this.#byFolder(batch)) this.#append(folder, rows.take())
    return this.#bufferedBytes >= BUFFER_BYTES ? this.#flush(false) : undefined
  }

  async prepare(_epoch: number, { watermark, last }: SinkProgress): Promise<StagedOutput> {
    const { values } = this.#table
    const now = Date.now()
    if (last) this.#sweepAt = now
    const triggerTime = this.#partitionTime ? watermark : now + 1
    const reached = watermark === Infinity ? END_OF_TIME : Math.max(triggerTime, -END_OF_TIME)
    for (const [folder, file] of this.#open) {
      const old = now - file.openedAt >= values['sink.rolling-policy.rollover-interval']
      const unused = now - file.writtenAt >= values['sink.rolling-policy.inactivity-interval']
      const complete = (this.#waiting.get(folder) ?? Infinity) < reached
      if (last || old || unused || complete || !file.canBeCut) this.#end(folder, file)
    }
    await this.#flush(true)
    const files = [
      ...this.#ended.map(({ name, size }) => [name, size, true] as const),
      ...Array.from(this.#open.values(), ({ name, size }) => [name, size, false] as const),
    ]
    this.#ended = []
    this.#unchanged = new Set(this.#waiting.keys())
    return { files: [], details: [files, [...this.#waiting], reached] satisfies Staged }
  }

  commit(_epoch: number, { details }: StagedOutput): Promise<void> {
    return this.#explainingErrors(this.#commit(details as Staged))
  }

  async close(): Promise<void> {
    this.#storage.close()
  }

  async #commit([files, waiting, reached]: Staged): Promise<void> {
    const { values } = this.#table
    const { task, parallelism } = this.#context
    const ended = files.filter(([, , ended]) => ended)
    await sideBySide(ended, ([name, size]) => this.#staging.publish(this.#staged(name, task), size))
    if (Date.now() >= this.#sweepAt) await this.#sweep()
    if (!values['sink.partition-commit.policy.kind']) return
    const writers = Array.from({ length: parallelism }, (_, each) => this.#writer(each))
    const settings = {
      storage: this.#storage,
      root: this.#root,
      fileName: values['sink.partition-commit.success-file.name'],
      writers,
      task,
    }
    const reachedByAll = await markComplete(settings, { reached, waiting })
    for (const [folder, due] of waiting)
      if (due < reachedByAll && this.#unchanged.has(folder)) this.#waiting.delete(folder)
  }

  /** An upload that timed out may arrive after its file is published, or after a recovery has cleaned up. */
  async #sweep(): Promise<void> {
    const { task, tasksToRecover, signal, checkLease } = this.#context
    this.#sweepAt = Date.now() + SWEEP_INTERVAL_MS
    const writers = tasksToRecover.map((each) => this.#writer(each))
    await this.#staging.sweep?.(writers, () => {
      signal.throwIfAborted()
      checkLease()
      return [...this.#ended, ...this.#open.values()].map(({ name }) => this.#staged(name, task))
    })
  }

  async #recover(): Promise<void> {
    const { restored, tasksToRecover, warn } = this.#context
    this.#storage = await openStorage(this.#root, this.#context)
    this.#staging = await this.#storage.staging(this.#root, this.#spec.partitionedBy.length)
    for (const { task, details } of restored?.staged ?? []) {
      if (!tasksToRecover.includes(task)) continue
      const [files, waiting] = details as Staged
      await sideBySide(files, async ([name, size]) => {
        if (await this.#staging.recover(this.#staged(name, task), size)) return
        warn(`${this.#root}/${name} is missing. Its rows are lost, unless it was moved after it was committed.`)
      })
      for (const [folder, due] of waiting) this.#waiting.set(folder, due)
    }
    await this.#staging.discard(tasksToRecover.map((task) => this.#writer(task)))
  }

  #byFolder(batch: Batch): Map<string, BatchBuilder> {
    const stored = this.#table.storedFields.map((field) => this.#spec.fields.indexOf(field))
    const groups = new Map<string, BatchBuilder>()
    batch.rows.forEach((row, i) => {
      const folder = this.#folderOf(row)
      if (!groups.has(folder)) groups.set(folder, new BatchBuilder())
      groups.get(folder)!.add(
        stored.map((at) => row[at]),
        kindAt(batch, i),
      )
    })
    return groups
  }

  #append(folder: string, batch: Batch): void {
    const { values } = this.#table
    this.#unchanged.delete(folder)
    if (values['sink.partition-commit.policy.kind'] && !this.#waiting.has(folder)) {
      const start = this.#partitionTime ? this.#partitionTime(folder) : Date.now()
      this.#waiting.set(folder, start === undefined ? END_OF_TIME - 1 : start + values['sink.partition-commit.delay'])
    }
    for (let start = 0; start < batch.rows.length; start += SLICE_ROWS) {
      const file = this.#open.get(folder) ?? this.#begin(folder)
      const before = file.size
      file.write(sliceBatch(batch, start, start + SLICE_ROWS))
      this.#bufferedBytes += file.size - before
      if (file.size >= values['sink.rolling-policy.file-size']) this.#end(folder, file)
    }
  }

  #begin(folder: string): PartFile {
    const { task } = this.#context
    const baseName = `part-${this.#runId}-${task}-${this.#fileCount}${this.#table.format.files.extension}`
    this.#fileCount++
    const name = folder === '' ? baseName : `${folder}/${baseName}`
    const file = new PartFile(this.#staged(name, task), this.#staging, this.#startFile())
    this.#open.set(folder, file)
    return file
  }

  #end(folder: string, file: PartFile): void {
    file.end()
    this.#open.delete(folder)
    this.#ended.push(file)
  }

  async #flush(durable: boolean): Promise<void> {
    this.#bufferedBytes = 0
    await this.#explainingErrors(sideBySide([...this.#ended, ...this.#open.values()], (file) => file.flush(durable)))
  }

  #staged(name: string, task: number): StagedFile {
    return { name, writer: this.#writer(task) }
  }

  /** Tells this task's hidden files from those of other tasks and statements in the same folder. */
  #writer(task: number): string {
    return `${createHash('sha256').update(this.#context.sinkId).digest('hex').slice(0, 16)}-${task}`
  }

  /** A file that has gone missing is no user's error: a restart finds out what can be done about it. */
  async #explainingErrors(work: Promise<unknown>): Promise<void> {
    await work.catch((error: NodeJS.ErrnoException) => {
      throw error.code === 'ENOENT' ? error : fileError(error, error.path ?? this.#root)
    })
  }
}
