// The HTTP sink, against receivers that misbehave.
// Slow: it kills a cluster's process.
import { once } from 'node:events'
import { readFileSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { createServer as createTlsServer } from 'node:https'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { policyOf } from '#dist/cli/security.js'
import { allowedUrl, parseHostRule } from '#dist/shared/security/hosts.js'
import { setPolicy } from '#dist/shared/security/policy.js'
import { eventually, missing } from '../../lab/servers.js'
import { embedded } from '../../support/embedded.js'
import { folderWith } from '../../support/folders.js'
import { launch, millrace } from '../../support/millrace.js'
import { certificate } from '../../support/tls.js'

t.setTimeout(300_000)

const range = (count) => Array.from({ length: count }, (_, i) => i)
const SYNC = "SET 'table.dml-sync' = 'true';"

/** `answer` gives a status, or a status and headers, or nothing to leave the request hanging. */
async function receiver(t, answer = () => 200, tls) {
  const requests = []
  const handle = async (request, response) => {
    const { method, url, headers } = request
    const body = await text(request).catch(() => undefined)
    if (body === undefined) return
    const seen = { method, url, headers, body, key: headers['idempotency-key'], at: performance.now() }
    requests.push(seen)
    const [status, more] = [await answer(seen, request.socket)].flat()
    seen.status = status
    if (status) response.writeHead(status, more).end(status === 400 ? 'no\nthanks' : undefined)
  }
  const server = (tls ? createTlsServer(tls, handle) : createServer(handle)).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => (server.close(), server.closeAllConnections()))
  const host = `127.0.0.1:${server.address().port}`
  const accepted = () => requests.filter(({ status }) => status === 200)
  return { host, url: `${tls ? 'https' : 'http'}://${host}/hook`, requests, accepted }
}

function hook(url, options = {}, columns = 'n INT') {
  const all = Object.entries({ connector: 'http-async-sink', url, format: 'json', ...options })
  return `CREATE OR REPLACE TABLE hook (${columns}) WITH (${all.map(([name, value]) => `'${name}' = '${value}'`)});`
}

const insert = (...numbers) => `${SYNC} INSERT INTO hook VALUES ${numbers.map((n) => `(${n})`)}`
const bodies = (requests) => requests.map(({ body }) => body)
const ONE_AT_A_TIME = { 'sink.requests.max-inflight': 1 }
const SINGLE = { 'http.sink.writer.request.mode': 'single', ...ONE_AT_A_TIME }

function under(t, flags) {
  setPolicy(policyOf(flags))
  t.teardown(() => setPolicy(policyOf({})))
}

t.test(
  'a receiver that fails, stalls and throttles gets every row through crashes, and can tell repeats',
  async (t) => {
    const [ROWS, KEYS] = [1200, 7]
    const handled = new Map()
    const rows = []
    let repeats = 0
    let calls = 0
    let crashAt = 0
    let child
    const handle = ({ key, body }) => {
      if (handled.has(key)) {
        repeats++
        if (handled.get(key) !== body) t.fail(`The key ${key} came with another body`)
      } else rows.push(...JSON.parse(body))
      handled.set(key, body)
    }
    const { url } = await receiver(t, (request, socket) => {
      calls++
      if (calls % 11 === 3) return 500
      if (calls % 29 === 5) return [429, { 'retry-after': '0.1' }]
      // From here on the rows have taken effect, whether or not the sender hears of it.
      handle(request)
      if (rows.length >= crashAt) return void child.kill('SIGKILL')
      if (calls % 13 === 7) return void socket.destroy()
      return calls % 31 === 9 ? undefined : 200
    })
    const options = { 'sink.batch.max-size': 20, 'http.sink.request.timeout': '300 ms' }
    const folder = folderWith(t, {
      'send.sql': `SET 'execution.checkpointing.interval' = '100 ms'; SET 'pipeline.name' = 'send';
      CREATE TEMPORARY TABLE numbers (n INT) WITH ('connector' = 'filesystem', 'path' = 'in', 'format' = 'json');
      ${hook(url, options, 'k INT, n INT, noise DOUBLE, PRIMARY KEY (k) NOT ENFORCED')}
      INSERT INTO hook SELECT n % ${KEYS}, n, RAND() FROM numbers`,
      'in/numbers.json': range(ROWS).map((n) => ({ n })),
    })
    for (const [at, parallelism] of [
      [300, 3],
      [800, 2],
      [Infinity, 1],
    ]) {
      crashAt = at
      child = launch(t, ['run', '--store', 'store', '--parallelism', `${parallelism}`, 'send.sql'], { cwd: folder })
      t.equal(await child.ended, at === Infinity ? 0 : null, child.err)
    }
    for (const key of range(KEYS)) {
      const expected = range(ROWS).filter((n) => n % KEYS === key)
      t.equal(rows.flatMap(({ k, n }) => (k === key ? n : [])).join(), expected.join(), `key ${key}, once and in order`)
    }
    t.ok(repeats > 2, `${repeats} requests were repeats`)
  },
)

