import { join } from 'node:path'
import t from 'tap'
import { needsPython, python } from '../../lab/python.js'
import { eventually } from '../../lab/servers.js'
import { called, OPENAPI, sequence, startApi } from '../../support/api.js'
import { folderWith } from '../../support/folders.js'

t.setTimeout(120_000)
const ENDLESS = sequence('endless', 1e12)
const SINK = "CREATE TABLE sink (n BIGINT) WITH ('connector' = 'blackhole')"

t.test('each version offers its own routes', async (t) => {
  const { call, get, open } = await startApi(t)
  t.same(await get('/api_versions'), { versions: ['V1', 'V2', 'V3'] })
  t.match(await get('/v1/info'), { productName: 'Millrace' })
  for (const version of ['', '/v1', '/v2', '/v3']) {
    const session = await open({}, version)
    t.same((await session.run('SELECT 1;')).rows, [[1]], version)
    const configured = await call('POST', `${session.path}/configure-session`, { statement: 'USE default_database' })
    t.equal(configured.status, version === '/v1' ? 404 : 200)
    const refreshed = await call('POST', `${session.path}/materialized-tables/m/refresh`)
    t.equal(refreshed.body.millrace.code, version === '/v1' || version === '/v2' ? 'not-found' : 'unsupported')
    t.equal((await call('POST', `${session.path}/heartbeat`)).status, 200)
    t.same((await call('DELETE', session.path)).body, { status: 'CLOSED' })
    t.equal((await call('GET', session.path)).status, 404)
  }
  t.equal((await call('GET', '/v4/info')).status, 404)
  t.equal((await call('GET', '/sessions')).status, 405)
})

t.test('values keep every digit, in both row formats', async (t) => {
  const session = await (await startApi(t)).open()
  const sql = `SELECT 9223372036854775807, 12345678901234567890.120, TIMESTAMP '2024-02-29 01:02:03.123456789',
    x'00ff', MAP['a', ARRAY[1, NULL]], CAST(NULL AS INT), TRUE`
  const json = await session.run(sql)
  t.match(json.raw, '[9223372036854775807,12345678901234567890.120,"2024-02-29T01:02:03.123456789","AP8=",')
  t.match(json.raw, ',{"a":[1,null]},null,true]')
  t.same(json.body.results.columns[1].logicalType, { type: 'DECIMAL', nullable: false, precision: 23, scale: 3 })
  const [text] = (await session.run(sql, {}, '?rowFormat=PLAIN_TEXT')).rows
  t.strictSame(text.slice(0, 3), ['9223372036854775807', '12345678901234567890.120', '2024-02-29 01:02:03.123456789'])
  t.strictSame(text.slice(3), ["x'00ff'", '{a=[1, NULL]}', null, 'TRUE'])
})

t.test('parameters stay data, and a bad one is refused by its number', async (t) => {
  const { call, open } = await startApi(t)
  const session = await open()
  const parameters = ["'; DROP TABLE t; --", 7, null, { type: 'ARRAY<DATE>', value: ['2024-02-29', null] }]
  const { rows } = await session.run('SELECT ?, ? + 1, CAST(? AS INT), ?', { millrace: { parameters } })
  t.same(rows, [[parameters[0], 8, null, ['2024-02-29', null]]])
  for (const bad of [{ type: 'DATE', value: 'soon' }, { type: 'INT', value: {} }, { type: 'INT); x(' }, {}, [1, 'a']]) {
    const request = { statement: 'SELECT ?, ?', millrace: { parameters: [1, bad] } }
    t.match(await call('POST', `${session.path}/statements`, request), { status: 400, raw: /Parameter 2/ })
  }
})

