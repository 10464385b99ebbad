// What running a cluster costs: large state, idling, the start, and many workers.
// node bench/operations.js [NAME ...] runs only some. docs/performance.md has the method.
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { eventually } from '../test/lab/servers.js'
import { Cluster, topicOptions } from '../test/support/cluster.js'
import { scrape } from '../test/support/millrace.js'
import { discrepancy, Workload } from '../test/support/workload.js'
import { cpuSeconds, measure, MILLRACE, peakResidentBytes } from './processes.js'
import { printTable, startBroker, withScope } from './setup.js'

const MB = 2 ** 20
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]
const processesOf = (cluster) => [cluster.coordinator, ...cluster.workers]

async function total(servers, metric, test = () => true) {
  const samples = await Promise.all(servers.map((server) => scrape(server, metric)))
  return samples.flat().reduce((sum, sample) => sum + (test(sample) ? sample.value : 0), 0)
}

async function coresUsed(cluster, seconds) {
  const used = () => processesOf(cluster).reduce((sum, { pid }) => sum + cpuSeconds(pid), 0)
  const before = used()
  await sleep(1000 * seconds)
  return (used() - before) / seconds
}

/** Keeps `keys` random values of 1,000 bytes in an aggregate, and writes a row exactly once for each id sent to `ticks`. */
async function statefulCluster(scope, kafka, name, keys, workers) {
  for (const topic of ['ticks', 'out']) await kafka.createTopic(`${name}-${topic}`, 3)
  const cluster = await Cluster.start(scope, { store: join(scope.folder, name), workers })
  await cluster.run(`
    CREATE TABLE seed (id BIGINT, text STRING) WITH ('connector' = 'datagen', 'rows-per-second' = '100000000',
      'fields.id.kind' = 'sequence', 'fields.id.start' = '1', 'fields.id.end' = '${keys}', 'fields.text.length' = '1000');
    CREATE TABLE ticks (id BIGINT, text STRING) ${topicOptions(kafka, `${name}-ticks`)};
    CREATE TABLE counts (id BIGINT, n BIGINT, size INT) ${topicOptions(kafka, `${name}-out`, { format: 'debezium-json' })};
    INSERT INTO counts SELECT id, COUNT(*), CHAR_LENGTH(MAX(text))
    FROM (SELECT * FROM seed UNION ALL SELECT * FROM ticks) GROUP BY id HAVING COUNT(*) > 1`)
  const stateBytes = () => total(cluster.workers, 'millrace_state_bytes', ({ tier }) => tier === 'disk')
  await eventually(async () => (await sleep(500), (await stateBytes()) >= 1000 * keys), 900_000)
  await sleep(5000)
  const tick = (ids) =>
    kafka.produce(
      `${name}-ticks`,
      ids.map((id) => `{"id":${id}}`),
    )
  return { cluster, tick, stateBytes: await stateBytes() }
}

const MEASURES = {
  async start() {
    const runs = []
    for (let i = 0; i < 11; i++) runs.push(await measure(process.execPath, [MILLRACE, 'run', '-e', 'SELECT 1']))
    return [['`SELECT 1` from a cold start', `${median(runs.map(({ wall }) => wall)).toFixed(2)} s`]]
  },

  async 'large-state'(scope, kafka) {
    const keys = 2_150_000
    const { cluster, tick, stateBytes } = await statefulCluster(scope, kafka, 'large', keys, 1)
    const checkpoints = async () => (await cluster.get('statements/counts')).checkpoints
    const before = Math.max(...(await checkpoints()).map(({ epoch }) => epoch))
    await tick(Array.from({ length: keys / 100 }, (_, i) => 1 + 100 * i))
    await eventually(async () => (await sleep(1000), (await kafka.consume('large-out')).length === keys / 100))
    const written = (await checkpoints())
      .filter(({ epoch }) => epoch > before)
      .reduce((sum, { newBytes }) => sum + newBytes, 0)
    return [
      [
        `Peak resident memory of a worker with ${(stateBytes / 2 ** 30).toFixed(1)} GB of state`,
        `${(peakResidentBytes(cluster.workers[0].pid) / MB).toFixed(0)} MB`,
      ],
      [
        'What checkpoints write when 1% of those keys change, output included',
        `${((100 * written) / stateBytes).toFixed(1)}% of the state`,
      ],
    ]
  },

  async idle(scope, kafka) {
    const workload = await Workload.create(kafka, 'idle')
    const cluster = await Cluster.start(scope, { store: join(scope.folder, 'idle') })
    const { tables, totals } = workload.sql()
    await cluster.run(tables + totals.repeat(10))
    await workload.feed(1000)
    await sleep(60_000)
    return [
      [
        'An idle coordinator and two workers, with ten statements',
        `${(100 * (await coresUsed(cluster, 60))).toFixed(1)}% of a core`,
      ],
    ]
  },

  async workers(scope, kafka) {
    const workload = await Workload.create(kafka, 'wide')
    const cluster = await Cluster.start(scope, { store: join(scope.folder, 'wide') })
    const { tables, ...inserts } = workload.sql()
    await cluster.run(
      `SET 'execution.checkpointing.interval' = '2 s'; ${tables} EXECUTE STATEMENT SET BEGIN ${Object.values(inserts).join('\n')} END`,
    )
    const rows = []
    for (const count of [2, 4, 8, 16]) {
      await cluster.scaleTo(count)
      await cluster.settled()
      await workload.feed(3000)
      await sleep(8000)
      const cores = await coresUsed(cluster, 10)
      const { checkpoints } = await cluster.get(`statements/${(await cluster.get('statements')).statements[0].name}`)
      const duration = median(
        checkpoints
          .toSorted((a, b) => b.epoch - a.epoch)
          .slice(0, 5)
          .map((each) => each.duration),
      )
      const resident = (await total(cluster.workers, 'process_resident_memory_bytes')) / count / MB
      rows.push([
        `${count} idle workers, three exchanges`,
        `${((2000 * cores) / count).toFixed(0)} ms of CPU for each worker and checkpoint; ${duration} ms a checkpoint; ${resident.toFixed(0)} MB each`,
      ])
    }
    await workload.closeWindows()
    const expected = await workload.expected()
    for (const name of Object.keys(inserts)) {
      await eventually(async () => (await workload.output(name)).length >= expected[name].length)
      const { lost, extra } = discrepancy(await workload.output(name), expected[name])
      rows.push([
        `Output of \`${name}\` on 16 workers`,
        `${expected[name].length} rows, ${lost.length} lost, ${extra.length} repeated`,
      ])
    }
    return rows
  },
}

await withScope(async (outer) => {
  const kafka = await startBroker(outer)
  const rows = []
  for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(MEASURES)) {
    rows.push(...(await withScope((scope) => MEASURES[name](scope, kafka))))
    console.error(`${name}: ${rows.at(-1).join(': ')}`)
  }
  printTable(['Measure', 'Result'], rows)
})
