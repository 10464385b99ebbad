// Slow: it waits for many checkpoints.
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { connect, start } from 'millrace'
import t from 'tap'
import { eventually } from '../lab/servers.js'
import { startApi } from '../support/api.js'
import { folderWith } from '../support/folders.js'

t.setTimeout(300_000)
const OPTIONS = { bigint: 'number', onNotice() {} }
const SALES = `CREATE TABLE sales (shop STRING, item INT, amount INT);
  CREATE MATERIALIZED TABLE totals FRESHNESS = INTERVAL '0.1' SECOND
    AS SELECT shop, item, SUM(amount) AS total FROM sales GROUP BY shop, item;`
const values = (rows) => rows.map((row) => Object.values(row))

async function insert(client, sql) {
  await client.finished((await client.execute(`INSERT INTO ${sql}`))[0])
}

/** Waits until the rows are these. */
async function becomes(t, client, sql, expected) {
  const read = async () => values(await client.rows(sql))
  await eventually(async () => JSON.stringify(await read()) === JSON.stringify(expected), 30_000).catch(() => {})
  t.same(await read(), expected, sql)
}

const CLIENTS = {
  embedded: async (t) => {
    const client = await start(OPTIONS)
    t.teardown(() => client.close())
    return { client }
  },
  remote: async (t) => {
    const api = await startApi(t)
    const client = await connect(api.url, OPTIONS)
    t.teardown(() => client.close())
    return { client, api }
  },
}

for (const [kind, open] of Object.entries(CLIENTS)) {
  t.test(`${kind}: rows() gives the present rows, and watch() each later result`, async (t) => {
    const { client } = await open(t)
    await client.execute(SALES)
    await insert(client, `sales VALUES ('a', 1, 5), ('a', 2, 7), ('b', 1, 1), ('a', 1, 4)`)
    await becomes(t, client, 'SELECT * FROM totals', [
      ['a', 1, 9],
      ['a', 2, 7],
      ['b', 1, 1],
    ])
    t.same(await client.rows('SELECT total FROM totals WHERE shop = ? AND item = ?', { parameters: ['a', 2] }), [
      { total: 7 },
    ])
    t.same(values(await client.rows('SELECT shop, SUM(total) FROM totals GROUP BY shop ORDER BY 2')), [
      ['b', 1],
      ['a', 16],
    ])
    t.same(values(await client.rows('SELECT COUNT(*) FROM sales')), [[4]])

    const top = client.watch('SELECT shop, item FROM totals ORDER BY total DESC LIMIT 2')
    const byShop = client.watch('SELECT shop, SUM(total) AS total FROM totals GROUP BY shop ORDER BY total')
    const [firstTop, firstByShop] = [(await top.next()).value, (await byShop.next()).value]
    t.same(values(firstTop.rows), [
      ['a', 1],
      ['a', 2],
    ])
    t.same(
      firstTop.changes,
      firstTop.rows.map((row) => ({ op: '+I', row })),
    )
    t.same(values(firstByShop.rows), [
      ['b', 1],
      ['a', 16],
    ])

    await insert(client, `sales VALUES ('b', 1, 99)`)
    const nextTop = (await top.next()).value
    t.same(nextTop, {
      rows: [
        { shop: 'b', item: 1 },
        { shop: 'a', item: 1 },
      ],
      changes: [
        { op: '-D', row: { shop: 'a', item: 2 } },
        { op: '+I', row: { shop: 'b', item: 1 } },
      ],
    })
    t.equal(nextTop.rows[1], firstTop.rows[0], 'a row that has not changed is the same object')
    t.same((await byShop.next()).value, {
      rows: [
        { shop: 'a', total: 16 },
        { shop: 'b', total: 100 },
      ],
      changes: [
        { op: '-U', row: { shop: 'b', total: 1 } },
        { op: '+U', row: { shop: 'b', total: 100 } },
      ],
    })

    const all = client.watch('SELECT total FROM totals WHERE shop = ?', { parameters: ['b'] })
    const pace = client.watch('SELECT total FROM totals WHERE shop = ?', { parameters: ['b'] })
    await Promise.all([all.next(), pace.next()])
    for (let i = 0; i < 3; i++) await Promise.all([insert(client, `sales VALUES ('b', 1, 1)`), pace.next()])
    await client.rows('SELECT 1')
    t.match((await all.next()).value.changes, [{ row: { total: 100 } }, { row: { total: 103 } }], 'a slow loop skips')

    const waiting = [top.next(), byShop.next().then(() => byShop.next())]
    await client.close()
    t.match(await Promise.all(waiting), [{ done: true }, { done: true }], 'closing ends the loops')
  })

  t.test(`${kind}: a watch ends with its input, its signal or its table, and refuses too many rows`, async (t) => {
    const { client } = await open(t)
    const numbers = (count) => `(n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '10000000',
      'fields.n.kind' = 'sequence', 'fields.n.start' = '1', 'fields.n.end' = '${count}')`
    await client.execute(`${SALES} CREATE TABLE few ${numbers(100)}; CREATE TABLE many ${numbers(100_001)}`)
    const last = async (sql, options) => {
      let result
      for await (result of client.watch(sql, options));
      return result.rows
    }
    t.same(await last('SELECT SUM(n) AS total FROM few'), [{ total: 5050 }])
    t.same(await last('SELECT n FROM few ORDER BY n OFFSET 98 ROWS'), [{ n: 99 }, { n: 100 }])
    await t.rejects(last('SELECT * FROM many'), { code: 'limit-exceeded' })
    await t.rejects(last('SHOW TABLES'), { message: /Only a SELECT/ })
    await t.rejects(last('SELECT * FROM totals', { signal: AbortSignal.timeout(200) }), { name: 'TimeoutError' })
    await t.rejects(client.rows('DROP TABLE few'), { code: 'usage' })

    const watching = client.watch('SELECT * FROM totals')
    t.same((await watching.next()).value, { rows: [], changes: [] })
    await client.execute('DROP MATERIALIZED TABLE totals')
    await t.rejects(watching.next(), { code: 'not-found', message: /dropped/ })
  })
}

