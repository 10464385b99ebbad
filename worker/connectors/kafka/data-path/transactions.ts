import type { KafkaClient } from '../../../../shared/kafka/client.js'
import { ConnectionError } from '../../../../shared/kafka/errors.js'
import type { StockRequests } from '../../../../shared/kafka/kafkajs.js'
import { byTopic, type GroupOffset, partitionName } from '../../../../shared/kafka/requests.js'
import { type OnRefused, type OutgoingBatch, Producer, type ProducerIdentity } from './producer.js'

/** The one producer that may write under a transactional id, until another takes it over. */
export class TransactionalProducer {
  /**
   * A request was lost with its connection. It could still arrive, and end or change a later transaction of this
   * producer, so take the id over again before the next one.
   */
  inDoubt = false
  readonly #client: KafkaClient
  readonly #transaction: ProducerIdentity & { transactionalId: string }
  readonly #producer: Producer
  readonly #enlisted = new Set<string>()

  /** Fences every earlier producer of the id. Resolves once their last transaction is committed or aborted. */
  static async takeOver(client: KafkaClient, id: string, timeout: number): Promise<TransactionalProducer> {
    const parameters = { transactionalId: id, transactionTimeout: timeout }
    const { producerId, producerEpoch } = await client.retry(async () =>
      (await client.coordinator('transaction', id)).call('InitProducerId', parameters, `start the producer ${id}`),
    )
    return new TransactionalProducer(client, id, { producerId, producerEpoch })
  }

  private constructor(client: KafkaClient, transactionalId: string, identity: ProducerIdentity) {
    this.#client = client
    this.#transaction = { ...identity, transactionalId }
    this.#producer = new Producer(client, identity, transactionalId)
  }

  /** For how many more milliseconds a quota holds back the next write. */
  get throttle(): number {
    return Math.max(0, this.#producer.throttledUntil - performance.now())
  }

  /** Begins a transaction if none is open. */
  async send(batches: readonly OutgoingBatch[], onRefused: OnRefused): Promise<void> {
    const fresh = new Map(batches.map((batch) => [partitionName(batch), batch]))
    for (const name of this.#enlisted) fresh.delete(name)
    const topics = byTopic([...fresh.values()], ({ partition }) => partition)
    if (fresh.size > 0) await this.#call('AddPartitionsToTxn', { ...this.#transaction, topics })
    for (const name of fresh.keys()) this.#enlisted.add(name)
    await this.#producer.send(batches, onRefused)
  }

  /** Makes what was sent visible, together with offsets of a group. After a failure either both are or neither. */
  async commit(groupId: string, offsets: readonly GroupOffset[]): Promise<void> {
    const topics = byTopic(offsets, (each) => each)
    await this.#call('AddOffsetsToTxn', { ...this.#transaction, groupId })
    await this.#call('TxnOffsetCommit', { ...this.#transaction, groupId, topics }, groupId)
    await this.#call('EndTxn', { ...this.#transaction, transactionResult: true })
    this.#enlisted.clear()
  }

  /** Readers of the topics wait for an open transaction, so one that cannot commit is ended. It times out if this fails. */
  async abort(): Promise<void> {
    await this.#call('EndTxn', { ...this.#transaction, transactionResult: false }).catch(() => {})
  }

  /** Goes to the coordinator of `group`, or else of the transaction. */
  #call<A extends keyof StockRequests>(api: A, parameters: StockRequests[A][0], group?: string): Promise<void> {
    const id = this.#transaction.transactionalId
    return this.#client.retry(async () => {
      const coordinator = await this.#client.coordinator(group ? 'group' : 'transaction', group ?? id)
      await coordinator.call(api, parameters, `go on with the transaction of ${id} (${api})`).catch((error) => {
        this.inDoubt ||= error instanceof ConnectionError
        throw error
      })
    })
  }
}
