// Slow: each take-over waits for a leader's silence.
import { once } from 'node:events'
import { readdirSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { connect } from '#dist/library/index.js'
import { needsKafka, startKafka } from '../lab/kafka.js'
import { eventually } from '../lab/servers.js'
import { needsChromium, openConsole, startBrowser } from '../support/browser.js'
import { Cluster } from '../support/cluster.js'
import { folderWith } from '../support/folders.js'
import { launch, millrace, scrape, startServer } from '../support/millrace.js'
import { certificate } from '../support/tls.js'
import { discrepancy, EXACT, Workload } from '../support/workload.js'
import { HEALTHY } from './neighbours.js'

// These tests mostly wait.
t.jobs = 2

const leads = async (server) => (await scrape(server, 'millrace_coordinator_leader'))[0].value
const terms = (store) => readdirSync(join(store, 'coordinators')).length

t.test('standbys take over from a leader that is killed, frozen or stopped', needsKafka, async (t) => {
  const kafka = await startKafka(t)
  const store = folderWith(t)
  const workload = await Workload.create(kafka, 'standby')
  const cluster = await Cluster.start(t, { store, standbys: 2 })
  const { tables, paid } = workload.sql()
  let feeding = true
  const load = (async () => {
    while (feeding) await Promise.all([workload.feed(30), sleep(100)])
  })()
  t.teardown(() => (feeding = false))

  const [standby] = cluster.standbys
  const script = `SET 'execution.checkpointing.interval' = '300 ms'; ${tables} ${paid}`
  t.match(await millrace(t, ['run', '-e', script, '--cluster', standby.url]), { status: 0 }, 'a standby passes SQL on')
  await cluster.settled()
  t.same([await leads(cluster.coordinator), await leads(standby)], [1, 0])
  t.same(await scrape(standby, 'millrace_workers'), [], 'a standby adds nothing to sums over the coordinators')
  await eventually(async () => (await scrape(cluster.coordinator, 'millrace_coordinator_standbys'))[0].value === 2)
  t.match(await (await fetch(standby.url)).text(), '<html', 'it serves the console')

  cluster.coordinator.kill('SIGKILL')
  await cluster.coordinator.ended
  const held = await fetch(`${standby.url}/api/statements`)
  t.match(await held.json(), { statements: [{ name: 'paid' }] }, 'a request waits for the next leader')
  await cluster.takenOver()
  await cluster.settled()
  t.equal(terms(store), 2, 'one of the two standbys has won, and workers that knew only the first leader have found it')

  cluster.coordinator.kill('SIGSTOP')
  const frozen = await cluster.takenOver()
  await cluster.settled()
  frozen.kill('SIGCONT')
  await eventually(() => /is a standby again[^]*Standing by/.test(frozen.err))
  cluster.standbys.push(frozen)
  t.equal(await leads(frozen), 0, 'a leader that wakes becomes a standby')
  t.equal(terms(store), 3)

  await eventually(async () => (await fetch(`${cluster.coordinator.url}/v3/info`)).headers.has('millrace-coordinators'))
  cluster.coordinator.kill('SIGTERM')
  t.equal(await cluster.coordinator.ended, 0)
  await cluster.takenOver()
  await cluster.settled()
  t.match(frozen.err, 'has handed over', 'after a stop, the standby does not wait for silence')
  t.match(await cluster.get('statements/paid'), { restarts: 0 }, 'it leads again with nothing left of its first term')

  feeding = false
  await load
  const { paid: expected } = await workload.expected()
  await eventually(async () => (await workload.output('paid')).length >= expected.length)
  await cluster.command('statements', 'stop', 'paid')
  t.same(discrepancy(await workload.output('paid'), expected), EXACT)
})

t.test('a client and the console that knew only the leader find its successor', needsChromium, async (t) => {
  const [browser, cluster] = await Promise.all([
    startBrowser(t),
    Cluster.start(t, { store: folderWith(t), standbys: 1, workers: 1 }),
  ])
  const { url } = cluster.coordinator
  await eventually(async () => (await scrape(cluster.coordinator, 'millrace_coordinator_standbys'))[0].value === 1)
  const { page, see } = await openConsole(t, browser, `${url}/#/workers`)
  await see((await cluster.get('workers')).workers[0].address)
  const client = await connect(url)
  t.teardown(() => client.close())
  await client.execute('CREATE TEMPORARY VIEW answer AS SELECT 42 AS n')

  cluster.coordinator.kill('SIGKILL')
  await cluster.coordinator.ended
  const rows = []
  for await (const { row } of client.query('SELECT n FROM answer')) rows.push(row)
  t.same(rows, [{ n: 42 }])
  const { url: next } = cluster.standbys[0]
  t.match(await millrace(t, ['statements', 'list', '--cluster', `${url},${next}`]), { status: 0 }, 'a list of URLs')
  await t.resolves(page.waitForURL(`${next}/#/workers`))
})

t.test(
  'a command passes over a frozen leader, and a savepoint waits for the next to place its statement',
  async (t) => {
    const cluster = await Cluster.start(t, { store: folderWith(t), standbys: 1, workers: 1 })
    const both = [cluster.coordinator, ...cluster.standbys].map(({ url }) => url).join()
    await cluster.run(HEALTHY)
    await cluster.settled()
    cluster.coordinator.kill('SIGSTOP')
    const frozen = await cluster.takenOver()
    t.teardown(() => frozen.kill('SIGKILL'))
    const saved = await millrace(t, ['statements', 'savepoint', 'healthy', '--cluster', both])
    t.match(saved, { status: 0, out: /savepoints/ })

    await cluster.addStandby()
    // Only the leader can tell the worker where that standby is.
    await eventually(async () =>
      (await fetch(`${cluster.coordinator.url}/v3/info`)).headers
        .get('millrace-coordinators')
        .includes(cluster.standbys[0].url),
    )
    cluster.coordinator.kill('SIGKILL')
    await cluster.coordinator.ended
    const answer = await fetch(`${cluster.standbys[0].url}/api/statements/healthy/savepoint`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
    })
    t.match(await answer.json(), { location: /savepoints/ })
  },
)

