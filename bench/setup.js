// What the benchmarks share: a broker, a way to fill its topics, and a table to print.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import kafkajs from 'kafkajs'
import { compressFrameSync } from 'lz4-napi'
import { startKafka } from '../test/lab/kafka.js'

const PARTITIONS = 4
const RECORDS_PER_SEND = 800

/** Gives `run` a scratch folder and a place to register clean-ups, in the shape that the lab's servers expect of a test. */
export async function withScope(run) {
  const folder = mkdtempSync(join(tmpdir(), 'millrace-bench-'))
  const cleanUps = [() => rmSync(folder, { recursive: true, force: true })]
  try {
    return await run({ folder, teardown: (cleanUp) => cleanUps.unshift(cleanUp), setTimeout() {} })
  } finally {
    for (const cleanUp of cleanUps) await cleanUp()
  }
}

export function startBroker(scope) {
  process.env.KAFKA_JAVA_OPTS ??= '-Xmx1g -XX:+UseSerialGC'
  return startKafka(scope)
}

kafkajs.CompressionCodecs[kafkajs.CompressionTypes.LZ4] = () => ({
  compress: async ({ buffer }) => compressFrameSync(buffer),
})

/** Writes `[key, value]` records to four partitions: by their keys, or one by one in turn where the key is null. */
export async function loadTopic(kafka, topic, records, compressionName = 'None') {
  await kafka.createTopic(topic, PARTITIONS)
  const client = new kafkajs.Kafka({ brokers: kafka.servers.split(','), logLevel: kafkajs.logLevel.NOTHING })
  const producer = client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner })
  await producer.connect()
  const compression = kafkajs.CompressionTypes[compressionName]
  const messages = []
  for (const [key, value] of records) {
    messages.push({ key, value, partition: key === null ? messages.length % PARTITIONS : undefined })
    if (messages.length === RECORDS_PER_SEND) await producer.send({ topic, compression, messages: messages.splice(0) })
  }
  if (messages.length > 0) await producer.send({ topic, compression, messages })
  await producer.disconnect()
}

export function printTable(titles, rows) {
  console.log(
    [titles, titles.map((_, i) => (i === 0 ? '---' : '---:')), ...rows]
      .map((cells) => `| ${cells.join(' | ')} |`)
      .join('\n'),
  )
}
