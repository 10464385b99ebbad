// Nexmark on Millrace and on Flink, in one run. docs/performance.md has the method.
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { barChart } from './chart.js'
import { flinkSettings, kafkaTables, QUERIES } from './nexmark/scripts.js'
import { measure, MILLRACE, startFlink } from './processes.js'
import { loadEvents, printTable, startBroker, withScope } from './setup.js'

const { values: options } = parseArgs({
  options: {
    queries: { type: 'string', default: Object.keys(QUERIES).join() },
    events: { type: 'string', default: '3000000' },
    workers: { type: 'string', default: '2' },
    // Flink's state backends, of rocksdb and hashmap. Empty leaves Flink out.
    flink: { type: 'string', default: 'rocksdb' },
    // blackhole, or kafka for exactly-once output to a topic.
    sink: { type: 'string', default: 'blackhole' },
    // Another clone, already built, to compare with: it takes turns with this one, on as many workers.
    baseline: { type: 'string' },
    // How often each query runs on Millrace and on the baseline. The run of median cost counts.
    repeats: { type: 'string', default: '1' },
    // Where to write the speeds as an SVG chart.
    chart: { type: 'string' },
  },
})
const queries = options.queries.split(',')
const events = Number(options.events)
const baselineMain = options.baseline && join(options.baseline, 'dist/cli/main.js')
const STARTS = 9
const WARM_UP = { queries: ['q1', 'q3', 'q8', 'q11', 'q15'], events: 500_000 }

await withScope(async (scope) => {
  const kafka = await startBroker(scope)
  const backends = options.flink.split(',').filter(Boolean)
  console.error(`Loading ${events} events...`)
  await loadEvents(kafka, 'events', events)
  if (backends.length > 0) await loadEvents(kafka, 'warm-up', WARM_UP.events)

  let scripts = 0
  const script = async (query, topic, settings = '') => {
    const name = `run-${scripts++}`
    let sink = "'connector' = 'blackhole'"
    if (options.sink === 'kafka' && (topic === 'events' || query === 'q1')) {
      await kafka.createTopic(name, 4)
      sink = `'connector' = 'kafka', 'topic' = '${name}', 'properties.bootstrap.servers' = '${kafka.servers}', 'format' = 'json',
        'sink.delivery-guarantee' = 'exactly-once', 'sink.transactional-id-prefix' = '${name}', 'properties.transaction.timeout.ms' = '600000'`
    }
    const path = join(scope.folder, `${name}.sql`)
    const tables = kafkaTables({ TOPIC: topic, BROKERS: kafka.servers })
    writeFileSync(
      path,
      `${settings}SET 'execution.checkpointing.interval' = '10 s';\n${tables}\nCREATE TABLE result_sink WITH (${sink}) AS\n${QUERIES[query]};\n`,
    )
    return path
  }

  const millrace = {}
  const baseline = {}
  const flink = {}
  const note = (runs, engine, query, run) => {
    console.error(`${engine}, ${query}: ${run.cpu.toFixed(1)} CPU s in ${run.wall.toFixed(1)} s`)
    runs[query] = run
  }
  const runOnce = async (main, query, workers) => {
    const path = await script(query, 'events')
    const run = await measure(process.execPath, [main, 'run', path, '--workers', workers, '--store', `${path}.store`])
    rmSync(`${path}.store`, { recursive: true })
    return run
  }
  const median = (runs) => runs.toSorted((a, b) => a.cpu - b.cpu)[runs.length >> 1]
  const runMillrace = async (query) => {
    for (const [index, workers] of options.workers.split(',').entries()) {
      const comparesBaseline = options.baseline !== undefined && index === 0
      const ownRuns = []
      const baselineRuns = []
      for (let i = 0; i < Number(options.repeats); i++) {
        ownRuns.push(await runOnce(MILLRACE, query, workers))
        if (comparesBaseline) baselineRuns.push(await runOnce(baselineMain, query, workers))
      }
      millrace[workers] ??= {}
      note(millrace[workers], `Millrace, ${workers} workers`, query, median(ownRuns))
      if (comparesBaseline) note(baseline, 'Baseline', query, median(baselineRuns))
    }
  }

  if (backends.length === 0) for (const query of queries) await runMillrace(query)
  for (const backend of backends) {
    await withScope(async (inner) => {
      const settings = flinkSettings({ BACKEND: backend, CHECKPOINTS: inner.folder })
      const jvm = startFlink(inner)
      for (const query of WARM_UP.queries) await jvm.run(await script(query, 'warm-up', settings))
      for (const query of queries) {
        // The machine's speed drifts, so the engines take turns.
        if (backend === backends[0]) await runMillrace(query)
        note(
          (flink[backend] ??= {}),
          `Flink, ${backend}`,
          query,
          await jvm.run(await script(query, 'events', settings)),
        )
      }
    })
  }

  const [ours] = options.workers.split(',').map((workers) => millrace[workers])
  const speed = (runs) => (query) => events / runs[query].cpu / 1000
  const columns = [
    ...options.workers.split(',').map((workers) => [`Millrace, ${workers} workers`, speed(millrace[workers]), 0]),
    ...backends.map((backend) => [`Flink, ${backend}`, speed(flink[backend]), 0]),
    ...backends.map((backend) => [`Ratio to ${backend}`, (query) => flink[backend][query].cpu / ours[query].cpu, 1]),
    ['Peak MB of a worker', (query) => ours[query].peakBytes / 2 ** 20, 0],
  ]
  if (options.baseline) {
    columns.push(
      ["Peak MB of the baseline's", (query) => baseline[query].peakBytes / 2 ** 20, 0],
      ['Cost, as a ratio to the baseline', (query) => ours[query].cpu / baseline[query].cpu, 2],
    )
  }
  const engines = [columns[0], ...columns.filter(([title]) => title.startsWith('Flink'))]
  if (options.chart) writeFileSync(options.chart, barChart('Thousands of events per CPU second', queries, engines))
  const mean = (read) => Math.exp(queries.reduce((sum, query) => sum + Math.log(read(query)), 0) / queries.length)
  console.log(`Thousands of events per CPU second, over ${events} events, into ${options.sink}.\n`)
  printTable(
    ['Query', ...columns.map(([title]) => title)],
    [
      ...queries.map((query) => [query, ...columns.map(([, read, digits]) => read(query).toFixed(digits))]),
      ['Geometric mean', ...columns.map(([, read, digits]) => mean(read).toFixed(digits))],
    ],
  )
})

if (baselineMain) {
  const times = new Map([MILLRACE, baselineMain].map((main) => [main, []]))
  for (let i = 0; i < STARTS; i++)
    for (const [main, walls] of times)
      walls.push((await measure(process.execPath, [main, 'run', '-e', 'SELECT 1'])).wall)
  const [own, theirs] = [...times.values()].map((walls) => walls.sort((a, b) => a - b)[STARTS >> 1].toFixed(2))
  console.log(`\nSELECT 1 takes ${own} s, and ${theirs} s on the baseline.`)
}
