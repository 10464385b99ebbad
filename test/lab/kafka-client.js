// Kafka's own Java clients, as the independent judge of ours. One JVM stays up and takes commands, one at a time.
import { spawn } from 'node:child_process'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { eventually } from './servers.js'

export class JavaClient {
  #child
  #answers
  #brokers

  constructor(servers, brokers) {
    const script = fileURLToPath(new URL('kafka/client', import.meta.url))
    this.#child = spawn(script, [servers], { stdio: ['pipe', 'pipe', 'inherit'] })
    this.#answers = createInterface({ input: this.#child.stdout })[Symbol.asyncIterator]()
    this.#brokers = brokers
  }

  /** Runs any command of kafka/Client.java. */
  async call(op, parameters) {
    this.#child.stdin.write(`${JSON.stringify({ op, ...parameters })}\n`)
    const { value, done } = await this.#answers.next()
    const { result, error } = done ? { error: 'The Java client has ended.' } : JSON.parse(value)
    if (error) throw new Error(`${op}: ${error}`)
    return result
  }

  /** Every broker gets a replica. */
  async createTopic(topic, partitions = 1, config = {}) {
    await this.call('createTopic', { topic, partitions, replicas: this.#brokers, config })
    await this.#awaitLeaders(topic, partitions)
  }

  async addPartitions(topic, partitions) {
    await this.call('addPartitions', { topic, partitions })
    await this.#awaitLeaders(topic, partitions)
  }

  async deleteTopic(topic) {
    await this.call('deleteTopic', { topic })
    await eventually(async () => !(await this.call('topics')).includes(topic))
  }

  /** The broker that leads each partition, or -1. */
  leaders(topic) {
    return this.call('leaders', { topic })
  }

  async moveLeader(topic, partition, broker) {
    await eventually(async () => {
      await this.call('moveLeader', { topic, partition, broker })
      return (await this.leaders(topic))[partition] === broker
    })
  }

  /** Deletes the records in front of `offset`. */
  deleteRecords(topic, partition, offset) {
    return this.call('deleteRecords', { topic, partition, offset })
  }

  /**
   * A record is its value, or `{ key, value, partition, timestamp, headers: [[name, value]] }`, with text, Buffers or
   * null. `config` is the Java producer's. Gives each record's `{ partition, offset }`.
   */
  produce(topic, records, config = {}) {
    const base64 = (data = null) => (data === null ? null : Buffer.from(data).toString('base64'))
    const encode = ({ key, value, headers = [], ...rest }) => ({
      ...rest,
      key: base64(key),
      value: base64(value),
      headers: headers.map(([name, data]) => [name, base64(data)]),
    })
    const whole = (record) => (typeof record === 'string' || Buffer.isBuffer(record) ? { value: record } : record)
    return this.call('produce', { topic, config, records: records.map(whole).map(encode) })
  }

  /** A transactional producer. Its first `produce` after a commit or an abort begins a transaction. */
  transactional(id, settings = {}) {
    const config = { 'transactional.id': id, ...settings }
    return {
      produce: (topic, records) => this.produce(topic, records, config),
      commit: () => this.call('endTransaction', { config, commit: true }),
      abort: () => this.call('endTransaction', { config, commit: false }),
    }
  }

  /** All that the topic holds now, by partition and offset: `{ partition, offset, timestamp, key, value, headers }`. */
  async consume(topic, { isolation = 'read_committed', encoding = 'utf8' } = {}) {
    const text = (base64) => (base64 === null ? null : Buffer.from(base64, 'base64').toString(encoding))
    const config = { 'isolation.level': isolation, 'fetch.max.wait.ms': 10 }
    return (await this.call('consume', { topic, config }))
      .map(([partition, offset, timestamp, key, value, headers]) => ({
        partition,
        offset,
        timestamp,
        key: text(key),
        value: text(value),
        headers: headers.map(([name, data]) => [name, text(data)]),
      }))
      .sort((a, b) => a.partition - b.partition || a.offset - b.offset)
  }

  /** A group's offsets, such as `{ 'orders-0': 12 }`. */
  committed(group) {
    return this.call('committed', { group })
  }

  commit(group, topic, partition, offset) {
    return this.call('commit', { group, topic, partition, offset })
  }

  /** Sets a client id's quota, in bytes a second, or with null lifts it. */
  limitProducer(client, rate) {
    return this.call('limitProducer', { client, rate })
  }

  close() {
    this.#child.kill('SIGKILL')
  }

  #awaitLeaders(topic, partitions) {
    return eventually(async () => (await this.leaders(topic)).filter((leader) => leader > 0).length === partitions)
  }
}
