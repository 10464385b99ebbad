// What the benchmarks share: a broker, a way to fill its topics, and a table to print.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { KafkaClient } from '#dist/shared/kafka/client.js'
import { partitionOfKey } from '#dist/worker/connectors/kafka/data-path/partitioner.js'
import { Producer } from '#dist/worker/connectors/kafka/data-path/producer.js'
import { BatchWriter, WHEN_SENT } from '#dist/worker/connectors/kafka/data-path/record-writer.js'
import { loadCodec } from '#dist/worker/encoding/compression.js'
import { startKafka } from '../test/lab/kafka.js'

const PARTITIONS = 4
const RECORDS_PER_BATCH = 200
const TIMEOUT_MS = 60_000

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

/** Writes `[key, value]` records to four partitions: by their keys, or one by one in turn where the key is null. */
export async function loadTopic(kafka, topic, records, compression = 'none') {
  await kafka.createTopic(topic, PARTITIONS)
  const client = clientOf(kafka)
  const producer = await Producer.idempotent(client)
  const codec = await loadCodec(compression)
  const writers = Array.from({ length: PARTITIONS }, () => new BatchWriter())
  let sending
  const send = async () => {
    const batches = writers.flatMap((writer, partition) =>
      writer.count > 0 ? { topic, partition, bytes: writer.take(codec) } : [],
    )
    await sending
    sending = producer.send(batches, (_, error) => Promise.reject(error))
  }
  let count = 0
  for (const [key, value] of records) {
    const keyBytes = Buffer.from(key ?? '')
    const bytes = Buffer.concat([keyBytes, Buffer.from(value)])
    const keyLength = key === null ? -1 : keyBytes.length
    const partition = key === null ? count % PARTITIONS : partitionOfKey(keyBytes, keyLength, PARTITIONS)
    const valueLength = bytes.length - keyBytes.length
    writers[partition].append({ bytes, keyLength, valueLength, timestamp: WHEN_SENT, headers: null })
    count++
    if (count % (PARTITIONS * RECORDS_PER_BATCH) === 0) await send()
  }
  await send()
  await sending
  client.close()
}

function clientOf(kafka) {
  const addresses = kafka.servers.split(',').map((server) => server.split(':'))
  return new KafkaClient({
    servers: addresses.map(([host, port]) => ({ host, port: Number(port) })),
    clientId: 'bench',
    rack: '',
    connectTimeout: TIMEOUT_MS,
    requestTimeout: TIMEOUT_MS,
    outageTimeout: TIMEOUT_MS,
  })
}

export function markdownTable(titles, rows) {
  const lines = [titles, titles.map((_, i) => (i === 0 ? '---' : '---:')), ...rows]
  return lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n')
}

export function printTable(titles, rows) {
  console.log(markdownTable(titles, rows))
}
