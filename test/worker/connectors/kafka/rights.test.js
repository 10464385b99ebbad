// A user who may read and write topics, and may not see their settings.
import { writeFileSync } from 'node:fs'
import t from 'tap'
import { needsKafka, startKafka } from '../../../lab/kafka.js'
import { eventually } from '../../../lab/servers.js'
import { BOUNDED, embedded } from '../../../support/embedded.js'
import { ID, idsIn, inserts, NAME, newFiles, openSink, range, readAll, sorted, tableOf, writeEpoch } from './harness.js'

const MODULE = 'org.apache.kafka.common.security.plain.PlainLoginModule'
const LOGIN = {
  'security.protocol': 'SASL_PLAINTEXT',
  'sasl.mechanism': 'PLAIN',
  'sasl.jaas.config': `${MODULE} required username="ann" password="planted";`,
}
const EXACT = { 'sink.delivery-guarantee': 'exactly-once' }

t.test("with an ordinary user's rights, on a broker that takes small requests", needsKafka, async (t) => {
  const kafka = await startKafka(t, {
    listeners: ['SASL_PLAINTEXT'],
    properties: {
      'sasl.enabled.mechanisms': 'PLAIN',
      'listener.name.sasl_plaintext.plain.sasl.jaas.config': `${MODULE} required user_ann="planted";`,
      'authorizer.class.name': 'org.apache.kafka.metadata.authorizer.StandardAuthorizer',
      'super.users': 'User:ANONYMOUS',
      'socket.request.max.bytes': 2_500_000,
      'auto.create.topics.enable': true,
    },
  })
  for (const grant of ['topic read', 'topic write', 'topic create', 'group read', 'transactional_id write']) {
    const [resource, operation] = grant.split(' ')
    await kafka.call('allow', { user: 'ann', name: '*', resource, operation })
  }
  const servers = kafka.serversOf('SASL_PLAINTEXT')
  const login = Object.fromEntries(Object.entries(LOGIN).map(([name, value]) => [`properties.${name}`, value]))
  const table = (topic, options) => tableOf(servers, topic, { ...login, ...options }, { fields: [ID, NAME] })
  const rows = (count, bytes) => ({ rows: range(0, count).map((id) => [id, 'x'.repeat(bytes)]), kinds: null })
  const settled = (topic, count) =>
    eventually(async () => {
      const records = await kafka.consume(topic)
      return records.length >= count && records
    })

  await t.test('a batch that the topic refuses is split, with its keys, headers and timestamps', async (t) => {
    for (const [topic, codec] of [
      ['at-least-once', 'lz4'],
      ['exactly-once', 'none'],
    ]) {
      await kafka.createTopic(topic, 1, { 'max.message.bytes': 10_000 })
      const options = {
        'sink.delivery-guarantee': topic,
        'properties.compression.type': codec,
        'key.format': 'json',
        'key.fields': 'id',
      }
      const sink = await openSink(t, table(topic, options), { metadata: ['timestamp', 'headers'] })
      const ids = range(0, 3000)
      await writeEpoch(sink, 1, {
        rows: ids.map((id) => [id, 'x', 5000 - id, [['h', Buffer.from(`${id}`)]]]),
        kinds: null,
      })
      const found = (await settled(topic, 3000)).map(({ key, value, timestamp, headers }) => [
        key,
        value,
        timestamp,
        headers,
      ])
      t.equal(found.join(), ids.map((id) => [`{"id":${id}}`, `{"id":${id},"name":"x"}`, 5000 - id, 'h', id]).join())
    }
  })

  await t.test('so is one that a checkpoint holds', async (t) => {
    await kafka.createTopic('staged', 1, { 'max.message.bytes': 100_000 })
    const files = newFiles()
    const sink = await openSink(t, table('staged', EXACT), { files })
    await sink.write(rows(3000, 120))
    const staged = [{ ...(await sink.prepare(1)), task: 0 }]
    await openSink(t, table('staged', EXACT), { files, restored: { epoch: 1, staged, rewound: false } })
    t.equal(idsIn(await settled('staged', 3000)).join(), range(0, 3000).join())
  })

  await t.test('a large row is written where the topic allows it', async (t) => {
    await kafka.createTopic('roomy', 1, { 'max.message.bytes': 5_000_000 })
    const write = async (options) => writeEpoch(await openSink(t, table('roomy', options)), 1, rows(1, 2_000_000))
    await write({})
    await t.rejects(write(EXACT), { code: 'limit-exceeded', message: /does not show/, hint: /max.request.size/ })
    await write({ ...EXACT, 'properties.max.request.size': '2100000' })
    t.equal((await settled('roomy', 2)).length, 2)
    await t.rejects(write({ 'properties.max.request.size': '1000000' }), /max.request.size' is 1000000/)
  })

  await t.test('rows for many partitions go in requests that the broker takes', async (t) => {
    await kafka.createTopic('wide', 8)
    const options = { ...EXACT, 'sink.partitioner': 'round-robin', 'properties.delivery.timeout.ms': '10000' }
    await writeEpoch(await openSink(t, table('wide', options)), 1, rows(3000, 1000))
    t.equal(sorted(idsIn(await settled('wide', 3000))).join(), range(0, 3000).join())
  })

  await t.test('a topic is made on demand, and the longest request timeout works', async (t) => {
    const spec = tableOf(servers, 'fresh', { ...login, 'properties.request.timeout.ms': '2147483647' })
    await writeEpoch(await openSink(t, spec), 1, inserts([1]))
    t.same((await readAll(t, spec)).ids(), [1])
  })

  await t.test(
    'a topic that may be compacted is read as inserts only with a warning, whose advice works',
    async (t) => {
      await kafka.createTopic('compacted', 1, { 'cleanup.policy': 'compact' })
      await kafka.produce(
        'compacted',
        [
          ['a', '1'],
          ['a', '2'],
          ['b', '1'],
          ['c', '1'],
          ['c', null],
        ].map(([key, value]) => ({ key, value })),
      )
      const kafkaConfig = `${t.testdir()}/client.properties`
      writeFileSync(
        kafkaConfig,
        Object.entries(LOGIN)
          .map((entry) => entry.join('='))
          .join('\n'),
      )
      const sql = await embedded(t, '/', { kafka: servers, kafkaConfig })
      t.same(await sql.run(`${BOUNDED} SELECT COUNT(*) FROM compacted`), [[5]])
      const [advice] = /ALTER TABLE .*?'upsert'\)/.exec(sql.notices.splice(0).join())
      t.same(await sql.run(`${advice}; SELECT COUNT(*) FROM compacted`), [[2]])
      t.notMatch(sql.notices.join(), /DescribeConfigs/)
    },
  )
})
