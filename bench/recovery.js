// How long exactly-once output pauses when a statement with many small keys loses a worker or its leader, or gains a worker.
// node bench/recovery.js [--keys N] [--store folder|s3] [--seconds N] [EVENT ...]. docs/performance.md has the method.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import kafkajs from 'kafkajs'
import { s3Environment, startS3 } from '../test/lab/s3.js'
import { eventually } from '../test/lab/servers.js'
import { Cluster, topicOptions } from '../test/support/cluster.js'
import { scrape } from '../test/support/millrace.js'
import { printTable, startBroker, withScope } from './setup.js'

const S3_DELAY_MS = 20
/** Of the rows after the first `keys`, about one in this many has a new key. */
const ROWS_PER_NEW_KEY = 20_000

const EVENTS = {
  async worker(cluster) {
    await cluster.removeWorker(cluster.workers[1], 'SIGKILL')
    await cluster.addWorker()
  },
  async leader(cluster) {
    cluster.coordinator.kill('SIGKILL')
    await cluster.takenOver()
  },
  rescale: (cluster) => cluster.scaleTo(3),
}

const TITLES = {
  worker: 'kill -9 of a worker, which an empty one replaces',
  leader: 'kill -9 of the leader',
  rescale: 'From two workers to three',
}

/** SeaweedFS, behind a proxy that holds back all that a client sends. */
async function slowS3(scope) {
  const { endpoint, location } = await startS3(scope)
  const proxy = createServer({ noDelay: true }, (client) => {
    const server = connect({ port: new URL(endpoint).port, host: '127.0.0.1', noDelay: true })
    client.on('data', (bytes) => setTimeout(() => server.write(bytes), S3_DELAY_MS))
    server.pipe(client)
    client.on('error', () => {}).on('close', () => server.destroy())
    server.on('error', () => {}).on('close', () => client.destroy())
  })
  await once(proxy.listen(0, '127.0.0.1').unref(), 'listening')
  return { store: `${location}/recovery`, env: s3Environment(`http://127.0.0.1:${proxy.address().port}`) }
}

/** Each key once, and from then on keys in a scattered order, as fast as they are taken. Only new, negative keys come out. */
const statement = (kafka, keys) => `
  CREATE TABLE numbers (n BIGINT, seen AS PROCTIME()) WITH ('connector' = 'datagen', 'rows-per-second' = '100000000',
    'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '100000000000');
  CREATE TABLE news (id BIGINT) ${topicOptions(kafka, 'news')};
  CREATE VIEW keyed AS SELECT n, seen, CASE WHEN MOD(n, ${ROWS_PER_NEW_KEY}) < 2 THEN -n WHEN n <= ${keys} THEN n
    ELSE MOD(n * 7654321, ${keys}) END AS id FROM numbers;
  INSERT INTO news SELECT id FROM (SELECT *, ROW_NUMBER() OVER (PARTITION BY id ORDER BY seen) AS place FROM keyed)
  WHERE place = 1 AND id + n = 0`

/** Notes when a consumer of committed records gets each id. */
async function followOutput(scope, kafka) {
  const client = new kafkajs.Kafka({ brokers: kafka.servers.split(','), logLevel: kafkajs.logLevel.NOTHING })
  const consumer = client.consumer({ groupId: 'bench', maxWaitTimeInMs: 100 })
  scope.teardown(() => consumer.disconnect())
  await consumer.subscribe({ topic: 'news', fromBeginning: true })
  const arrivals = []
  const eachMessage = async ({ message }) => arrivals.push({ at: performance.now(), id: JSON.parse(message.value).id })
  await consumer.run({ eachMessage })
  return arrivals
}

/** The longest pause in output while `action` happens and for some seconds, and the rows a second that were committed. */
async function observe(arrivals, seconds, action) {
  const before = arrivals.length
  const began = performance.now()
  await Promise.all([action(), sleep(1000 * seconds)])
  const times = [...arrivals.slice(before - 1).map(({ at }) => at), performance.now()]
  return {
    pause: Math.max(...times.slice(1).map((at, i) => at - times[i])) / 1000,
    // Two rows in each `ROWS_PER_NEW_KEY` come out.
    speed: ((arrivals.length - before) * (ROWS_PER_NEW_KEY / 2)) / ((performance.now() - began) / 1000),
  }
}

const text = (value) => ({ type: 'string', default: value })
const { values, positionals } = parseArgs({
  options: { keys: text('10000000'), store: text('folder'), seconds: text('60') },
  allowPositionals: true,
})
const [keys, seconds] = [Number(values.keys), Number(values.seconds)]

await withScope(async (scope) => {
  const kafka = await startBroker(scope)
  await kafka.createTopic('news')
  const store = values.store === 's3' ? await slowS3(scope) : { store: join(scope.folder, 'store') }
  const cluster = await Cluster.start(scope, { ...store, standbys: 1 })
  const arrivals = await followOutput(scope, kafka)
  await cluster.run(statement(kafka, keys))
  // The generator's two splits, of the odd and the even numbers, may run at different speeds.
  const hasPassed = (parity) => arrivals.some(({ id }) => -id > keys && -id % 2 === parity)
  await eventually(async () => (await sleep(500), hasPassed(0) && hasPassed(1)), 3_600_000)
  const sizes = (await Promise.all(cluster.workers.map((worker) => scrape(worker, 'millrace_state_bytes')))).flat()
  const megabytes = sizes.reduce((sum, { tier, value }) => sum + (tier === 'disk' ? value : 0), 0) / 2 ** 20

  const usual = await observe(arrivals, Math.min(seconds, 20), () => {})
  const rows = [['Undisturbed', `${usual.pause.toFixed(1)} s`, `${usual.speed.toFixed(0)} rows/s`]]
  for (const name of positionals.length > 0 ? positionals : Object.keys(EVENTS)) {
    const { pause, speed } = await observe(arrivals, seconds, () => EVENTS[name](cluster))
    rows.push([TITLES[name], `${pause.toFixed(1)} s`, `${((100 * speed) / usual.speed).toFixed(0)}%`])
  }
  if (new Set(arrivals.map(({ id }) => id)).size < arrivals.length) throw new Error('A row was repeated.')
  console.log(`${keys} keys, ${megabytes.toFixed(0)} MB of keys and values, store: ${values.store}`)
  printTable(['Event', 'Longest pause', `Speed in the next ${seconds} s`], rows)
})
