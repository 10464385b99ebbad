import { execFileSync } from 'node:child_process'
import { once } from 'node:events'
import { copyFileSync, readdirSync, readFileSync, renameSync } from 'node:fs'
import { connect, createServer } from 'node:net'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import * as millrace from 'millrace'
import t from 'tap'
import { eventually } from '../lab/servers.js'
import { sequence, startApi } from '../support/api.js'
import { watched } from '../support/embedded.js'
import { folderWith } from '../support/folders.js'

t.setTimeout(120_000)
const quiet = { onNotice() {} }

async function embedded(t, options) {
  const client = await millrace.start({ ...quiet, ...options })
  t.teardown(() => client.close())
  return client
}

async function remote(t, options) {
  const client = await millrace.connect((await startApi(t)).url, { ...quiet, ...options })
  t.teardown(() => client.close())
  return client
}

async function proxyTo(t, url) {
  const sockets = []
  const proxy = createServer((near) => {
    const far = connect(new URL(url).port, '127.0.0.1')
    for (const socket of [near, far]) sockets.push(socket.on('error', () => {}))
    near.pipe(far).pipe(near)
  })
  await once(proxy.listen(0, '127.0.0.1'), 'listening')
  const dropConnections = () => sockets.splice(0).forEach((socket) => socket.destroy())
  t.teardown(() => (proxy.close(), dropConnections()))
  return { url: `http://127.0.0.1:${proxy.address().port}`, dropConnections }
}

async function changesOf(result) {
  const changes = []
  for await (const change of result) changes.push(change)
  return changes
}
const rowsOf = async (result) => (await changesOf(result)).map(({ row }) => row)

