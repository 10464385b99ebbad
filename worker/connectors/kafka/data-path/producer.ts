import type { KafkaClient } from '../../../../shared/kafka/client.js'
import { type Address, showAddress } from '../../../../shared/kafka/config.js'
import { check } from '../../../../shared/kafka/connection.js'
import {
  DUPLICATE_SEQUENCE_NUMBER,
  NONE,
  OUT_OF_ORDER_SEQUENCE_NUMBER,
  TransientError,
  UNKNOWN_PRODUCER_ID,
} from '../../../../shared/kafka/errors.js'
import { groupBy, partitionName, produceRequest, type TopicPartition } from '../../../../shared/kafka/requests.js'
import { recordCount, stampBatch } from './record-writer.js'

/** What a `BatchWriter` made, and where it goes. */
export interface OutgoingBatch extends TopicPartition {
  readonly bytes: Buffer
}

export interface ProducerIdentity {
  readonly producerId: string
  readonly producerEpoch: number
}

/**
 * Writes batches in order and once each. A partition has one batch in flight, which is sent again under the same
 * sequence number until it is acknowledged, so the broker can tell a repeat.
 */
export class Producer {
  readonly #client: KafkaClient
  readonly #identity: ProducerIdentity
  readonly #transactionalId: string | null
  readonly #next = new Map<string, ProducerIdentity & { sequence: number }>()

  static async idempotent(client: KafkaClient): Promise<Producer> {
    return new Producer(client, await client.retry(() => newIdentity(client)), null)
  }

  constructor(client: KafkaClient, identity: ProducerIdentity, transactionalId: string | null) {
    this.#client = client
    this.#identity = identity
    this.#transactionalId = transactionalId
  }

  /** One call at a time. After a failure the producer is of no more use. */
  async send(batches: readonly OutgoingBatch[]): Promise<void> {
    const queues = [...groupBy(batches, partitionName).values()]
    for (let round = 0; ; round++) {
      const unsent = new Set(queues.flatMap((queue) => queue[round] ?? []))
      if (unsent.size === 0) return
      await this.#client.retry(() => this.#attempt(unsent))
    }
  }

  async #attempt(unsent: Set<OutgoingBatch>): Promise<void> {
    const batches = [...unsent]
    const leaders = await this.#client.leaders(batches)
    const sends = [...groupBy(batches.keys(), (index) => showAddress(leaders[index])).values()].map((indexes) =>
      this.#sendTo(
        leaders[indexes[0]],
        indexes.map((index) => batches[index]),
        unsent,
      ),
    )
    // No retry may start while another broker's answer is still to come.
    await Promise.allSettled(sends)
    await Promise.all(sends)
  }

  async #sendTo(leader: Address, batches: readonly OutgoingBatch[], unsent: Set<OutgoingBatch>): Promise<void> {
    const transactional = this.#transactionalId !== null
    const stamped = batches.map((batch) => ({
      ...batch,
      pieces: stampBatch(batch.bytes, { ...this.#nextOf(batch), transactional }),
    }))
    const connection = await this.#client.connect(leader)
    const request = produceRequest(stamped, this.#transactionalId, this.#client.config.requestTimeout)
    const answers = new Map(
      (await connection.send(request)).partitions.map((each) => [partitionName(each), each.errorCode]),
    )
    let failed: { name: string; code: number } | undefined
    for (const batch of batches) {
      const name = partitionName(batch)
      const code = answers.get(name) ?? -1
      if (code === NONE || code === DUPLICATE_SEQUENCE_NUMBER) {
        const next = this.#nextOf(batch)
        next.sequence = (next.sequence + recordCount(batch.bytes)) % 2 ** 31
        unsent.delete(batch)
      } else failed ??= { name, code }
    }
    if (!failed) return
    if (!transactional && (failed.code === UNKNOWN_PRODUCER_ID || failed.code === OUT_OF_ORDER_SEQUENCE_NUMBER)) {
      // The partition has forgotten us, and has not taken the batch.
      this.#next.set(failed.name, { ...(await newIdentity(this.#client)), sequence: 0 })
      throw new TransientError(`The Kafka partition ${failed.name} does not know this producer`)
    }
    check(failed.code, `write to ${failed.name}`)
  }

  #nextOf(partition: TopicPartition): ProducerIdentity & { sequence: number } {
    const name = partitionName(partition)
    if (!this.#next.has(name)) this.#next.set(name, { ...this.#identity, sequence: 0 })
    return this.#next.get(name)!
  }
}

async function newIdentity(client: KafkaClient): Promise<ProducerIdentity> {
  const parameters = { transactionalId: null, transactionTimeout: 0 }
  return (await client.anyBroker()).call('InitProducerId', parameters, 'register a producer')
}
