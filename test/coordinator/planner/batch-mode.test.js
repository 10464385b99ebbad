import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { embedded, files, watched } from '../../support/embedded.js'
import { folderWith } from '../../support/folders.js'
import { dice, groups } from '../../worker/operators/plain.js'

const roll = dice(3)
/** In no order of time, so that nearly all would be late in a stream. */
const sales = Array.from({ length: 3000 }, (_, id) => ({ id, shop: roll(20), cents: roll(500), s: roll(600) }))
const totals = groups(sales, ({ shop }) => shop).map((rows) => [
  rows[0].shop,
  rows.reduce((sum, { cents }) => sum + cents, 0),
])

async function batch(t, parallelism) {
  const folder = folderWith(t, { sales })
  const cluster = await embedded(t, folder, { parallelism })
  await cluster.run(`SET 'execution.runtime-mode' = 'batch'; SET 'table.dml-sync' = 'true';
    CREATE TABLE sales (id INT, shop INT, cents INT, s INT, ts AS TO_TIMESTAMP_LTZ(s, 0)) ${files('sales')};
    CREATE TABLE timed (WATERMARK FOR ts AS ts) LIKE sales`)
  /** In the order in which they come. */
  const rows = async (sql) => {
    const result = await cluster.execute(sql)
    const all = []
    for await (const { rows: some, kinds } of result.changes) all.push(...(kinds?.some(Boolean) ? ['an update'] : some))
    return result.updating ? 'updating' : all
  }
  return { ...cluster, folder, rows }
}

for (const parallelism of [1, 3]) {
  t.test(`at parallelism ${parallelism}`, async (t) => {
    const { rows, run, folder } = await batch(t, parallelism)
    const byCents = sales.toSorted((a, b) => b.cents - a.cents || a.id - b.id).map(({ id }) => [id])
    t.same(await rows('SELECT id FROM sales ORDER BY cents DESC, id'), byCents, 'ORDER BY needs no LIMIT')
    t.same(await rows('SELECT id FROM sales ORDER BY cents DESC, id LIMIT 5 OFFSET 2'), byCents.slice(2, 7))
    t.same(await rows('SELECT id FROM sales ORDER BY cents DESC, id OFFSET 2990 ROWS'), byCents.slice(2990))
    t.same(
      await rows('SELECT shop FROM sales ORDER BY shop'),
      sales.map(({ shop }) => [shop]).sort(([a], [b]) => a - b),
    )
    t.same(
      await rows('SELECT shop, SUM(cents) AS total FROM sales GROUP BY shop ORDER BY total, shop'),
      totals.toSorted(([shop, total], [otherShop, otherTotal]) => total - otherTotal || shop - otherShop),
    )
    t.equal((await rows('SELECT shop, COUNT(*) FROM sales GROUP BY shop LIMIT 3')).length, 3)
    t.same(await rows('SELECT COUNT(*), SUM(cents) FROM sales WHERE id < 0'), [[0, null]], 'an empty input has a total')
    t.same(await rows('SELECT COUNT(*) FROM sales'), [[3000]])

    const perMinute = Array.from({ length: 10 }, (_, minute) => [
      sales.filter(({ s }) => Math.floor(s / 60) === minute).length,
    ])
    for (const table of ['timed', 'sales', '(SELECT id, MAX(ts) AS ts FROM sales GROUP BY id)']) {
      const windows = `TUMBLE(${table.startsWith('(') ? '' : 'TABLE '}${table}, DESCRIPTOR(ts), INTERVAL '1' MINUTE)`
      const counts = await rows(
        `SELECT COUNT(*) FROM ${windows} GROUP BY window_start, window_end ORDER BY window_start`,
      )
      t.same(counts, perMinute, `no row of ${table} is late`)
    }

    await run(`CREATE TABLE totals (shop INT, cents INT) ${files('totals', 'csv')};
      INSERT INTO totals SELECT shop, SUM(cents) FROM sales GROUP BY shop`)
    const parts = readdirSync(join(folder, 'totals')).filter((name) => name.endsWith('.csv'))
    const lines = parts.flatMap((name) =>
      readFileSync(join(folder, 'totals', name), 'utf8')
        .trim()
        .split(/\r?\n/),
    )
    t.same(lines.sort(), totals.map(String).sort(), 'a GROUP BY goes to a file')
  })
}

