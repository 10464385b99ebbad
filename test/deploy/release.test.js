// The chart's own commands, environment and probes, on the image's files, with real Kafka and real Prometheus.
import { readFileSync } from 'node:fs'
import t from 'tap'
import { needsConda } from '../lab/conda.js'
import { needsKafka, startKafka } from '../lab/kafka.js'
import { ServerProcess } from '../lab/server-process.js'
import { eventually, freePorts, missing } from '../lab/servers.js'
import { folderWith } from '../support/folders.js'
import { certificate } from '../support/tls.js'
import { discrepancy, EXACT, Workload } from '../support/workload.js'
import { find, render, ROOT, run } from './helm.js'
import { buildImage, Pods } from './pods.js'

const skip =
  (process.platform !== 'linux' && 'it needs many loopback addresses') ||
  needsKafka.skip ||
  needsConda.skip ||
  missing('openssl', 'prometheus', 'promtool')
const needs = { skip, timeout: 900_000 }
t.setTimeout(needs.timeout)

const targetOf = ({ address, metadata }) => `${address}:${metadata.annotations['prometheus.io/port']}`
const metricsOf = async (pod) => (await fetch(`http://${targetOf(pod)}/metrics`)).text()

/** Gives the function that asks it. */
async function startPrometheus(t, pods) {
  const targets = [{ targets: pods.map(targetOf), labels: { namespace: 'streams' } }]
  const config = { global: { scrape_interval: '1s' }, scrape_configs: [{ job_name: 'pods', static_configs: targets }] }
  const folder = folderWith(t, { 'config.json': JSON.stringify(config) })
  const address = `127.0.0.1:${await freePorts(1)}`
  await ServerProcess.start(t, {
    command: 'prometheus',
    args: [
      `--config.file=${folder}/config.json`,
      `--storage.tsdb.path=${folder}/data`,
      `--web.listen-address=${address}`,
    ],
    ready: async () => (await fetch(`http://${address}/-/ready`)).ok,
  })
  return async (query) =>
    (await (await fetch(`http://${address}/api/v1/query?${new URLSearchParams({ query })}`)).json()).data.result
}