t.test('requests', async (t) => {
  const { run, statements, notices } = await embedded(t)

  await t.test('hold arrays, lines or single rows, within their limits', async (t) => {
    const cases = [
      [{ 'sink.batch.max-size': 2 }, 'application/json', ['[{"n":1},{"n":2}]', '[{"n":3}]']],
      [{ 'sink.flush-buffer.size': '17' }, 'application/json', ['[{"n":1},{"n":2}]', '[{"n":3}]']],
      [{ 'sink.flush-buffer.size': '16' }, 'application/json', ['[{"n":1}]', '[{"n":2}]', '[{"n":3}]']],
      [{ format: 'csv', connector: 'http-sink' }, 'text/csv; charset=utf-8', ['1\n2\n3\n']],
      [{ ...SINGLE, 'http.sink.header.Content-Type': 'text/x' }, 'text/x', ['{"n":1}', '{"n":2}', '{"n":3}']],
    ]
    for (const [options, type, expected] of cases) {
      const { url, requests } = await receiver(t)
      await run(hook(url, { ...ONE_AT_A_TIME, ...options }) + insert(1, 2, 3))
      t.same(bodies(requests), expected)
      t.match(requests[0], { method: 'POST', url: '/hook', headers: { 'content-type': type } })
      t.equal(new Set(requests.map(({ key }) => key)).size, expected.length)
    }
  })

  await t.test('wait for their checkpoint, and delete the rows that a query takes back', async (t) => {
    const { url, requests } = await receiver(t)
    const folder = folderWith(t, { 'a.json': [{ k: 'a' }, { k: 'b' }] })
    await run(`${hook(url, { ...SINGLE, 'insert-method': 'PUT' }, 'k STRING PRIMARY KEY NOT ENFORCED, n BIGINT')}
      CREATE TABLE events (k STRING)
        WITH ('connector' = 'filesystem', 'path' = '${folder}', 'format' = 'json', 'source.monitor-interval' = '20 ms');
      SET 'table.dml-sync' = 'false'; SET 'pipeline.name' = 'lone'; SET 'execution.checkpointing.interval' = '500 ms';
      INSERT INTO hook SELECT k, COUNT(*) FROM events GROUP BY k HAVING COUNT(*) = 1;
      RESET 'pipeline.name'; RESET 'execution.checkpointing.interval'`)
    const began = performance.now()
    await eventually(() => requests.length === 2)
    t.ok(requests[0].at - began > 300, 'nothing comes ahead of the first checkpoint')
    writeFileSync(`${folder}/b.json`, '{"k":"a"}')
    await eventually(() => requests.length === 3)
    t.same(
      requests.map(({ method, body }) => `${method} ${JSON.parse(body).k}`),
      ['PUT a', 'PUT b', 'DELETE a'],
    )
    await statements.stop('lone')
  })

  await t.test('run side by side up to the limit, but never two of one key', async (t) => {
    const open = []
    let most = 0
    const { url } = await receiver(t, async ({ body }) => {
      if (open.includes(body)) t.fail(`Two requests for ${body} are under way`)
      most = Math.max(most, open.push(body))
      await new Promise((resolve) => setTimeout(resolve, 50))
      open.splice(open.indexOf(body), 1)
      return 200
    })
    const options = { ...SINGLE, 'sink.requests.max-inflight': 3 }
    await run(hook(url, options, 'n INT PRIMARY KEY NOT ENFORCED') + insert(1, 2, 3, 4, 4, 4, 5, 5, 1))
    t.equal(most, 3)
  })

  await t.test('wait as long as Retry-After asks, in seconds or until a date', async (t) => {
    const dated = { date: 'Mon, 01 Jan 2001 00:00:00 GMT', 'retry-after': 'Mon, 01 Jan 2001 00:00:02 GMT' }
    const answers = [[503, dated], [429, { 'retry-after': '1' }], 409, 200]
    const { url, requests } = await receiver(t, () => answers.shift())
    await run(hook(url) + insert(1))
    t.ok(requests[1].at - requests[0].at >= 1990)
    t.ok(requests[2].at - requests[1].at >= 990)
    t.equal(new Set(requests.map(({ key }) => key)).size, 1)
    t.match(notices.join('\n'), /answers with HTTP 503. Trying again in 2 s, as it asks/)
  })

  await t.test('go on after an outage that outlasts their patience, and a login that lapses', async (t) => {
    const answers = [200, 503, 401]
    const { url, accepted } = await receiver(t, () => answers.shift() ?? 200)
    await run(hook(url, { ...SINGLE, 'http.sink.retry.timeout': '0' }) + insert(1, 2))
    t.same([...new Map(accepted().map(({ key, body }) => [key, body])).values()], ['{"n":1}', '{"n":2}'])
  })

  await t.test('that are refused fail the statement, or are halved until the bad rows stand alone', async (t) => {
    const { url, accepted } = await receiver(t, ({ body }) => (/[25]/.test(body) ? 400 : 200))
    await t.rejects(run(hook(url) + insert(1, 2, 3)), {
      code: 'bad-value',
      message: /answers with HTTP 400 \(no thanks\).*first of 3 in the request={"n":1}/,
      hint: /sink.bad-rows/,
    })
    await run('CREATE TABLE refused (record BYTES)')
    await run(hook(url, { 'sink.bad-rows.table': 'refused' }) + insert(1, 2, 3, 4, 5, 6))
    t.same(
      bodies(accepted()).flatMap((body) => JSON.parse(body).map(({ n }) => n)),
      [1, 3, 4, 6],
    )
    const skipped = await run("SELECT * FROM refused /*+ OPTIONS('scan.bounded.mode' = 'latest-offset') */")
    t.same(
      skipped.map(([record]) => JSON.parse(record).record),
      ['{"n":2}', '{"n":5}'],
    )

    const small = await receiver(t, ({ body }) => (body.length > 20 ? 413 : 200))
    await run(hook(small.url) + insert(1, 2, 3, 4))
    t.same(bodies(small.accepted()), ['[{"n":1},{"n":2}]', '[{"n":3},{"n":4}]'])
  })

  await t.test('name a wrong login, address or option', async (t) => {
    const { url } = await receiver(t, (request) => Number(request.url.slice(-3)))
    const cases = [
      [`${url}/401`, {}, 'forbidden', /table hook, at http:..127.0.0.1:\d+, answers with HTTP 401$/],
      [`${url}/404`, { 'sink.bad-rows': 'skip' }, 'invalid-option', /HTTP 404/],
      [`${url}/303`, {}, 'invalid-option', /HTTP 303/],
      ['ftp://127.0.0.1', {}, 'invalid-option', /expected a URL/],
      [url, { 'http.sink.header.X-A': 'a\r\nX-B: b' }, 'invalid-option', /one line of ASCII/],
      [url, { 'http.sink.header.Idempotency-Key': 'a' }, 'invalid-option', /sets that header itself/],
      [url, { format: 'avro', 'http.sink.writer.request.mode': 'batch' }, 'invalid-option', /cannot share a request/],
    ]
    for (const [to, options, code, message] of cases)
      await t.rejects(run(hook(to, options) + insert(1)), { code, message })
    await t.resolves(run(hook(`${url}/409`, { 'http.sink.error.code.exclude': '3XX, 409' }) + insert(1)))
  })

  await t.test('take certificates', { skip: missing('openssl') }, async (t) => {
    const { cert, key, pem } = certificate(t, 'IP:127.0.0.1')
    const tls = { cert: pem, key: readFileSync(key), ca: pem, requestCert: true }
    const { url, requests } = await receiver(t, () => 200, tls)
    const client = { 'http.security.cert.client': cert, 'http.security.key.client': key }
    await t.rejects(run(hook(url, client) + insert(1)), { code: 'forbidden', message: /self.signed/ })
    await run(hook(url, { ...client, 'http.security.cert.server': cert }) + insert(2))
    t.same(bodies(requests), ['[{"n":2}]'])
  })
})

