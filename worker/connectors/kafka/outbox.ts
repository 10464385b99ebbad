import { formatDuration } from '../../../shared/base/durations.js'
import { MillraceError } from '../../../shared/base/errors.js'
import type { KafkaClient } from '../../../shared/kafka/client.js'
import { requireTopics, topicSettings } from '../../../shared/kafka/topics.js'
import type { TableWrite } from '../../../shared/plan/table.js'
import { type Batch, kindAt } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { type Codec, loadCodec } from '../../encoding/compression.js'
import { badRow, rowText } from '../bad-rows.js'
import type { SinkContext } from '../connector.js'
import { partitionOfKey } from './data-path/partitioner.js'
import type { OutgoingBatch } from './data-path/producer.js'
import { BatchWriter, headersSize, RECORD_OVERHEAD, WHEN_SENT } from './data-path/record-writer.js'
import { RecordEncoder } from './record-encoder.js'
import type { KafkaTable } from './table.js'

/** How long a topic's partition count and settings are cached. */
const TOPIC_MAX_AGE_MS = 300_000
const SETTINGS = [
  'max.message.bytes',
  'cleanup.policy',
  'message.timestamp.type',
  'message.timestamp.before.max.ms',
  'message.timestamp.after.max.ms',
]
const BATCH_BYTES = 512 << 10
const KAFKA_DEFAULT_MAX_BYTES = 1_048_588

/** The largest batch that may be written. `reason` and `hint` are for the error about a larger row. */
interface SizeLimit {
  readonly bytes: number
  readonly reason: string
  readonly hint: string
}

/** Throws, unless the table asks for refused rows to be skipped. */
type Reject = (row: Row, error: MillraceError) => void

interface Destination {
  readonly topic: string
  /** By partition. */
  readonly writers: BatchWriter[]
  readonly limit: SizeLimit
  /** Where a batch is closed. It leaves room for a codec that makes data larger. */
  readonly batchBytes: number
  readonly compacted: boolean
  /** How many milliseconds a record's timestamp may lie before or after the broker's clock. */
  readonly timeLimits: Readonly<Record<'before' | 'after', number>>
  readonly knownSince: number
  /** Counts through the partitions, for records without a key. */
  turn: number
}

/**
 * Gathers rows as record batches for their partitions. It refuses what the topic's settings would refuse, because
 * output that is in a checkpoint can no longer be changed.
 */
export class Outbox {
  /** About how much has been added since the last `take`. */
  bytes = 0
  readonly #client: KafkaClient
  readonly #table: KafkaTable
  readonly #task: number
  readonly #record: RecordEncoder
  readonly #codec: Codec
  readonly #reject: Reject
  readonly #destinations = new Map<string, Destination>()
  readonly #onlyTopic: string | null
  readonly #closed: OutgoingBatch[] = []

