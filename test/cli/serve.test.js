// Slow: it starts a server.
import { once } from 'node:events'
import { createServer, request } from 'node:http'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { connect } from '#dist/library/index.js'
import { millrace, rowsOf, startServer } from '../support/millrace.js'

t.setTimeout(120_000)
const env = { MILLRACE_TOKEN: 'letmein' }
const flags = ['--public-host', 'Millrace.Shop.Example,other.example:8443', '--var', 'ROWS=2', '--var', 'FIRST=7']
const server = await startServer(t, ['serve', '--port', '0', ...flags], { env })

/** A reverse proxy on the same machine. One kind passes the browser's Host on, and the other puts in the server's. */
async function startProxy(t, keepsHost) {
  const proxy = createServer((from, to) => {
    const headers = keepsHost ? from.headers : { ...from.headers, host: new URL(server.url).host }
    const answer = (reply) => reply.pipe(to.writeHead(reply.statusCode, reply.headers))
    from.pipe(request(server.url + from.url, { method: from.method, headers }, answer))
  }).listen(0, '127.0.0.1')
  await once(proxy, 'listening')
  t.teardown(() => proxy.close().closeAllConnections())
  return async (host, origin) => {
    const headers = { host, authorization: 'Bearer letmein', ...(origin && { origin }) }
    const sent = request({ host: '127.0.0.1', port: proxy.address().port, path: '/api/workers', headers }).end()
    const [reply] = await once(sent, 'response')
    return { status: reply.statusCode, body: await text(reply) }
  }
}

t.test('behind a reverse proxy, the public hosts and their pages are let in, and no others', async (t) => {
  for (const keepsHost of [true, false]) {
    const get = await startProxy(t, keepsHost)
    t.has(await get('millrace.shop.example'), { status: 200 })
    t.has(await get('millrace.shop.example', 'https://millrace.shop.example'), { status: 200 })
    t.has(await get('other.example', 'https://other.example:8443'), { status: 200 })
    for (const origin of ['https://shop.example', 'https://millrace.shop.example:444', 'null'])
      t.has(await get('millrace.shop.example', origin), { status: 403 })
    t.match(await get('unlisted.example', 'https://unlisted.example'), { status: 403, body: /--public-host/ })
  }
})

t.test('a public host needs a token, and a plain name', async (t) => {
  const serve = (host) => millrace(t, ['serve', '--port', '0', '--public-host', host])
  t.match(await serve('shop.example'), { status: 2, err: /--public-host needs a token/ })
  t.match(await serve('https://shop.example'), { status: 2, err: /no scheme/ })
})

t.test("the server's variables fill the SQL of every client, unless that has its own", async (t) => {
  const table = `CREATE TEMPORARY TABLE s (n INT) WITH ('connector' = 'datagen', 'number-of-rows' = '\${ROWS}',
    'fields.n.kind' = 'sequence', 'fields.n.start' = '\${FIRST}', 'fields.n.end' = '100')`
  const run = (...args) => millrace(t, ['run', '--cluster', server.url, '--output', 'json', ...args], { env })
  t.same(rowsOf(await run('-e', `${table}; SELECT n FROM s`, '--var', 'FIRST=20')), [{ n: 20 }, { n: 21 }])
  t.match(await run('-e', "SELECT 1; SET 'pipeline.name' = '${NAME}'"), {
    status: 1,
    out: /^$/,
    err: /NAME has no value/,
  })

  await t.rejects(connect(server.url), { hint: /\{ token \}/ })
  const client = await connect(server.url, { token: 'letmein' })
  await client.execute(table)
  t.same(await client.rows('SELECT n FROM s'), [{ n: 7 }, { n: 8 }])
  await client.close()
})
