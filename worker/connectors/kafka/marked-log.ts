// Why exactly-once holds. Each transaction carries pieces of one epoch's output, and a marker that says how many of that
// epoch's pieces are then written. A writer fences all others before it reads the marker, and writes only what lies
// beyond it. If another writer moves the marker, it has fenced this one first, whose transaction then cannot commit.
// So each piece is written once, even by a writer that everyone believed dead.
import type { KafkaClient } from '../../../shared/kafka/client.js'
import { groupOffsets } from '../../../shared/kafka/offsets.js'
import type { GroupOffset } from '../../../shared/kafka/requests.js'
import { findTopics } from '../../../shared/kafka/topics.js'
import type { OutgoingBatch } from './data-path/producer.js'
import { TransactionalProducer } from './data-path/transactions.js'

/** Stored as a group's offset in partition 0 of `topic`: the epoch, with `millrace:EPOCH:PIECES` as its metadata. */
export interface Marker {
  readonly topic: string
  readonly epoch: number
  readonly pieces: number
}

/** Reads one piece of an epoch's output, which is one staged file, from the checkpoint. */
export type StagedFileReader = () => Promise<readonly OutgoingBatch[]>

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
   * Writes the epoch's pieces after the first `done`, and marks it even if none are left. Kafka deletes a marker with
   * its topic, so the marker goes to `topic` only if that gets records or none does. Otherwise it follows the records.
   */
  async write(topic: string, epoch: number, pieces: readonly StagedFileReader[], done: number): Promise<void> {
    do {
      const deadline = performance.now() + Math.min(TRANSACTION_MS, this.#timeout / 4)
      const limit = Math.min(pieces.length, done + TRANSACTION_PIECES)
      const written = new Set<string>()
      while (done < limit) {
        const batches = await pieces[done++]()
        for (const batch of batches) written.add(batch.topic)
        await this.#producer.send(batches)
        if (performance.now() > deadline) break
      }
      if (written.size > 0 && !written.has(topic)) [topic] = written
      const marker = { topic, epoch, pieces: done }
      const offset = { topic, partition: 0, offset: epoch, metadata: `millrace:${epoch}:${done}` }
      await this.#producer.commit(this.name, [offset, ...(await this.#erasure(topic))])
      this.marker = marker
      if (this.#producer.inDoubt) await this.#confirm(marker)
    } while (done < pieces.length)
  }

  /** What overwrites the marker in the topic that it leaves for `next`, so that the group never holds two. */
  async #erasure(next: string): Promise<GroupOffset[]> {
    const left = this.marker?.topic ?? next
    if (left === next) return []
    const existing = await findTopics(this.#client, [left])
    return existing.map(({ name }) => ({ topic: name, partition: 0, offset: 0, metadata: '' }))
  }

  async #confirm({ epoch, pieces }: Marker): Promise<void> {
    await this.#takeOver()
    if (this.marker?.epoch !== epoch || this.marker.pieces !== pieces)
      throw new Error(`Another writer has taken over the output of ${this.name}`)
  }

  async #takeOver(): Promise<void> {
    this.#producer = await TransactionalProducer.takeOver(this.#client, this.name, this.#timeout)
    const markers = (await groupOffsets(this.#client, this.name)).flatMap(({ topic, metadata = '' }) => {
      const match = /^millrace:(\d+):(\d+)$/.exec(metadata)
      return match ? { topic, epoch: Number(match[1]), pieces: Number(match[2]) } : []
    })
    this.marker = markers.at(0)
  }
}