t.test('an aggregate without a key has its row also while its input is empty', async (t) => {
  const { client } = await CLIENTS.embedded(t)
  const count = 'SELECT COUNT(*) AS n, MAX(total) AS most FROM totals WHERE total > 0'
  await client.execute(`${SALES} CREATE MATERIALIZED TABLE counted FRESHNESS = INTERVAL '0.1' SECOND AS ${count}`)
  const watching = client.watch(count)
  for (const [amount, expected] of [
    [0, [0, null]],
    [5, [1, 5]],
    [-5, [0, null]],
  ]) {
    await insert(client, `sales VALUES ('a', 1, ${amount})`)
    t.same(values((await watching.next()).value.rows), [expected])
    await becomes(t, client, 'SELECT * FROM counted', [expected])
  }
})

t.test('a watched result has one row for a key that has expired and come back', async (t) => {
  const { client } = await CLIENTS.embedded(t)
  await client.execute("CREATE TABLE sales (shop STRING, amount INT); SET 'table.exec.state.ttl' = '1 ms'")
  const watching = client.watch('SELECT shop, MAX(amount) FROM sales GROUP BY shop')
  await watching.next()
  for (const amount of [1, 2]) {
    await insert(client, `sales VALUES ('a', ${amount})`)
    t.same(values((await watching.next()).value.rows), [['a', amount]])
  }
})

t.test('a read by key or by prefix deploys nothing, and agrees with a query that runs on a worker', async (t) => {
  const { client, api } = await CLIENTS.remote(t)
  await client.execute(`SET 'table.dml-sync' = 'true';
    CREATE TABLE numbers (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '10000000',
      'fields.n.kind' = 'sequence', 'fields.n.start' = '0', 'fields.n.end' = '29999');
    CREATE MATERIALIZED TABLE cells (PRIMARY KEY (x, y) NOT ENFORCED) AS SELECT CAST(n / 100 AS STRING) AS x,
      MOD(n, 100) AS y, CAST(n AS DECIMAL(9, 2)) / 4 AS price, NULLIF(MOD(n, 3), 0) AS rest FROM numbers;
    CREATE VIEW cheap AS SELECT *, ROW(x, y) AS place FROM cells WHERE price < 100`)
  const { coordinator } = api.cluster
  const startQuery = coordinator.startQuery.bind(coordinator)
  let deployed = 0
  coordinator.startQuery = (spec) => (deployed++, startQuery(spec))
  for (const [sql, count] of [
    [`SELECT * FROM cells WHERE x = '17' AND y = 5 %`, 1],
    [`SELECT * FROM cells WHERE y = 5000000000 AND '17' = x %`, 0],
    [
      `SELECT y, price * 2, COALESCE(rest, -1) FROM cells WHERE x = '17' AND (rest = 1 OR y < 2) % ORDER BY price DESC`,
      35,
    ],
    [
      `SELECT x, y, CASE rest WHEN 1 THEN UPPER(x) END FROM cells WHERE x IN ('3', '20', '3') AND y IN (1, 2) % ORDER BY x, y`,
      4,
    ],
    [`SELECT y FROM cells WHERE x = '1' % ORDER BY rest DESC NULLS FIRST, y LIMIT 3 OFFSET 32`, 3],
    [`SELECT place FROM cheap WHERE x = '3' AND y = 2.0 %`, 1],
  ]) {
    deployed = 0
    const direct = await client.rows(sql.replace('%', ''))
    t.same([direct.length, deployed], [count, 0], sql)
    t.same([direct, 1], [await client.rows(sql.replace('%', 'AND RAND() < 2')), deployed])
  }
  t.same(values(await client.rows('SELECT COUNT(*), SUM(y) FROM cells WHERE rest IS NULL')), [[10_000, 495_000]])
  t.equal((await client.rows('SELECT * FROM cells')).length, 30_000)
})