t.test('pages hold each row once, and only the latest can be fetched again', async (t) => {
  const { call, get, open } = await startApi(t)
  const session = await open()
  await session.run(sequence('numbers', 20_000))
  const all = await session.run('SELECT n FROM numbers')
  t.ok(all.rows.length === 20_000 && all.rows.every(([n], i) => n === i + 1))
  t.match(all.body, { resultType: 'EOS', isQueryResult: true, nextResultUri: undefined })

  const operation = await session.submit('SELECT n FROM numbers')
  const first = await eventually(async () => {
    const page = await get(`${operation}/result/0`)
    return page.resultType === 'PAYLOAD' && page
  })
  t.same(await get(`${operation}/result/0`), first)
  t.equal((await call('GET', `${operation}/result/2`)).status, 400)
  await get(first.nextResultUri)
  t.equal((await call('GET', `${operation}/result/0`)).status, 400)
})

t.test('statements start in order, and executionConfig holds for one alone', async (t) => {
  const { call, get, open } = await startApi(t)
  const session = await open({ 'table.local-time-zone': 'Asia/Tokyo', 'a-key-of-the-client': 'x' })
  await session.submit('CREATE VIEW v AS SELECT CAST(TO_TIMESTAMP_LTZ(0, 3) AS STRING) AS s')
  const executionConfig = { 'sql.local-time-zone': 'America/New_York' }
  t.same((await session.run('SELECT * FROM v', { executionConfig })).rows, [['1969-12-31 19:00:00.000']])
  t.same((await session.run('SELECT * FROM v')).rows, [['1970-01-01 09:00:00.000']])
  t.same(await get(session.path), { properties: { 'table.local-time-zone': 'Asia/Tokyo' } })
  t.equal((await call('POST', '/sessions', { properties: { 'table.local-time-zone': 'Mars' } })).status, 400)
  t.equal((await call('POST', `${session.path}/configure-session`, { statement: 'SELECT 1' })).status, 400)
  t.match((await call('POST', `${session.path}/configure-session`, { statement: 'USE nowhere' })).raw, /no database/)
})

t.test('an error has its code, hint and place, and a query that is cut short does not end well', async (t) => {
  const { call, get, open } = await startApi(t)
  const session = await open()
  await session.run(ENDLESS)
  const { status, body } = await session.run('SELECT nn FROM endless')
  t.equal(status, 400)
  t.match(body.millrace, { code: 'unknown-name', hint: /'n'/, span: { start: 7, end: 9 } })
  t.match((await session.run('SELECT 1 / (5000 - n) FROM endless')).body.millrace, { code: 'bad-value' })

  const reading = session.run('SELECT n FROM endless WHERE n < 0')
  const { name } = await eventually(async () => (await get('/api/queries')).queries[0])
  t.match(await get(`/api/queries/${name}`), { sql: 'SELECT n FROM endless WHERE n < 0', nodes: [{ kind: 'source' }] })
  t.match((await call('POST', `/api/queries/${name}/stop`)).body, { status: 'stopped' })
  t.match((await reading).body.errors, [/stopped on the cluster/])
})

t.test('cancelling, closing and ending the session each stop a query', async (t) => {
  const { call, cluster, get, open } = await startApi(t)
  const session = await open()
  await session.run(ENDLESS)
  for (const [method, end, status] of [
    ['POST', (operation) => `${operation}/cancel`, 'CANCELED'],
    ['DELETE', (operation) => `${operation}/close`, 'CLOSED'],
    ['DELETE', () => session.path, 'CLOSED'],
  ]) {
    const operation = await session.submit('SELECT n FROM endless')
    await eventually(async () => (await get(`${operation}/status`)).status === 'FINISHED')
    t.equal(cluster.coordinator.queries.size, 1)
    t.same((await call(method, end(operation))).body, { status })
    t.equal(cluster.coordinator.queries.size, 0)
  }
})

t.test('a client that does not read holds a bounded buffer', async (t) => {
  const { get, open } = await startApi(t)
  const session = await open()
  await session.run(ENDLESS)
  await session.submit('SELECT n FROM endless')
  const source = await eventually(async () => {
    const { name } = (await get('/api/queries')).queries[0]
    const [task] = (await get(`/api/queries/${name}`)).nodes[0].tasks
    return task.backPressured > 0 && task
  })
  t.ok(source.rowsOut < 20_000, `${source.rowsOut} rows were read`)
})

