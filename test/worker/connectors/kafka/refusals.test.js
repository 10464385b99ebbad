// Rows that a broker will not take, and a broker that takes them slowly.
import t from 'tap'
import { MemoryStore } from '#dist/coordinator/memory-store.js'
import { Connection } from '#dist/shared/kafka/connection.js'
import { SkippedRows } from '#dist/worker/operators/skipped-rows.js'
import { needsKafka, startKafka } from '../../../lab/kafka.js'
import { eventually } from '../../../lab/servers.js'
import { embedded, files } from '../../../support/embedded.js'
import { folderWith } from '../../../support/folders.js'
import { ID, idsIn, NAME, newFiles, openSink, range, sorted, tableOf } from './harness.js'

const HOUR = 3_600_000

t.test('the Kafka sink', needsKafka, async (t) => {
  const kafka = await startKafka(t, {
    properties: { 'transaction.abort.timed.out.transaction.cleanup.interval.ms': 200 },
  })
  const settled = (topic, count) =>
    eventually(async () => {
      const records = await kafka.consume(topic)
      return records.length >= count && records
    }, 20_000)
  const on = (
    topic,
    guarantee = 'exactly-once',
  ) => `WITH ('connector' = 'kafka', 'topic' = '${topic}', 'format' = 'json',
    'properties.bootstrap.servers' = '${kafka.servers}', 'sink.delivery-guarantee' = '${guarantee}')`

  /** The broker then answers as it does to a user without DescribeConfigs. */
  function hideSettings(t) {
    const { call } = Connection.prototype
    Connection.prototype.call = function (api, ...rest) {
      return api === 'DescribeConfigs' ? Promise.reject(new Error('Not allowed')) : call.call(this, api, ...rest)
    }
    t.teardown(() => (Connection.prototype.call = call))
  }

  for (const guarantee of ['exactly-once', 'at-least-once'])
    for (const settings of ['shown', 'hidden'])
      await t.test(
        `names a refused row, and goes on when the hint is followed: ${guarantee}, settings ${settings}`,
        async (t) => {
          const topic = `${guarantee}-${settings}`
          await kafka.createTopic(topic, 2, { 'message.timestamp.after.max.ms': HOUR, 'max.message.bytes': 20_000 })
          await kafka.createTopic(`${topic}-rejects`)
          if (settings === 'hidden') hideSettings(t)
          const readings = range(0, 100).map((id) => ({
            id,
            note: 'x'.repeat(id === 70 ? 30_000 : 1),
            ms: Date.now() + (id === 30 ? 24 * HOUR : 0),
          }))
          const sql = await embedded(t, folderWith(t, { readings }), { parallelism: 1 })
          const insert = 'INSERT INTO copied SELECT id, note, TO_TIMESTAMP_LTZ(ms, 3) FROM readings'
          await sql.run(`SET 'table.dml-sync' = 'true'; CREATE TABLE readings (id INT, note STRING, ms BIGINT) ${files('readings')};
          CREATE TABLE copied (id INT, note STRING, ts TIMESTAMP_LTZ(3) METADATA FROM 'timestamp') ${on(topic, guarantee)};
          CREATE TABLE rejects (reason STRING) ${on(`${topic}-rejects`)}`)
          const error = await sql.run(insert).catch((thrown) => thrown)
          t.match(error, { message: /The row: .*(id=|"id":)(30|70)/, hint: /'sink.bad-rows' = 'skip'/ })
          await kafka.produce(
            topic,
            [0, 1].map((partition) => ({ partition, value: '{"id":-1}' })),
          )
          t.equal(
            (await settled(topic, 2)).filter(({ value }) => value === '{"id":-1}').length,
            2,
            'no open transaction hides other writers',
          )

          await sql.run(`ALTER TABLE copied SET ('sink.bad-rows.table' = 'rejects'); ${insert}`)
          const good = range(0, 100).filter((id) => id !== 30 && id !== 70)
          const written = sorted(idsIn(await settled(topic, 100))).slice(2)
          t.same(guarantee === 'exactly-once' ? written : [...new Set(written)], good)
          const reasons = (await settled(`${topic}-rejects`, 2)).map(
            ({ value }) => /(?:id=|"id":)(\d+)/.exec(JSON.parse(value).reason)[1],
          )
          t.same(reasons.sort(), ['30', '70'])
        },
      )

  await t.test('keeps the refused records of all transactions of a commit that a crash splits', async (t) => {
    await kafka.createTopic('split', 1, { 'message.timestamp.after.max.ms': HOUR })
    hideSettings(t)
    const spec = tableOf(kafka.servers, 'split', { 'sink.delivery-guarantee': 'exactly-once' }, { fields: [ID, NAME] })
    const [store, staging] = [new MemoryStore(), newFiles()]
    const open = (skipped, more) =>
      openSink(t, spec, {
        metadata: ['timestamp'],
        files: staging,
        skipsBadRows: true,
        rejectStaged: (...call) => skipped.committing(...call),
        ...more,
      })
    const sink = await open(new SkippedRows(store, 'state', 'sink'))
    const row = (id) => [id, 'x'.repeat(100), Date.now() + (id % 10 === 0 ? 24 * HOUR : 0)]
    // Ten small files stand for one large epoch. A transaction takes eight at most.
    const staged = { files: [], task: 0 }
    for (const piece of range(0, 10)) {
      await sink.write({ rows: range(10 * piece, 10 * piece + 10).map(row), kinds: null })
      const { files, details } = await sink.prepare(1)
      Object.assign(staged, { files: [...staged.files, ...files], details })
    }
    const { read } = staging
    staging.read = (file) => (file === staged.files[9] ? Promise.reject(new Error('crash')) : read.call(staging, file))
    await t.rejects(sink.commit(1, staged), /crash/)
    staging.read = read
    t.ok((await settled('split', 1)).length < 90, 'a part was committed')

    for (const attempt of ['first', 'second']) {
      const skipped = new SkippedRows(store, 'state', 'sink')
      await open(skipped, { restored: { epoch: 1, staged: [staged], rewound: false } })
      await skipped.recover(1, [0])
      const refused = skipped.take().map(({ bytes }) => JSON.parse(JSON.parse(bytes).value).id)
      t.same(
        sorted(refused),
        range(0, 10).map((piece) => 10 * piece),
        `after the ${attempt} recovery`,
      )
    }
    t.same(
      idsIn(await settled('split', 90)),
      range(0, 100).filter((id) => id % 10 !== 0),
    )
    await new SkippedRows(store, 'state', 'sink').recover(2, [0])
    t.same(await store.list('state'), [], 'they go once a later checkpoint has them')
  })

  await t.test('gets on under a quota that lets no staged file through within the transaction timeout', async (t) => {
    await kafka.createTopic('slow')
    await kafka.limitProducer('limited', 250_000)
    const options = {
      'sink.delivery-guarantee': 'exactly-once',
      'properties.client.id': 'limited',
      'properties.transaction.timeout.ms': '3000',
    }
    const spec = tableOf(kafka.servers, 'slow', options, { fields: [ID, NAME] })
    const [store, warnings] = [newFiles(), []]
    const sink = await openSink(t, spec, { files: store, warn: (text) => warnings.push(text) })
    await sink.write({ rows: range(0, 4500).map((id) => [id, 'x'.repeat(1000)]), kinds: null })
    const staged = { ...(await sink.prepare(1)), task: 0 }
    // It is stopped while it waits for the quota, in the middle of a file. The next writer goes on from there.
    const first = sink.commit(1, staged).catch(() => {})
    await eventually(() => warnings.length > 0, 60_000)
    await sink.close()
    await first
    t.match(warnings, [/quota slows the output/])
    const before = (await settled('slow', 1)).length
    t.ok(before < 4500, `${before} rows were committed`)
    await openSink(t, spec, { files: store, restored: { epoch: 1, staged: [staged], rewound: false } })
    t.same(idsIn(await settled('slow', 4500)), range(0, 4500))
    t.equal((await kafka.consume('slow', { isolation: 'read_uncommitted' })).length, 4500, 'no transaction was aborted')
  })
})