t.test('headers take secrets, which are not shown, and not given to another server', async (t) => {
  under(t, { secretsDir: folderWith(t, { token: 'planted\n' }) })
  const other = await receiver(t)
  const first = await receiver(t, ({ url }) =>
    url === '/hook' ? [308, { location: '/moved' }] : [302, { location: other.url }],
  )
  const { run } = await embedded(t)
  const headers = { 'http.sink.header.Authorization': 'Bearer ${secret:token}', 'http.sink.header.X-Sign': 'planted' }
  await run(hook(first.url, headers) + insert(1))
  const sent = { method: 'POST', body: '[{"n":1}]', key: first.requests[0].key }
  const own = { ...sent, headers: { authorization: 'Bearer planted', 'x-sign': 'planted' } }
  t.match([...first.requests, ...other.requests], [own, own, sent])
  t.notMatch(JSON.stringify(other.requests), /planted/)
  const shown = String(await run('SHOW CREATE TABLE hook'))
  t.match(shown, "'Bearer ${secret:token}'")
  t.notMatch(shown, /planted/)
  await run(hook(other.url, { 'http.sink.header.Authorization': 'ann:${secret:token}' }) + insert(1))
  t.equal(other.requests[1].headers.authorization, `Basic ${btoa('ann:planted')}`)
})

