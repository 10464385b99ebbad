// Slow: it waits for slow rows, and for stalls to be noticed.
import { join } from 'node:path'
import t from 'tap'
import { eventually } from '../lab/servers.js'
import { Cluster } from '../support/cluster.js'
import { folderWith } from '../support/folders.js'
import { millrace, startServer } from '../support/millrace.js'
import { FUNCTIONS, HEALTHY, neighbours, rowsInto } from './neighbours.js'

const BACKTRACKS = "'^(\\w+\\s?)*$'"
const SENTENCE = 'An ordinary sentence that somebody ended with a mark of exclamation!'
const STALL = ['--stall-timeout', '4s']
const SMALL_HEAP = { NODE_OPTIONS: '--max-old-space-size=150' }
const LEAKY_LIST = `import { scalarFunction } from 'millrace'
  const kept = []
  function evaluate(text) {
    for (let i = 0; i < 16; i++) kept.push(new Array(8192).fill(0.5))
    return text
  }
  export const leak = scalarFunction({ parameters: ['STRING'], returns: 'STRING', evaluate })`
/** It takes its memory after an `await`, where the stack does not show who called it. */
const LEAKY_CACHE = `import { asyncFunction } from 'millrace'
  const answers = []
  async function evaluate(text) {
    await new Promise((resolve) => setTimeout(resolve, 1))
    for (let i = 0; i < 16; i++) answers.push(new Array(8192).fill(0.5))
    return text
  }
  export const cache = asyncFunction({ parameters: ['STRING'], returns: 'STRING', evaluate })`
const numbers = (count) => Array.from({ length: count }, (_, i) => `${i}`)

