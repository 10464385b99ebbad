// Slow: it makes much of what could pile up with time, on one cluster, beside a healthy statement.
import { readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { eventually } from '../lab/servers.js'
import { Cluster } from '../support/cluster.js'
import { files } from '../support/embedded.js'
import { folderWith } from '../support/folders.js'
import { detailWhen, feedable, HEALTHY, neighbours, OFTEN, rowsInto } from './neighbours.js'

const TIMED = "n INT, ts AS TO_TIMESTAMP_LTZ(n, 0), WATERMARK FOR ts AS ts - INTERVAL '1' SECOND"
const BLACKHOLE = "WITH ('connector' = 'blackhole')"

const FILES = 1500

t.test('beside a healthy statement', async (t) => {
  const store = folderWith(t)
  const cluster = await Cluster.start(t, { store, workers: 1 })
  const { healthyRestarts } = neighbours(cluster)
  const hasWritten = (name, count) => detailWhen(cluster, name, (detail) => rowsInto(detail) === count)
  const restart = async (name) => {
    for (const command of ['stop', 'resume']) await cluster.command('statements', command, name)
  }
  await cluster.run(`${HEALTHY}; SET 'execution.checkpointing.interval' = '10 ms';
    CREATE TABLE beats (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '100');
    CREATE TABLE diary AS SELECT * FROM beats`)

  await t.test(
    'a watched folder restarts after many files, and its manifest forgets those that are gone',
    async (t) => {
      const input = feedable(t)
      for (let n = 0; n < FILES; n++) writeFileSync(join(input.path, `old-${n}.json`), `{"n":${n}}`)
      await cluster.run(`CREATE TABLE minutes (${TIMED}) ${files(input.path, 'json', ", 'source.monitor-interval' = '1 s'")};
      SET 'execution.checkpointing.interval' = '1 s'; CREATE TABLE days ${BLACKHOLE} AS SELECT n FROM minutes`)
      await hasWritten('days', FILES)
      await restart('days')
      input.add([{ n: FILES }])
      await hasWritten('days', 1)

      const manifests = () => readdirSync(store, { recursive: true }).filter((path) => /checkpoints\/\d+$/.test(path))
      const largestManifest = () => Math.max(...manifests().map((path) => statSync(join(store, path)).size))
      await eventually(() => largestManifest() > 10 * FILES)
      for (let n = 0; n < FILES; n++) rmSync(join(input.path, `old-${n}.json`))
      await eventually(() => largestManifest() < 5000)
      t.equal((await cluster.get('statements/days')).restarts, 0)
    },
  )

  await t.test("a function's module is loaded once, however often its statement starts", async (t) => {
    const input = feedable(t)
    const loads = join(folderWith(t), 'loads')
    const modules = folderWith(t, {
      'pooled.js': `import { appendFileSync } from 'node:fs'
        import { scalarFunction } from 'millrace'
        appendFileSync(${JSON.stringify(loads)}, process.pid + '\\n')
        export const pooled = scalarFunction({ parameters: ['INT'], returns: 'INT', evaluate: (n) => n })`,
    })
    await cluster.run(`${OFTEN} CREATE FUNCTION pooled AS '${modules}/pooled.js' LANGUAGE JAVASCRIPT;
      CREATE TABLE asked (n INT) ${input.options}; CREATE TABLE answered ${BLACKHOLE} AS SELECT pooled(n) FROM asked`)
    await restart('answered')
    input.add([{ n: 1 }])
    await hasWritten('answered', 1)
    const byWorker = readFileSync(loads, 'utf8')
      .split('\n')
      .filter((pid) => Number(pid) === cluster.workers[0].pid)
    t.equal(byWorker.length, 1)
  })

  await t.test('a pattern finds its match at the end of one long run', async (t) => {
    const input = feedable(t)
    await cluster.run(`${OFTEN} CREATE TABLE sensor (level INT, ${TIMED}) ${input.options};
      CREATE TABLE spikes ${BLACKHOLE} AS SELECT * FROM sensor MATCH_RECOGNIZE (ORDER BY ts MEASURES Spike.n AS n
        AFTER MATCH SKIP PAST LAST ROW PATTERN (Calm+ Spike) DEFINE Calm AS level = 0, Spike AS level = 1)`)
    input.add(Array.from({ length: 30_000 }, (_, n) => ({ n, level: n === 29_990 ? 1 : 0 })))
    t.match(await hasWritten('spikes', 1), { restarts: 0 })
  })

  await t.test("a table's old commits are merged while it is written", async (t) => {
    const isBundle = (path) => /bundles\/\d+$/.test(path)
    await eventually(() => readdirSync(join(store, 'tables'), { recursive: true }).some(isBundle))
    t.match(await cluster.get('statements/diary'), { status: 'running', restarts: 0 })
  })

  t.equal(await healthyRestarts(), 0, 'the healthy statement never restarted')
})