t.test('a client that vanishes loses its query, and then its session', async (t) => {
  const { call, cluster, get, open } = await startApi(t, {
    limits: { queryIdle: 1000, sessionIdle: 2000, sessions: 1 },
  })
  const session = await open()
  await session.run(ENDLESS)
  const operation = await session.submit('SELECT n FROM endless')
  await eventually(() => cluster.coordinator.queries.size === 1)
  await eventually(
    async () => (await call('POST', `${session.path}/heartbeat`), cluster.coordinator.queries.size === 0),
  )
  t.same(await get(`${operation}/status`), { status: 'TIMEOUT' })
  t.match((await get(`${operation}/result/0`)).errors, [/nobody asked for its rows for 1 s/])
  t.match(await call('POST', '/sessions'), { status: 429, body: { millrace: { code: 'limit-exceeded' } } })
  await eventually(async () => (await call('POST', '/sessions')).status === 200)
  t.equal((await call('GET', session.path)).status, 404)
})

t.test('too much, too many and malformed requests get a clear refusal', async (t) => {
  const limits = { bodyBytes: 1000, activeOperations: 2, operationsPerSession: 3, requestsInFlight: 4 }
  const { call, open } = await startApi(t, { limits })
  const session = await open()
  const post = (body) => call('POST', `${session.path}/statements`, body)
  t.match(await post({ statement: ' '.repeat(1 << 20) }), { status: 413, raw: /the limit is 1000/ })
  for (const body of ['{', '[]', {}, { statement: 1 }, { statement: '', executionConfig: { a: {} } }]) {
    t.match(await post(body), { status: 400, body: { millrace: { code: 'usage' } } })
  }
  t.equal((await call('GET', '/api/statements/%ff')).status, 400)
  t.equal((await call('GET', '/api/statements?status=asleep')).status, 400)
  for (let i = 0; i < 5; i++) t.same((await session.run(`SELECT ${i}`)).rows, [[i]], 'ended operations make way')

  await session.run(sequence('slow', 1e12, 1))
  const silent = await session.submit('SELECT n FROM slow WHERE n < 0')
  await session.submit('SELECT n FROM slow')
  t.match(await post({ statement: 'SELECT 1' }), { status: 429, raw: /2 operations are already running/ })
  const flood = await Promise.all(Array.from({ length: 12 }, () => call('GET', `${silent}/result/0`)))
  t.same(new Set(flood.map(({ status }) => status)), new Set([200, 429]))
})

t.test('a page of another site is refused, whatever its name resolves to', async (t) => {
  const { call, url } = await startApi(t)
  const statusWith = async (headers, path = '/api/workers') => (await call('GET', path, undefined, headers)).status
  for (const origin of ['https://site.example', 'null', 'http://127.0.0.1:1'])
    t.equal(await statusWith({ origin }), 403)
  for (const host of ['site.example:8083', 'localhost.site.example', '127.0.0.1.site.example']) {
    t.equal(await statusWith({ host, origin: `http://${host}` }), 403)
    t.equal(await statusWith({ host }, '/metrics'), 403)
  }
  for (const headers of [{ origin: url }, { host: 'localhost:9000' }, { host: '[::1]:8083' }]) {
    t.equal(await statusWith(headers), 200)
  }
  for (const path of ['/healthz', '/readyz', '/metrics']) t.equal(await statusWith({}, path), 200)
})

