// What queries cost on Millrace and on Flink, in one run.
// node bench/throughput.js [nexmark] [shop] [options]. docs/performance.md has the method.
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { barChart } from './chart.js'
import { nexmark } from './nexmark/suite.js'
import { measure, MILLRACE, startFlink } from './processes.js'
import { printTable, startBroker, withScope } from './setup.js'
import { shop } from './shop/suite.js'
import { flinkSettings } from './sql.js'

/**
 * @typedef Suite Queries, and the records that they read.
 * @property {string} title
 * @property {Record<string, string>} queries
 * @property {string[]} tooSlowOnFlink These run on Millrace alone.
 * @property {{ queries: string[], size: number }} warmUp What Flink's JVM runs before it is measured.
 * @property {(kafka, prefix: string, size: number) => Promise<void>} load Fills topics whose names start with the prefix.
 * @property {(brokers: string, prefix: string) => string} tables The SQL that declares those topics.
 * @property {(query: string, size: number) => number} recordsRead
 */
const SUITES = { nexmark, shop }

const { values: options, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    // By default, all of each suite.
    queries: { type: 'string' },
    // The sizes of Nexmark and of the shop, whose other topics are in proportion to its clicks.
    events: { type: 'string', default: '3000000' },
    clicks: { type: 'string', default: '2000000' },
    workers: { type: 'string', default: '2' },
    // Flink's state backends, of rocksdb and hashmap. Empty leaves Flink out.
    flink: { type: 'string', default: 'rocksdb' },
    // blackhole, or kafka for exactly-once output to a topic.
    sink: { type: 'string', default: 'blackhole' },
    // Another clone, already built, to compare with: it takes turns with this one, on as many workers.
    baseline: { type: 'string' },
    // How often each query runs on Millrace and on the baseline. The run of median cost counts.
    repeats: { type: 'string', default: '1' },
    // A folder in which each suite's speeds are drawn, as nexmark.svg and shop.svg.
    charts: { type: 'string' },
  },
})
const sizes = { nexmark: Number(options.events), shop: Number(options.clicks) }
const workerCounts = options.workers.split(',')
const backends = options.flink.split(',').filter(Boolean)
const baselineMain = options.baseline && join(options.baseline, 'dist/cli/main.js')
const STARTS = 9
const MEASURED = 'measured-'
const WARM_UP = 'warm-up-'

/** Gives a function that writes a query's script, and gives its path. */
function scriptWriter(scope, kafka, suite) {
  let scripts = 0
  return async (query, prefix, settings = '') => {
    const name = `run-${scripts++}`
    let sink = "'connector' = 'blackhole'"
    if (options.sink === 'kafka' && (prefix === MEASURED || query === suite.warmUp.queries[0])) {
      await kafka.createTopic(name, 4)
      sink = `'connector' = 'kafka', 'topic' = '${name}', 'properties.bootstrap.servers' = '${kafka.servers}', 'format' = 'json',
        'sink.delivery-guarantee' = 'exactly-once', 'sink.transactional-id-prefix' = '${name}', 'properties.transaction.timeout.ms' = '600000'`
    }
    const path = join(scope.folder, `${name}.sql`)
    const tables = suite.tables(kafka.servers, prefix)
    writeFileSync(
      path,
      `${settings}SET 'execution.checkpointing.interval' = '10 s';\n${tables}\nCREATE TABLE result_sink WITH (${sink}) AS\n${suite.queries[query]};\n`,
    )
    return path
  }
}

async function runScript(main, path, workers) {
  const run = await measure(process.execPath, [main, 'run', path, '--workers', workers, '--store', `${path}.store`])
  rmSync(`${path}.store`, { recursive: true })
  return run
}

const medianRun = (runs) => runs.toSorted((a, b) => a.cpu - b.cpu)[runs.length >> 1]
const millraceOn = (workers) => `Millrace, ${workers} workers`
const flinkOn = (backend) => `Flink, ${backend}`