t.test('a release', needs, async (t) => {
  await render(t, {})
  const [kafka, image] = await Promise.all([startKafka(t), buildImage(t)])
  const workload = await Workload.create(kafka, 'chart')
  const { tables, totals, paid } = workload.sql()
  const statements = { windows: tables + totals, joined: tables + paid }
  const pods = new Pods(t, image)
  const workers = []
  let coordinator, token

  const api = async (path, method) => {
    const headers = { authorization: `Bearer ${token}` }
    return (await fetch(`http://${pods.serviceAddress}:8083/api/${path}`, { method, headers })).json()
  }
  /** Installs or upgrades, while records arrive. Gives the log of the hook. */
  const apply = async (replicas, scripts = statements) => {
    const kept = token && { security: { existingTokenSecret: 'kept' } }
    pods.objects = await render(t, { worker: { replicas }, statements: scripts, ...kept })
    token ??= atob(find(pods.objects, 'Secret', 'token').data.token)
    pods.secrets.kept = { token }
    coordinator ??= pods.start('Deployment', 'coordinator')
    const wanted = find(pods.objects, 'Deployment', 'worker').spec.replicas
    const leaving = workers.splice(wanted).map((pod) => pod.terminate())
    while (workers.length < wanted) workers.push(pods.start('Deployment', 'worker'))
    const [log] = await Promise.all([pods.complete('Job', 'statements'), workload.feed(400)])
    await Promise.all([coordinator, ...workers].map((pod) => pod.ready()))
    for (const status of await Promise.all(leaving)) t.equal(status, 0, 'a worker that is told to stop ends well')
    for (const name of Object.keys(statements)) {
      await eventually(async () => {
        const { status, nodes } = await api(`statements/${name}`)
        return status === 'running' && nodes[0].tasks.length === wanted
      })
    }
    await workload.feed(400)
    return log
  }

  await apply(1)
  t.match(await pods.complete('Pod', 'test'), '5050', '`helm test` runs its query')
  t.equal((await fetch(`http://${pods.serviceAddress}:8083/api/statements`)).status, 401)
  t.match(await apply(3), /joined is already running[^]*windows is already running/)

  await t.test('is watched by Prometheus', async (t) => {
    const ask = await startPrometheus(t, [coordinator, ...workers])
    const { panels, templating } = JSON.parse(readFileSync(`${ROOT}helm/files/dashboard.json`, 'utf8'))
    const queries = [
      ...panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr)),
      ...templating.list.flatMap(({ query }) => /^label_values\((.*), (\w+)\)$/.exec(query)?.[1] ?? []),
    ].map((query) => query.replaceAll('$__rate_interval', '1m').replace(/\$\w+/g, '.*'))
    const empty = async () => {
      const answers = await Promise.all(queries.map(ask))
      return queries.filter((_, i) => answers[i].length === 0)
    }
    await eventually(async () => (await ask('count(rate(up[1m]))'))[0].value[1] === '4')
    await eventually(async () => (await empty()).length === 0, 30_000).catch(() => {})
    t.same(await empty(), [], 'every query of the dashboard has data')

    const texts = await Promise.all([coordinator, workers[0]].map(metricsOf))
    for (const text of texts) {
      const checking = run('promtool', ['check', 'metrics'])
      checking.child.stdin.end(text)
      await t.resolves(checking)
    }
    const names = (text) => new Set(text.match(/millrace_\w+/g))
    const [served, file] = [names(texts.join()), (path) => names(readFileSync(ROOT + path, 'utf8'))]
    t.same(
      [...file('helm/files/alerts.yaml')].filter((name) => !served.has(name)),
      [],
      'the alerts use real metrics',
    )
    t.same([...file('docs/metrics.md')].sort(), [...served].sort(), 'the manual has every metric')
  })

  // One script changes, to the same effect, and the other is taken out of the values.
  t.match(await apply(1, { joined: statements.joined.replace('p.method FROM', 'LOWER(p.method) FROM') }), 'joined')
  t.match((await api('statements/joined')).sql, 'LOWER')
  await workload.closeWindows()
  const expected = await workload.expected()
  for (const name of ['totals', 'paid']) {
    await eventually(async () => (await workload.output(name)).length >= expected[name].length)
    t.same(discrepancy(await workload.output(name), expected[name]), EXACT, `${name} is exact`)
  }

  await api('statements/windows', 'DELETE')
  for (const pod of [coordinator, ...workers]) {
    await t.resolves(
      eventually(async () => !/"windows"/.test(await metricsOf(pod))),
      'series go with their statement',
    )
    t.equal(await pod.terminate(), 0)
    t.doesNotThrow(() => pod.log.trim().split('\n').map(JSON.parse), 'the log is JSON')
  }

  await t.test('works with TLS and a mounted secret', async (t) => {
    const pods = new Pods(t, image)
    const { key, pem } = certificate(t, `IP:${pods.serviceAddress}`)
    pods.secrets = {
      tls: { 'tls.crt': pem, 'tls.key': readFileSync(key, 'utf8'), 'ca.crt': pem },
      db: { password: 'planted' },
    }
    const table = `CREATE TABLE t (n INT) WITH ('connector' = 'jdbc', 'url' = 'jdbc:mysql://127.0.0.1:1/d',
      'table-name' = 't', 'password' = '\${secret:db/password}')`
    pods.objects = await render(t, { security: { tlsSecret: 'tls', secrets: ['db'] }, statements: { table } })
    await Promise.all(['coordinator', 'worker', 'worker'].map((name) => pods.start('Deployment', name).ready()))
    await t.resolves(Promise.all([pods.complete('Job', 'statements'), pods.complete('Pod', 'test')]))
  })
})
