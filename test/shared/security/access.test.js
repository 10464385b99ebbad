// The token and TLS, on real processes.
import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import { request } from 'node:https'
import * as grpc from '@grpc/grpc-js'
import t from 'tap'
import { connect } from '#dist/library/index.js'
import { serverCredentials } from '#dist/cli/security.js'
import { CONTROL, EXCHANGE } from '#dist/shared/rpc/grpc.js'
import { eventually, missing } from '../../lab/servers.js'
import { startApi } from '../../support/api.js'
import { folderWith } from '../../support/folders.js'
import { launch, millrace, startServer } from '../../support/millrace.js'
import { certificate } from '../../support/tls.js'

t.setTimeout(300_000)

const TOKEN = 'planted-token'
const WRONG = [undefined, 'Bearer', 'Bearer planted', `Bearer ${TOKEN}x`, `Basic ${TOKEN}`, TOKEN]
const header = (authorization) => (authorization === undefined ? {} : { authorization })

/** The status with which a call ends that says nothing of use. */
async function rpcStatus(address, method, transport, authorization) {
  const client = new grpc.Client(address, transport, { 'grpc.ssl_target_name_override': 'localhost' })
  const metadata = grpc.Metadata.fromHttp2Headers(header(authorization))
  const stream = client.makeBidiStreamRequest(method.path, method.requestSerialize, (bytes) => bytes, metadata)
  stream.on('error', () => {}).resume()
  stream.write({ channel: 'none', register: { version: 'none' } })
  if (!method.requestStream) stream.end()
  const { code } = await new Promise((resolve) => stream.on('status', resolve))
  client.close()
  return code
}