  static async open(client: KafkaClient, table: KafkaTable, write: TableWrite, context: SinkContext): Promise<Outbox> {
    const record = await RecordEncoder.open(table, write, context)
    const codec = await loadCodec(table.options['properties.compression.type'])
    const outbox = new Outbox(client, table, context.task, record, codec, (row, error) =>
      context.reject(badRow(table.name, rowText(row, write.table.fields, context.timeZone), error)),
    )
    if (record.topicColumn < 0 && outbox.#onlyTopic === null) throw outbox.#noTopic()
    await outbox.#describeTopics(table.options.topic ?? [])
    return outbox
  }

  private constructor(
    client: KafkaClient,
    table: KafkaTable,
    task: number,
    record: RecordEncoder,
    codec: Codec,
    reject: Reject,
  ) {
    this.#reject = reject
    this.#client = client
    this.#table = table
    this.#task = task
    this.#record = record
    this.#codec = codec
    this.#onlyTopic = table.options.topic?.length === 1 ? table.options.topic[0] : null
  }

  /** One of the topics that are known to exist. */
  get someTopic(): string | undefined {
    return this.#destinations.keys().next().value
  }

  /** Gives a promise only if it must first ask about a topic. */
  add(batch: Batch): Promise<void> | undefined {
    const { rows } = batch
    const fixed = this.#record.topicColumn < 0
    const topics = fixed ? [this.#onlyTopic!] : [...new Set(rows.map((row) => this.#topicOf(row)))]
    const now = Date.now()
    const unknown = topics.filter((topic) => (this.#destinations.get(topic)?.knownSince ?? 0) < now - TOPIC_MAX_AGE_MS)
    if (unknown.length > 0) return this.#describeTopics(unknown).then(() => this.add(batch))
    const first = this.#destinations.get(topics[0])!
    for (let i = 0; i < rows.length; i++) {
      try {
        this.#record.encode(rows[i], kindAt(batch, i), now)
        this.#append(fixed ? first : this.#destinations.get(this.#topicOf(rows[i]))!, now)
      } catch (error) {
        if (!(error instanceof MillraceError) || !['bad-value', 'limit-exceeded'].includes(error.code)) throw error
        this.#reject(rows[i], error)
      }
    }
  }

  /** All that was added, in order within each partition. */
  take(): OutgoingBatch[] {
    for (const destination of this.#destinations.values()) {
      const open = [...destination.writers.keys()].filter((partition) => destination.writers[partition].count > 0)
      for (const partition of open) this.#close(destination, partition)
    }
    this.bytes = 0
    return this.#closed.splice(0)
  }

  #append(destination: Destination, now: number): void {
    const record = this.#record
    if (record.timestamp !== now && record.timestamp !== WHEN_SENT) this.#checkTime(destination, record.timestamp - now)
    if (destination.compacted && record.keyLength < 0) {
      const message = `The topic ${destination.topic} is compacted, and a row of table ${this.#table.name} has no key`
      throw new MillraceError('bad-value', message, {
        hint: "Set 'key.fields' and 'key.format', or use 'upsert-kafka'.",
      })
    }
    const size =
      RECORD_OVERHEAD + record.keyLength + record.valueLength + (record.headers ? headersSize(record.headers) : 0)
    const partition = this.#partition(destination)
    const writer = destination.writers[partition]
    if (writer.count > 0 && (writer.length + size > destination.batchBytes || !writer.suits(record)))
      this.#close(destination, partition)
    writer.append(record)
    // Only a record that is alone in its batch can be too large, and that shows once it is compressed.
    if (writer.length > destination.batchBytes) {
      this.#close(destination, partition)
      this.#refuseLastIfOver(destination.limit)
    }
    this.bytes += size
  }

  #refuseLastIfOver(limit: SizeLimit): void {
    const { length } = this.#closed.at(-1)!.bytes
    if (length <= limit.bytes) return
    this.#closed.pop()
    const message = `A row of table ${this.#table.name} takes ${length} bytes, and ${limit.reason}`
    throw new MillraceError('limit-exceeded', message, { hint: `${limit.hint}, or set 'properties.compression.type'.` })
  }

  #checkTime({ topic, timeLimits }: Destination, ahead: number): void {
    const side = ahead > 0 ? 'after' : 'before'
    if (Math.abs(ahead) <= timeLimits[side]) return
    const distance = `${formatDuration(Math.abs(ahead))} ${ahead > 0 ? 'ahead' : 'old'}`
    const message = `The timestamp of a row of table ${this.#table.name} is ${distance}, and the topic ${topic} allows ${formatDuration(timeLimits[side])}`
    throw new MillraceError('bad-value', message, {
      hint: `Filter such rows out, or raise the topic's message.timestamp.${side}.max.ms.`,
    })
  }

  #partition(destination: Destination): number {
    const { length } = destination.writers
    const partitioner = this.#table.options['sink.partitioner']
    if (partitioner === 'fixed') return this.#task % length
    if (this.#record.partitionHash !== undefined) return (this.#record.partitionHash >>> 0) % length
    const { bytes, keyLength, valueLength, identity } = this.#record
    // A retraction must go to the same partition as its row, so without a key the value is hashed.
    if (this.#table.kindInHeader && keyLength < 0) return partitionOfKey(bytes, Math.max(0, valueLength), length)
    if (partitioner === 'round-robin') {
      const partition = destination.turn % length
      destination.turn++
      return partition
    }
    if (identity) return partitionOfKey(identity.bytes, identity.length, length)
    return keyLength >= 0 ? partitionOfKey(bytes, keyLength, length) : destination.turn % length
  }

  #close(destination: Destination, partition: number): void {
    const { topic, writers } = destination
    this.#closed.push({ topic, partition, bytes: writers[partition].take(this.#codec) })
    // Records without a key fill one partition's batch, and then move to the next partition.
    if (this.#table.options['sink.partitioner'] === 'default' && partition === destination.turn % writers.length)
      destination.turn++
  }

  /** `setting` is the topic's max.message.bytes, if Kafka shows it. */
  #sizeLimit(topic: string, setting: string | undefined): SizeLimit {
    const option = "'properties.max.request.size'"
    const { maxRequestBytes = Infinity } = this.#client.config
    if (setting !== undefined && Number(setting) <= maxRequestBytes) {
      const hint = "Raise the topic's max.message.bytes"
      return { bytes: Number(setting), reason: `the topic ${topic} allows ${setting}`, hint }
    }
    // Output that is sent at once can be left for the broker to judge.
    if (maxRequestBytes < Infinity || this.#table.options['sink.delivery-guarantee'] !== 'exactly-once')
      return { bytes: maxRequestBytes, reason: `${option} is ${maxRequestBytes}`, hint: 'Raise it' }
    return {
      bytes: KAFKA_DEFAULT_MAX_BYTES,
      reason: `Kafka does not show whether the topic ${topic} allows more than the usual ${KAFKA_DEFAULT_MAX_BYTES}`,
      hint: `Grant DescribeConfigs on the topic, set ${option} to its max.message.bytes`,
    }
  }

  #topicOf(row: Row): string {
    const topic = (row[this.#record.topicColumn] as string | null) ?? this.#onlyTopic
    if (topic === null) throw this.#noTopic()
    return topic
  }

  #noTopic(): MillraceError {
    const message = `Table ${this.#table.name} has several topics, and a row does not say to which it goes`
    return new MillraceError('bad-value', message, { hint: 'Write its name to a column `topic` STRING METADATA.' })
  }

  async #describeTopics(topics: readonly string[]): Promise<void> {
    const { options, name: table } = this.#table
    const foreign = topics.find((topic) => !(options.topic?.includes(topic) ?? options['topic-pattern']!.test(topic)))
    if (foreign !== undefined) {
      const message = `A row goes to the topic '${foreign}', which is not one of table ${table}`
      throw new MillraceError('bad-value', message, { hint: "Make 'topic' or 'topic-pattern' include it." })
    }
    const found = await requireTopics(this.#client, topics, options['properties.allow.auto.create.topics'])
    for (const { name, leaders } of found) {
      const settings = await topicSettings(this.#client, name, SETTINGS)
      const limit = this.#sizeLimit(name, settings['max.message.bytes'])
      // A topic that sets its own timestamps does not look at those that it is sent.
      const timeLimit = (side: string): number =>
        settings['message.timestamp.type'] === 'LogAppendTime'
          ? Infinity
          : Number(settings[`message.timestamp.${side}.max.ms`] ?? Infinity)
      const { writers = [], turn = this.#task } = this.#destinations.get(name) ?? {}
      while (writers.length < leaders.length) writers.push(new BatchWriter())
      this.#destinations.set(name, {
        topic: name,
        writers,
        limit,
        batchBytes: Math.min(BATCH_BYTES, 0.8 * limit.bytes),
        compacted: settings['cleanup.policy']?.includes('compact') ?? false,
        timeLimits: { before: timeLimit('before'), after: timeLimit('after') },
        knownSince: Date.now(),
        turn,
      })
    }
  }
}
