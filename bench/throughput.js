// What queries cost on Millrace and on Flink, in one run.
// node bench/throughput.js [nexmark] [shop] [options]. docs/performance.md has the method.
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { nexmark } from './nexmark/suite.js'
import { measure, MILLRACE, startFlink } from './processes.js'
import { BASELINE, flinkOn, millraceOn, publish, reportOf } from './report.js'
import { startBroker, withScope } from './setup.js'
import { shop } from './shop/suite.js'
import { flinkSettings } from './sql.js'

/**
 * @typedef Suite Queries, and the records that they read.
 * @property {string} title
 * @property {string} sizeIn What its size counts.
 * @property {Record<string, string>} queries
 * @property {string[]} tooSlowOnFlink These run on Millrace alone.
 * @property {{ queries: string[], size: number }} warmUp What Flink's JVM runs before it is measured.
 * @property {(kafka, prefix: string, size: number, queries: string[]) => Promise<void>} load Fills the topics that
 *   those queries read. Their names start with the prefix.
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
    // A page, such as docs/performance.md, in which each suite's table and chart are replaced.
    page: { type: 'string' },
  },
})
const sizes = { nexmark: Number(options.events), shop: Number(options.clicks) }
const workerCounts = options.workers.split(',')
const backends = options.flink.split(',').filter(Boolean)
const repeats = Number(options.repeats)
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

/** Gives each engine's runs, by query. */
async function runSuite(scope, suite, size, queries) {
  const kafka = await startBroker(scope)
  console.error(`${suite.title}: loading the records...`)
  await suite.load(kafka, MEASURED, size, queries)
  if (backends.length > 0) await suite.load(kafka, WARM_UP, Math.min(size, suite.warmUp.size), suite.warmUp.queries)
  const script = scriptWriter(scope, kafka, suite)

  const runs = {}
  const note = (engine, query, run) => {
    const peak = run.peakBytes ? `, with a peak of ${Math.round(run.peakBytes / 2 ** 20)} MB` : ''
    console.error(`${engine}, ${query}: ${run.cpu.toFixed(1)} CPU s in ${run.wall.toFixed(1)} s${peak}`)
    runs[engine] = { ...runs[engine], [query]: run }
  }
  const runMillrace = async (query) => {
    for (const workers of workerCounts) {
      const comparesBaseline = baselineMain && workers === workerCounts[0]
      const ownRuns = []
      const baselineRuns = []
      for (let i = 0; i < repeats; i++) {
        ownRuns.push(await runScript(MILLRACE, await script(query, MEASURED), workers))
        if (comparesBaseline) baselineRuns.push(await runScript(baselineMain, await script(query, MEASURED), workers))
      }
      note(millraceOn(workers), query, medianRun(ownRuns))
      if (comparesBaseline) note(BASELINE, query, medianRun(baselineRuns))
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
  const suite = SUITES[name]
  const size = sizes[name]
  const runs = await withScope((scope) => runSuite(scope, suite, size, queries))
  const report = reportOf({ suite, size, queries, runs, workerCounts, backends, sink: options.sink, repeats })
  console.log(`\n${suite.title}\n\n${report.text}`)
  if (options.page) publish(options.page, name, report)
}
if (baselineMain) await compareStarts()
