// npm run soak -- [--minutes N] [--statements N]
// Runs many statements with frequent checkpoints, and fails if anything grows with time alone. It reads /proc, so it needs Linux.
import { readdirSync, readFileSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import t from 'tap'
import { takeAsLongAsNeeded } from '../lab/servers.js'
import { Cluster } from '../support/cluster.js'
import { folderWith } from '../support/folders.js'

const text = (value) => ({ type: 'string', default: value })
const { values } = parseArgs({ options: { minutes: text('30'), statements: text('100') } })
const SAMPLES = 30
/** How much more the last third of the run may take than the second. The first is for warming up. */
const TOLERANCE = 1.15

/** Each keeps a bounded state. */
const QUERIES = [
  'SELECT n, COUNT(*) AS total FROM ticks GROUP BY n',
  "SELECT n, COUNT(*) AS total FROM TUMBLE(TABLE ticks, DESCRIPTOR(ts), INTERVAL '2' SECOND) GROUP BY n, window_start, window_end",
  "SELECT a.n FROM ticks a JOIN ticks b ON a.n = b.n AND a.ts BETWEEN b.ts AND b.ts + INTERVAL '1' SECOND",
  'SELECT n FROM ticks WHERE n > 3',
]

function measureProcess(name, pid) {
  const kilobytes = /VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]
  return { [`${name}: MB of memory`]: kilobytes / 1024, [`${name}: open files`]: readdirSync(`/proc/${pid}/fd`).length }
}

/** Gives the sizes of the files below a folder, by their paths. Files come and go while it looks. */
function sizesIn(folder) {
  const entries = statSync(folder, { throwIfNoEntry: false }) ? readdirSync(folder, { withFileTypes: true }) : []
  return entries.flatMap((entry) => {
    const path = join(folder, entry.name)
    return entry.isDirectory() ? sizesIn(path) : [[path, statSync(path, { throwIfNoEntry: false })?.size ?? 0]]
  })
}

const sum = (numbers) => numbers.reduce((total, each) => total + each, 0)

t.test(`${values.statements} statements for ${values.minutes} minutes`, async (test) => {
  takeAsLongAsNeeded(test)
  const store = join(folderWith(test), 'store')
  const cluster = await Cluster.start(test, { store, workers: 1 })
  const statements = Array.from(
    { length: Number(values.statements) },
    (_, i) => `CREATE TABLE out_${i} WITH ('connector' = 'blackhole') AS ${QUERIES[i % QUERIES.length]}`,
  )
  await cluster.run(`SET 'execution.checkpointing.interval' = '200 ms';
    CREATE TABLE ticks (n INT, ts AS LOCALTIMESTAMP, WATERMARK FOR ts AS ts - INTERVAL '1' SECOND)
      WITH ('connector' = 'datagen', 'rows-per-second' = '20', 'fields.n.min' = '1', 'fields.n.max' = '50');
    ${statements.join(';')}`)

  const samples = []
  while (samples.length < SAMPLES) {
    await sleep((values.minutes * 60_000) / SAMPLES)
    const files = sizesIn(store)
    samples.push({
      ...measureProcess('coordinator', cluster.coordinator.pid),
      ...measureProcess('worker', cluster.workers[0].pid),
      'files in the store': files.length,
      'kB in the store': sum(files.map(([, size]) => size)) / 1000,
      'bytes of the largest manifest': Math.max(
        ...files.filter(([path]) => path.includes('/checkpoints/')).map(([, size]) => size),
      ),
    })
  }
  for (const name of Object.keys(samples[0])) {
    const third = SAMPLES / 3
    // Work under way makes each figure swing, and a leak shows in that the lowest of them rises. Memory swings downwards
    // too, since V8 gives its nursery back for moments, so there the median counts.
    const levelOf = (figures) => figures.sort((a, b) => a - b)[name.endsWith('memory') ? third / 2 : 0]
    const [middle, last] = [1, 2].map((i) =>
      levelOf(samples.slice(i * third, (i + 1) * third).map((each) => each[name])),
    )
    test.ok(middle > 0 && last <= middle * TOLERANCE, `${name}: ${Math.round(middle)}, then ${Math.round(last)}`)
  }
  const details = await Promise.all(statements.map((_, i) => cluster.get(`statements/out_${i}`)))
  test.same(
    details.filter(({ status, restarts }) => status !== 'running' || restarts > 0).map(({ name }) => name),
    [],
    'all run, and none has restarted',
  )
  test.comment(`${sum(details.map(({ checkpoints }) => checkpoints.at(-1).epoch))} checkpoints`)
})
