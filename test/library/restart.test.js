// Slow: it starts and kills a server.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { rmSync } from 'node:fs'
import { createServer, request } from 'node:http'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { buffer } from 'node:stream/consumers'
import { fileURLToPath } from 'node:url'
import { connect } from 'millrace'
import t from 'tap'
import { freePorts } from '../lab/servers.js'
import { sequence, startApi } from '../support/api.js'
import { folderWith } from '../support/folders.js'

t.setTimeout(180_000)
const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url))

/** Gives the function that kills it. */
async function serve(t, store, port) {
  const child = spawn(process.execPath, [MAIN, 'serve', '--store', store, '--port', String(port)])
  const exited = once(child, 'exit')
  const kill = () => (child.kill('SIGKILL'), exited)
  t.teardown(kill)
  await once(createInterface({ input: child.stderr }), 'line')
  return kill
}

/** Passes every request on, and hangs up in place of the answers that `drops` picks. */
async function lossyProxy(t, url, drops) {
  const answers = []
  const proxy = createServer(async (near, reply) => {
    const { method, headers } = near
    const [far] = await once(near.pipe(request(url + near.url, { method, headers })), 'response')
    const body = await buffer(far)
    answers.push(String(body))
    if (drops(`${method} ${near.url}`)) near.socket.destroy()
    else reply.writeHead(far.statusCode, far.headers).end(body)
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  t.teardown(() => (proxy.close(), proxy.closeAllConnections()))
  return { url: `http://127.0.0.1:${proxy.address().port}`, answers }
}

async function rowsOf(result) {
  const rows = []
  for await (const { row } of result) rows.push(row)
  return rows
}

t.test('a client outlives its server, with all that its session held', async (t) => {
  const folder = folderWith(t, {
    'twice.js': `export default { kind: 'scalar', parameters: ['INT'], returns: 'INT', evaluate: (n) => 2 * n }`,
    'rows.jsonl': [{ n: 21 }],
  })
  const [port] = await freePorts(1)
  const start = () => serve(t, join(folder, 'store'), port)
  let kill = await start()
  const url = `http://127.0.0.1:${port}`
  const client = await connect(url, { baseDirectory: folder, reconnectTimeout: 120_000, onNotice() {} })
  const hasty = await connect(url, { reconnectTimeout: 0 })
  t.teardown(() => Promise.all([client.close(), hasty.close()]))
  await hasty.execute('CREATE DATABASE gone; USE gone')
  await client.execute(`DROP DATABASE gone; CREATE DATABASE shop; USE shop; SET 'table.local-time-zone' = 'Asia/Tokyo';
    CREATE TEMPORARY TABLE t (n INT) WITH ('connector' = 'filesystem', 'path' = 'rows.jsonl', 'format' = 'json');
    CREATE TEMPORARY FUNCTION twice AS './twice.js' LANGUAGE JAVASCRIPT;
    CREATE TEMPORARY VIEW old AS SELECT twice(n) AS n FROM t; ALTER VIEW old RENAME TO v;
    CREATE VIEW hidden AS SELECT 1 AS n; CREATE TEMPORARY VIEW hidden AS SELECT 2 AS n; DROP VIEW hidden;
    ${sequence('endless', 1e12, 100)};
    CREATE TEMPORARY TABLE copy WITH ('connector' = 'blackhole') AS SELECT * FROM endless`)
  rmSync(join(folder, 'twice.js'))
  const finished = client.finished('copy')
  const loop = client.query('SELECT n FROM endless')[Symbol.asyncIterator]()
  await loop.next()

  await kill()
  await t.rejects(hasty.execute('SHOW TABLES'), { code: 'unreachable' })
  const sql = 'SELECT n, CURRENT_DATABASE() AS db, CAST(TO_TIMESTAMP_LTZ(0, 3) AS STRING) AS epoch FROM v'
  const expected = [{ n: 42, db: 'shop', epoch: '1970-01-01 09:00:00.000' }]
  const waiting = Promise.all([rowsOf(client.query(sql)), rowsOf(client.query('SELECT * FROM hidden'))])
  kill = await start()
  t.same(await waiting, [expected, [{ n: 1 }]])
  await t.rejects(rowsOf(loop), { code: 'unreachable', message: /restarted.*before its result was complete/ })
  t.equal((await rowsOf(client.query('SHOW JOBS'))).length, 1)
  await t.rejects(hasty.execute('CREATE VIEW v AS SELECT 1 AS n'), { code: 'data-loss', message: /database .*gone/ })
  t.same(await rowsOf(hasty.query('SHOW VIEWS')), [])

  await kill()
  await start()
  t.same(await rowsOf(client.query(sql)), expected)
  await client.execute("STOP JOB 'copy'")
  await finished
})

t.test('lost answers repeat neither a statement nor a change, and skip none', async (t) => {
  const { cluster, url } = await startApi(t, { limits: { bufferedRows: 10 } })
  const counts = new Map()
  const twoInThree = (call) => {
    const kind = /statements$|result/.exec(call)?.[0]
    counts.set(kind, (counts.get(kind) ?? 0) + 1)
    return kind !== undefined && counts.get(kind) % 3 !== 0
  }
  const client = await connect((await lossyProxy(t, url, twoInThree)).url, { reconnectTimeout: 60_000 })
  t.teardown(() => client.close())
  await client.execute(`${sequence('few', 300, 500)}; CREATE TABLE sink (n BIGINT) WITH ('connector' = 'blackhole')`)
  t.same(await client.execute('INSERT INTO sink SELECT * FROM few'), ['sink'])
  t.equal(cluster.coordinator.statements.list().length, 1)
  const numbers = (await rowsOf(client.query('SELECT n FROM few', { bigint: 'number' }))).map(({ n }) => n)
  t.same(
    numbers,
    Array.from({ length: 300 }, (_, i) => i + 1),
  )
})

t.test('a password that LIKE copied is restored, and never reaches the client', async (t) => {
  const { cluster, url, open, call } = await startApi(t)
  const owner = await open()
  await owner.run(`CREATE TABLE kept (n INT) WITH ('connector' = 'jdbc', 'url' = 'jdbc:postgresql://127.0.0.1/db',
    'table-name' = 't', 'username' = 'u', 'password' = 'hunter2')`)
  let session
  const proxy = await lossyProxy(t, url, (line) => void (session = /\/v3\/sessions\/[^/]+/.exec(line)?.[0]))
  const client = await connect(proxy.url)
  t.teardown(() => client.close())
  await client.execute('CREATE TEMPORARY TABLE mine LIKE kept')
  await call('DELETE', session)
  await client.execute('CREATE TABLE copied LIKE mine')
  const { catalog } = cluster.coordinator
  t.equal(catalog.get('table', [...catalog.home, 'copied']).options.password, 'hunter2')
  await client.execute("DROP TABLE kept; DROP TABLE copied; ALTER TABLE mine SET ('table-name' = 'other')")
  await call('DELETE', session)
  await t.rejects(client.execute('SHOW TABLES'), {
    code: 'data-loss',
    message: /table mine .*'password' from the table kept/,
  })
  t.notMatch(proxy.answers.join(), 'hunter2')
})