t.test('a column of a materialized table is NOT NULL if that of its query is', async (t) => {
  const client = await start(OPTIONS)
  t.teardown(() => client.close())
  await client.execute(`CREATE TABLE sales (shop STRING, amount INT);
    CREATE MATERIALIZED TABLE counts AS SELECT shop, COUNT(*) AS n, SUM(amount) AS total FROM sales GROUP BY shop`)
  t.strictSame(
    (await client.rows('DESCRIBE counts')).map((column) => [column.name, column.null]),
    [
      ['shop', true],
      ['n', false],
      ['total', true],
    ],
  )
})

t.test('a materialized table is suspended, read while it stands, resumed after a restart, and dropped', async (t) => {
  let client
  t.teardown(() => client.close())
  const store = folderWith(t)
  client = await start({ ...OPTIONS, store })
  await client.execute(SALES)
  await insert(client, `sales VALUES ('a', 1, 5)`)
  await becomes(t, client, 'SELECT total FROM totals', [[5]])
  await client.execute('ALTER MATERIALIZED TABLE totals SUSPEND')
  await insert(client, `sales VALUES ('a', 1, 2), ('a', 1, 3)`)
  const [{ result: created }] = await client.rows('SHOW CREATE MATERIALIZED TABLE totals')
  t.match(created, /PRIMARY KEY \(`shop`, `item`\)[^]*FRESHNESS = INTERVAL '0.1' SECOND\nAS SELECT shop/)
  await client.close()

  client = await start({ ...OPTIONS, store })
  t.same(values(await client.rows('SHOW MATERIALIZED TABLES')), [['totals']])
  t.same(await client.rows('SELECT total FROM totals'), [{ total: 5 }])
  await client.execute('ALTER MATERIALIZED TABLE totals RESUME')
  await becomes(t, client, 'SELECT total FROM totals', [[10]])
  for (const again of [SALES, created, created.replace('CREATE', 'CREATE OR ALTER').replace("'0.1'", "'0.2'")])
    t.same(await client.execute(again), ['totals'])
  t.same(
    await client.rows('SELECT total FROM totals'),
    [{ total: 10 }],
    'running its script again counts nothing twice',
  )

  for (const [sql, message] of [
    [`INSERT INTO totals VALUES ('a', 1, 1)`, /only its own query writes/],
    ['DROP TABLE totals', /is a materialized table/],
    ['DROP MATERIALIZED TABLE sales', /not a materialized table/],
    ['ALTER MATERIALIZED TABLE sales SUSPEND', /not a materialized table/],
    ['CREATE OR REPLACE TABLE totals AS SELECT 1 AS one', /already exists/],
    ['CREATE MATERIALIZED TABLE sales AS SELECT 1 AS one', /already exists/],
    ['CREATE MATERIALIZED TABLE totals AS SELECT 1 AS one', /another query/],
    [`CREATE MATERIALIZED TABLE m FRESHNESS = INTERVAL '1' MONTH AS SELECT 1 AS one`, /FRESHNESS must be/],
    [`CREATE MATERIALIZED TABLE m WITH ('connector' = 'print') AS SELECT 1 AS one`, /cannot have the option/],
  ])
    await t.rejects(client.execute(sql), { message }, sql)

  await client.execute('DROP MATERIALIZED TABLE totals; DROP MATERIALIZED TABLE IF EXISTS totals')
  t.notOk((await client.rows('SHOW JOBS')).some((job) => job['job name'] === 'totals'))
  t.equal(readdirSync(join(store, 'tables')).length, 1, 'its rows are gone')
})

