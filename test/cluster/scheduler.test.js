// Slow: it starts many workers, and waits for the pool to settle.
import { readFileSync, rmSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { eventually } from '../lab/servers.js'
import { Cluster } from '../support/cluster.js'
import { folderWith } from '../support/folders.js'
import { millrace, scrape } from '../support/millrace.js'
import { A_YEAR_AHEAD, breakDisk, FUNCTIONS, HEALTHY, neighbours } from './neighbours.js'

const jobsPerWorker = async (cluster) =>
  (await cluster.get('workers')).workers.map(({ tasks }) => new Set(tasks.map(({ job }) => job)).size)
const allRun = async (cluster) =>
  (await cluster.get('statements')).statements.every(({ status }) => status === 'running')

t.test('narrow statements spread over workers that join, and over those that a new coordinator finds', async (t) => {
  const cluster = await Cluster.start(t, { store: folderWith(t), workers: 1 })
  const statements = Array.from(
    { length: 12 },
    (_, i) => `CREATE TABLE s${i} WITH ('connector' = 'blackhole') AS SELECT * FROM ticks`,
  )
  await cluster.run(`SET 'parallelism.default' = '1';
    CREATE TABLE ticks (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '5'); ${statements.join(';')}`)
  const isEven = async () => String(await jobsPerWorker(cluster)) === '4,4,4' && allRun(cluster)
  t.same(await jobsPerWorker(cluster), [12])
  await cluster.scaleTo(2)
  await eventually(async () => String(await jobsPerWorker(cluster)) === '6,6')
  await cluster.scaleTo(3)
  await t.resolves(eventually(isEven))

  cluster.coordinator.kill('SIGKILL')
  await cluster.coordinator.ended
  await cluster.startCoordinator()
  await t.resolves(eventually(isEven))
  t.notMatch(cluster.coordinator.err, 'Restarting')
})

t.test('a worker with a broken disk or a wrong clock gets no tasks, and is named', async (t) => {
  const folder = folderWith(t, { 'ahead.cjs': A_YEAR_AHEAD })
  const cluster = await Cluster.start(t, { store: join(folder, 'store'), workers: 1 })
  await cluster.addWorker({ flags: ['--data-dir', join(folder, 'data')] })
  await cluster.run(HEALTHY)
  await cluster.settled()
  await cluster.addWorker({ env: { NODE_OPTIONS: `--require ${folder}/ahead.cjs` } })
  const problems = async () => (await cluster.get('workers')).workers.map(({ problem }) => problem)
  t.match((await problems())[2], "Its clock is about 365 d ahead of the coordinator's.")

  const own = await breakDisk(join(folder, 'data'))
  await eventually(async () => String(await jobsPerWorker(cluster)) === '1,0,0' && allRun(cluster))
  t.match((await problems())[1], `It cannot write to its data folder ${own}`)
  t.match(cluster.coordinator.err, /The worker gets no tasks. It cannot write.*"worker":"[^"]+"/)
  await t.resolves(neighbours(cluster, folder).healthyRestarts())

  rmSync(own)
  await t.resolves(
    eventually(async () => String(await jobsPerWorker(cluster)) === '1,1,0'),
    'until it is mended',
  )
})

t.test('a worker that is near its --data-limit is named as full, until it has room again', async (t) => {
  const data = folderWith(t)
  const cluster = await Cluster.start(t, { store: folderWith(t), workers: 0 })
  const worker = await cluster.addWorker({ flags: ['--data-dir', data, '--data-limit', '10mb'] })
  const problem = async () => (await cluster.get('workers')).workers[0].problem
  const filler = join(data, readdirSync(data)[0], 'filler')
  writeFileSync(filler, Buffer.alloc(9.5 * 2 ** 20))
  t.match(await eventually(problem), /Its data folder .* is full.* 10 MB.*--data-limit/)
  const [{ value: free }] = await scrape(worker, 'millrace_disk_free_bytes')
  t.ok(free > 0 && free <= 2 ** 19)
  rmSync(filler)
  await t.resolves(eventually(async () => (await problem()) === undefined))
})

t.test('stop --now and delete do not wait for a checkpoint, nor for a command that does', async (t) => {
  const never = 'export const hang = asyncFunction(of(() => new Promise(() => {})))'
  const folder = folderWith(t, { 'functions.js': `${FUNCTIONS}\n${never}` })
  const cluster = await Cluster.start(t, { store: join(folder, 'store'), workers: 1 })
  const { start, detail } = neighbours(cluster, folder)
  const create = `CREATE TEMPORARY FUNCTION hang AS '${folder}/functions.js' LANGUAGE JAVASCRIPT;`
  for (const [name, ...command] of [
    ['first', 'stop', '--now'],
    ['second', 'delete'],
  ]) {
    await start(name, 'SELECT hang(s) FROM input', ['a', 'b'], create)
    await eventually(async () => (await detail(name)).nodes[0].tasks[0]?.rowsOut > 0)
    const patient = cluster.command('statements', 'stop', name)
    await eventually(async () => (await detail(name)).status === 'stopping')
    t.match(await cluster.command('statements', ...command, name), { status: 0, out: /stopped|deleted/ })
    await patient
  }
  t.match((await cluster.get('statements')).statements, { length: 1, 0: { name: 'first', status: 'stopped' } })
})

t.test(
  'a second coordinator that cannot listen leaves the first alone, and a damaged record fails one statement',
  async (t) => {
    const store = folderWith(t)
    const cluster = await Cluster.start(t, { store, workers: 1 })
    await cluster.run(`${HEALTHY}; CREATE TABLE \`Old one\` WITH ('connector' = 'blackhole') AS SELECT * FROM ticks`)
    const { port } = new URL(cluster.coordinator.url)
    const second = await millrace(t, ['coordinator', '--store', store, '--port', port, '--rpc-port', '0'])
    t.match(second, { status: 2, err: /Cannot listen on port/ })
    t.equal(readdirSync(join(store, 'coordinators')).length, 1)

    cluster.coordinator.kill('SIGTERM')
    await cluster.coordinator.ended
    const record = join(
      store,
      'statements',
      readdirSync(join(store, 'statements')).find((name) => name !== 'healthy'),
    )
    writeFileSync(record, readFileSync(record).subarray(0, -1))
    writeFileSync(join(store, 'statements', 'notes.txt'), 'a stray file')
    await cluster.startCoordinator()
    t.equal(await neighbours(cluster, store).healthyRestarts(), 0)
    const failed = (await cluster.get('statements?status=failed')).statements
    t.same(
      failed.map(({ name }) => name),
      ['Old one', 'notes.txt'],
    )
    t.match(failed[0].statusDetail, 'is damaged')
    t.match(await cluster.command('statements', 'resume', 'Old one'), { status: 1, err: /Or delete the statement/ })
    for (const { name } of failed) await cluster.command('statements', 'delete', name)
    t.same(readdirSync(join(store, 'statements')), ['healthy'])
    t.equal(await neighbours(cluster, store).healthyRestarts(), 0)
  },
)