t.test('--allow-hosts', async (t) => {
  await t.test('compares hosts, ports and domains as a URL spells them', async (t) => {
    under(t, { allowHosts: ['Hooks.Example', '*.team.example', 'one.example:443', '[0::1]:81'].map(parseHostRule) })
    const allowed = ['http://hooks.example:8/', 'https://a.b.team.example', 'https://ONE.example', 'http://[::1]:81']
    for (const url of allowed) t.doesNotThrow(() => allowedUrl(new URL(url)), url)
    const others = [
      'team.example',
      'myteam.example',
      'one.example',
      'hooks.example.other',
      'hooks.example@other',
      '[::1]',
    ]
    for (const host of others) t.throws(() => allowedUrl(new URL(`http://${host}`)), { code: 'forbidden' }, host)
    t.same(['https://a.example', 'a.example/x', 'a*.example'].map(parseHostRule), [undefined, undefined, undefined])
  })

  await t.test('binds the URL and each redirect', async (t) => {
    const other = await receiver(t)
    const first = await receiver(t, () => [307, { location: other.url }])
    const send = (hosts) => millrace(t, ['run', '--allow-hosts', hosts, '-e', hook(first.url) + insert(1)])
    t.match(await send('none'), { status: 1, err: /forbidden.*127.0.0.1:\d+ is not among the hosts/ })
    t.same(first.requests, [])
    t.match(await send(first.host), { status: 1, err: /forbidden.*redirects to another host/ })
    t.same([first.requests.length, other.requests.length], [1, 0])
  })
})
