// An epoch's output goes into its checkpoint, and into Kafka once that is complete. No transaction stays open across a
// checkpoint, so no outage can outlast one and lose it.
import type { MillraceError } from '../../../shared/base/errors.js'
import type { StagedOutput } from '../../../shared/contract/checkpoint.js'
import type { KafkaClient } from '../../../shared/kafka/client.js'
import type { FileRef } from '../../../shared/store/checkpoint-files.js'
import type { Batch } from '../../../shared/values/batch.js'
import { packWithoutFloats, unpackViews } from '../../../shared/values/pack.js'
import type { BadRecord, SinkContext, SinkWriter } from '../connector.js'
import { markerAhead, rewritesWithoutMarker } from '../missing-marker.js'
import { type EpochOutput, MarkedLog } from './marked-log.js'
import type { Outbox } from './outbox.js'
import { type Progress, START } from './output-cursor.js'
import { refusedRecord } from './refused-record.js'
import type { KafkaTable } from './table.js'

/** A staged file, in MessagePack: record batches that name no producer. */
type StagedFile = readonly (readonly [topic: string, partition: number, batch: Buffer])[]

/** The `details` of staged output: the log that it goes to, and the epoch of that log's marker when it was staged. */
type Details = readonly [log: string, markedEpoch: number]

const PIECE_BYTES = 4 << 20
/** Kafka forgets a group's offsets and a transactional id that are not used, so an idle sink uses them this often. */
const REFRESH_MS = 60_000

export class ExactlyOnceWriter implements SinkWriter {
  readonly #client: KafkaClient
  readonly #table: KafkaTable
  readonly #outbox: Outbox
  readonly #context: SinkContext
  #log!: MarkedLog
  #files: Promise<FileRef>[] = []
  #markedAt = Date.now()

  static async open(client: KafkaClient, table: KafkaTable, outbox: Outbox, context: SinkContext): Promise<SinkWriter> {
    const writer = new ExactlyOnceWriter(client, table, outbox, context)
    for (const task of context.tasksToRecover) if (task !== context.task) await writer.#recover(task)
    writer.#log = await writer.#recover(context.task)
    return writer
  }

  private constructor(client: KafkaClient, table: KafkaTable, outbox: Outbox, context: SinkContext) {
    this.#client = client
    this.#table = table
    this.#outbox = outbox
    this.#context = context
  }

  write(batch: Batch): void | Promise<void> {
    const adding = this.#outbox.add(batch)
    return adding ? adding.then(() => this.#added()) : this.#added()
  }

  async prepare(epoch: number): Promise<StagedOutput | undefined> {
    if (this.#outbox.bytes > 0) this.#stage()
    const files = await Promise.all(this.#files.splice(0))
    const log = this.#log
    if (files.length === 0 && (!log.marker || Date.now() - this.#markedAt < REFRESH_MS)) return undefined
    // A marker needs a topic, and a pattern gives none before the first row.
    if (!log.marker)
      await log.write(this.#outbox.someTopic!, epoch - 1, this.#output(epoch - 1, this.#context.task, []), START)
    return { files, details: [log.name, log.marker!.epoch] satisfies Details }
  }

  async commit(epoch: number, { files }: StagedOutput): Promise<void> {
    await this.#log.write(this.#log.marker!.topic, epoch, this.#output(epoch, this.#context.task, files), START)
    this.#markedAt = Date.now()
  }

  async close(): Promise<void> {
    this.#client.close()
  }

  /** One piece is uploaded while the next is gathered. */
  #added(): void | Promise<void> {
    if (this.#outbox.bytes < PIECE_BYTES) return
    const previous = this.#files.at(-1)
    this.#stage()
    return previous?.then(() => {})
  }

  #stage(): void {
    const piece: StagedFile = this.#outbox.take().map(({ topic, partition, bytes }) => [topic, partition, bytes])
    const file = this.#context.files.write(packWithoutFloats(piece))
    file.catch(() => {}) // The next piece or the barrier waits for it.
    this.#files.push(file)
  }

  #output(epoch: number, task: number, files: readonly FileRef[]): EpochOutput {
    const refused: BadRecord[] = []
    const pieces = files.map((file) => async () => {
      const piece = unpackViews<StagedFile>(await this.#context.files.read(file))
      return piece.map(([topic, partition, bytes]) => ({ topic, partition, bytes }))
    })
    return {
      pieces,
      onRefused: async (record, error) => {
        const row = await refusedRecord(this.#table.name, record, error)
        if (!this.#context.skipsBadRows) throw row.error
        refused.push(row)
      },
      beforeCommit: (from) => this.#context.rejectStaged(epoch, task, refused.splice(0), partName(from)),
    }
  }

  /** Writes what a task staged and did not commit, and leaves its marker at the restored epoch. */
  async #recover(task: number): Promise<MarkedLog> {
    const { sinkId, restored } = this.#context
    const name = `${this.#table.options['sink.transactional-id-prefix']}-${sinkId}-${task}`
    const staged = restored?.staged.find((each) => each.task === task)
    const [stagedName, markedEpoch] = (staged?.details as Details | undefined) ?? [name, 0]
    const log = await this.#catchUp(stagedName, task, staged?.files ?? [], markedEpoch)
    // The prefix may have been edited since.
    return stagedName === name ? log : this.#catchUp(name, task, [], 0)
  }

  async #catchUp(name: string, task: number, files: readonly FileRef[], markedEpoch: number): Promise<MarkedLog> {
    const { epoch = 0, rewound = false } = this.#context.restored ?? {}
    const log = await MarkedLog.takeOver(this.#client, name, this.#table.options['properties.transaction.timeout.ms'])
    const { marker } = log
    if (marker && marker.epoch > epoch && !rewound) throw this.#ahead(name, marker.epoch, epoch)
    let done: Progress = marker?.epoch === epoch ? marker : START
    if (files.length > 0 && (marker?.epoch ?? -1) < markedEpoch)
      done = this.#rewrites(name, epoch) ? START : { pieces: files.length, batches: 0 }
    const output = this.#output(epoch, task, files)
    const topic = this.#outbox.someTopic ?? marker?.topic ?? (await output.pieces.at(0)?.())?.[0].topic
    if (topic !== undefined) await log.write(topic, epoch, output, done)
    return log
  }

  #rewrites(name: string, epoch: number): boolean {
    const choice = this.#table.options['sink.missing-marker']
    const message = `Kafka no longer says whether checkpoint ${epoch} was written to table ${this.#table.name}: the group ${name} has lost its marker`
    const explanation =
      "Kafka drops it after offsets.retention.minutes, or with the topic. After an orderly stop, 'skip' is exact."
    return rewritesWithoutMarker(choice, { message, explanation }, (text) => this.#context.warn(text))
  }

  #ahead(name: string, marked: number, epoch: number): MillraceError {
    const message = `Table ${this.#table.name} holds the output of checkpoint ${marked}, says the group ${name}, and this run starts from ${epoch === 0 ? 'none' : `checkpoint ${epoch}`}`
    return markerAhead(message, epoch)
  }
}

/** Names one transaction of a commit by where it begins. The first needs no name. */
function partName({ pieces, batches }: Progress): string | undefined {
  return pieces === 0 && batches === 0 ? undefined : `${pieces}-${batches}`
}