for (const open of [embedded, remote]) {
  t.test(`${open.name}: a parameter comes back as it went`, async (t) => {
    const client = await open(t)
    const scalars = [
      true,
      -(2 ** 31),
      0.1,
      NaN,
      -Infinity,
      -(2n ** 63n),
      '',
      "it's ${x} ?\n😀",
      new Date(-1),
      Buffer.of(0, 255),
    ]
    for (const value of [...scalars, [1, null, 2.5], [['a'], null], []]) {
      t.strictSame(await rowsOf(client.query('SELECT ? AS v', { parameters: [value] })), [{ v: value }])
    }
    const parameters = [null, '12345678901234567890.12']
    const sql = 'SELECT CAST(? AS INT) AS a, CAST(? AS DECIMAL(22, 2)) AS b'
    t.strictSame(await rowsOf(client.query(sql, { parameters })), [{ a: null, b: parameters[1] }])
    await t.rejects(rowsOf(client.query('SELECT ?', { parameters: [undefined] })), { code: 'bad-value' })
  })

  t.test(`${open.name}: IN takes an array, and LIMIT a number`, async (t) => {
    const client = await open(t)
    await client.execute(`CREATE TEMPORARY VIEW v AS SELECT * FROM (VALUES (1, 'a'), (2, 'b'), (3, 'c''')) AS t (n, s)`)
    const found = async (rest, ...parameters) =>
      (await rowsOf(client.query(`SELECT n FROM v ${rest}`, { parameters }))).map(({ n }) => n)
    t.same(await found('WHERE n IN (?)', [3, 1, 2 ** 40]), [1, 3])
    t.same(await found('WHERE s IN (?, ?)', ["c'", "a') OR ('1"], 'b'), [2, 3])
    t.same(await found('WHERE n IN (?)', []), [])
    t.same(await found('WHERE n NOT IN (?)', []), [1, 2, 3])
    t.same(await found('WHERE n NOT IN (?)', [1, null]), [])
    t.same(await found('WHERE ARRAY[n] IN (?)', [2]), [2])
    const many = Array.from({ length: 50_000 }, (_, i) => i + 3)
    t.same(await found('WHERE n IN (?)', many), [3])
    t.same(await found('WHERE n > ? LIMIT ?', 1, 1), [2])
    t.same(await found('ORDER BY n OFFSET ? ROWS FETCH FIRST ? ROWS ONLY', 2n, 5), [3])
    for (const wrong of [-1, 1.5, '2', null]) await t.rejects(found('LIMIT ?', wrong), { code: 'invalid-query' })
  })

  t.test(`${open.name}: a BIGINT is a number on request, and is never rounded`, async (t) => {
    const client = await open(t, { bigint: 'number' })
    const sql = 'SELECT CAST(? AS BIGINT) AS n, MAP[CAST(1 AS BIGINT), ARRAY[CAST(2 AS BIGINT)]] AS nested'
    const row = async (n, options) => (await rowsOf(client.query(sql, { parameters: [n], ...options })))[0]
    t.strictSame(await row(2n ** 53n - 1n), { n: 2 ** 53 - 1, nested: new Map([[1, [2]]]) })
    await t.rejects(row(2n ** 53n + 1n), { code: 'bad-value', message: /column n has 9007199254740993/ })
    t.strictSame(await row(2n ** 53n + 1n, { bigint: 'bigint' }), { n: 2n ** 53n + 1n, nested: new Map([[1n, [2n]]]) })
  })

  t.test(`${open.name}: an unknown option is refused`, async (t) => {
    await t.rejects(open(t, { onNotise() {} }), { code: 'usage', hint: "Did you mean 'onNotice'?" })
    await t.rejects(open(t, { bigint: true }), { message: /'bigint' .* must be 'bigint' or 'number'/ })
    const client = await open(t)
    await t.rejects(client.execute('SHOW TABLES', { parameter: [] }), { hint: "Did you mean 'parameters'?" })
    await t.rejects(rowsOf(client.query('SELECT ?', [1])), { hint: /parameters: / })
  })

  t.test(`${open.name}: closing ends a busy, a silent and a starting loop`, async (t) => {
    const client = await open(t)
    await client.execute(sequence('endless', 1e12, 10_000))
    const silent = rowsOf(client.query('SELECT n FROM endless WHERE n < 0'))
    let starting, closing
    for await (const { row } of client.query('SELECT n FROM endless')) {
      t.equal(row.n, 1n)
      starting = rowsOf(client.query('SELECT n FROM endless WHERE n < -1'))
      closing = client[Symbol.asyncDispose]()
    }
    t.same(await Promise.all([silent, starting, closing]), [[], [], undefined])
  })

  t.test(`${open.name}: a script runs, and its errors say where they are`, async (t) => {
    const [baseDirectory, notices] = [folderWith(t), []]
    const client = await open(t, { baseDirectory, onNotice: (message) => notices.push(message) })
    const script = `${sequence('few', 3, 10)}; SET 'table.exec.mini-batch.size' = '5';
      CREATE TABLE copy WITH ('connector' = 'filesystem', 'path' = '\${OUT}', 'format' = 'json') AS SELECT * FROM few`
    t.same(await client.execute(script, { variables: { OUT: 'out' } }), ['copy'])
    await client.finished('copy')
    const written = readdirSync(join(baseDirectory, 'out')).map((name) =>
      readFileSync(join(baseDirectory, 'out', name)),
    )
    t.equal(written.join(''), '{"n":1}\n{"n":2}\n{"n":3}\n')
    t.match(notices, [/has no effect/])

    const error = await client.execute('SHOW TABLES; DROP TABLE fev').catch((error) => error)
    t.ok(error instanceof millrace.MillraceError)
    t.match(error, { code: 'unknown-name', span: { start: 24, end: 27 } })
    await t.rejects(client.execute('SELECT 1'), { code: 'usage' })
    const later = folderWith(t, { '.zero': [{ n: 0 }] })
    const [name] = await client.execute(
      `CREATE TABLE later (n INT) ${watched(later)}; INSERT INTO copy SELECT 1 / n FROM later`,
    )
    renameSync(join(later, '.zero'), join(later, 'zero'))
    await t.rejects(client.finished(name), { code: 'bad-value' })
    if (open === embedded) t.match(notices.at(-1), /^The statement copy-2 has failed/)
  })

  t.test(`${open.name}: a signal ends a query, whether it is busy or silent`, async (t) => {
    const client = await open(t)
    await client.execute(sequence('endless', 1e12, 10_000))
    const [controller, seen] = [new AbortController(), []]
    const reading = async () => {
      for await (const { row } of client.query('SELECT n FROM endless', controller))
        if (seen.push(row.n) === 3) controller.abort()
    }
    await t.rejects(reading(), { name: 'AbortError' })
    t.strictSame(seen, [1n, 2n, 3n])
    const silent = (options) => rowsOf(client.query('SELECT n FROM endless WHERE n < 0', options))
    await t.rejects(silent({ signal: AbortSignal.timeout(700) }), { name: 'TimeoutError' })
    await t.rejects(silent({ signal: AbortSignal.abort() }), { name: 'AbortError' })
    await client.close()
    await t.rejects(silent(), { message: 'The client is closed.' })
  })
}

