// S3, and the service that renews its credentials, fail for a while.
import { once } from 'node:events'
import { createServer, request } from 'node:http'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import t from 'tap'
import { needsS3, s3Environment, startS3 } from '../lab/s3.js'
import { eventually } from '../lab/servers.js'
import { Cluster } from '../support/cluster.js'
import { files } from '../support/embedded.js'
import { folderWith } from '../support/folders.js'
import { detailWhen, feedable, HEALTHY, neighbours, OFTEN } from './neighbours.js'

async function listen(t, handle) {
  const server = createServer(handle)
  await once(server.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}

const refusal = (status, code) => (response) => response.writeHead(status).end(`<Error><Code>${code}</Code></Error>`)

/**
 * S3 behind a proxy, and a container's credentials endpoint whose keys last a second. `intercept` sees each request, and
 * may give a function that takes the place of S3's answer.
 */
async function startCloud(t, s3) {
  const cloud = { intercept: () => undefined, renewsCredentials: true }
  const proxy = await listen(t, async (incoming, response) => {
    const { method, url, headers } = incoming
    const body = await buffer(incoming).catch(() => {})
    if (!body) return
    const forward = async () => (await once(request(s3.endpoint + url, { method, headers }).end(body), 'response'))[0]
    const pass = async () => {
      const answer = await forward()
      answer.pipe(response.writeHead(answer.statusCode, answer.headers))
    }
    // The SDK goes on with its old keys if it gets no new ones.
    const instead = cloud.renewsCredentials ? cloud.intercept(`${method} ${url}`) : refusal(400, 'ExpiredToken')
    if (instead) instead(response, forward)
    else pass().catch(() => response.destroy())
  })
  const { AWS_ACCESS_KEY_ID: AccessKeyId, AWS_SECRET_ACCESS_KEY: SecretAccessKey } = s3.env
  const credentials = await listen(t, (_, response) => {
    if (!cloud.renewsCredentials) return response.writeHead(500).end()
    response.end(JSON.stringify({ AccessKeyId, SecretAccessKey, Token: '', Expiration: new Date(Date.now() + 1000) }))
  })
  const noFile = join(folderWith(t), 'absent')
  cloud.env = {
    ...s3Environment(proxy),
    AWS_ACCESS_KEY_ID: undefined,
    AWS_SECRET_ACCESS_KEY: undefined,
    AWS_WEB_IDENTITY_TOKEN_FILE: undefined,
    AWS_CONTAINER_CREDENTIALS_RELATIVE_URI: undefined,
    AWS_CONFIG_FILE: noFile,
    AWS_SHARED_CREDENTIALS_FILE: noFile,
    AWS_CONTAINER_CREDENTIALS_FULL_URI: credentials,
  }
  return cloud
}

async function testSink(t, s3) {
  const cloud = await startCloud(t, s3)
  const store = folderWith(t)
  const cluster = await Cluster.start(t, { store, workers: 1, env: cloud.env })
  const input = feedable(t)
  await cluster.run(`${HEALTHY}; ${OFTEN} CREATE TABLE input (id INT) ${input.options};
    CREATE TABLE archive (id INT) ${files('s3://lab/archive', 'csv')}; INSERT INTO archive SELECT * FROM input`)
  const text = async (path) => (await fetch(`${s3.endpoint}/lab${path}`)).text()
  const keys = async () => [...(await text('?prefix=archive/')).matchAll(/<Key>(.*?)</g)].map(([, key]) => key)
  const pieces = async () => (await keys()).filter((key) => key.includes('.inprogress'))
  const written = async () => {
    const finished = (await keys()).filter((key) => !key.includes('.inprogress'))
    return (await Promise.all(finished.map((key) => text(`/${key}`)))).join('').match(/\d+/g)?.sort().join()
  }
  const holds = (t, ids) => t.resolves(eventually(async () => (await written()) === ids))

  await t.test('an expired token and throttling restart nothing', async (t) => {
    const refusals = [refusal(400, 'ExpiredToken'), refusal(400, 'ThrottlingException')]
    cloud.intercept = (line) => line.startsWith('PUT') && refusals.shift()
    input.add([{ id: 1 }])
    await holds(t, '1')
    t.same([refusals.length, (await cluster.get('statements/archive')).restarts], [0, 0])
  })

  await t.test('credentials that cannot be renewed are named, and waited for past a restart', async (t) => {
    cloud.renewsCredentials = false
    input.add([{ id: 2 }])
    await detailWhen(cluster, 'archive', ({ statusDetail }) => /ExpiredToken/.test(statusDetail))
    await detailWhen(cluster, 'archive', ({ history }) => /not load credentials/.test(history.at(-1).message))
    cloud.renewsCredentials = true
    await holds(t, '1,2')
  })

  await t.test('an upload that arrives after its run has ended is swept', async (t) => {
    const before = await written()
    let deliver
    cloud.intercept = (line) => !deliver && /^PUT.*inprogress/.test(line) && ((_, forward) => (deliver = forward))
    input.add([{ id: 3 }])
    await eventually(() => deliver)
    await cluster.command('statements', 'stop', '--now', 'archive')
    await cluster.command('statements', 'resume', 'archive')
    await holds(t, `${before},3`)
    ;(await deliver()).resume()
    t.not((await pieces()).length, 0)
    await cluster.command('statements', 'stop', 'archive')
    t.same([await pieces(), await written()], [[], `${before},3`])
  })

  t.equal(await neighbours(cluster, store).healthyRestarts(), 0, 'the healthy statement never restarted')
}

async function testStore(t, s3) {
  const cloud = await startCloud(t, s3)
  const cluster = await Cluster.start(t, { store: 's3://lab/store', workers: 1, env: cloud.env })
  const { healthyRestarts } = neighbours(cluster)
  const input = feedable(t)
  await cluster.run(`${HEALTHY}; ${OFTEN} CREATE TABLE input (id INT) ${input.options};
    CREATE TABLE counts WITH ('connector' = 'print') AS SELECT COUNT(*) * 1000 AS n FROM input`)
  let rows = 0
  /** The count goes on only if its state was restored. */
  const countsOn = async (t) => {
    rows++
    input.add([{ id: rows }])
    await t.resolves(eventually(() => cluster.workers[0].out.includes(`${rows}000`)))
  }
  const logs = (words) => eventually(() => words.test(cluster.coordinator.err))
  /** A worker that has run the statement would restore it from its own disk. */
  const stopAndReplaceWorker = async () => {
    await Promise.all([cluster.command('statements', 'stop', 'counts'), cluster.addWorker()])
    await cluster.removeWorker(cluster.workers[0], 'SIGTERM')
    const latestEpoch = ({ checkpoints }) => Math.max(...checkpoints.map(({ epoch }) => epoch))
    const moved = latestEpoch(await cluster.get('statements/healthy'))
    await detailWhen(cluster, 'healthy', (healthy) => latestEpoch(healthy) > moved)
  }
  await countsOn(t)

  await t.test('a store that refuses a restore fails no statement, and restarts no other', async (t) => {
    await stopAndReplaceWorker()
    cloud.intercept = (line) => /^GET \S+\/runs\//.test(line) && refusal(403, 'AccessDenied')
    const resuming = cluster.command('statements', 'resume', 'counts')
    await detailWhen(cluster, 'counts', ({ statusDetail }) => /AccessDenied/.test(statusDetail))
    cloud.intercept = () => undefined
    t.equal((await resuming).status, 0)
    await countsOn(t)
    t.equal(await healthyRestarts(), 0)
  })

  await t.test('a restore that is slow ends as soon as it is cancelled, and costs its worker nothing', async (t) => {
    await stopAndReplaceWorker()
    let isRestoring = false
    cloud.intercept = (line) => /^GET \S+\/runs\//.test(line) && (() => (isRestoring = true))
    const resuming = cluster.command('statements', 'resume', 'counts')
    await eventually(() => isRestoring)
    t.match(await cluster.command('statements', 'stop', '--now', 'counts'), { status: 0 })
    await resuming
    const jobs = async () => (await cluster.get('workers')).workers.flatMap(({ tasks }) => tasks.map(({ job }) => job))
    t.equal(new Set(await jobs()).size, 1)
    cloud.intercept = () => undefined
    await cluster.command('statements', 'resume', 'counts')
    await countsOn(t)
    t.equal(await healthyRestarts(), 0)
  })

  await t.test('an outage as a new coordinator starts passes, as does a refusal of a new worker', async (t) => {
    await cluster.command('statements', 'stop', 'counts')
    await cluster.command('statements', 'resume', 'counts')
    await cluster.removeWorker(cluster.workers[0], 'SIGKILL')
    cluster.coordinator.kill('SIGKILL')
    await cluster.coordinator.ended
    await cluster.startCoordinator()
    cloud.intercept = () => refusal(503, 'ServiceUnavailable')
    await cluster.addWorker()
    await logs(/ServiceUnavailable.*Restarting.*"counts"/)
    // The coordinator may find the store again, and the worker, which has never opened it, is refused.
    cloud.intercept = (line) => line.includes('conditional-write-check') && refusal(403, 'InvalidAccessKeyId')
    await logs(/InvalidAccessKeyId.*Restarting.*"counts"/)
    cloud.intercept = () => undefined
    await countsOn(t)
    await t.resolves(healthyRestarts())
  })

  await t.test("the store's credentials may be gone for a while too", async (t) => {
    const before = await healthyRestarts()
    cloud.renewsCredentials = false
    await logs(/ExpiredToken.*Restarting.*"healthy"/)
    cloud.renewsCredentials = true
    await countsOn(t)
    t.ok((await healthyRestarts()) > before)
  })
}

t.test('S3', needsS3, async (t) => {
  const s3 = await startS3(t)
  // Both mostly wait, so they run side by side.
  t.jobs = 2
  t.test('as a sink', (t) => testSink(t, s3))
  t.test('as the store', (t) => testStore(t, s3))
})