t.test('a worker that is given the HTTP port says so', async (t) => {
  const { coordinator } = await Cluster.start(t, { store: folderWith(t), workers: 0 })
  const worker = launch(t, ['worker', '--coordinator', new URL(coordinator.url).host])
  await t.resolves(eventually(() => worker.err.includes('give its --rpc-port')))
})

t.test('a coordinator without --standby takes the store at once, and ends when it loses it', async (t) => {
  const store = folderWith(t)
  const cluster = await Cluster.start(t, { store, workers: 0 })
  const first = cluster.coordinator
  const standby = await cluster.addStandby()
  await cluster.startCoordinator(true)
  t.equal(await first.ended, 1)
  t.match(first.err, 'has taken over the store')
  await eventually(() => standby.err.includes(`Standing by for process ${cluster.coordinator.pid} `))
  standby.kill('SIGTERM')
  t.equal(await standby.ended, 0)
  t.equal(terms(store), 2, 'the standby has never led')
})

t.test(
  'a leader that writes heartbeats but cannot be reached is replaced only when it gets nothing done',
  async (t) => {
    const store = folderWith(t)
    const start = (...flags) =>
      startServer(t, ['coordinator', '--standby', '--store', store, '--port', '0', '--rpc-port', '0', ...flags])
    // It does not listen there, so the standby and the standby's worker do not find it.
    const leader = await start('--advertise-host', '127.0.0.2')
    const standby = await start()
    const [own, other] = await Promise.all(
      [leader, standby].map(({ rpc }) => startServer(t, ['worker', '--coordinator', rpc])),
    )
    await millrace(t, ['run', '-e', HEALTHY, '--cluster', leader.url])
    await eventually(() => /The leader cannot be reached at 127.0.0.2.*--advertise-host/.test(standby.err))
    t.equal(terms(store), 1, 'its statement runs, so it stays')

    own.kill('SIGKILL')
    await eventually(() => other.err.includes(`Joined the coordinator at ${standby.rpc}`))
    t.match(standby.err, 'cannot be reached, and its statements have stalled')
    await t.resolves(
      eventually(async () => (await scrape(standby, 'millrace_statement_status'))[0].status === 'running'),
    )
  },
)

t.test('a worker opens one connection at a time to a coordinator that is slow to answer', async (t) => {
  const sockets = []
  const silent = createServer((socket) => sockets.push(socket.on('error', () => {}).resume()))
  await once(silent.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => silent.close())
  const worker = await startServer(t, ['worker', '--coordinator', `127.0.0.1:${silent.address().port}`])
  await eventually(() => /it does not answer/.test(worker.err))
  t.ok(sockets.length <= 2, `${sockets.length} connections until its first question has timed out`)
})

t.test('under TLS and a token', async (t) => {
  const store = folderWith(t)
  const env = { MILLRACE_TOKEN: 'a-token-of-the-standby-test' }
  // Each coordinator has a certificate of its own, which the other has never been told of.
  const start = async () => {
    const { cert, key } = certificate(t, 'DNS:localhost')
    const flags = ['--port', '0', '--rpc-port', '0', '--tls-cert', cert, '--tls-key', key]
    const server = await startServer(t, ['coordinator', '--standby', '--store', store, ...flags], { env })
    const address = ['--cluster', server.url.replace('http://127.0.0.1', 'https://localhost'), '--tls-ca', cert]
    return (sql, token) => millrace(t, ['run', '-e', sql, ...address, '--token', token])
  }
  const atLeader = await start()
  const atStandby = await start()
  t.match(await atStandby('CREATE VIEW passed_on AS SELECT 1', env.MILLRACE_TOKEN), { status: 0 })
  t.match((await atLeader('SHOW VIEWS', env.MILLRACE_TOKEN)).out, 'passed_on')
  t.match((await atStandby('SHOW VIEWS', 'another-token-of-some-length')).err, 'token is missing or wrong')
})