t.test('leaving the loop cancels the query on a cluster', async (t) => {
  const { cluster, url } = await startApi(t)
  const client = await millrace.connect(url)
  await client.execute(sequence('endless', 1e12))
  for await (const change of client.query('SELECT n FROM endless')) if (change) break
  t.equal(cluster.coordinator.queries.size, 0)
  await t.rejects(client.feed('t', 'n INT', []), { code: 'unsupported' })
  await client.close()
})

t.test('a connection that the server closed while the program was busy is opened again', async (t) => {
  const { url, dropConnections } = await proxyTo(t, (await startApi(t)).url)
  const client = await millrace.connect(url)
  dropConnections()
  t.strictSame(await rowsOf(client.query('SELECT 1 AS n')), [{ n: 1 }])
  await client.close()
})

t.test('a window over a feed closes while the feed is still open', async (t) => {
  const client = await embedded(t)
  let release
  async function* clicks() {
    for (const second of [1, 2, 11]) yield { at: new Date(second * 1000), unused: second }
    await new Promise((resolve) => (release = resolve))
    yield { at: new Date(12_000) }
  }
  await client.feed('clicks', 'at TIMESTAMP_LTZ(3), WATERMARK FOR at AS at', clicks())
  const sql = `SELECT COUNT(*) AS n FROM TUMBLE(TABLE clicks, DESCRIPTOR(at), INTERVAL '10' SECOND) GROUP BY window_start, window_end`
  const counts = []
  for await (const { row } of client.query(sql)) {
    counts.push(row.n)
    release()
  }
  t.strictSame(counts, [2n, 2n])
  await t.rejects(rowsOf(client.query(sql)), { code: 'data-loss' })
})

t.test('a feed is read no faster than its result, and is closed with it', async (t) => {
  const client = await embedded(t)
  let [made, closed] = [0, false]
  function* numbers() {
    try {
      for (;;) yield { n: ++made }
    } finally {
      closed = true
    }
  }
  await client.feed('numbers', 'n INT', numbers())
  await client.execute(sequence('paced', 5, 10))
  for await (const { row } of client.query('SELECT n FROM numbers')) {
    if (row.n === 1) await rowsOf(client.query('SELECT * FROM paced'))
    else break
  }
  t.ok(made < 20_000, `${made} rows were taken`)
  await eventually(() => closed)
})

t.test('an array is fed again and again, at any parallelism', async (t) => {
  const client = await embedded(t)
  await client.feed(
    'words',
    'word STRING',
    Array.from({ length: 3000 }, (_, i) => ({ word: 'abc'[i % 3] })),
  )
  for (const parallelism of [1, 3]) {
    await client.execute(`SET 'parallelism.default' = '${parallelism}'`)
    const changes = await changesOf(client.query("SELECT COUNT(*) AS n FROM words WHERE word = 'b'"))
    t.strictSame(changes.at(-1).row, { n: 1000n })
    t.equal(
      changes.reduce((sum, { op }) => sum + (op[0] === '+' ? 1 : -1), 0),
      1,
    )
  }
})

t.test('a bad row, or an iterable that throws, fails the query by its place', async (t) => {
  const client = await embedded(t)
  const fails = async (name, rows, message) => {
    await client.feed(name, 'n INT', rows)
    await t.rejects(rowsOf(client.query(`SELECT n FROM ${name}`)), { code: 'bad-record', message })
  }
  async function* broken() {
    yield { n: 1 }
    throw new Error('the socket closed')
  }
  await fails('a', [{ n: 1 }, { n: '2' }], /^Row 2 of the feed a: column n: '2' is not/)
  await fails('b', [[1]], /^Row 1 of the feed b: .* is not an object/)
  await fails('c', broken(), 'Row 2 of the feed c: the socket closed')
  await t.rejects(client.feed('d', 'n INT', broken), { code: 'usage' })
})