t.test('a materialized table never mixes two queries, and says when it is not kept up', async (t) => {
  const notices = []
  const client = await start({ onNotice: (notice) => notices.push(notice) })
  t.teardown(() => client.close())
  const create = 'CREATE MATERIALIZED TABLE small AS SELECT * FROM chosen'
  const numbers = 'CREATE TABLE numbers (n INT)'
  const choose = (most) => `CREATE OR REPLACE VIEW chosen AS SELECT n FROM numbers WHERE n < ${most}`
  await client.execute(`${numbers}; ${choose(5)}; ${create}; ALTER MATERIALIZED TABLE small SUSPEND`)
  await client.rows('SELECT * FROM small')
  t.match(notices.at(-1), /small is not being kept up, since it is suspended/)

  await client.execute(`ALTER TABLE numbers SET ('scan.missing-offsets' = 'skip'); ${create}`)
  await client.execute("SET 'execution.state-recovery.ignore-unclaimed-state' = 'true'")
  for (const [change, undo] of [
    [choose(9), choose(5)],
    [`DROP TABLE numbers; ${numbers}`, 'DROP MATERIALIZED TABLE small'],
  ]) {
    await t.rejects(client.execute(`${change}; ${create}`), { message: /another query. A view/ }, change)
    t.same(await client.execute(`${undo}; ${create}`), ['small'])
  }
})

t.test('another statement reads the present rows and then the changes, and can look up in them', async (t) => {
  const { client } = await CLIENTS.embedded(t)
  await client.execute(SALES)
  for (let total = 1; total <= 3; total++) {
    await insert(client, `sales VALUES ('a', 1, 1), ('a', 2, 10)`)
    await becomes(t, client, 'SELECT total FROM totals', [[total], [10 * total]])
  }
  const changes = client.query('SELECT item, total FROM totals')
  const next = async () => (({ op, row }) => [op, row.item, row.total])((await changes.next()).value)
  t.same(
    [await next(), await next()],
    [
      ['+I', 1, 3],
      ['+I', 2, 30],
    ],
  )
  await insert(client, `sales VALUES ('a', 1, 1)`)
  t.same(
    [await next(), await next()],
    [
      ['-U', 1, 3],
      ['+U', 1, 4],
    ],
  )
  await becomes(t, client, 'SELECT total FROM totals', [[4], [30]])

  await client.feed('asks', 'shop STRING, item INT, asked AS PROCTIME()', [
    { shop: 'a', item: 2 },
    { shop: 'z', item: 2 },
  ])
  const lookUp = async (condition) => {
    const rows = []
    const sql = `SELECT a.shop, total FROM asks a LEFT JOIN totals FOR SYSTEM_TIME AS OF a.asked t ON ${condition}`
    for await (const { row } of client.query(sql)) rows.push(row)
    return values(rows)
  }
  t.same(await lookUp('a.item = t.item AND a.shop = t.shop'), [
    ['a', 30],
    ['z', null],
  ])
  t.same(await lookUp('a.shop = t.shop'), [
    ['a', 4],
    ['a', 30],
    ['z', null],
  ])
  await t.rejects(lookUp('a.item = t.item'), { message: /must compare shop/ })
})

t.test('compaction takes old changes, but none that a stopped statement has yet to read', async (t) => {
  const api = await startApi(t)
  const client = await connect(api.url, OPTIONS)
  t.teardown(() => client.close())
  await client.execute(`CREATE TABLE latest (id INT PRIMARY KEY NOT ENFORCED, n INT) WITH ('kafka.compaction.time' = '1 ms');
    CREATE MATERIALIZED TABLE sums FRESHNESS = INTERVAL '0.1' SECOND AS SELECT SUM(n) AS n FROM latest`)
  const write = (from) =>
    insert(client, `latest VALUES ${Array.from({ length: 1200 }, (_, i) => `(${i}, ${from + i})`).join()}`)
  const { catalog, storages } = api.cluster.coordinator
  const log = storages.retention.logOf(catalog.tables.find(({ name }) => name[2] === 'latest').storage)
  const firstOffset = async () => (await log.start()).ends[0]
  const sum = (from) => 1200 * from + (1199 * 1200) / 2

  await write(0)
  await eventually(async () => (await firstOffset()) === 1200)
  await client.execute('ALTER MATERIALIZED TABLE sums SUSPEND')
  await write(1)
  await write(2)
  const [one, two] = [`SELECT n FROM latest /*+ OPTIONS('scan.bounded.mode' = 'latest-offset'`, `) */ WHERE id = 7`]
  const changes = async (options = '') => {
    const all = []
    for await (const { row } of client.query(one + options + two)) all.push(row.n)
    return all
  }
  await eventually(async () => String(await changes()) === '9')
  t.equal(await firstOffset(), 1200)

  await client.execute('ALTER MATERIALIZED TABLE sums RESUME')
  await becomes(t, client, 'SELECT * FROM sums', [[sum(2)]])
  await eventually(async () => (await firstOffset()) === 3600)
  t.same(await changes(`, 'scan.startup.mode' = 'timestamp', 'scan.startup.timestamp-millis' = '0'`), [9])
})
