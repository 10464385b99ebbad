import type { MillraceError } from '../../../../shared/base/errors.js'
import type { KafkaClient } from '../../../../shared/kafka/client.js'
import { type Address, showAddress } from '../../../../shared/kafka/config.js'
import { check, errorOf } from '../../../../shared/kafka/connection.js'
import {
  DUPLICATE_SEQUENCE_NUMBER,
  INVALID_RECORD,
  INVALID_TIMESTAMP,
  MESSAGE_TOO_LARGE,
  NONE,
  OUT_OF_ORDER_SEQUENCE_NUMBER,
  RECORD_LIST_TOO_LARGE,
  TransientError,
  UNKNOWN_PRODUCER_ID,
} from '../../../../shared/kafka/errors.js'
import { groupBy, partitionName, produceRequest, type TopicPartition } from '../../../../shared/kafka/requests.js'
import { recordCount, stampBatch } from './record-writer.js'
import { splitBatch } from './split-batch.js'

/** Unless `max.request.size` is set. A hosted service may take a little less than 1 MiB. */
export const REQUEST_BYTES = 1_000_000
/** What a request takes beside its ids, and a batch's entry in it beside the topic's name. */
const REQUEST_OVERHEAD = 32
const ENTRY_OVERHEAD = 16

/** The errors that one record causes for its whole batch. */
const FAULTS_OF_A_RECORD = [MESSAGE_TOO_LARGE, RECORD_LIST_TOO_LARGE, INVALID_TIMESTAMP, INVALID_RECORD]

/** What a `BatchWriter` made, and where it goes. */
export interface OutgoingBatch extends TopicPartition {
  readonly bytes: Buffer
}

/** Hears of a batch of one record that Kafka will never take. Unless it throws, the record is left out. */
export type OnRefused = (record: OutgoingBatch, error: MillraceError) => Promise<void>

export interface ProducerIdentity {
  readonly producerId: string
  readonly producerEpoch: number
}

/** The next batch of each partition, on its way to the brokers. */
interface Round {
  readonly unsent: Set<OutgoingBatch>
  /** Each with Kafka's error code. */
  readonly refused: Map<OutgoingBatch, number>
}

/**
 * Writes batches in order and once each. A partition has one batch in flight, which is sent again under the same
 * sequence number until it is acknowledged, so the broker can tell a repeat. A batch that is refused is split,
 * until its halves are taken or the record at fault stands alone.
 */
export class Producer {
  /** Until when a quota holds back the next write, by `performance.now()`. */
  throttledUntil = 0
  readonly #client: KafkaClient
  readonly #identity: ProducerIdentity
  readonly #transactionalId: string | null
  readonly #next = new Map<string, ProducerIdentity & { sequence: number }>()

  /** The bytes that a request has for its batches. */
  readonly #room: number
  /** By topic, the size of the smallest batch that it has refused as too large. */
  readonly #tooLargeFrom = new Map<string, number>()

  static async idempotent(client: KafkaClient): Promise<Producer> {
    return new Producer(client, await client.retry(() => newIdentity(client)), null)
  }

  constructor(client: KafkaClient, identity: ProducerIdentity, transactionalId: string | null) {
    this.#client = client
    this.#identity = identity
    this.#transactionalId = transactionalId
    const { clientId, maxRequestBytes = REQUEST_BYTES } = client.config
    this.#room = maxRequestBytes - REQUEST_OVERHEAD - Buffer.byteLength(clientId + (transactionalId ?? ''))
  }

  /** One call at a time. After a failure the producer is of no more use. */
  async send(batches: readonly OutgoingBatch[], onRefused: OnRefused): Promise<void> {
    let queues = [...groupBy(batches, partitionName).values()]
    while (queues.length > 0) {
      const refused = await this.#sendRound(queues.map(([first]) => first))
      for (const queue of queues) {
        const batch = queue.shift()!
        const code = refused.get(batch)
        if (code === undefined) continue
        if (recordCount(batch.bytes) > 1) queue.unshift(...(await splitBatch(batch)))
        else await onRefused(batch, refusalOf(code, batch))
      }
      queues = queues.filter((queue) => queue.length > 0)
    }
  }