t.test('a statement shows its graph and offsets, and stops, resumes and goes', async (t) => {
  const { call, get, open } = await startApi(t, { parallelism: 2, store: folderWith(t) })
  const session = await open({ 'client.statement-name': 'a/b c' })
  for (const sql of [sequence('slow', 1e12, 100), SINK]) await session.run(sql)
  const started = await session.run('INSERT INTO sink SELECT COUNT(*) FROM slow GROUP BY n')
  t.same(started.rows, [[(await session.run('SHOW JOBS')).rows[0][0]]])
  const path = '/api/statements/a%2Fb%20c'
  const detail = await eventually(async () => {
    const latest = await get(path)
    return (
      latest.offsets.length === 2 &&
      latest.messagesBehind !== null &&
      latest.nodes.at(-1).tasks[0]?.rowsIn[0] > 0 &&
      latest
    )
  })
  t.match(detail, { status: 'running', messagesBehind: Number, checkpoints: [{ epoch: 1 }] })
  t.match(detail.nodes[0], { label: '[1] Source(slow)', tasks: [{ task: 0 }, { task: 1 }] })
  t.match(
    detail.edges.filter(({ exchange }) => exchange === 'hash'),
    [{ keys: ['n'] }],
  )
  const [{ tasks }] = (await get('/api/workers')).workers
  t.same(
    tasks.flatMap(({ partitions }) => partitions),
    ['generator-0', 'generator-1'],
  )
  t.same(
    tasks.flatMap(({ keyGroups }) => keyGroups ?? []),
    [
      { start: 0, end: 64 },
      { start: 64, end: 128 },
    ],
  )

  t.match((await call('POST', `${path}/savepoint`)).body, { location: /savepoints/ })
  t.match(await get(`${path}/savepoints`), { savepoints: { length: 1, 0: { location: /savepoints/ } } })
  t.match(await get(`${path}/sql`), { sql: /^INSERT INTO/ })
  t.match(await get(`${path}/measures?seconds=60`), { measures: Array })
  t.match(await call('GET', `${path}/measures?seconds=soon`), { status: 400 })
  t.match(await call('GET', '/api/queries/none/measures'), { status: 404 })
  const stopped = (await call('POST', `${path}/stop`)).body
  t.ok(stopped.status === 'stopped' && stopped.offsets[0].offset >= detail.offsets[0].offset)
  t.same(await get('/api/statements?status=running'), { statements: [] })
  t.match(await call('POST', `${path}/resume`, { from: 999 }), { status: 404, raw: /no checkpoint 999/ })
  t.match((await call('POST', `${path}/resume`)).body, { status: 'running' })
  t.match(await call('POST', `${path}/cancel-rebuild`), { status: 404, raw: /not being rebuilt/ })
  await call('DELETE', path)
  t.same(await get('/api/statements'), { statements: [] })
})

t.test('late rows, bad records and failures show, and options and stacks do not', async (t) => {
  const at = (second) => `{"n": 1, "at": "2024-01-01 00:00:${second}"}\n`
  const folder = folderWith(t, { 'hunter2.jsonl': `${at(30)}${at(10)}` })
  const { call, get, open } = await startApi(t)
  const session = await open()
  await session.run(`CREATE TABLE log (n BIGINT, at TIMESTAMP(3), WATERMARK FOR at AS at) WITH ('connector' = 'filesystem',
    'path' = '${folderWith(t, { 'log.jsonl': `${at(30)}oops\n${at(10)}` })}', 'format' = 'json', 'scan.bad-records' = 'skip')`)
  await session.run(`CREATE TABLE counts WITH ('connector' = 'filesystem', 'path' = '${join(folder, 'hunter2')}',
    'format' = 'json') AS SELECT COUNT(*) AS n FROM TUMBLE(TABLE log, DESCRIPTOR(at), INTERVAL '5' SECOND)
    GROUP BY window_start, window_end`)
  await session.run(sequence('few', 10))
  await session.run(SINK)
  await session.run("INSERT INTO sink SELECT 1 / (n - 5) FROM few /*+ OPTIONS('rows-per-second' = '4321') */")
  await eventually(async () =>
    (await get('/api/statements')).statements.every(({ status }) => /completed|failed/.test(status)),
  )

  const tasks = (await get('/api/statements/counts')).nodes.flatMap((node) => node.tasks)
  t.match(
    tasks.flatMap(({ lateSamples }) => lateSamples),
    [{ row: 'at=2024-01-01 00:00:10.000', time: Date.UTC(2024, 0, 1, 0, 0, 10) }],
  )
  t.match(
    tasks.flatMap(({ badSamples }) => badSamples),
    [{ place: /log.jsonl:2/, text: 'oops' }],
  )
  t.match(await get('/api/statements/sink'), {
    status: 'failed',
    statusDetail: /zero/i,
    failures: [{ code: 'bad-value' }],
  })
  for (const path of ['statements', 'statements/counts', 'statements/sink', 'catalog', 'workers']) {
    t.notMatch((await call('GET', `/api/${path}`)).raw, /hunter2|'4321'|\.js:\d/, path)
  }
})

