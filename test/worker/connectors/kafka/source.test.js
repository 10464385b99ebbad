import { statSync, truncateSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { BIGINT, BYTES, INT, notNull, STRING } from '#dist/shared/types/sql-type.js'
import { needsKafka, startKafka } from '../../../lab/kafka.js'
import { eventually } from '../../../lab/servers.js'
import {
  ID,
  idRecords,
  idsIn,
  NAME,
  openSource,
  range,
  readAll,
  sorted,
  tableOf,
  UNBOUNDED,
  UPSERT,
} from './harness.js'
import { testInference } from './inference.js'

t.test('the Kafka source', needsKafka, async (t) => {
  const kafka = await startKafka(t)
  await testInference(t, kafka)
  const table = (...rest) => tableOf(kafka.servers, ...rest)
  const ids = async (t, topic, options, context) => (await readAll(t, table(topic, options), context)).ids()
  const fill = async (topic, count, partitions = 1) => {
    await kafka.createTopic(topic, partitions)
    const record = (id) => ({ ...idRecords([id])[0], partition: id % partitions, timestamp: 1000 * id })
    await kafka.produce(topic, range(0, count).map(record))
  }
  await fill('ten', 10)

  await t.test("reads each of Java's codecs, in batches of several MB", async (t) => {
    await kafka.createTopic('codecs', 1, { 'max.message.bytes': 1 << 24 })
    const name = 'é'.repeat(500)
    for (const [index, codec] of ['none', 'gzip', 'snappy', 'lz4', 'zstd'].entries()) {
      const records = range(2500 * index, 2500 * (index + 1)).map((id) => JSON.stringify({ id, name }))
      const large = { 'batch.size': 1 << 22, 'max.request.size': 1 << 23, 'linger.ms': 10_000 }
      await kafka.produce('codecs', records, { 'compression.type': codec, ...large })
    }
    const { rows, events } = await readAll(t, table('codecs', {}, { fields: [ID, NAME] }))
    t.equal(rows.length, 12_500)
    t.ok(rows.every((row, i) => row[0] === i && row[1] === name))
    t.same(
      events.slice(0, 2).map(({ batch, backlog }) => [batch.rows.length, backlog]),
      [
        [1000, 11_500],
        [1000, 10_500],
      ],
    )
  })

  await t.test('bytes stay as they were while later fetches use the same memory', async (t) => {
    await kafka.createTopic('bytes', 1)
    const records = range(0, 600).map((id) => `${id}`.padEnd(20_000, '.'))
    await kafka.produce('bytes', records)
    const options = { format: 'raw', 'properties.fetch.max.bytes': '500000' }
    const { rows } = await readAll(t, table('bytes', options, { fields: [{ name: 'body', type: BYTES }] }))
    t.ok(records.every((record, i) => `${rows[i][0]}` === record))
  })

  await t.test('starts and ends where each mode says', async (t) => {
    await kafka.commit('g', 'ten', 0, 4)
    const group = { 'properties.group.id': 'g' }
    const stranger = { 'scan.startup.mode': undefined, 'properties.group.id': 'new' }
    const at = (edge, mode, extra) => ({ [`scan.${edge}.mode`]: mode, ...extra })
    const time = (edge, millis) => at(edge, 'timestamp', { [`scan.${edge}.timestamp-millis`]: millis })
    const exact = (edge, text) => at(edge, 'specific-offsets', { [`scan.${edge}.specific-offsets`]: text })
    const cases = [
      [{}, range(0, 10)],
      [at('startup', 'latest-offset'), []],
      [at('startup', undefined, group), range(4, 10)],
      [{ ...stranger, 'properties.auto.offset.reset': 'earliest' }, range(0, 10)],
      [{ ...stranger, 'properties.auto.offset.reset': 'latest' }, []],
      [time('startup', '6500'), range(7, 10)],
      [time('startup', '99000'), []],
      [exact('startup', 'partition:0,offset:8'), [8, 9]],
      [at('bounded', 'group-offsets', group), range(0, 4)],
      [time('bounded', '3000'), range(0, 3)],
      [time('bounded', '99000'), range(0, 10)],
      [exact('bounded', 'partition:0,offset:2'), [0, 1]],
    ]
    for (const [options, expected] of cases) t.same(await ids(t, 'ten', options), expected, JSON.stringify(options))
    await t.rejects(ids(t, 'ten', stranger), { code: 'not-found', message: /'new' has no offset for ten-0/ })
    await t.rejects(ids(t, 'ten', exact('startup', 'partition:1,offset:0')), { code: 'invalid-option' })
  })

  await t.test('keeps its bounded end across a restart at another parallelism', async (t) => {
    await fill('bounded', 30, 3)
    const first = await (await openSource(t, table('bounded'), { batchRows: 4 })).untilRows(8)
    await kafka.produce('bounded', idRecords([99]))
    await kafka.addPartitions('bounded', 4)
    const rest = [0, 1].map((task) => ids(t, 'bounded', {}, { task, parallelism: 2, positions: first.positions }))
    t.same(sorted([...first.ids(), ...(await Promise.all(rest)).flat()]), range(0, 30))
  })

  await t.test("sees what Java's consumer sees of interleaved, aborted and open transactions", async (t) => {
    await kafka.createTopic('txn')
    const producers = ['a', 'b', 'c'].map((id) => kafka.transactional(id))
    let next = 0
    for (const step of 'a b c a A- b B+ a C- b a A+ B- c C+ a b B+'.split(' ')) {
      const producer = producers['abc'.indexOf(step[0].toLowerCase())]
      if (step.length === 1) await producer.produce('txn', idRecords([next++], { key: Buffer.alloc(4) }))
      else await (step[1] === '+' ? producer.commit() : producer.abort())
    }
    const committed = [1, 4, 5, 7, 8]
    await eventually(async () => (await kafka.consume('txn')).length === committed.length)
    t.same(idsIn(await kafka.consume('txn')), committed)
    t.same(await ids(t, 'txn'), committed)
    t.same(await ids(t, 'txn', { 'properties.max.partition.fetch.bytes': '1' }), committed)
    t.same(await ids(t, 'txn', { 'properties.isolation.level': 'read_uncommitted' }), range(0, next))
    const live = await (await openSource(t, table('txn', UNBOUNDED))).untilRows(5)
    t.ok(live.events.at(-1).backlog > 0, 'an open transaction is a backlog')
    await producers[0].commit()
    t.same((await live.untilRows(7)).ids(), [...committed, 9, 10])
  })

  await t.test('gives keys, headers and every metadata column', async (t) => {
    await kafka.createTopic('meta', 2)
    const headers = [
      ['a', 'old'],
      ['b', null],
      ['a', 'é'],
    ]
    await kafka.produce('meta', [
      { partition: 1, timestamp: 1_700_000_000_000, key: '{"id":7}', value: '{"id":1,"name":"x"}', headers },
      { partition: 1, timestamp: 5, key: '{"id":8}', value: null },
      { partition: 1, timestamp: 6, value: '{"id":2}' },
    ])
    const key = {
      'key.format': 'json',
      'key.fields': 'k_id',
      'key.fields-prefix': 'k_',
      'value.fields-include': 'EXCEPT_KEY',
    }
    const fields = [ID, { name: 'k_id', type: BIGINT }, NAME]
    const metadata = ['offset', 'topic', 'partition', 'timestamp', 'timestamp-type', 'leader-epoch', 'headers']
    const { rows } = await readAll(t, table('meta', key, { fields }), { metadata, fields: fields.slice(1) })
    t.strictSame(rows, [
      [
        7,
        'x',
        0,
        'meta',
        1,
        1_700_000_000_000,
        'CreateTime',
        0,
        [
          ['a', Buffer.from('é')],
          ['b', null],
        ],
      ],
      [null, null, 2, 'meta', 1, 6, 'CreateTime', 0, []],
    ])
    await kafka.createTopic('stamped', 1, { 'message.timestamp.type': 'LogAppendTime' })
    await kafka.produce(
      'stamped',
      [1, 2].flatMap((id) => idRecords([id], { timestamp: id })),
    )
    const stamped = await readAll(t, table('stamped'), { fields: [], metadata: ['timestamp', 'timestamp-type'] })
    t.same(
      stamped.rows,
      (await kafka.consume('stamped')).map(({ timestamp }) => [timestamp, 'LogAppendTime']),
    )
  })

  await t.test('reads an upsert topic, with tombstones as deletes', async (t) => {
    await kafka.createTopic('upserts')
    await kafka.produce('upserts', [
      { key: '{"id":1}', value: '{"id":1,"name":"a"}' },
      { key: '{"id":1}', value: null },
    ])
    for (const include of ['ALL', 'EXCEPT_KEY']) {
      const options = { ...UPSERT, 'value.fields-include': include }
      const source = await readAll(t, table('upserts', options, { fields: [NAME, ID], primaryKey: ['id'] }))
      t.strictSame(
        [source.kinds, source.rows],
        [
          ['+I', '-D'],
          [
            ['a', 1],
            [null, 1],
          ],
        ],
      )
    }
  })

  await t.test('passes on the changes and the metadata of a change log format', async (t) => {
    await kafka.createTopic('changes')
    await kafka.produce('changes', ['{"op":"u","before":{"id":1},"after":{"id":2},"source":{"table":"x"}}'])
    const metadata = ['offset', 'value.source.table']
    const { kinds, rows } = await readAll(t, table('changes', { format: 'debezium-json' }), { metadata })
    t.strictSame(
      [kinds, rows],
      [
        ['-U', '+U'],
        [
          [1, 0, 'x'],
          [2, 0, 'x'],
        ],
      ],
    )
  })

  await t.test('names the place and field of a bad record, and goes on if it is skipped', async (t) => {
    await kafka.createTopic('bad')
    await kafka.produce('bad', ['{"id":1}', '{"id":"x"}', { key: '{', value: '{"id":2}' }, '{"id":3}'])
    await t.rejects(ids(t, 'bad'), { code: 'bad-record', message: /topic bad, partition 0, offset 1, field id/ })
    const key = { 'key.format': 'json', 'key.fields': 'k', 'value.fields-include': 'EXCEPT_KEY' }
    const rejected = []
    const reject = ({ place, bytes }) => rejected.push([place, `${bytes}`])
    const source = await readAll(t, table('bad', key, { fields: [ID, { name: 'k', type: STRING }] }), { reject })
    t.same(source.ids(), [1, 3])
    t.same(rejected, [
      ['bad-0@1', '{"id":"x"}'],
      ['bad-0@2', '{'],
    ])
  })

  await t.test('finds new partitions and topics, and reads them from their start', async (t) => {
    await fill('grow.a', 2)
    const options = { ...UNBOUNDED, 'topic-pattern': 'grow\\.[a-z]', 'scan.startup.mode': 'latest-offset' }
    const source = await openSource(
      t,
      table(undefined, { ...options, 'scan.topic-partition-discovery.interval': '50ms' }),
    )
    const before = new Map(source.positions)
    await kafka.addPartitions('grow.a', 2)
    await kafka.produce('grow.a', idRecords([10], { partition: 1 }))
    await fill('grow.other', 3)
    await fill('grow.b', 1)
    t.same(sorted((await source.untilRows(2)).ids()), [0, 10])
    t.same([...source.positions.keys()].sort(), ['grow.a-0', 'grow.a-1', 'grow.b-0'])
    const restarted = await openSource(t, table(undefined, options), { positions: before })
    t.same(sorted((await restarted.untilRows(2)).ids()), [0, 10])
    t.same(sorted(await ids(t, 'grow.a;grow.b')), [0, 0, 1, 10])
  })

  await t.test('holds a paused partition back, and keeps saying that another is caught up', async (t) => {
    await fill('pause', 20, 2)
    const options = { ...UNBOUNDED, 'properties.fetch.max.wait.ms': '50' }
    const source = await (await openSource(t, table('pause', options), { batchRows: 2 })).untilRows(4)
    source.reader.setPaused('pause-1', true)
    await source.until(() => source.events.filter(({ batch }) => batch.rows.length === 0).length === 3)
    t.match(source.events.at(-1), { split: 'pause-0', backlog: 0 })
    t.equal(source.rows.length, 12)
    source.reader.setPaused('pause-1', false)
    t.same(sorted((await source.untilRows(20)).ids()), range(0, 20))
  })

  await t.test('reads the partition that is behind in event time, however dense each is', async (t) => {
    await kafka.createTopic('uneven', 2)
    const partitionOf = (id) => Number(id % 10 === 0)
    await kafka.produce(
      'uneven',
      range(0, 1000).map((id) => ({ ...idRecords([id])[0], partition: partitionOf(id) })),
    )
    // An id stands for its record's time.
    const watermarkOf = (split) => source.ids().findLast((id) => split === `uneven-${partitionOf(id)}`) ?? -Infinity
    const source = await openSource(t, table('uneven'), { batchRows: 5, watermarkOf })
    const read = (await source.until()).ids()
    t.same(sorted(read), range(0, 1000))
    const furthest = Math.max(...read.map((id, place) => Math.abs(id - place)))
    t.ok(furthest <= 50, `no record is further from its place than a batch of the sparse partition: ${furthest}`)
  })

  await t.test('commits the offsets of a checkpoint, and only warns if it cannot', async (t) => {
    const source = await openSource(t, table('ten', { 'properties.group.id': 'lag' }), { batchRows: 3 })
    const positions = new Map((await source.untilRows(3)).positions)
    await source.until()
    await source.reader.checkpointed(positions)
    t.same(await kafka.committed('lag'), { 'ten-0': 3 })
    await fill('gone', 1)
    const options = { 'properties.group.id': 'lag', 'properties.delivery.timeout.ms': '200' }
    const orphan = await readAll(t, table('gone', options))
    await kafka.deleteTopic('gone')
    await orphan.reader.checkpointed(orphan.positions)
    t.match(orphan.warnings, [/commit the offsets of the group lag/])
  })

  await t.test('stops at offsets that were deleted, unless told to go on', async (t) => {
    const skip = { 'scan.missing-offsets': 'skip' }
    await fill('lost', 10)
    const small = { ...UNBOUNDED, 'properties.fetch.max.bytes': '1' }
    const { positions } = await (await openSource(t, table('lost', small), { batchRows: 2 })).untilRows(2)
    const running = await openSource(t, table('lost', small))
    await kafka.deleteRecords('lost', 0, 6)
    await t.rejects(running.until(), { code: 'data-loss', message: /offsets 0 to 5 of lost-0/ })
    await t.rejects(ids(t, 'lost', {}, { positions }), { code: 'data-loss', hint: /scan.missing-offsets/ })
    t.match(await readAll(t, table('lost', skip), { positions }), { rows: [[6], [7], [8], [9]], warnings: [/2 to 5/] })

    await kafka.deleteTopic('lost')
    await fill('lost', 5)
    await t.rejects(ids(t, 'lost', {}, { positions }), { code: 'data-loss', message: /made again/ })
    t.same(await ids(t, 'lost', skip, { positions }), range(0, 5))
  })

  await t.test('takes from the key a column that the value lacks', async (t) => {
    await kafka.createTopic('bare')
    await kafka.produce('bare', [
      { key: '{"id":1}', value: '{"name":"a"}' },
      { key: '{"id":7}', value: '{"id":2}' },
    ])
    const upsert = table('bare', UPSERT, { fields: [{ name: 'id', type: notNull(INT) }, NAME], primaryKey: ['id'] })
    for (const spec of [upsert, table('bare', { 'key.format': 'json', 'key.fields': 'id' }, { fields: [ID, NAME] })])
      t.strictSame((await readAll(t, spec)).rows, [
        [1, 'a'],
        [2, null],
      ])
    await kafka.produce('bare', [{ key: '{}', value: '{}' }])
    await t.rejects(readAll(t, upsert), /offset 2.*field id.*NOT NULL/)
  })

  await t.test("reads a pattern's first topic from its start, though it was made while stopped", async (t) => {
    const spec = table(undefined, { ...UNBOUNDED, 'topic-pattern': 'first.*', 'scan.startup.mode': 'latest-offset' })
    const { positions } = await openSource(t, spec)
    await fill('first', 3)
    t.same((await (await openSource(t, spec, { positions })).untilRows(3)).ids(), [0, 1, 2])
  })

  await t.test('goes on without a deleted topic that a pattern has read to its end, or if told to skip', async (t) => {
    const often = { ...UNBOUNDED, 'scan.topic-partition-discovery.interval': '50ms' }
    for (const topic of ['day.1', 'day.2']) await fill(topic, 1)
    const skipping = table('day.1;day.2', { ...often, 'scan.missing-offsets': 'skip' })
    const sources = []
    for (const spec of [table(undefined, { ...often, 'topic-pattern': 'day.*' }), skipping])
      sources.push(await (await openSource(t, spec)).untilRows(2))
    const positions = new Map(sources[1].positions)
    await kafka.deleteTopic('day.1')
    await Promise.all(sources.map((source) => source.until(() => source.positions.get('day.1-0') === null)))
    sources.push(await openSource(t, skipping, { positions }))
    await kafka.produce('day.2', idRecords([5]))
    for (const source of sources) {
      await source.until(() => source.ids().includes(5))
      t.match(source.warnings, [/day.1 was deleted/])
    }
  })

  await t.test('notices a log that was cut and has grown again, whether it ran or was stopped', async (t) => {
    await kafka.createTopic('cut')
    await kafka.produce('cut', idRecords(range(0, 5)))
    const segment = `${kafka.partitionDirectory('cut-0')}/${'0'.repeat(20)}.log`
    const { size } = statSync(segment)
    await kafka.produce('cut', idRecords(range(5, 10)))
    const running = await (
      await openSource(t, table('cut', { ...UNBOUNDED, 'properties.fetch.max.wait.ms': '1' }))
    ).untilRows(10)
    const positions = new Map(running.positions)
    // No fetch is under way when the broker goes, so only the leader's epoch can show what has happened.
    running.reader.setPaused('cut-0', true)
    await kafka.createTopic('after.pause')
    await kafka.stop()
    truncateSync(segment, size)
    await kafka.start()
    await kafka.produce('cut', idRecords(range(100, 108)), { 'client.id': 'after the cut' })
    running.reader.setPaused('cut-0', false)
    const loss = { code: 'data-loss', message: /offset 10, but its log ends or was cut at 5/ }
    await t.rejects(running.untilRows(11), loss)
    await t.rejects(ids(t, 'cut', {}, { positions }), loss)
    t.same(await ids(t, 'cut', { 'scan.missing-offsets': 'skip' }, { positions }), range(100, 108))
    const withoutEpoch = new Map([['cut-0', positions.get('cut-0').slice(0, 3)]])
    t.same(await ids(t, 'cut', {}, { positions: withoutEpoch }), range(105, 108))
  })

  await t.test('names the nearest topic to a missing one', async (t) => {
    await t.rejects(ids(t, 'codec'), { code: 'not-found', hint: "Did you mean 'codecs'?" })
  })

  await t.test('names a broker that is down, does not call its partition caught up, and goes on after', async (t) => {
    await fill('outage', 2)
    const source = await (await openSource(t, table('outage', UNBOUNDED))).untilRows(2)
    const reading = source.untilRows(3)
    await kafka.stop()
    await eventually(() => source.warnings.length > 0)
    t.match(source.warnings, [`Cannot reach the Kafka broker at ${kafka.servers}`])
    const heard = source.events.length
    await sleep(600)
    t.equal(source.events.length, heard)
    await kafka.start()
    await kafka.produce('outage', idRecords([2]))
    t.same((await reading).ids(), [0, 1, 2])
  })

  await t.test('fails, and does not end, when it is closed while waiting', async (t) => {
    const source = await openSource(t, table('ten', UNBOUNDED))
    const reading = (await source.untilRows(10)).until()
    await source.reader.close()
    await t.rejects(reading, /closed/)
  })
})