  /** Gives the batches that were refused. One that is known to be too large is refused without being sent. */
  async #sendRound(batches: readonly OutgoingBatch[]): Promise<Round['refused']> {
    const round: Round = { unsent: new Set(), refused: new Map() }
    for (const batch of batches) {
      if (this.#isTooLarge(batch)) round.refused.set(batch, MESSAGE_TOO_LARGE)
      else round.unsent.add(batch)
    }
    if (round.unsent.size > 0) await this.#client.retry(() => this.#attempt(round))
    return round.refused
  }

  /** A single record is always left for the broker to judge, since the topic's limit may have been raised. */
  #isTooLarge(batch: OutgoingBatch): boolean {
    if (recordCount(batch.bytes) === 1) return false
    return batch.bytes.length >= (this.#tooLargeFrom.get(batch.topic) ?? Infinity) || sizeInRequest(batch) > this.#room
  }

  /** Takes out of `unsent` what is acknowledged or refused. Unless it throws, nothing is left. */
  async #attempt(round: Round): Promise<void> {
    const batches = [...round.unsent]
    const leaders = await this.#client.leaders(batches)
    const sends = [...groupBy(batches.keys(), (index) => showAddress(leaders[index])).values()].flatMap((indexes) => {
      const requests = pack(
        indexes.map((index) => batches[index]),
        this.#room,
      )
      return requests.map((request) => this.#sendTo(leaders[indexes[0]], request, round))
    })
    // No retry may start while another broker's answer is still to come.
    await Promise.allSettled(sends)
    await Promise.all(sends)
  }

  async #sendTo(leader: Address, batches: readonly OutgoingBatch[], { unsent, refused }: Round): Promise<void> {
    const transactional = this.#transactionalId !== null
    const stamped = batches.map((batch) => ({
      ...batch,
      pieces: stampBatch(batch.bytes, { ...this.#nextOf(batch), transactional }),
    }))
    const connection = await this.#client.connect(leader, 'produce')
    const version = connection.newestVersion('Produce')
    const request = produceRequest(version, stamped, this.#transactionalId, this.#client.config.requestTimeout)
    const { partitions, throttleTime } = await connection.send(request)
    if (throttleTime > 0) this.throttledUntil = Math.max(this.throttledUntil, performance.now() + throttleTime)
    const answers = new Map(partitions.map((each) => [partitionName(each), each.errorCode]))
    let failed: { name: string; code: number } | undefined
    for (const batch of batches) {
      const name = partitionName(batch)
      const code = answers.get(name) ?? -1
      if (code === NONE || code === DUPLICATE_SEQUENCE_NUMBER) {
        const next = this.#nextOf(batch)
        next.sequence = (next.sequence + recordCount(batch.bytes)) % 2 ** 31
        unsent.delete(batch)
      } else if (FAULTS_OF_A_RECORD.includes(code)) {
        unsent.delete(batch)
        refused.set(batch, code)
        if (code !== MESSAGE_TOO_LARGE && code !== RECORD_LIST_TOO_LARGE) continue
        const smallest = Math.min(batch.bytes.length, this.#tooLargeFrom.get(batch.topic) ?? Infinity)
        this.#tooLargeFrom.set(batch.topic, smallest)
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

function refusalOf(code: number, batch: OutgoingBatch): MillraceError {
  return errorOf(code, `write to ${partitionName(batch)}`) as MillraceError
}

function sizeInRequest({ topic, bytes }: OutgoingBatch): number {
  return ENTRY_OVERHEAD + topic.length + bytes.length
}

/** Shares the batches out among requests. One that is larger than `room` goes alone. */
function pack(batches: readonly OutgoingBatch[], room: number): OutgoingBatch[][] {
  const requests: OutgoingBatch[][] = []
  let used = Infinity
  for (const batch of batches) {
    if (used + sizeInRequest(batch) > room) {
      requests.push([])
      used = 0
    }
    requests.at(-1)!.push(batch)
    used += sizeInRequest(batch)
  }
  return requests
}

async function newIdentity(client: KafkaClient): Promise<ProducerIdentity> {
  const parameters = { transactionalId: null, transactionTimeout: 0 }
  return (await client.anyBroker()).call('InitProducerId', parameters, 'register a producer')
}
