import { once } from 'node:events'
import { createServer, request as httpRequest } from 'node:http'
import t from 'tap'
import { OptionReader } from '#dist/shared/contract/options.js'
import { KafkaClient } from '#dist/shared/kafka/client.js'
import { readClientConfig } from '#dist/shared/kafka/config.js'
import { topicSettings } from '#dist/shared/kafka/topics.js'
import { needsKafka, startKafka } from '../../lab/kafka.js'
import { startRegistry } from '../../lab/registry.js'
import { eventually } from '../../lab/servers.js'
import { BOUNDED, embedded } from '../../support/embedded.js'
import { needsPython } from '../../lab/python.js'
import { peer } from '../../worker/formats/confluent-peer.js'
import { behaviours } from './behaviours.js'
import { protobufTopics } from './protobuf-topics.js'

const record = (fields) => ({ type: 'record', name: 'Reading', fields })

t.test('tables on Kafka', needsKafka, async (t) => {
  const [kafka, registry] = await Promise.all([startKafka(t), startRegistry(t)])
  const home = { kafka: kafka.servers, schemaRegistry: registry.url }
  const start = async (t, options = home) => {
    const sql = await embedded(t, '/', options)
    await sql.run(BOUNDED)
    return sql
  }
  const hasTopic = async (topic) => (await kafka.call('topics')).includes(topic)
  const register = (subject, schema) =>
    registry.call('POST', `/subjects/${subject}/versions`, { schema: JSON.stringify(schema) })
  const columns = async (sql, table) => (await sql.run(`DESCRIBE ${table}`)).map(([name, type]) => `${name} ${type}`)

  await behaviours(t, home)

  await t.test('Protobuf and Debezium', needsPython, (t) => protobufTopics(t, kafka, registry, start))

  await t.test('CREATE TABLE makes a topic and its subjects, and DROP TABLE deletes them', async (t) => {
    const sql = await start(t)
    await sql.run(`CREATE TABLE made (id INT PRIMARY KEY NOT ENFORCED, ts TIMESTAMP(3)) DISTRIBUTED INTO 3 BUCKETS;
      INSERT INTO made VALUES (1, TIMESTAMP '1970-01-01 00:00:01')`)
    const subjects = async () =>
      (await registry.call('GET', '/subjects')).filter((name) => name.startsWith('made')).sort()
    t.equal((await kafka.leaders('made')).length, 3)
    t.same(await subjects(), ['made-key', 'made-value'])

    const other = await start(t)
    t.same(await columns(other, 'made'), ['id INT', 'ts TIMESTAMP(3)'])
    t.match(await other.run('SHOW CREATE TABLE made'), [[/PRIMARY KEY \(`id`\)[^]*'upsert'/]])
    t.same(await other.run('SELECT * FROM made'), [[1, 1000]])

    await sql.run('DROP TABLE made')
    t.notOk(await hasTopic('made'))
    t.same(await subjects(), [])
    t.same(await sql.run("CREATE TABLE made (id STRING); INSERT INTO made VALUES ('a'); SELECT * FROM made"), [['a']])
  })

  await t.test('without a registry records are JSON, and a retraction is marked in a header', async (t) => {
    const sql = await start(t, { kafka: kafka.servers })
    await sql.run(`CREATE TABLE marks (n INT) DISTRIBUTED INTO 1 BUCKETS WITH ('changelog.mode' = 'retract')`)
    await kafka.produce('marks', ['{"n":1}', '{"n":2}', { value: '{"n":1}', headers: [['op', '\x03']] }])
    t.same(await sql.run('SELECT * FROM marks'), [[2]])
    await sql.run('CREATE TABLE remarks AS SELECT * FROM marks')
    const written = (await kafka.consume('remarks')).map(({ value, headers }) => [value, headers.flat().join()])
    t.same(written, [
      ['{"n":1}', ''],
      ['{"n":2}', ''],
      ['{"n":1}', 'op,\x03'],
    ])

    const other = await start(t, { kafka: kafka.servers })
    await other.run('CREATE TABLE remarks (n INT)')
    await t.rejects(other.run('SELECT * FROM remarks'), { message: /is an update or a deletion/, hint: /'retract'/ })
    await other.run("ALTER TABLE remarks SET ('changelog.mode' = 'retract')")
    t.same(await other.run('SELECT * FROM remarks'), [[2]])
  })

  await t.test('DROP TABLE leaves a topic that Millrace did not create', async (t) => {
    const sql = await start(t)
    await kafka.createTopic('theirs', 2)
    await kafka.produce('theirs', [{ key: 'k', value: '{"n":7}' }])
    t.ok((await sql.run('SHOW TABLES')).flat().includes('theirs'))
    await t.rejects(sql.run('SELECT * FROM thiers'), { hint: /theirs/ })
    t.same(await sql.run('SELECT CAST(`key` AS STRING), CAST(val AS STRING) FROM theirs'), [['k', '{"n":7}']])
    await t.rejects(sql.run('CREATE TABLE theirs AS SELECT 1 AS n'), /already exists, and has records/)
    t.same(await sql.run('DROP TABLE theirs; CREATE TABLE theirs (n INT); SELECT * FROM theirs'), [[7]])
    await sql.run('DROP TABLE theirs; CREATE TABLE usurped (n INT)')
    await kafka.deleteTopic('usurped')
    await eventually(() => kafka.createTopic('usurped').then(() => true))
    await t.rejects(sql.run('INSERT INTO usurped VALUES (1)'), /has been dropped/)
    await sql.run('DROP TABLE usurped')
    t.same([await hasTopic('theirs'), await hasTopic('usurped')], [true, true])
  })

  await t.test("upsert-kafka ends with the right record for each key that is not the query's", async (t) => {
    const sql = await start(t, { parallelism: 3 })
    await kafka.createTopic('by-count', 2)
    await sql.run(`SET 'execution.checkpointing.interval' = '100 ms';
      CREATE TABLE steps (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '3000',
        'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '1000');
      CREATE TABLE places (place BIGINT PRIMARY KEY NOT ENFORCED, walker INT) WITH ('connector' = 'upsert-kafka',
        'topic' = 'by-count', 'properties.bootstrap.servers' = '${kafka.servers}', 'key.format' = 'json', 'value.format' = 'json');
      INSERT INTO places SELECT COUNT(*) + n % 10, n % 10 FROM steps GROUP BY n % 10`)
    const last = new Map((await kafka.consume('by-count')).map(({ key, value }) => [key, JSON.parse(value)]))
    const expected = Array.from({ length: 10 }, (_, walker) => [100 + walker, walker])
    t.same([...last.values()].filter(Boolean).map(Object.values).sort(), expected)
    t.same(await sql.run("SELECT * FROM places /*+ OPTIONS('scan.bounded.mode' = 'latest-offset') */"), expected)
  })

  await t.test("Confluent's options reach the topic, the producer and the consumer", async (t) => {
    const sql = await start(t, { kafka: kafka.servers })
    await sql.run(`CREATE TABLE tuned (
        n INT, s STRING, raw_key BYTES METADATA FROM 'raw-key' VIRTUAL, raw_value BYTES METADATA FROM 'raw-value' VIRTUAL,
        stamped STRING METADATA FROM 'timestamp-type' VIRTUAL
      ) WITH ('kafka.compaction.time' = '90 s', 'kafka.message-timestamp-type' = 'log-append-time', 'kafka.max-message-size' = '10 kb');
      INSERT INTO tuned VALUES (1, 'a')`)
    const client = new KafkaClient(
      readClientConfig(new OptionReader({ 'properties.bootstrap.servers': kafka.servers }, 'test'), '/'),
    )
    t.teardown(() => client.close())
    t.same(await topicSettings(client, 'tuned', ['min.compaction.lag.ms']), { 'min.compaction.lag.ms': '90000' })
    t.same(await sql.run('SELECT raw_key, CAST(raw_value AS STRING), stamped FROM tuned'), [
      [null, '{"n":1,"s":"a"}', 'LogAppendTime'],
    ])

    // This record fits into the topic only if it is compressed.
    await sql.run(
      "ALTER TABLE tuned SET ('kafka.producer.compression.type' = 'gzip'); INSERT INTO tuned VALUES (2, REPEAT('a', 50000))",
    )
    const aborted = kafka.transactional('tuned-aborted')
    await aborted.produce('tuned', ['{"n":3}'])
    await aborted.abort()
    t.same(await sql.run('SELECT n FROM tuned'), [[1], [2]])
    await sql.run("ALTER TABLE tuned SET ('kafka.consumer.isolation-level' = 'read-uncommitted')")
    t.same(await sql.run('SELECT n FROM tuned'), [[1], [2], [3]])
  })

  await t.test("a schema context is a path under the registry's URL, for the key and the value apart", async (t) => {
    // Apicurio has no contexts. This stands in front of it, and notes which one each request names.
    const requests = []
    const front = createServer((request, response) => {
      const [, context = '.', path] = /^(?:\/contexts\/([^/]+))?(.*)$/.exec(request.url)
      requests.push(`${context} ${request.method} ${path}`)
      const forwarded = httpRequest(
        registry.url + path,
        { method: request.method, headers: request.headers },
        (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers)),
      )
      request.pipe(forwarded)
    })
    await once(front.listen(0, '127.0.0.1'), 'listening')
    t.teardown(() => front.close())
    const options = { kafka: kafka.servers, schemaRegistry: `http://127.0.0.1:${front.address().port}` }
    const contextsOf = (pattern) =>
      [...new Set(requests.filter((each) => pattern.test(each)).map((each) => each.split(' ')[0]))].sort()
    const sql = await start(t, options)
    await sql.run(`CREATE TABLE scoped (id INT PRIMARY KEY NOT ENFORCED, s STRING)
      WITH ('key.avro-registry.schema-context' = '.keys', 'value.avro-registry.schema-context' = '.dev');
      INSERT INTO scoped VALUES (1, 'a')`)
    t.same(await sql.run('SELECT * FROM scoped'), [[1, 'a']])
    t.same(
      [contextsOf(/scoped-key/), contextsOf(/scoped-value/), contextsOf(/schemas\/ids/)],
      [['.keys'], ['.dev'], ['.dev', '.keys']],
    )
    await t.rejects(sql.run("ALTER TABLE scoped SET ('value.avro-registry.schema-context' = '.prod')"), /cannot change/)

    const other = await start(t, options)
    await other.run("ALTER TABLE scoped SET ('value.avro-registry.schema-context' = '.dev')")
    requests.length = 0
    t.same(await other.run('SELECT s FROM scoped'), [['a']])
    await sql.run('DROP TABLE scoped')
    t.same([contextsOf(/scoped-value/), contextsOf(/DELETE/)], [['.dev'], ['.dev', '.keys']])
  })

  await t.test('tables of one name in two databases have two topics', async (t) => {
    const sql = await start(t)
    await sql.run('CREATE DATABASE b; CREATE TABLE twin AS SELECT 1 AS n; CREATE TABLE b.twin AS SELECT 2 AS n')
    t.same(await sql.run('SELECT * FROM twin, b.twin AS other'), [[1, 2]])
    t.ok(await hasTopic('default_catalog.b.twin'))
  })

  await t.test("a topic's key gives columns too, and the primary key if the topic is compacted", async (t) => {
    const sql = await start(t)
    await kafka.createTopic('lone', 1, { 'cleanup.policy': 'compact' })
    await kafka.createTopic('clash')
    await register('lone-key', { type: 'string' })
    await register('clash-key', record([{ name: 'id', type: 'string' }]))
    for (const topic of ['lone', 'clash']) await register(`${topic}-value`, record([{ name: 'id', type: 'long' }]))
    t.same(await columns(sql, 'clash'), ['key_id STRING', 'id BIGINT'])
    for (const topic of ['lone', 'clash'])
      await sql.run(`INSERT INTO ${topic} VALUES ('a', 1); INSERT INTO ${topic} VALUES ('a', 2)`)
    t.same(await sql.run('SELECT `key`, id FROM lone'), [['a', 2]])
    t.same(await sql.run('CREATE VIEW over_it AS SELECT * FROM clash; SELECT * FROM over_it'), [
      ['a', 1],
      ['a', 2],
    ])
    t.equal((await sql.run("ALTER TABLE lone SET ('changelog.mode' = 'append'); SELECT * FROM lone")).length, 2)
  })

  await t.test(
    "Confluent's client and Millrace read each other's records across a schema change",
    needsPython,
    async (t) => {
      const sql = await start(t)
      const where = (topic) => ({ servers: kafka.servers, registry: registry.url, topic })
      const older = [
        { name: 'id', type: 'long' },
        { name: 'cost', type: { type: 'bytes', logicalType: 'decimal', precision: 6, scale: 2 } },
      ]
      const newer = [...older, { name: 'unit', type: 'string', default: 'kg' }]
      await kafka.createTopic('evolving')
      await peer('produce', {
        ...where('evolving'),
        schema: record(older),
        records: ["dict(id=1, cost=Decimal('1.50'))"],
      })
      await sql.run('ALTER TABLE evolving ADD next_id AS id + 1')
      t.same(await columns(sql, 'evolving'), ['key BYTES', 'id BIGINT', 'cost DECIMAL(6, 2)', 'next_id BIGINT'])
      const second = "dict(id=2, cost=Decimal('2.00'), unit='g')"
      await peer('produce', { ...where('evolving'), schema: record(newer), records: [second] })
      await sql.run("INSERT INTO evolving (id, cost, unit) VALUES (3, 0.25, 't')")
      t.same(await sql.run('SELECT next_id, CAST(cost AS STRING), unit FROM evolving'), [
        [2, '1.50', 'kg'],
        [3, '2.00', 'g'],
        [4, '0.25', 't'],
      ])
      const all = ["dict(id=1, cost=Decimal('1.50'))", second, "dict(id=3, cost=Decimal('0.25'), unit='t')"]
      t.same(await peer('consume', { ...where('evolving'), records: all }), [])

      await sql.run('CREATE TABLE ours AS SELECT id, unit FROM evolving WHERE id = 3')
      t.same(await peer('consume', { ...where('ours'), records: ["dict(id=3, unit='t')"] }), [])

      await kafka.createTopic('described')
      const schema = {
        $schema: 'http://json-schema.org/draft-07/schema#',
        title: 'A',
        type: 'object',
        properties: { n: { type: 'integer' } },
      }
      await peer('produce', { ...where('described'), json: true, schema, records: ['dict(n=5)'] })
      t.same(await sql.run('SELECT n + 1 FROM described'), [[6]])
    },
  )
})