t.test('on a cluster', async (t) => {
  const folder = folderWith(t, { 'functions.js': FUNCTIONS })
  const cluster = await Cluster.start(t, { store: join(folder, 'store'), workerFlags: STALL, env: SMALL_HEAP })
  const { start, failed, detail, healthyRestarts } = neighbours(cluster, folder)
  await cluster.run(HEALTHY)
  const workerIds = async () => (await cluster.get('workers')).workers.map(({ id }) => id)
  const workers = await workerIds()

  await t.test('a slow function and a heavy join are slow, and restart nothing', async (t) => {
    await start('crawls', 'SELECT slow(s) FROM input', numbers(1100))
    await eventually(async () => rowsInto(await detail('crawls')) === 1100)
    await start('probes', "SELECT a.s FROM input a, input b WHERE REGEXP(a.s || b.s, '^1234$')", numbers(4000))
    await eventually(async () => rowsInto(await detail('probes')) === 3)
    t.same([(await detail('crawls')).restarts, (await detail('probes')).restarts, await healthyRestarts()], [0, 0, 0])
  })

  await t.test('a slow step behind an exchange gets its checkpoints, and can be deleted', async (t) => {
    const settings = "SET 'execution.checkpointing.interval' = '100 ms';"
    await start('waits', 'SELECT patient(s) FROM (SELECT DISTINCT s FROM input)', numbers(20_000), settings)
    const reading = await eventually(async () => {
      const now = await detail('waits')
      return rowsInto(now) > 0 && now
    })
    const later = await eventually(async () => {
      const now = await detail('waits')
      return now.checkpoints.at(-1).epoch >= reading.checkpoints.at(-1).epoch + 2 && now
    })
    t.ok(rowsInto(later) < 2000, `two more checkpoints waited behind ${rowsInto(later)} rows`)
    t.equal((await cluster.command('statements', 'delete', 'waits')).status, 0)
    t.same([later.restarts, await healthyRestarts()], [0, 0])
  })

  await t.test('an error that nothing catches fails its statement, and restarts no other', async (t) => {
    await start('forgets', 'SELECT forget(s) FROM input', numbers(2))
    t.match((await failed('forgets')).statusDetail, /nothing caught came from the function forget: webhook down/)
    await start('throws', 'SELECT throw_later(s) FROM input', numbers(2))
    t.match((await failed('throws')).statusDetail, /the function throw_later: bad timer/)
    t.equal(await healthyRestarts(), 0)
  })

  const crashes = {
    backtracks: [
      `SELECT REGEXP(s, ${BACKTRACKS}) FROM input`,
      /backtracks, the operator \[2\] Calc ran for over 4 s on one row/,
    ],
    spins: ['SELECT spin(s) FROM input', /spins, the function spin ran for over 4 s/],
    spins_later: ['SELECT spin_later(s) FROM input', /the function spin_later ran for over 4 s/],
    quits: ['SELECT quit(s) FROM input', /quits, the function quit called process.exit\(3\)/],
    floods: ['SELECT t FROM input, LATERAL TABLE(flood(s))', /floods, the function flood ran out of memory/],
    hoards: ['SELECT hoard(s) FROM input', /hoards, the function hoard ran out of memory/],
  }
  for (const [name, [query, verdict]] of Object.entries(crashes)) {
    await t.test(
      `a statement that ${name.replace('_', ' ')} fails by name, and its neighbour restarts once`,
      async (t) => {
        const before = await healthyRestarts()
        await start(name, query, [SENTENCE, SENTENCE])
        t.match(await failed(name), { statusDetail: verdict, restarts: 0 })
        t.equal(await healthyRestarts(), before + 1)
        t.match((await detail('healthy')).failures.at(-1).message, /start its tasks again|exchange with the worker/)
      },
    )
  }

  await t.test('a slow leak is put down to the statement that holds the memory, not to one that runs', async (t) => {
    const settings = `SET 'parallelism.default' = '2';
      CREATE TEMPORARY TABLE often (s STRING) WITH ('connector' = 'datagen', 'rows-per-second' = '40');`
    await start('churns', 'SELECT churn(s) FROM often', [], settings)
    const modules = folderWith(t, { 'leak.js': LEAKY_LIST, 'cache.js': LEAKY_CACHE })
    for (const call of ['leak', 'cache']) {
      const name = `${call}s`
      const preamble = `${settings} CREATE TEMPORARY FUNCTION ${call} AS '${modules}/${call}.js' LANGUAGE JAVASCRIPT;`
      const before = await healthyRestarts()
      await start(name, `SELECT ${call}(s) FROM often`, [], preamble)
      t.match((await failed(name)).statusDetail, `${name}, the function ${call} ran out of memory`)
      t.equal(await healthyRestarts(), before + 1)
      t.not((await detail('churns')).status, 'failed')
    }
    await cluster.command('statements', 'delete', 'churns')
  })

  await t.test('no SQL freezes the coordinator', async (t) => {
    const before = await healthyRestarts()
    await t.rejects(cluster.run(`SELECT REGEXP('${SENTENCE}', ${BACKTRACKS})`), /REGEXP takes over a second/)
    const modules = folderWith(t, { 'quits.js': 'process.exit(1)' })
    await t.rejects(
      cluster.run(`CREATE FUNCTION f AS '${modules}/quits.js' LANGUAGE JAVASCRIPT`),
      /called process.exit/,
    )
    t.equal(await healthyRestarts(), before)
  })

  t.same(await workerIds(), workers, 'no worker ever left the cluster')
})

for (const workers of [1, 2]) {
  t.test(`millrace serve with ${workers} workers outlives its statements, also when it starts again`, async (t) => {
    const folder = folderWith(t, { 'functions.js': FUNCTIONS })
    const serve = () =>
      startServer(t, ['serve', '--store', join(folder, 'store'), '--port', '0', '--workers', `${workers}`, ...STALL])
    let server = await serve()
    const api = {
      get: async (path) => (await fetch(`${server.url}/api/${path}`)).json(),
      async run(sql) {
        const { status, err } = await millrace(t, ['run', '-e', sql, '--cluster', server.url])
        if (status !== 0) throw new Error(err)
      },
    }
    const { start, failed, detail, healthyRestarts } = neighbours(api, folder)
    await api.run(HEALTHY)
    await start('forgets', 'SELECT forget(s) FROM input', numbers(2))
    await failed('forgets')
    t.equal(await healthyRestarts(), 0)
    await start('quits', 'SELECT quit(s) FROM input', numbers(2))
    await failed('quits')
    t.equal(await healthyRestarts(), 1)

    server.kill('SIGTERM')
    t.equal(await server.ended, 0)
    t.match(server.err, /"message":"It was started.","statement":"healthy"/)
    server = await serve()
    t.equal(await healthyRestarts(), 0)
    t.match([await detail('forgets'), await detail('quits')], [{ status: 'failed' }, { status: 'failed' }])
    const history = (await detail('healthy')).history.map(({ message }) => message)
    t.match(history, [
      'It was started.',
      /Restarting from the last checkpoint/,
      'It was taken up by a new coordinator.',
    ])
  })
}