t.test('an input without an end is refused, or with automatic is streamed', async (t) => {
  const { run, execute, rows } = await batch(t, 1)
  await run(`CREATE TABLE endless (id INT) ${watched('sales')}`)
  await t.rejects(run('SELECT * FROM endless'), { message: 'Batch mode needs inputs that end, and endless does not.' })
  await run("SET 'execution.runtime-mode' = 'automatic'")
  t.same(await rows('SELECT COUNT(*) FROM sales'), [[3000]])
  const streamed = await execute('SELECT COUNT(*) FROM endless')
  t.ok(streamed.updating)
  await streamed.cancel()
})

t.test('no expression sees a row that is not final', async (t) => {
  const { rows } = await batch(t, 2)
  const sizes = groups(sales, ({ shop }) => shop)
    .map((all) => [all[0].shop, Math.trunc(3000 / (all.length - 1))])
    .sort(([a], [b]) => a - b)
  t.same(await rows('SELECT shop, 3000 / (COUNT(*) - 1) FROM sales GROUP BY shop ORDER BY shop'), sizes)
  t.same(
    await rows('SELECT 100 / (SELECT COUNT(*) FROM sales u WHERE u.id = t.id) FROM sales t'),
    sales.map(() => [100]),
  )
  t.same(await rows('SELECT id FROM sales WHERE shop = (SELECT shop FROM sales GROUP BY shop HAVING COUNT(*) = 1)'), [])
})

t.test('a join sees the whole of an aggregate, also of one whose input ends at once', async (t) => {
  const { rows } = await batch(t, 1)
  const a = '(VALUES (1), (2)) AS a (k)'
  const b = '(VALUES (1)) AS b (k)'
  t.same(await rows(`SELECT k, (SELECT COUNT(*) FROM ${b} WHERE b.k = a.k) FROM ${a} ORDER BY k`), [
    [1, 1],
    [2, 0],
  ])
  t.same(await rows(`SELECT k, (SELECT MAX(k) FROM ${b}) FROM ${a} ORDER BY k`), [
    [1, 1],
    [2, 1],
  ])
  t.same(await rows(`SELECT k FROM ${a} WHERE k NOT IN (SELECT MAX(k) FROM ${b})`), [[2]])
})

t.test('a correlated total that is missing for rows without a match draws a warning', async (t) => {
  const { execute, notices } = await embedded(t)
  await execute("CREATE TABLE a (k INT) WITH ('connector' = 'datagen')")
  const total = (call) => `(SELECT ${call} FROM a b WHERE b.k = a.k)`
  for (const [rest, warns] of [
    [`, LATERAL ${total('COUNT(*)')}`, true],
    [`WHERE 0 IN ${total('COUNT(*)')}`, true],
    [`WHERE EXISTS ${total('MAX(k)')}`, true],
    [`WHERE k IN ${total('MAX(k)')}`, false],
    [`WHERE 0 = ${total('COUNT(*)')}`, false],
  ]) {
    notices.length = 0
    await execute(`EXPLAIN SELECT * FROM a ${rest}`)
    t.equal(/no COUNT of 0/.test(notices.join()), warns, rest)
  }
})

t.test('a window by the clock closes before the steps after it take their input to have ended', async (t) => {
  const { run, rows } = await batch(t, 2)
  await run('CREATE VIEW stamped AS SELECT id, PROCTIME() AS seen FROM sales WHERE id < 3')
  const counts = `SELECT id, COUNT(*) AS n FROM TUMBLE(TABLE stamped, DESCRIPTOR(seen), INTERVAL '1' DAY)
    GROUP BY id, window_start, window_end`
  const joined = await rows(`SELECT id, n FROM stamped LEFT JOIN (${counts}) USING (id) ORDER BY id`)
  t.same(
    joined,
    [0, 1, 2].map((id) => [id, 1]),
  )
})