/** Gives each engine's runs, by query. */
async function runSuite(scope, suite, size, queries) {
  const kafka = await startBroker(scope)
  console.error(`${suite.title}: loading the records...`)
  await suite.load(kafka, MEASURED, size)
  if (backends.length > 0) await suite.load(kafka, WARM_UP, suite.warmUp.size)
  const script = scriptWriter(scope, kafka, suite)

  const runs = {}
  const note = (engine, query, run) => {
    console.error(`${engine}, ${query}: ${run.cpu.toFixed(1)} CPU s in ${run.wall.toFixed(1)} s`)
    runs[engine] = { ...runs[engine], [query]: run }
  }
  const runMillrace = async (query) => {
    for (const workers of workerCounts) {
      const comparesBaseline = baselineMain && workers === workerCounts[0]
      const ownRuns = []
      const baselineRuns = []
      for (let i = 0; i < Number(options.repeats); i++) {
        ownRuns.push(await runScript(MILLRACE, await script(query, MEASURED), workers))
        if (comparesBaseline) baselineRuns.push(await runScript(baselineMain, await script(query, MEASURED), workers))
      }
      note(millraceOn(workers), query, medianRun(ownRuns))
      if (comparesBaseline) note('Baseline', query, medianRun(baselineRuns))
    }
  }

  if (backends.length === 0) for (const query of queries) await runMillrace(query)
  for (const backend of backends) {
    await withScope(async (inner) => {
      const settings = flinkSettings({ BACKEND: backend, CHECKPOINTS: inner.folder })
      const jvm = startFlink(inner)
      for (const query of suite.warmUp.queries) await jvm.run(await script(query, WARM_UP, settings))
      for (const query of queries) {
        // The machine's speed drifts, so the engines take turns.
        if (backend === backends[0]) await runMillrace(query)
        if (suite.tooSlowOnFlink.includes(query)) continue
        note(flinkOn(backend), query, await jvm.run(await script(query, MEASURED, settings)))
      }
    })
  }
  return runs
}

/** A figure is NaN where an engine has not run a query. */
function report(name, queries, runs) {
  const suite = SUITES[name]
  const ours = millraceOn(workerCounts[0])
  const cpu = (engine, query) => runs[engine]?.[query]?.cpu ?? NaN
  const speed = (engine) => [engine, (query) => suite.recordsRead(query, sizes[name]) / cpu(engine, query) / 1000, 0]
  const ratio = (engine, other) => (query) => cpu(engine, query) / cpu(other, query)
  const peak = (engine) => (query) => runs[engine][query].peakBytes / 2 ** 20
  const columns = [
    ...[...workerCounts.map(millraceOn), ...backends.map(flinkOn)].map(speed),
    ...backends.map((backend) => [`Ratio to ${backend}`, ratio(flinkOn(backend), ours), 1]),
    ['Peak MB of a worker', peak(ours), 0],
  ]
  if (baselineMain) {
    columns.push(
      ["Peak MB of the baseline's", peak('Baseline'), 0],
      ['Cost, as a ratio to the baseline', ratio(ours, 'Baseline'), 2],
    )
  }
  const unit = 'Thousands of records per CPU second'
  const engines = [ours, ...backends.map(flinkOn)].map(speed)
  if (options.charts) writeFileSync(join(options.charts, `${name}.svg`), barChart(unit, queries, engines))
  const cell = (figure, digits) => (Number.isNaN(figure) ? 'Not run' : figure.toFixed(digits))
  console.log(`\n${suite.title}, of size ${sizes[name]}, into ${options.sink}. ${unit}.\n`)
  printTable(
    ['Query', ...columns.map(([title]) => title)],
    [
      ...queries.map((query) => [query, ...columns.map(([, read, digits]) => cell(read(query), digits))]),
      ['Geometric mean', ...columns.map(([, read, digits]) => cell(geometricMean(queries.map(read)), digits))],
    ],
  )
}

function geometricMean(figures) {
  const known = figures.filter((figure) => !Number.isNaN(figure))
  return Math.exp(known.reduce((sum, figure) => sum + Math.log(figure), 0) / known.length)
}

async function compareStarts() {
  const times = new Map([MILLRACE, baselineMain].map((main) => [main, []]))
  for (let i = 0; i < STARTS; i++)
    for (const [main, walls] of times)
      walls.push((await measure(process.execPath, [main, 'run', '-e', 'SELECT 1'])).wall)
  const [own, theirs] = [...times.values()].map((walls) => walls.sort((a, b) => a - b)[STARTS >> 1].toFixed(2))
  console.log(`\nSELECT 1 takes ${own} s, and ${theirs} s on the baseline.`)
}

const names = positionals.length > 0 ? positionals : Object.keys(SUITES)
const wanted = options.queries?.split(',')
const unknown =
  names.find((name) => !SUITES[name]) ?? wanted?.find((query) => !names.some((name) => SUITES[name].queries[query]))
if (unknown) throw new Error(`There is no suite or query named ${unknown}.`)
for (const name of names) {
  const queries = Object.keys(SUITES[name].queries).filter((query) => wanted?.includes(query) ?? true)
  if (queries.length === 0) continue
  report(name, queries, await withScope((scope) => runSuite(scope, SUITES[name], sizes[name], queries)))
}
if (baselineMain) await compareStarts()