t.test('the catalog and completion know what a session sees', async (t) => {
  const { call, get, open } = await startApi(t)
  const session = await open()
  await session.run("CREATE TABLE orders (id INT, `order` STRING, price DOUBLE) WITH ('connector' = 'datagen')")
  await session.run('CREATE TEMPORARY VIEW `dear orders` AS SELECT id FROM orders')
  const tablesOf = ({ catalogs }) => catalogs.find(({ name }) => name === 'default_catalog').databases[0].tables
  t.same(
    tablesOf(await get('/api/catalog')).map(({ name }) => name),
    ['orders'],
  )
  const [view] = tablesOf(await get(`/api/catalog?session=${session.path.split('/').at(-1)}`))
  t.same(view, { name: 'dear orders', kind: 'view', columns: [{ name: 'id', type: 'INT' }] })

  const complete = async (text) => {
    const body = { statement: text.replace('|', ''), position: text.indexOf('|') }
    return (await call('GET', `${session.path}/complete-statement`, body)).body.candidates
  }
  t.same((await call('POST', `${session.path}/complete-statement`, { statement: 'sele' })).body.candidates, ['SELECT'])
  t.same(await complete('sele|'), ['SELECT'])
  t.same(await complete('SELECT * FROM o|'), ['orders'])
  t.same(await complete('SELECT * FROM dea|'), ['`dear orders`'])
  t.same(await complete('SELECT * FROM default_catalog.default_database.o|'), ['orders'])
  t.same(await complete('SELECT pric| FROM orders'), ['price'])
  t.same(await complete('SELECT o.| FROM `dear orders` d JOIN orders AS o'), ['id', '`order`', 'price'])
  t.same(await complete("SELECT 'never closed, zzz|"), [])
  for (const quiet of ['SELECT 1 AS n|', 'SELECT 1 -- sel|', "SELECT 'sel|", 'SELECT /* sel| */ 1'])
    t.same(await complete(quiet), [], quiet)
  t.same(await complete("SELECT /* a */ 'it''s', pric| FROM orders"), ['price'])
  t.same(await complete('SELECT id FROM orders GROUP B|'), ['BY'])
  t.same(await complete('SELECT CAST(ABS(id) AS str|'), ['STRING'])
  t.same(await complete('SELECT pric|'), ['price'])
  t.match(await session.run('SELECT * FROM clicks'), { raw: /Did you mean 'examples.marketplace.clicks'/ })
})

t.test("Flink's Python clients run DDL and queries, and get typed values", needsPython, async (t) => {
  const { url } = await startApi(t)
  await t.resolves(python(new URL('gateway-clients.py', import.meta.url), [url]))
})

t.test('a table is read and followed', async (t) => {
  const { call, get, open } = await startApi(t)
  const session = await open({ 'table.dml-sync': 'true' })
  await session.run('CREATE MATERIALIZED TABLE one AS SELECT 1 AS n')
  t.same(await get('/api/tables/one/rows'), { rows: [{ n: 1 }] })
  t.match(await call('GET', '/api/tables/two/changes'), { status: 404 })
  t.match(await call('POST', `${session.path}/watch`, { statement: 'SHOW TABLES' }), { status: 400 })
})

t.test('the OpenAPI file has exactly the routes of the server, and each was held against it', async (t) => {
  const documented = Object.entries(OPENAPI.paths).flatMap(([path, { parameters, ...operations }]) =>
    Object.keys(operations).map((method) => `${method.toUpperCase()} ${path}`),
  )
  const served = (await startApi(t)).routes.map(({ method, path }) => `${method} ${path}`)
  t.same(documented.sort(), [...served, 'GET /healthz', 'GET /readyz', 'GET /metrics'].sort())
  t.same([...called].sort(), documented)
})
