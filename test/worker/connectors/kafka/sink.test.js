import t from 'tap'
import { Connection } from '#dist/shared/kafka/connection.js'
import { ConnectionError } from '#dist/shared/kafka/errors.js'
import { needsKafka, startKafka } from '../../../lab/kafka.js'
import { eventually } from '../../../lab/servers.js'
import {
  ID,
  idsIn,
  inserts,
  NAME,
  newFiles,
  openSink,
  range,
  readAll,
  sorted,
  tableOf,
  UPSERT,
  writeEpoch,
} from './harness.js'

const EXACT = { 'sink.delivery-guarantee': 'exactly-once' }

/** Calls `after` with the name of each request that a broker has answered. If it throws, the answer is lost. */
function intercept(t, after) {
  const { call, send } = Connection.prototype
  const wrap = (method) =>
    async function (request, ...rest) {
      const answer = await method.call(this, request, ...rest)
      await after(request.api ?? request)
      return answer
    }
  const restore = () => Object.assign(Connection.prototype, { call, send })
  Object.assign(Connection.prototype, { call: wrap(call), send: wrap(send) })
  t.teardown(restore)
  return restore
}

t.test('the Kafka sink', needsKafka, async (t) => {
  const kafka = await startKafka(t, {
    properties: { 'transaction.abort.timed.out.transaction.cleanup.interval.ms': 200 },
  })
  const table = (...rest) => tableOf(kafka.servers, ...rest)
  /** A commit's markers reach the partitions just after it is answered. */
  const settled = (topic, count) =>
    eventually(async () => {
      const records = await kafka.consume(topic)
      return records.length >= count && records
    }, 10_000)
  const holds = async (t, topic, ids) => t.equal(idsIn(await settled(topic, ids.length)).join(), ids.join())

  await t.test("writes each codec so that Java's consumer reads it, without waiting for a barrier", async (t) => {
    await kafka.createTopic('codecs')
    for (const [index, codec] of ['none', 'gzip', 'snappy', 'lz4', 'zstd'].entries()) {
      const sink = await openSink(t, table('codecs', { 'properties.compression.type': codec }))
      await sink.write(inserts(range(index * 20_000, (index + 1) * 20_000)))
      await (index === 0 ? settled('codecs', 20_000) : sink.prepare(1))
    }
    await holds(t, 'codecs', range(0, 100_000))
  })

  await t.test("puts each key where Java's producer puts it", async (t) => {
    await kafka.createTopic('keys', 7)
    const names = range(0, 200).map((i) => `${'é'.repeat(i % 9)}${i}`)
    const sink = await openSink(
      t,
      table('keys', { 'key.format': 'json', 'key.fields': 'name' }, { fields: [ID, NAME] }),
    )
    await writeEpoch(sink, 1, { rows: names.map((name, id) => [id, name]), kinds: null })
    const records = await kafka.consume('keys')
    t.same(records.map(({ key }) => JSON.parse(key).name).sort(), names.toSorted())
    const java = await kafka.produce(
      'keys',
      records.map(({ key }) => ({ key })),
    )
    t.same(
      records.map(({ partition }) => partition),
      java.map(({ partition }) => partition),
    )
  })

  await t.test('spreads records without a key as each partitioner says', async (t) => {
    const partitions = async (partitioner) => {
      await kafka.createTopic(partitioner, 3)
      const sink = await openSink(t, table(partitioner, { 'sink.partitioner': partitioner }), { task: 1 })
      for (const epoch of [1, 2]) await writeEpoch(sink, epoch, inserts([2 * epoch, 2 * epoch + 1]))
      const records = await kafka.consume(partitioner)
      return records.sort((a, b) => a.value.localeCompare(b.value)).map(({ partition }) => partition)
    }
    t.same(await partitions('fixed'), [1, 1, 1, 1])
    t.same(await partitions('round-robin'), [1, 2, 0, 1])
    t.same(await partitions('default'), [1, 1, 2, 2])
  })

  await t.test('writes the topic, headers and timestamp that a row names', async (t) => {
    for (const topic of ['to.a', 'to.b']) await kafka.createTopic(topic)
    const context = { sinkId: 'to', metadata: ['timestamp', 'topic', 'headers'] }
    const sink = await openSink(t, table(undefined, { ...EXACT, 'topic-pattern': 'to\\..' }), context)
    const headers = [
      ['é', Buffer.from('x')],
      ['none', null],
    ]
    const rows = [
      [1, 1_700_000_000_000, 'to.a', headers],
      [2, 7, 'to.a', null],
      [3, 0, 'to.b', []],
    ]
    t.equal(await sink.prepare(1), undefined)
    await writeEpoch(sink, 2, { rows, kinds: null })
    t.strictSame(
      [...(await settled('to.a', 2)), ...(await settled('to.b', 1))].map((each) => [
        each.value,
        each.timestamp,
        each.headers,
      ]),
      [
        [
          '{"id":1}',
          1_700_000_000_000,
          [
            ['é', 'x'],
            ['none', null],
          ],
        ],
        ['{"id":2}', 7, []],
        ['{"id":3}', 0, []],
      ],
    )
    const write = async (row) => sink.write({ rows: [row], kinds: null })
    await t.rejects(write([1, 0, 'keys', null]), { code: 'bad-value', message: /'keys', which is not one of/ })
    await t.rejects(write([1, 0, null, null]), { code: 'bad-value', message: /does not say to which/ })
    await t.rejects(write([1, -1, 'to.a', null]), { code: 'bad-value', message: /before 1970/ })
  })

  await t.test('writes upserts, and deletes as tombstones', async (t) => {
    await kafka.createTopic('upserts', 1, { 'cleanup.policy': 'compact' })
    const options = { ...UPSERT, 'value.fields-include': 'EXCEPT_KEY' }
    const sink = await openSink(t, table('upserts', options, { fields: [ID, NAME], primaryKey: ['id'] }))
    await writeEpoch(sink, 1, {
      rows: [
        [1, 'a'],
        [1, 'b'],
        [1, null],
      ],
      kinds: [0, 2, 3],
    })
    t.strictSame(
      (await kafka.consume('upserts')).map(({ key, value }) => [key, value]),
      [
        ['{"id":1}', '{"name":"a"}'],
        ['{"id":1}', '{"name":"b"}'],
        ['{"id":1}', null],
      ],
    )
  })

  await t.test('keeps NULL and empty text apart in raw keys and values, in both directions', async (t) => {
    await kafka.createTopic('raw')
    const options = { format: 'raw', 'key.format': 'raw', 'key.fields': 'k', 'value.fields-include': 'EXCEPT_KEY' }
    const spec = table('raw', options, { fields: [{ ...NAME, name: 'k' }, NAME] })
    const rows = [
      ['a', 'é'],
      [null, ''],
      ['', null],
      [null, null],
    ]
    await writeEpoch(await openSink(t, spec), 1, { rows, kinds: null })
    t.strictSame(
      (await kafka.consume('raw')).map(({ key, value }) => [key, value]),
      rows,
    )
    t.strictSame((await readAll(t, spec)).rows, rows)
  })

  await t.test('refuses before the checkpoint what the topic would refuse after it', async (t) => {
    await t.rejects(writeEpoch(await openSink(t, table('upserts', EXACT)), 1, inserts([1])), /compacted/)
    await kafka.createTopic('small', 1, { 'max.message.bytes': 1000 })
    const sink = await openSink(t, table('small', EXACT, { fields: [ID, NAME] }))
    await writeEpoch(sink, 1, { rows: range(0, 500).map((id) => [id, 'x']), kinds: null })
    await holds(t, 'small', range(0, 500))
    await t.rejects(writeEpoch(sink, 2, { rows: [[1, 'x'.repeat(1000)]], kinds: null }), {
      code: 'limit-exceeded',
      message: /allows 1000/,
    })
  })

  await t.test('repeats nothing when the first answer to each request is lost', async (t) => {
    for (const guarantee of ['at-least-once', 'exactly-once']) {
      await kafka.createTopic(guarantee)
      const answers = new Map()
      const restore = intercept(t, (api) => {
        answers.set(api, (answers.get(api) ?? 0) + 1)
        if (/Produce|Txn/.test(api) && answers.get(api) % 2 === 1) throw new ConnectionError('test', 'lost')
      })
      const sink = await openSink(t, table(guarantee, { 'sink.delivery-guarantee': guarantee }))
      for (const epoch of [1, 2, 3]) await writeEpoch(sink, epoch, inserts([epoch]))
      restore()
      await holds(t, guarantee, [1, 2, 3])
      t.equal(answers.get('Produce'), 6)
    }
  })

  /** Stages an epoch 1 of `pieces` files, each with one id, and gives a way to start again from its checkpoint. */
  async function stage(t, topic, { pieces = 2, options = {}, task = 0, files = newFiles() } = {}) {
    const fields = [ID, NAME]
    const spec = (extra) =>
      table(topic, { ...EXACT, 'properties.compression.type': 'lz4', ...options, ...extra }, { fields })
    const sink = await openSink(t, spec(), { files, task, tasksToRecover: [task] })
    const filler = Buffer.alloc(4 << 20, 'x').toString()
    for (const id of range(0, pieces)) await sink.write({ rows: [[100 * task + id, filler]], kinds: null })
    const staged = { ...(await sink.prepare(1)), task }
    const restart = ({ options, context, ...restored } = {}) =>
      openSink(t, spec(options), {
        files,
        restored: { epoch: 1, staged: [staged], rewound: false, ...restored },
        ...context,
      })
    return { sink, staged, restart }
  }
  const tiny = (id) => ({ rows: [[id, '']], kinds: null })

  await t.test('is exact after a crash at each request of a commit, and again in the recovery', async (t) => {
    await kafka.createTopic('crash', 1, { 'max.message.bytes': 100 }) // One record in a batch.
    const files = newFiles()
    const start = (restored) => openSink(t, table('crash', EXACT), { files, restored })
    const crashing = async (requests, action) => {
      const restore = intercept(t, (api) => {
        if (/Produce|Txn|OffsetFetch/.test(api) && --requests === 0) throw new Error('crash')
      })
      await action().catch((error) => t.equal(error.message, 'crash'))
      restore()
      return requests <= 0
    }
    let sink = await start()
    let epoch = 0
    // A commit makes six requests, and a recovery two more before them.
    for (const [inCommit, inRecovery] of range(0, 12).map((i) => [(i % 6) + 1, (i % 8) + 1])) {
      await sink.write(inserts([2 * epoch, 2 * epoch + 1]))
      const staged = await sink.prepare(++epoch)
      await sink.write(inserts([-1]))
      const restored = { epoch, staged: [{ ...staged, task: 0 }], rewound: false }
      t.ok(await crashing(inCommit, () => sink.commit(epoch, staged)))
      await crashing(inRecovery, () => start(restored))
      sink = await start(restored)
    }
    await holds(t, 'crash', range(0, 2 * epoch))
  })

  await t.test('shows nothing before the commit, and resumes a large epoch between its transactions', async (t) => {
    await kafka.createTopic('large')
    const { sink, staged, restart } = await stage(t, 'large', { pieces: 10 })
    t.equal(staged.files.length, 10)
    t.same(await kafka.consume('large', { isolation: 'read_uncommitted' }), [])
    let sent = 0
    const restore = intercept(t, (api) => {
      if (api === 'Produce' && ++sent === 9) throw new Error('crash')
    })
    await t.rejects(sink.commit(1, staged), /crash/)
    restore()
    await restart()
    await holds(t, 'large', range(0, 10))
    t.ok((await kafka.consume('large')).at(0).offset === 0, 'the first transaction was kept')
  })

  await t.test('loses nothing when a transaction times out', async (t) => {
    await kafka.createTopic('slow')
    const { sink, staged, restart } = await stage(t, 'slow', {
      options: { 'properties.transaction.timeout.ms': '500' },
    })
    let waited = false
    intercept(t, async (api) => {
      if (api !== 'Produce' || waited) return
      waited = true
      await kafka.produce('slow', ['{"id":-1}'])
      await settled('slow', 1)
    })
    await t.rejects(sink.commit(1, staged), { code: undefined, message: /INVALID_PRODUCER_EPOCH|INVALID_TXN_STATE/ })
    await restart({ options: { 'properties.transaction.timeout.ms': '60000' } })
    await holds(t, 'slow', [-1, 0, 1])
  })

  await t.test('lets a zombie write nothing, and commits for a task that was retired', async (t) => {
    await kafka.createTopic('zombie')
    const files = newFiles()
    const [kept, retired] = [await stage(t, 'zombie', { files }), await stage(t, 'zombie', { files, task: 1 })]
    await kept.sink.commit(1, kept.staged)
    const sink = await kept.restart({ staged: [kept.staged, retired.staged], context: { tasksToRecover: [0, 1] } })
    for (const zombie of [kept, retired]) await t.rejects(zombie.sink.commit(1, zombie.staged), /Kafka refused/)
    await writeEpoch(sink, 2, tiny(200))
    await holds(t, 'zombie', [0, 1, 100, 101, 200])

    await t.rejects(kept.restart(), { code: 'incompatible-state', message: /output of checkpoint 2/ })
    await writeEpoch(await kept.restart({ staged: [], rewound: true }), 2, tiny(200))
    await holds(t, 'zombie', [0, 1, 100, 101, 200, 200])
  })

  await t.test('asks the user when the marker is gone', async (t) => {
    await kafka.createTopic('marker')
    const { sink, staged, restart } = await stage(t, 'marker')
    await sink.commit(1, staged)
    const forget = async () => {
      await eventually(async () => (await kafka.committed('millrace-marker-0'))['marker-0'] === 1)
      await kafka.call('deleteGroup', { group: 'millrace-marker-0' })
    }
    await forget()
    await t.rejects(restart(), { code: 'data-loss', hint: /sink.missing-marker/ })
    await restart({ options: { 'sink.missing-marker': 'skip' } })
    await restart()
    await forget()
    await restart({ options: { 'sink.missing-marker': 'rewrite' } })
    await holds(t, 'marker', [0, 1, 0, 1])
  })

  await t.test('writes what it owes after the prefix or the guarantee was edited', async (t) => {
    const edits = { prefix: { 'sink.transactional-id-prefix': 'new' }, lowered: { 'sink.delivery-guarantee': 'none' } }
    for (const [topic, options] of Object.entries(edits)) {
      await kafka.createTopic(topic, 2)
      const { restart } = await stage(t, topic)
      await restart({ options })
      await writeEpoch(await restart({ options }), 2, tiny(2))
      t.same(sorted(idsIn(await settled(topic, 3))), [0, 1, 2])
    }
  })

  await t.test('moves its marker, so that a topic which it no longer writes may be deleted', async (t) => {
    for (const topic of ['former', 'latter']) await kafka.createTopic(topic)
    const { sink, staged, restart } = await stage(t, 'former')
    await sink.commit(1, staged)
    const moved = { options: { topic: 'latter' } }
    await restart(moved)
    const next = await restart(moved)
    await holds(t, 'former', [0, 1])
    await kafka.deleteTopic('former')
    const last = { ...(await writeEpoch(next, 2, tiny(2))), task: 0 }
    await restart({ ...moved, epoch: 2, staged: [last] })
    await holds(t, 'latter', [2])
  })

  await t.test('sends all changes of a row to one partition, though the records have no key', async (t) => {
    await kafka.createTopic('tally', 3)
    const spec = table('tally', { format: 'debezium-json' }, { fields: [NAME, ID], primaryKey: ['id'] })
    const sink = await openSink(t, spec)
    for (const epoch of [1, 2, 3])
      await writeEpoch(sink, epoch, { rows: range(0, 20).map((id) => [`${epoch}`, id]), kinds: null })
    const records = await kafka.consume('tally')
    t.equal(new Set(records.map(({ value, partition }) => `${JSON.parse(value).after.id} ${partition}`)).size, 20)
    t.equal(new Set(records.map(({ partition }) => partition)).size, 3)
  })

  await t.test('refreshes the marker of an idle sink', async (t) => {
    await kafka.createTopic('idle')
    const sink = await openSink(t, table('idle', EXACT))
    t.equal(await sink.prepare(1), undefined)
    const later = Date.now() + 3_600_000
    const { restore } = t.capture(Date, 'now', () => later)
    const staged = await sink.prepare(2)
    restore()
    await sink.commit(2, staged)
    t.ok(await eventually(async () => (await kafka.committed('millrace-idle-0'))['idle-0'] === 2))
  })
})