t.test('a feed serves a lookup join, from an array or an iterable', async (t) => {
  const client = await embedded(t, { onNotice() {} })
  const customers = [
    { id: 1, tier: 'old' },
    { id: 1, tier: 'gold' },
  ]
  await client.feed('orders', 'customer INT, proc AS PROCTIME()', [{ customer: 1 }, { customer: 2 }])
  await client.feed('listed', 'id INT PRIMARY KEY NOT ENFORCED, tier STRING', customers)
  await client.feed('streamed', 'id INT, tier STRING', customers.values())
  await client.feed('wrong', 'id INT, tier INT', customers)
  const tiers = async (table) => {
    const sql = `SELECT tier FROM orders LEFT JOIN ${table} FOR SYSTEM_TIME AS OF proc ON id = customer`
    return (await rowsOf(client.query(sql))).map(({ tier }) => tier)
  }
  t.same(await tiers('listed'), ['gold', null])
  t.same(await tiers('streamed'), ['old', 'gold', null])
  t.same(await tiers('streamed'), ['old', 'gold', null])
  await t.rejects(tiers('wrong'), { message: /Row 1 of the feed wrong: column tier/ })
})

const FUNCTION_TYPES = `
  import { aggregateFunction, asyncFunction, tableFunction } from 'millrace'
  type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false
  scalarFunction({
    parameters: [
      'int',
      'INTERVAL DAY TO SECOND(3)',
      'TIMESTAMP(3) WITH LOCAL TIME ZONE NOT NULL',
      'TIMESTAMP_LTZ',
      'ROW<id BIGINT NOT NULL, \`Full name\` VARCHAR(9), tags MAP<STRING NOT NULL, ARRAY<DECIMAL(5, 2)>>> NOT NULL',
      'BOOLEAN NOT NULL ARRAY',
    ],
    returns: 'ROW(n BIGINT NOT NULL, at TIMESTAMP(3), counts MULTISET<STRING>)',
    evaluate(...args) {
      type Row = { id: bigint; 'Full name': string | null; tags: Map<string, (string | null)[] | null> | null }
      true satisfies Same<typeof args, [number | null, number | null, Date, string | null, Row, boolean[] | null]>
      if (args[0]) return { n: 1, counts: { a: 1 } }
      if (args[1]) return [1n, new Date(), null]
    },
  })
  asyncFunction({ parameters: [], returns: 'INT', evaluate: async () => undefined })
  tableFunction({ parameters: ['STRING'], returns: { a: 'STRING', b: 'INT' }, evaluate: (s) => s?.split('').map((a) => ({ a })) })
  aggregateFunction({ parameters: ['INT'], returns: 'BIGINT', initial: () => 0, add: (sum, n) => sum + (n ?? 0), result: (sum) => sum })
  // @ts-expect-error
  scalarFunction({ parameters: ['STRNG'], returns: 'INT', evaluate: () => 1 })
  // @ts-expect-error
  scalarFunction({ parameters: [], returns: 'ARRAY<INT', evaluate: () => { throw new Error() } })
  // @ts-expect-error
  scalarFunction({ parameters: [], returns: 'INT NOT NULL', evaluate: () => undefined })
  // @ts-expect-error
  scalarFunction({ parameters: [], returns: 'ROW<a INT>', evaluate: () => ({ a: 'text' }) })
  // @ts-expect-error
  tableFunction({ parameters: [], returns: { a: 'TEXT' }, evaluate: () => [] })`

t.test("the declarations type a user's program, with nothing else installed", async (t) => {
  const root = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url))
  const folder = folderWith(t, {
    'node_modules/millrace/package.json': '',
    'program.mts': `import { type Client, MillraceError, scalarFunction, start } from 'millrace'
      await using client: Client = await start({ workers: 2, bigint: 'number' })
      for await (const { row } of client.query<{ n: bigint }>('SELECT ?', { parameters: [1n] })) row.n satisfies bigint
      // @ts-expect-error An object is no parameter.
      await client.execute('', { parameters: [{}] })
      scalarFunction({ parameters: ['STRING NOT NULL'], returns: 'INT', evaluate: (text) => text.length })
      ${FUNCTION_TYPES}
      export const isSyntax = (error: unknown) => error instanceof MillraceError && error.code === 'syntax'`,
  })
  copyFileSync(root('package.json'), join(folder, 'node_modules/millrace/package.json'))
  const node = (...args) => execFileSync(process.execPath, args, { cwd: folder, encoding: 'utf8' })
  node(root('scripts/declarations.js'), join(folder, 'node_modules/millrace/dist'))
  const options = '--noEmit --strict --skipDefaultLibCheck --target es2022 --module nodenext'.split(' ')
  t.equal(node(root('node_modules/typescript/bin/tsc'), ...options, 'program.mts'), '')
})
