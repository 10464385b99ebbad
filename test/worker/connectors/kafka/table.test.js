import t from 'tap'
import { loadCodec } from '#dist/worker/encoding/compression.js'
import { RecordReader } from '#dist/worker/connectors/kafka/data-path/record-reader.js'
import { BatchWriter, stampBatch } from '#dist/worker/connectors/kafka/data-path/record-writer.js'
import { RecordDecoder } from '#dist/worker/connectors/kafka/record-decoder.js'
import { RecordError } from '#dist/worker/formats/format.js'
import { describe, ID, NAME, tableOf, UPSERT } from './harness.js'

const table = (options, primaryKey) => tableOf('127.0.0.1:9092', 'orders', options, { fields: [ID, NAME], primaryKey })

t.test('a table says what it can do', async (t) => {
  t.match(describe(table()).source(), { changelog: 'append', bounded: true })
  t.match(describe(table({ 'scan.bounded.mode': undefined, format: 'debezium-json' }, ['id'])).source(), {
    changelog: 'retract',
    bounded: false,
  })
  const upsert = describe(table(UPSERT, ['id']))
  t.same([upsert.source().changelog, upsert.sink().accepts], ['upsert', 'upsert'])
  t.equal(describe(table({ 'scan.startup.mode': undefined })).sink().accepts, 'append', 'a sink needs no group')
  t.equal(describe(table({ 'scan.startup.mode': undefined })).source().changelog, 'append', 'nor does a source')
})

t.test('a mistake in the options is named', async (t) => {
  const key = { 'key.format': 'json', 'key.fields': 'id' }
  const cases = [
    [{ topic: undefined }, /'topic' is required/],
    [{ topic: 'a,b' }, /'a,b' is not the name of a topic/],
    [{ 'topic-pattern': 'a.*' }, /cannot be used with 'topic'/],
    [{ topic: undefined, 'topic-pattern': 'a)(' }, /a regular expression/],
    [{ 'properties.bootstrap.servers': 'localhost' }, /HOST:PORT/],
    [{ 'properties.bootstrap.servers': undefined }, /'properties.bootstrap.servers' is required/],
    [{ 'properties.security.protocol': 'SASL_SSL' }, /'properties.sasl.mechanism' is required/],
    [{ 'properties.sasl.mechanism': 'GSSAPI' }, /GSSAPI.*expected one of 'PLAIN'/],
    [{ format: undefined }, /'format' is required/],
    [{ 'value.format': 'json' }, /cannot be used with 'value.format'/],
    [{ 'scan.startup.mod': 'x' }, /Unknown option 'scan.startup.mod'/],
    [{ 'scan.startup.mode': 'group-offsets' }, /'properties.group.id' is required/],
    [{ 'scan.bounded.mode': 'timestamp' }, /'scan.bounded.timestamp-millis' is required/],
    [{ 'scan.startup.specific-offsets': '0:42' }, /partition:0,offset:42/],
    [{ 'key.format': 'json' }, /'key.fields' is required/],
    [{ 'key.fields': 'id' }, /'key.format' is required/],
    [{ ...key, 'key.fields': 'nme' }, /no physical column 'nme'/],
    [{ ...key, 'key.format': 'canal-json' }, /describes changes/],
    [{ ...key, 'key.fields-prefix': 'k_' }, /EXCEPT_KEY/],
    [{ ...key, 'sink.partitioner': 'round-robin' }, /one key over many partitions/],
    [UPSERT, /needs a primary key/],
    [{}, /cannot have a primary key/, ['id']],
    [{ ...UPSERT, 'scan.startup.mode': 'latest-offset' }, /Unknown option 'scan.startup.mode'/, ['id']],
  ]
  for (const [options, message, primaryKey] of cases)
    t.throws(() => describe(table(options, primaryKey)).source(), { code: 'invalid-option', message })
})

t.test("a setting of Java's client that means nothing here is a warning", async (t) => {
  const warnings = []
  describe(table({ 'properties.max.poll.records': '5', 'properties.acks': 'all' }), (text) => warnings.push(text))
  t.match(warnings, [/'properties.max.poll.records'.* no effect/, /'properties.acks'/])
})

t.test('a format may fetch something before a record, or fail to', async (t) => {
  const writer = new BatchWriter()
  for (const id of [1, 2, 3, 4])
    writer.append({ bytes: Buffer.of(id), keyLength: -1, valueLength: 1, timestamp: 0, headers: null })
  const records = Buffer.concat(
    stampBatch(writer.take(await loadCodec('none')), { producerId: '1', producerEpoch: 0, sequence: 0 }),
  )
  const reader = await RecordReader.open({ topic: 'a', partition: 0, records, aborted: [] }, 0)
  const outcomes = { 2: () => Promise.resolve(), 3: () => Promise.reject(new RecordError('no such schema')) }
  const decoder = async () => ({
    prepare: (bytes, start) => outcomes[bytes[start]]?.(),
    decode: (bytes, start, _end, out) => out.add([bytes[start]], 0),
  })
  const rejected = []
  const decoding = await RecordDecoder.open(
    { options: {}, value: { format: { decoder }, columns: ['id'], prefix: '' } },
    { fields: [ID], metadata: [] },
    { reject: ({ place }) => rejected.push(place) },
  )
  const steps = []
  for (let more = true; more !== false; more = await more) {
    more = decoding.decode(reader, 100)
    steps.push([decoding.rows.take().rows.flat(), reader.position])
  }
  t.same(steps, [
    [[1], 1],
    [[2], 2],
    [[4], 4],
  ])
  t.same(rejected, ['a-0@2'])
})
