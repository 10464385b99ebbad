// What run.js runs in the cluster's network. Its arguments are the folder of the released commit, and the scenarios.
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { loadavg } from 'node:os'
import { pipeline } from 'node:stream'
import t from 'tap'
import { run } from '../deploy/helm.js'
import { startKafka } from '../lab/kafka.js'
import { s3Environment, startS3 } from '../lab/s3.js'
import { eventually, takeAsLongAsNeeded } from '../lab/servers.js'
import { certificate } from '../support/tls.js'
import { COORDINATOR, PATIENCE_MS, Release, WORKER } from './release.js'
import { STATEMENT, Stream } from './stream.js'

/** Where pods reach the servers that run beside the cluster. */
const HOST = '10.200.0.1'
const NODES = ['node1', 'node2']
const SHARED_VOLUME = { volume: { accessMode: 'ReadWriteMany' } }
const STEP_LIMIT_S = 10
const LOST_NODE_LIMIT_S = 30
/** Between releases, the old coordinator cannot hand over, and no worker is of use to both. */
const UPGRADE_LIMIT_S = 30

const [released, ...chosen] = process.argv.slice(2)
const nodesOf = (pods) => pods.flatMap(({ node, isLeaving }) => (isLeaving ? [] : node)).sort()

/** Gives the function that does one step, waits until the release is whole again, and checks the pause. */
function stepper(t, release, stream) {
  return async (name, action, limit = STEP_LIMIT_S) => {
    const pause = await stream.pauseOf(async () => {
      await action()
      await release.settled(STATEMENT)
    })
    t.ok(pause < limit, `${name}: output paused for ${pause.toFixed(1)} s, at a load of ${loadavg()[0].toFixed(1)}`)
  }
}

/** Pulls a node's cable until Kubernetes has replaced its pods. They go on running, and still reach a shared volume. */
async function loseNode(release, node) {
  await run('ip', ['link', 'set', node, 'down'])
  try {
    const isEmpty = async (component) => !nodesOf(await release.pods(component)).includes(node)
    await eventually(async () => (await isEmpty('coordinator')) && isEmpty('worker'), PATIENCE_MS, 2000)
    await release.settled(STATEMENT)
  } finally {
    await run('ip', ['link', 'set', node, 'up'])
  }
  await release.kubectl('wait', `node/${node}`, '--for=condition=Ready', '--timeout=120s')
  const taints = () => release.kubectl('get', 'node', node, '-o', 'jsonpath={.spec.taints}')
  await eventually(async () => (await taints()) === '', PATIENCE_MS, 1000)
}

async function disrupt(t, release, stream) {
  const step = stepper(t, release, stream)
  const replaceAll = () => release.kubectl('rollout', 'restart', 'deployment', COORDINATOR, WORKER)
  const checkSpread = async () => {
    for (const component of ['coordinator', 'worker'])
      t.same(nodesOf(await release.pods(component)), NODES, `each node has a ${component}`)
  }
  await release.settled(STATEMENT)
  await checkSpread()
  await step('Scale from 2 workers to 4', () => release.upgrade('worker.replicas=4'))
  await step('A worker is deleted with no grace', async () => {
    const [{ name }] = await release.pods('worker')
    await release.kubectl('delete', 'pod', name, '--grace-period=0', '--force')
  })
  await step('The leader is deleted', async () => release.kubectl('delete', 'pod', (await release.leader()).name))
  await step('Every pod is replaced', replaceAll)
  for (const node of NODES) {
    await step(`${node} is drained`, async () => {
      await release.drain(node)
      await release.kubectl('uncordon', node)
    })
  }
  await step('Scale to 1', () => release.upgrade('worker.replicas=1'))
  await step('Scale to 2, replacing every pod', () => release.upgrade('worker.replicas=2', 'podAnnotations.round=two'))
  await checkSpread()
  await step(
    "The leader's node is lost",
    async () => loseNode(release, (await release.leader()).node),
    LOST_NODE_LIMIT_S,
  )
  await step('Every pod is replaced, to spread them again', replaceAll)
  await checkSpread()
  const { node: leading } = await release.leader()
  const other = NODES.find((node) => node !== leading)
  await step("The standby's node is lost", () => loseNode(release, other), LOST_NODE_LIMIT_S)
  await stream.checkExact(t)
}

/** Gives the URL at which pods reach a server that listens on loopback. */
async function expose(t, endpoint) {
  const proxy = createServer((client) =>
    pipeline(client, connect(new URL(endpoint).port, '127.0.0.1'), client, () => {}),
  )
  await once(proxy.listen(0, HOST), 'listening')
  t.teardown(() => proxy.close())
  return `http://${HOST}:${proxy.address().port}`
}

const SCENARIOS = {
  async defaults(t, release) {
    await t.resolves(release.install(), '`helm install --wait` passes with no values')
    t.match(await release.test(), 'Succeeded', '`helm test` passes')
    await t.resolves(release.upgrade('podAnnotations.round=two'), 'one node has room to replace every pod')
  },

  async volume(t, release, kafka) {
    const stream = await Stream.start(t, kafka, 'volume')
    await release.install({ store: SHARED_VOLUME, statements: stream.statements })
    await disrupt(t, release, stream)
  },

  /** With TLS as well. */
  async s3(t, release, kafka) {
    const { endpoint, location } = await startS3(t)
    const env = Object.entries(s3Environment(await expose(t, endpoint))).map(([name, value]) => ({ name, value }))
    const tlsSecret = await release.useCertificate(certificate(t, `DNS:${COORDINATOR}`))
    const stream = await Stream.start(t, kafka, 's3')
    await release.install({
      store: { s3: `${location}/store` },
      env,
      security: { tlsSecret },
      statements: stream.statements,
    })
    t.match(await release.test(), 'Succeeded', '`helm test` passes')
    await disrupt(t, release, stream)
  },

  async upgrade(t, release, kafka) {
    const stream = await Stream.start(t, kafka, 'upgrade')
    await release.install({ image: { tag: 'released' }, store: SHARED_VOLUME, statements: stream.statements }, released)
    const step = stepper(t, release, stream)
    await step('`helm upgrade` from the released chart and image', () => release.upgrade('image.tag='), UPGRADE_LIMIT_S)
    const restarts = (await release.pods('coordinator')).flatMap((pod) => (pod.isLeaving ? [] : pod.restarts))
    t.same(restarts, [0, 0], 'there are now two coordinators, and neither was thrown out')
    await step('The next upgrade rolls', () => release.upgrade('podAnnotations.round=two'))
    await stream.checkExact(t)
  },
}

const kafka = await startKafka(t, { host: HOST })
for (const name of chosen) {
  await t.test(name, async (t) => {
    takeAsLongAsNeeded(t)
    await SCENARIOS[name](t, await Release.create(t, name), kafka)
  })
}
t.end()
