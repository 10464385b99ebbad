import { KafkaClient } from '#dist/shared/kafka/client.js'
import { TransientError } from '#dist/shared/kafka/errors.js'
import { readTable } from '#dist/worker/connectors/kafka/table.js'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { needsKafka, startKafka } from '../../../lab/kafka.js'
import { eventually } from '../../../lab/servers.js'
import { idRecords, idsIn, inserts, openSink, openSource, range, tableOf, UNBOUNDED, writeEpoch } from './harness.js'

t.test('nothing is lost, repeated or reordered while leaders move and brokers die', needsKafka, async (t) => {
  const kafka = await startKafka(t, {
    brokers: 3,
    properties: { 'replica.selector.class': 'org.apache.kafka.common.replica.RackAwareReplicaSelector' },
  })
  const client = new KafkaClient(readTable(tableOf(kafka.servers, 'any'), false).client)
  t.teardown(client.close)
  const asked = new Set()
  await client.retry(async () => {
    await client.metadata([])
    if (asked.add(await client.anyBroker()).size < 3) throw new TransientError('This broker knows too little')
  })
  t.equal(asked.size, 3, 'retries that do not help ask the other brokers')

  const guarantees = ['at-least-once', 'exactly-once']
  let stopping = false
  const start = async (topic) => {
    await kafka.createTopic(topic, 3, { 'min.insync.replicas': 2 })
    const table = tableOf(kafka.servers, topic, {
      ...UNBOUNDED,
      'sink.delivery-guarantee': topic,
      'sink.partitioner': 'round-robin',
    })
    const [source, sink] = [await openSource(t, table), await openSink(t, table)]
    const flow = { topic, source, written: 0 }
    const write = async () => {
      for (let epoch = 1; !stopping; epoch++, await sleep(50)) {
        await writeEpoch(sink, epoch, inserts(range(flow.written, flow.written + 30)))
        flow.written += 30
      }
      await writeEpoch(sink, 1e6, inserts([-1, -1, -1]))
    }
    flow.done = Promise.all([write(), source.until(() => source.ids().filter((id) => id < 0).length === 3)])
    return flow
  }
  const flows = [await start(guarantees[0]), await start(guarantees[1])]
  const done = Promise.all(flows.map((flow) => flow.done))
  const progress = async () => {
    const marks = flows.map(({ written }) => written + 60)
    await Promise.race([done, eventually(() => flows.every(({ source }, i) => source.rows.length >= marks[i]))])
  }

  for (const broker of [2, 1]) {
    await progress()
    for (const topic of guarantees) for (const partition of [0, 1]) await kafka.moveLeader(topic, partition, broker)
  }
  // Each partition of this topic is on one broker alone.
  await kafka.call('createTopic', { topic: 'single', partitions: 3, replicas: 1, config: {} })
  const single = tableOf(kafka.servers, 'single', UNBOUNDED)
  await kafka.produce(
    'single',
    [0, 1, 2].map((partition) => ({ partition, value: `{"id":${partition}}` })),
  )
  const { positions } = await openSource(t, single)
  const down = (await kafka.leaders('single')).indexOf(1)
  await kafka.createTopic('near', 1)
  await kafka.moveLeader('near', 0, 2)
  await kafka.produce('near', idRecords([1]))
  const fetchedFrom = []
  const connectForReal = KafkaClient.prototype.connect
  const RACK = 'reader-in-rack-1'
  const connect = t.capture(KafkaClient.prototype, 'connect', function (address, purpose) {
    if (this.config.clientId === RACK && purpose === 'fetch') fetchedFrom.push(address.id)
    return connectForReal.call(this, address, purpose)
  })
  const inRack = { ...UNBOUNDED, 'properties.client.rack': 'rack-1', 'properties.client.id': RACK }
  const near = await openSource(t, tableOf(kafka.servers, 'near', inRack))
  // A leader names a follower only once that has the offset, so the first record may still come from the leader.
  await near.untilRows(1)
  await kafka.produce('near', idRecords([2]))
  await near.untilRows(2)
  await eventually(() => fetchedFrom.length > 2)
  t.same(
    [fetchedFrom[0], fetchedFrom.at(-1)],
    [2, 1],
    'with client.rack, the leader sends the reader to the follower in its rack',
  )
  await kafka.stop(1)
  await progress()
  await kafka.produce('near', idRecords([3]))
  t.same((await near.untilRows(3)).ids(), [1, 2, 3], 'and it reads on when that follower dies')
  connect.restore()
  const partial = await (await openSource(t, single, { positions })).untilRows(2)
  t.notOk(partial.ids().includes(down), 'a partition without a leader does not stop the others')
  await kafka.start(1)
  t.equal((await partial.untilRows(3)).ids().at(-1), down)
  await progress()
  stopping = true
  await done

  for (const { topic, source, written } of flows) {
    const expected = [0, 1, 2].map((partition) => [...range(0, written).filter((id) => id % 3 === partition), -1])
    const ours = (partition) => source.events.filter(({ split }) => split === `${topic}-${partition}`)
    t.equal(idsIn(await kafka.consume(topic)).join(), expected.join(), `${topic}, by Kafka's consumer`)
    t.equal(
      [0, 1, 2]
        .flatMap(ours)
        .flatMap(({ batch }) => batch.rows)
        .join(),
      expected.join(),
      `${topic}, by our source`,
    )
  }
})