t.test('a cluster with a token and TLS', { skip: missing('openssl'), timeout: 300_000 }, async (t) => {
  const folder = folderWith(t, { token: `${TOKEN}\n` })
  // It does not name the workers' addresses.
  const tls = certificate(t, 'DNS:localhost')
  const serving = ['--tls-cert', tls.cert, '--tls-key', tls.key, '--token-file', `${folder}/token`]
  const ports = ['--port', '0', '--rpc-port', '0']
  const coordinator = await startServer(t, ['coordinator', '--store', `${folder}/store`, ...ports, ...serving])
  const named = (address) => address.replace('http:', 'https:').replace('127.0.0.1', 'localhost')
  const url = named(coordinator.url)
  const joining = ['worker', '--coordinator', named(coordinator.rpc), ...serving]
  const workers = await Promise.all([1, 2].map(() => startServer(t, [...joining, '--tls-ca', tls.cert])))
  await eventually(() => workers.every(({ err }) => /Joined/.test(err)))
  const call = async (address, method, authorization) => {
    const sent = request(address, { method, ca: tls.pem, headers: header(authorization) }).end()
    return (await once(sent, 'response'))[0].resume()
  }

  await t.test('refuses a wrong or missing token on every route', async (t) => {
    const { routes } = await startApi(t)
    t.ok(routes.length > 20)
    for (const { method, path } of [...routes, { method: 'GET', path: '/api/unknown' }]) {
      const address = url + path.replace(/\{\w+\}/g, '1')
      const answers = await Promise.all(WRONG.map((wrong) => call(address, method, wrong)))
      const seen = new Set(answers.map(({ statusCode, headers }) => `${statusCode} ${headers['www-authenticate']}`))
      t.same([...seen], ['401 Bearer'], `${method} ${path}`)
      t.not((await call(address, method, `Bearer ${TOKEN}`)).statusCode, 401)
    }
  })

  await t.test('refuses a wrong or missing token, and plain text, on every gRPC call', async (t) => {
    const secure = grpc.credentials.createSsl(Buffer.from(tls.pem))
    const exchange = /"exchange":"(.*?)"/.exec(workers[0].err)[1]
    for (const [address, service] of [
      [coordinator.rpc, CONTROL],
      [exchange, EXCHANGE],
    ]) {
      for (const method of Object.values(service)) {
        for (const wrong of WRONG) t.equal(await rpcStatus(address, method, secure, wrong), grpc.status.UNAUTHENTICATED)
        const right = `Bearer ${TOKEN}`
        t.ok(
          [grpc.status.OK, grpc.status.FAILED_PRECONDITION].includes(await rpcStatus(address, method, secure, right)),
        )
        t.equal(await rpcStatus(address, method, grpc.credentials.createInsecure(), right), grpc.status.UNAVAILABLE)
      }
    }
  })

  await t.test('answers probes and Prometheus without a token', async (t) => {
    for (const server of [coordinator, workers[0]])
      for (const path of ['/healthz', '/readyz', '/metrics'])
        t.equal((await call(named(server.url) + path, 'GET')).statusCode, 200)
  })

  await t.test('shuffles rows between workers for the library', async (t) => {
    const client = await connect(url, { token: TOKEN, ca: tls.pem })
    t.teardown(() => client.close())
    await client.execute(`CREATE TEMPORARY TABLE numbers (n INT) WITH ('connector' = 'datagen',
      'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '100')`)
    const sums = []
    for await (const { row } of client.query('SELECT n % 10 AS k, SUM(n) AS s FROM numbers GROUP BY n % 10'))
      sums[row.k] = row.s
    t.same(sums, [550, 460, 470, 480, 490, 500, 510, 520, 530, 540])
    await t.rejects(connect(url, { ca: tls.pem }), { code: 'forbidden' })
    await t.rejects(connect(url, { token: TOKEN }), { code: 'unreachable', hint: /--tls-ca/ })
    await t.rejects(connect(coordinator.url, { token: TOKEN }), { code: 'unreachable', hint: /https:/ })
  })

  await t.test('takes the token of a command as a flag, a variable or a file', async (t) => {
    const remote = (args, env, input) => millrace(t, [...args, '--cluster', url, '--tls-ca', tls.cert], { env, input })
    const results = await Promise.all([
      remote(['run', '-e', 'SELECT 41 + 1', '--token', TOKEN]),
      remote(['shell'], { MILLRACE_TOKEN: TOKEN }, 'SELECT 41 + 1;\n'),
      remote(['statements', 'list', '--token-file', `${folder}/token`], { MILLRACE_TOKEN: 'outranked' }),
      remote(['statements', 'list']),
    ])
    t.match(results, [{ out: /42/ }, { out: /42/ }, { status: 0 }, { status: 1, err: /token is missing or wrong/ }])
  })

  await t.test('a worker says why it cannot join', async (t) => {
    const stranger = launch(t, [...joining, '--tls-ca', tls.cert, '--token', 'wrong'])
    const wary = launch(t, joining)
    const misnamed = launch(t, [...joining, '--tls-ca', tls.cert, '--coordinator', coordinator.rpc])
    await eventually(() => [stranger, wary, misnamed].every(({ err }) => /No coordinator.*\n/.test(err)))
    t.match(stranger.err, /token is missing or wrong/)
    t.match(wary.err, /self.signed/)
    t.match(misnamed.err, /altnames/)
  })

  for (const { err } of [coordinator, ...workers]) {
    t.notMatch(err, TOKEN)
    t.doesNotThrow(() => err.trim().split('\n').map(JSON.parse), 'the log is JSON')
  }
})

t.test('an address other than loopback is refused without a token, before anything is stored', async (t) => {
  const store = `${folderWith(t)}/store`
  // No machine has this address, so nothing could listen on it even if it were let through.
  const start = (args, env) => millrace(t, [...args, '--host', '192.0.2.1'], { env })
  const results = await Promise.all([
    start(['coordinator', '--store', store]),
    start(['serve', '--store', store], { MILLRACE_INSECURE: 'false' }),
    start(['worker']),
  ])
  for (const result of results) t.match(result, { status: 2, err: /needs a token[^]*--insecure/ })
  t.match(await start(['worker', '--token', '']), { status: 2, err: /cannot be empty/ })
  t.notOk(existsSync(store))
  for (const flags of [{ token: TOKEN }, { insecure: true }])
    await t.resolves(serverCredentials({ host: '192.0.2.1', ...flags }))
})

t.test(
  'child workers get a random token, off their command line',
  { skip: process.platform !== 'linux' },
  async (t) => {
    const { pid, url } = await startServer(t, ['serve', '--port', '0', '--workers', '2'])
    const [child] = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').split(' ')
    const line = readFileSync(`/proc/${child}/cmdline`, 'utf8')
    t.notMatch(line, /[\da-f]{64}/)
    const [{ address }] = (await (await fetch(`${url}/api/workers`)).json()).workers
    for (const method of Object.values(EXCHANGE))
      t.equal(await rpcStatus(address, method, grpc.credentials.createInsecure()), grpc.status.UNAUTHENTICATED)
  },
)
