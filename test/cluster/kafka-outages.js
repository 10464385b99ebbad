// What three brokers do to the statements that read and write them.
import { eventually } from '../lab/servers.js'
import { topicOptions } from '../support/cluster.js'
import { idRecords, idsIn, range, sorted } from '../worker/connectors/kafka/harness.js'
import { alterIn, detailWhen, failureOf, feedable, OFTEN, rowsInto } from './neighbours.js'

const DAY = 86_400_000

export async function testKafkaOutages(t, cluster, kafka) {
  const holds = async (t, topic, ids) => {
    const written = async () => sorted(idsIn(await kafka.consume(topic)))
    await eventually(async () => (await written()).length >= ids.length)
    t.same(await written(), ids)
  }
  const hasRead = (name, count) => detailWhen(cluster, name, (detail) => rowsInto(detail) === count)
  const hasTold = (name, words) =>
    detailWhen(cluster, name, ({ history }) => history.some(({ message }) => words.test(message)))
  const neverRestarted = async (t, name) =>
    t.match(await cluster.get(`statements/${name}`), { status: 'running', restarts: 0 })

  await t.test('a row that the topic refuses is named, and either cure of the hint frees the statement', async (t) => {
    const input = feedable(t)
    await kafka.createTopic('readings', 1, { 'message.timestamp.after.max.ms': DAY })
    const insert = `${OFTEN} INSERT INTO readings SELECT id, TO_TIMESTAMP_LTZ(ms, 3) FROM sensors`
    await cluster.run(`CREATE TABLE sensors (id INT, ms BIGINT) ${input.options};
      CREATE TABLE readings (id INT, ts TIMESTAMP_LTZ(3) METADATA FROM 'timestamp') ${topicOptions(kafka, 'readings')};
      ${insert}`)
    const feed = (good, bad) => input.add([{ id: bad, ms: Date.now() + 2 * DAY }, { id: good }])
    feed(1, -1)
    t.match(await failureOf(cluster, 'readings'), { message: /The row: id=-1/, hint: /Filter such rows/ })
    await cluster.run(`${insert} WHERE id <> -1`)
    await holds(t, 'readings', [1])
    feed(2, -2)
    await cluster.run(`${alterIn(await failureOf(cluster, 'readings'))}; ${insert}`)
    await holds(t, 'readings', [1, 2])
  })

  await t.test('a topic that the sink no longer writes may be deleted', async (t) => {
    const input = feedable(t)
    for (const topic of ['former', 'latter']) await kafka.createTopic(topic)
    const insert = `${OFTEN} INSERT INTO moving SELECT * FROM movers`
    await cluster.run(`CREATE TABLE movers (id INT) ${input.options};
      CREATE TABLE moving (id INT) ${topicOptions(kafka, 'former')}; ${insert}`)
    input.add([{ id: 1 }])
    await holds(t, 'former', [1])
    await cluster.run(`ALTER TABLE moving SET ('topic' = 'latter'); ${insert}`)
    input.add([{ id: 2 }])
    await holds(t, 'latter', [2])
    await kafka.deleteTopic('former')
    input.add([{ id: 3 }])
    await holds(t, 'latter', [2, 3])
    await neverRestarted(t, 'moving')
  })

  await t.test('a quota that would outlast a transaction slows the output down, and is named', async (t) => {
    const input = feedable(t)
    await kafka.createTopic('limited')
    await kafka.limitProducer('limited', 200_000)
    const options = { 'properties.client.id': 'limited', 'properties.transaction.timeout.ms': 4000 }
    await cluster.run(`${OFTEN} CREATE TABLE senders (id INT) ${input.options};
      CREATE TABLE limited (id INT, note STRING) ${topicOptions(kafka, 'limited', options)};
      INSERT INTO limited SELECT id, REPEAT('x', 1000) FROM senders`)
    input.add(range(0, 4000).map((id) => ({ id })))
    await hasTold('limited', /quota slows the output/)
    await kafka.limitProducer('limited', null)
    await holds(t, 'limited', range(0, 4000))
    await neverRestarted(t, 'limited')
  })

  await t.test('a topic that is deleted fails its reader, which goes on when the hint is followed', async (t) => {
    for (const topic of ['a', 'b', 'c']) await kafka.createTopic(topic)
    const often = { 'scan.topic-partition-discovery.interval': '100 ms' }
    const insert = `${OFTEN} INSERT INTO merged SELECT * FROM letters`
    await cluster.run(`CREATE TABLE letters (id INT) ${topicOptions(kafka, 'a;b;c', often)};
      CREATE TABLE merged (id INT) WITH ('connector' = 'blackhole'); ${insert}`)
    await kafka.deleteTopic('b')
    const [option] = /'scan.missing-offsets' = 'skip'/.exec((await failureOf(cluster, 'merged')).hint)
    await cluster.run(`ALTER TABLE letters SET (${option}); ${insert}`)
    await kafka.deleteTopic('c')
    await hasTold('merged', /\bc\b.* deleted/)
    await kafka.produce('a', idRecords([1]))
    await hasRead('merged', 1)
    await neverRestarted(t, 'merged')
  })

  await t.test('a partition without a leader stops no other, even across a resume', async (t) => {
    // Each partition of this topic is on one broker alone.
    await kafka.call('createTopic', { topic: 'single', partitions: 3, replicas: 1, config: {} })
    await eventually(async () => (await kafka.leaders('single')).every((leader) => leader > 0))
    await cluster.run(`${OFTEN} CREATE TABLE single (id INT) ${topicOptions(kafka, 'single')};
      CREATE TABLE patient WITH ('connector' = 'blackhole') AS SELECT * FROM single`)
    const healthy = (await kafka.leaders('single')).indexOf(1)
    await kafka.stop(3, 'SIGTERM')
    await hasTold('patient', /leader/)
    await kafka.produce('single', idRecords([1], { partition: healthy }))
    await hasRead('patient', 1)
    await neverRestarted(t, 'patient')
    for (const command of ['stop', 'resume']) await cluster.command('statements', command, 'patient')
    await kafka.produce('single', idRecords([2, 3], { partition: healthy }))
    await hasRead('patient', 2)
  })
}
