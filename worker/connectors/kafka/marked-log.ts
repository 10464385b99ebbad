// Why exactly-once holds. Each transaction carries a part of one epoch's output, and a marker that says how much of that
// epoch's output is then written. A writer fences all others before it reads the marker, and writes only what lies
// beyond it. If another writer moves the marker, it has fenced this one first, whose transaction then cannot commit.
// So each record is written once, even by a writer that everyone believed dead.
import { formatDuration } from '../../../shared/base/durations.js'
import { MillraceError } from '../../../shared/base/errors.js'
import type { KafkaClient } from '../../../shared/kafka/client.js'
import { groupOffsets } from '../../../shared/kafka/offsets.js'
import type { GroupOffset } from '../../../shared/kafka/requests.js'
import { findTopics } from '../../../shared/kafka/topics.js'
import type { OnRefused } from './data-path/producer.js'
import { TransactionalProducer } from './data-path/transactions.js'
import { OutputCursor, type Progress, type StagedFileReader } from './output-cursor.js'

/** Stored as a group's offset in partition 0 of `topic`: the epoch, with `millrace:EPOCH:PIECES[:BATCHES]` as its metadata. */
export interface Marker extends Progress {
  readonly topic: string
  readonly epoch: number
}

export interface EpochOutput {
  readonly pieces: readonly StagedFileReader[]
  readonly onRefused: OnRefused
  /**
   * Is waited for before a transaction with output commits. `from` is where it began. If it does not commit, the next
   * attempt begins at the same place, whichever writer makes it.
   */
  beforeCommit(from: Progress): Promise<void>
}

/** Readers of the topic wait for an open transaction, so each takes few pieces and little time. */
const TRANSACTION_PIECES = 8
const TRANSACTION_MS = 2000

/** One task's output in Kafka. Its name is both its transactional id and the group that holds its marker. */
export class MarkedLog {
  readonly name: string
  /** As read after fencing, or as written since. */
  marker?: Marker
  readonly #client: KafkaClient
  readonly #timeout: number
  #producer!: TransactionalProducer

  static async takeOver(client: KafkaClient, name: string, timeout: number): Promise<MarkedLog> {
    const log = new MarkedLog(client, name, timeout)
    await log.#takeOver()
    return log
  }

  private constructor(client: KafkaClient, name: string, timeout: number) {
    this.#client = client
    this.name = name
    this.#timeout = timeout
  }

  /**
   * Writes the epoch's output beyond `done`, and marks it even if nothing is left. Kafka deletes a marker with
   * its topic, so the marker goes to `topic` only if that gets records or none does. Otherwise it follows the records.
   */
  async write(topic: string, epoch: number, output: EpochOutput, done: Progress): Promise<void> {
    const cursor = new OutputCursor(output.pieces, done)
    do {
      await this.#waitForQuota()
      const written = await this.#sendSome(cursor, output).catch(async (error: unknown) => {
        if (error instanceof MillraceError && error.code !== 'unreachable') await this.#producer.abort()
        throw error
      })
      if (written.size > 0 && !written.has(topic)) [topic] = written
      const marker = { topic, epoch, ...cursor.progress }
      const metadata = `millrace:${epoch}:${marker.pieces}${marker.batches > 0 ? `:${marker.batches}` : ''}`
      await this.#producer.commit(this.name, [
        { topic, partition: 0, offset: epoch, metadata },
        ...(await this.#erasure(topic)),
      ])
      this.marker = marker
      if (this.#producer.inDoubt) await this.#confirm(marker)
    } while (!cursor.isAtEnd)
  }

  /** Fills one transaction, and gives its topics. */
  async #sendSome(cursor: OutputCursor, output: EpochOutput): Promise<Set<string>> {
    const from = cursor.progress
    const deadline = performance.now() + Math.min(TRANSACTION_MS, this.#timeout / 4)
    const limit = from.pieces + TRANSACTION_PIECES
    const written = new Set<string>()
    while (!cursor.isAtEnd && cursor.progress.pieces < limit) {
      const batches = await cursor.next()
      for (const batch of batches) written.add(batch.topic)
      await this.#producer.send(batches, output.onRefused)
      if (performance.now() + this.#producer.throttle > deadline) break
    }
    if (written.size > 0) await output.beforeCommit(from)
    return written
  }

  /** A quota's delay is spent between transactions, since within one it could outlast the timeout. */
  async #waitForQuota(): Promise<void> {
    const { throttle } = this.#producer
    if (throttle > TRANSACTION_MS)
      this.#client.warnOfTrouble(
        `A Kafka quota slows the output down. Its next write waits ${formatDuration(Math.round(throttle))}.`,
      )
    if (throttle > 0) await this.#client.sleep(throttle)
  }

  /** What overwrites the marker in the topic that it leaves for `next`, so that the group never holds two. */
  async #erasure(next: string): Promise<GroupOffset[]> {
    const left = this.marker?.topic ?? next
    if (left === next) return []
    const existing = await findTopics(this.#client, [left])
    return existing.map(({ name }) => ({ topic: name, partition: 0, offset: 0, metadata: '' }))
  }

  async #confirm({ epoch, pieces, batches }: Marker): Promise<void> {
    await this.#takeOver()
    if (this.marker?.epoch !== epoch || this.marker.pieces !== pieces || this.marker.batches !== batches)
      throw new Error(`Another writer has taken over the output of ${this.name}`)
  }

  async #takeOver(): Promise<void> {
    this.#producer = await TransactionalProducer.takeOver(this.#client, this.name, this.#timeout)
    const markers = (await groupOffsets(this.#client, this.name)).flatMap(({ topic, metadata = '' }) => {
      const match = /^millrace:(\d+):(\d+)(?::(\d+))?$/.exec(metadata)
      return match ? { topic, epoch: Number(match[1]), pieces: Number(match[2]), batches: Number(match[3] ?? 0) } : []
    })
    this.marker = markers.at(0)
  }
}
