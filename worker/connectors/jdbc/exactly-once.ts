// An epoch's output goes into its checkpoint. Once that is complete, one transaction writes it and moves the task's marker.
// Whoever holds the marker's lock sees whether the epoch was written, so a lost answer or a crash repeats nothing.
// Upserts take this way too: a replay need not make the same changes, and could leave a row that nothing deletes.
import { randomUUID } from 'node:crypto'
import type { MillraceError } from '../../../shared/base/errors.js'
import type { StagedOutput } from '../../../shared/contract/checkpoint.js'
import type { FileRef } from '../../../shared/store/checkpoint-files.js'
import type { Batch } from '../../../shared/values/batch.js'
import { pack, unpack } from '../../../shared/values/pack.js'
import type { SinkContext, SinkWriter } from '../connector.js'
import { markerAhead, rewritesWithoutMarker } from '../missing-marker.js'
import { ChangeBuffer, type Changes } from './changes.js'
import type { Session } from './dialect.js'
import { MARKER_TABLE, Markers } from './markers.js'
import { awaitingParents, type Skips } from './refusals.js'
import type { SinkTable } from './sink-table.js'
import { writeChanges } from './write-changes.js'

/** The `details` of staged output: the epoch of the task's marker when it was staged. Each file holds `Changes`. */
type Details = readonly [markedEpoch: number]

const STAGED_FILE_BYTES = 4 << 20

export class ExactlyOnceWriter implements SinkWriter {
  readonly #target: SinkTable
  readonly #markers: Markers
  readonly #context: SinkContext
  readonly #buffer: ChangeBuffer
  readonly #writer = randomUUID()
  #files: FileRef[] = []
  #markedEpoch: number

  static async open(target: SinkTable, context: SinkContext): Promise<SinkWriter> {
    const writer = new ExactlyOnceWriter(target, await Markers.open(target, context.sinkId), context)
    for (const task of context.tasksToRecover)
      await writer.#transaction((session, skips) => writer.#takeOver(session, task, skips))
    return writer
  }

  private constructor(target: SinkTable, markers: Markers, context: SinkContext) {
    this.#target = target
    this.#markers = markers
    this.#context = context
    this.#buffer = new ChangeBuffer(target, context)
    this.#markedEpoch = context.restored?.epoch ?? 0
  }

  write(batch: Batch): void | Promise<void> {
    this.#buffer.add(batch)
    if (this.#buffer.bytes >= STAGED_FILE_BYTES) return this.#stage()
  }

  async prepare(): Promise<StagedOutput | undefined> {
    if (this.#buffer.size > 0) await this.#stage()
    if (this.#files.length === 0) return undefined
    return { files: this.#files.splice(0), details: [this.#markedEpoch] satisfies Details }
  }

  async commit(epoch: number, { files }: StagedOutput): Promise<void> {
    const { task } = this.#context
    const owned = await this.#transaction(async (session, skips) => {
      const marker = await this.#markers.lock(session, task)
      if (marker?.writer !== this.#writer) return false
      if (marker.epoch !== this.#markedEpoch) return marker.epoch === epoch
      await this.#apply(session, task, epoch, files, skips)
      return true
    })
    // Not a user's error: a restart finds out whether another writer has come, or the database has lost commits.
    if (!owned) throw new Error(this.#target.about(`has a marker in ${MARKER_TABLE} that this task did not leave`))
    this.#markedEpoch = epoch
  }

  async close(): Promise<void> {
    this.#target.database.close()
  }

  async #stage(): Promise<void> {
    this.#files.push(await this.#context.files.write(pack(this.#buffer.take())))
  }

  #transaction<T>(work: (session: Session, skips: Skips) => Promise<T>): Promise<T> {
    const target = this.#target
    return awaitingParents(target, this.#context, (skips) =>
      target.database.transaction((session) => work(session, skips)),
    )
  }

  async #apply(session: Session, task: number, epoch: number, files: readonly FileRef[], skips: Skips): Promise<void> {
    if (files.length > 0) {
      const skipped = await writeChanges(session, this.#target, () => this.#read(files), skips)
      await this.#context.rejectStaged(epoch, task, skipped)
    }
    await this.#markers.set(session, task, { epoch, writer: this.#writer })
  }

  async *#read(files: readonly FileRef[]): AsyncIterable<Changes> {
    for (const file of files) yield unpack<Changes>(await this.#context.files.read(file))
  }

  /** Fences the task's earlier writer, writes what it staged and did not commit, and leaves the marker at this run's start. */
  async #takeOver(session: Session, task: number, skips: Skips): Promise<void> {
    const { epoch = 0, rewound = false, staged = [] } = this.#context.restored ?? {}
    const marked = (await this.#markers.lock(session, task))?.epoch ?? -1
    if (marked > epoch && !rewound) throw this.#markerAheadError(marked, epoch)
    const uncommitted = marked < epoch ? staged.find((each) => each.task === task) : undefined
    let files: readonly FileRef[] = []
    if (uncommitted) {
      const [markedWhenStaged] = uncommitted.details as Details
      const markerIsLost = marked < markedWhenStaged
      if (!markerIsLost || this.#rewrites(epoch)) files = uncommitted.files
    }
    await this.#apply(session, task, epoch, files, skips)
  }

  #rewrites(epoch: number): boolean {
    const choice = this.#target.database.table.options['sink.missing-marker']
    const message = this.#target.about(
      `may or may not hold checkpoint ${epoch}: its marker in ${MARKER_TABLE} is gone, or too old`,
    )
    const explanation = 'If the database was put back from a backup, it lacks earlier rows too.'
    return rewritesWithoutMarker(choice, { message, explanation }, (text) => this.#context.warn(text))
  }

  #markerAheadError(marked: number, epoch: number): MillraceError {
    const message = this.#target.about(
      `holds the output of checkpoint ${marked}, and this run starts from checkpoint ${epoch}`,
    )
    return markerAhead(message, epoch)
  }
}
