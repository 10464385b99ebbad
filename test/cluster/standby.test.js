// Slow: each take-over waits for a leader's silence.
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { needsKafka, startKafka } from '../lab/kafka.js'
import { eventually } from '../lab/servers.js'
import { Cluster } from '../support/cluster.js'
import { folderWith } from '../support/folders.js'
import { millrace, scrape, startServer } from '../support/millrace.js'
import { certificate } from '../support/tls.js'
import { discrepancy, EXACT, Workload } from '../support/workload.js'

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
