// Slow: each test edits a running statement.
import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { statementSummary } from '#dist/coordinator/http/views/statements.js'
import { statusOf } from '#dist/coordinator/jobs/statements.js'
import { eventually } from '../../lab/servers.js'
import { watched } from '../../support/embedded.js'
import { folderWith, jsonLines } from '../../support/folders.js'
import { startCluster } from './cluster.js'

const FORCED = "SET 'execution.state-recovery.ignore-unclaimed-state' = 'true';"
const REBUILT = "SET 'millrace.rebuild' = 'true';"
const ONE = 'DISTRIBUTED INTO 1 BUCKETS'
const SALES = `CREATE TABLE sales (product STRING, amount INT) ${ONE};`
const TOTALS = 'CREATE TABLE totals (product STRING PRIMARY KEY NOT ENFORCED, total INT);'
const SUMS = 'SELECT product, SUM(amount) AS total FROM sales GROUP BY product'
const TIMED = (more = '') =>
  `CREATE TABLE orders (amount INT, seconds BIGINT, at AS TO_TIMESTAMP_LTZ(seconds, 0), WATERMARK FOR at AS at - INTERVAL '1' SECOND) ${ONE} ${more};
   CREATE TABLE revenue (ends STRING, total INT);`
const perWindow = (size, where = 'TRUE') => `INSERT INTO revenue SELECT DATE_FORMAT(window_end, 'mm:ss'), SUM(amount)
  FROM TUMBLE(TABLE orders, DESCRIPTOR(at), INTERVAL '${size}' SECOND) WHERE ${where} GROUP BY window_start, window_end`

async function open(t, script, files) {
  const folder = folderWith(t, files)
  const cluster = await startCluster(folder)
  t.teardown(() => cluster.close())
  await cluster.run(script)
  /** The table's rows, once the statement of its name has caught up. */
  const holds = async (table, statement = table) => {
    await cluster.settle(statement)
    return cluster.rows(`SELECT * FROM ${table}`)
  }
  const changesOf = async (table) => {
    const { storage } = cluster.coordinator.catalog.tables.find(({ name }) => name[2] === table)
    return (await cluster.coordinator.storages.retention.logOf(storage).head()).ends.reduce((a, b) => a + b)
  }
  return { ...cluster, folder, holds, changesOf }
}

t.test('a statement never shows as stopped while an edit takes its place', async (t) => {
  const seen = new Set()
  let statement
  const lookAtEachWrite = () => void (statement && seen.add(statusOf(statement)))
  const cluster = await startCluster(folderWith(t), { isCrash: lookAtEachWrite })
  t.teardown(() => cluster.close())
  await cluster.run(`${SALES} CREATE MATERIALIZED TABLE totals AS ${SUMS}`)
  await cluster.insert('sales', ["'a', 100", "'b', 90"])
  await cluster.settle('totals')
  statement = cluster.statements.get('totals')
  for (const query of [`${SUMS} HAVING SUM(amount) > 95`, SUMS.replace('GROUP', 'WHERE amount < 95 GROUP')]) {
    await cluster.run(`CREATE OR ALTER MATERIALIZED TABLE totals AS ${query}`)
    await cluster.settle('totals')
  }
  t.same(await cluster.rows('SELECT * FROM totals'), ['b 90'])
  t.same([...seen].sort(), ['pending', 'running'])
})

t.test('a longer top-N and a grand total are right at once, and the sink gets only what is new', async (t) => {
  const { run, insert, holds, changesOf } = await open(
    t,
    `${SALES} CREATE TABLE top (place BIGINT PRIMARY KEY NOT ENFORCED, product STRING, total INT);
     CREATE TABLE grand (total INT) WITH ('changelog.mode' = 'retract')`,
  )
  const top = (n) => `INSERT INTO top SELECT place, product, total
    FROM (SELECT *, ROW_NUMBER() OVER (ORDER BY total DESC) AS place FROM (${SUMS})) WHERE place <= ${n};`
  await insert('sales', ["'a', 100", "'b', 90", "'c', 80", "'d', 1"])
  await run(top(3))
  await holds('top')
  const written = await changesOf('top')
  const notices = await run(
    `EXECUTE STATEMENT SET BEGIN ${top(4)} INSERT INTO grand SELECT SUM(total) FROM (${SUMS}); END`,
  )
  t.match(
    notices,
    /Kept: Source\(sales\), GroupAggregate, .*Filled from kept state: TopN, .*GroupAggregate.*Dropped: TopN/,
  )
  t.same(await holds('top'), ['1 a 100', '2 b 90', '3 c 80', '4 d 1'])
  t.equal(await changesOf('top'), written + 1)
  t.same(await holds('grand', 'top'), ['271'])
  await insert('sales', ["'d', 1", "'a', 1"])
  t.same(await holds('top'), ['1 a 101', '2 b 90', '3 c 80', '4 d 2'])
  t.same(await holds('grand', 'top'), ['273'])
})

t.test('an edit after an outer or anti join also reaches the rows whose key is NULL', async (t) => {
  const { run, insert, holds } = await open(t, `${SALES} CREATE TABLE stock (product STRING) ${ONE}`)
  await insert('sales', ["'a', 10", 'CAST(NULL AS STRING), 20', "'c', 30"])
  await insert('stock', ["'a'"])
  const on = 'stock.product = sales.product'
  for (const [name, from, expected] of [
    ['by_left', `sales LEFT JOIN stock ON ${on}`, ['12', '22', '32']],
    ['by_right', `stock RIGHT JOIN sales ON ${on}`, ['12', '22', '32']],
    ['by_full', `stock FULL JOIN sales ON ${on}`, ['12', '22', '32']],
    ['by_anti', `sales WHERE NOT EXISTS (SELECT 1 FROM stock WHERE ${on})`, ['22', '32']],
  ]) {
    const adding = (n) => run(`CREATE OR ALTER MATERIALIZED TABLE ${name} AS SELECT amount + ${n} AS more FROM ${from}`)
    await adding(1)
    await holds(name)
    await adding(2)
    t.same(await holds(name), expected, name)
  }
})

t.test('an edited function keeps its state only if it says that it fits', async (t) => {
  const { run, insert, holds, folder } = await open(t, `${SALES} ${TOTALS}`)
  const submit = (unit, more = '', settings = '') => {
    const definition = `kind: 'aggregate', parameters: ['INT'], returns: 'INT', initial: () => 0,
      add: (sum, n) => sum + n * ${unit}, result: (sum) => Math.floor(sum / ${unit}), ${more}`
    writeFileSync(join(folder, 'money.js'), `export const money = { ${definition} }`)
    return run(`${settings} CREATE OR REPLACE FUNCTION money AS 'money.js' LANGUAGE JAVASCRIPT;
      INSERT INTO totals SELECT product, money(amount) FROM sales GROUP BY product`)
  }
  await submit(1)
  await insert('sales', ["'a', 100"])
  await holds('totals')
  await t.rejects(submit(100), { code: 'incompatible-state', message: /function money has changed/, hint: /--rebuild/ })
  t.match(await submit(1, 'stateVersion: 1, unused: true'), /Kept: Source\(sales\), .*GroupAggregate.*Dropped: nothing/)
  await t.rejects(submit(100, 'stateVersion: 2'), { code: 'incompatible-state' })
  await submit(100, 'stateVersion: 2', REBUILT)
  await insert('sales', ["'a', 5"])
  t.same(await holds('totals'), ['a 105'])
})

t.test('another time zone is a change only to a query that depends on it', async (t) => {
  const { run, insert, holds } = await open(t, `${SALES} ${TOTALS} CREATE TABLE days LIKE totals`)
  const day = "FROM_UNIXTIME(amount, 'dd')"
  const byDay = `INSERT INTO days SELECT ${day}, SUM(amount) FROM sales GROUP BY ${day}`
  const zone = "SET 'table.local-time-zone' = 'America/New_York';"
  await insert('sales', ["'a', 60"])
  await run(`INSERT INTO totals ${SUMS}; ${byDay}`)
  t.same(await holds('days'), ['01 60'])
  t.match(await run(`${zone} INSERT INTO totals ${SUMS}`), /Dropped: nothing/)
  await t.rejects(run(zone + byDay), { message: /time zone has changed from UTC to America\/New_York/ })
  await run(REBUILT + zone + byDay)
  t.same(await holds('days'), ['31 60'])
})

t.test('a table that is pointed at another folder is refused, and when forced skips no file', async (t) => {
  const days = { 'monday/part-0': [{ product: 'a', amount: 1 }], 'tuesday/part-0': [{ product: 'a', amount: 20 }] }
  const from = (day) =>
    `CREATE OR REPLACE TABLE sales (product STRING, amount INT) ${watched(day)}; ${TOTALS} INSERT INTO totals ${SUMS}`
  const { run, holds } = await open(t, from('monday'), days)
  await eventually(async () => (await holds('totals')).join() === 'a 1')
  await t.rejects(run(from('tuesday')), { message: /sales is read from another place/ })
  t.match(await run(FORCED + from('tuesday')), /sales is read from where its options say/)
  await eventually(async () => (await holds('totals')).join() === 'a 21')
})

t.test('two TTLs in one statement are two operators', async (t) => {
  const count = (table, ttl) =>
    `INSERT INTO ${table} SELECT /*+ STATE_TTL('sales' = '${ttl}') */ product, SUM(amount) FROM sales GROUP BY product;`
  const { statements } = await open(
    t,
    `${SALES} ${TOTALS} CREATE TABLE longer LIKE totals;
     EXECUTE STATEMENT SET BEGIN ${count('totals', '1 s')} ${count('longer', '30 d')} END`,
  )
  const aggregates = statements.get('totals').record.plan.nodes.filter(({ kind }) => kind === 'aggregate')
  t.same(
    aggregates.map(({ state }) => state.ttl),
    [[1000], [30 * 86_400_000]],
  )
})

t.test('a filter in front of a keyed sink strands no row there', async (t) => {
  const { run, insert, holds } = await open(
    t,
    `${TOTALS} CREATE TABLE copy LIKE totals; INSERT INTO copy SELECT * FROM totals`,
  )
  await insert('totals', ["'a', 1", "'b', 20"])
  await holds('copy')
  const filtered = 'INSERT INTO copy SELECT * FROM totals WHERE total > 10'
  await t.rejects(run(filtered), { message: /leave copy with rows that the new query would not give/ })
  t.match(await run(REBUILT + filtered), /those that the new query lacks are deleted/)
  t.same(await holds('copy'), ['b 20'])
  await insert('totals', ["'a', 11", "'b', 2"])
  t.same(await holds('copy'), ['a 11'])
})

t.test('an edited window query loses no window, and writes none in part or twice', async (t) => {
  const { run, insert, holds, statements } = await open(t, TIMED() + perWindow(20))
  const order = async (from, to) => {
    await insert(
      'orders',
      Array.from({ length: to - from }, (_, i) => `${(from + i) % 2 ? 1 : -1}, ${from + i}`),
    )
    return holds('revenue')
  }
  for (const from of [0, 30, 60]) await order(from, from + 30)
  const written = await order(90, 115)
  t.same(written, ['00:20 0', '00:40 0', '01:00 0', '01:20 0', '01:40 0'])
  await t.rejects(run(perWindow(5, 'amount > 0')), {
    hint: /windows that end after 1970-01-01 00:01:53 lose their rows/,
  })
  t.match(await run(REBUILT + perWindow(5, 'amount > 0')), /up to 1970-01-01 00:01:40 .* stays as it is/)
  t.same(await order(115, 123), [...written, '01:45 2', '01:50 3', '01:55 2', '02:00 3'])
  const { job } = statements.get('revenue')
  await job.stop()
  const read = job.run.stats.flatMap(({ splits = [] }) => splits).reduce((sum, { rows }) => sum + rows, 0)
  t.ok(read > 23 && read < 123, `${read} of 123 rows were read again`)
})

t.test('a watermark that a row has dragged into the future can be reset', async (t) => {
  for (const cure of ['on request', 'by max-future']) {
    const { run, insert, holds, statements, coordinator } = await open(t, TIMED() + perWindow(10))
    await insert('orders', ['1, 5', '1, 4070908800'])
    await holds('revenue')
    if (cure === 'on request') await statements.resume('revenue', { resetWatermarks: true })
    else {
      t.match(await run("ALTER TABLE orders SET ('scan.watermark.max-future' = '1 h')"), /stopped and resumed/)
      await statements.stop('revenue')
      await coordinator.openSession().resume('revenue', {})
    }
    await insert('orders', ['7, 25', '1, 35'])
    t.same(await holds('revenue'), ['00:10 1', '00:30 7'], cure)
  }
})

t.test('an option that a hint advises takes effect on resume', async (t) => {
  const { run, statements, coordinator, holds, folder } = await open(
    t,
    `CREATE TABLE sales (product STRING, amount INT) ${watched('sales')}; CREATE MATERIALIZED TABLE totals AS ${SUMS}`,
    { 'sales/0': [], next: `oops\n${jsonLines([{ product: 'a', amount: 1 }])}` },
  )
  renameSync(join(folder, 'next'), join(folder, 'sales/1'))
  await t.rejects(statements.finished('totals'), { hint: /scan.bad-records/ })
  t.match(
    await run("ALTER TABLE sales SET ('scan.bad-records' = 'skip')"),
    /totals .* gets the change when it is resumed/,
  )
  await coordinator.openSession().resume('totals', {})
  await eventually(async () => (await holds('totals')).join() === 'a 1')
})

t.test('input that is gone refuses a rebuild, and says what going on would cost', async (t) => {
  const view = (least) =>
    `CREATE OR ALTER MATERIALIZED TABLE totals AS SELECT product, SUM(amount) AS total FROM sales WHERE amount > ${least} GROUP BY product`
  const { run, holds, folder } = await open(
    t,
    `CREATE TABLE sales (product STRING, amount INT) ${watched('sales')}; ${view(0)}`,
    {
      'sales/0': [{ product: 'a', amount: 5 }],
      'sales/1': [{ product: 'b', amount: 7 }],
    },
  )
  await eventually(async () => (await holds('totals')).length === 2)
  rmSync(join(folder, 'sales/0'))
  await t.rejects(run(view(1)), {
    message: /Files of sales .* no longer there/,
    hint: /--allow-dropped-state.* is lost/,
  })
  t.same(await holds('totals'), ['a 5', 'b 7'])
  await run(FORCED + view(1))
  t.same(await holds('totals'), ['b 7'])
})

t.test('an edit that cannot open leaves the old statement running', async (t) => {
  const { run, insert, holds, statements } = await open(t, `${SALES} ${TOTALS} INSERT INTO totals ${SUMS}`)
  const { plan } = statements.get('totals').record
  const more = `CREATE TABLE copy (product STRING) WITH ('connector' = 'jdbc', 'url' = 'jdbc:postgresql://127.0.0.1:1/none',
      'table-name' = 'copy', 'sink.max-retries' = '0');
    EXECUTE STATEMENT SET BEGIN INSERT INTO totals ${SUMS} HAVING SUM(amount) > 5; INSERT INTO copy SELECT product FROM sales; END`
  await t.rejects(run(more), { code: 'unreachable' })
  await insert('sales', ["'a', 1"])
  t.same(await holds('totals'), ['a 1'])
  t.same(statements.get('totals').record.plan, plan)
})

t.test('a rebuild shows its progress while the old query serves, and can be stopped, cancelled, or fail', async (t) => {
  const gate = `import { existsSync } from 'node:fs'
    export const gated = { kind: 'async', parameters: ['INT', 'STRING'], returns: 'INT', async evaluate(n, folder) {
      while (!existsSync(folder + '/open')) await new Promise((resolve) => setTimeout(resolve, 10))
      if (existsSync(folder + '/broken')) throw new Error('No such rate')
      return 2 * n
    } }`
  const shop = await open(t, `${SALES} CREATE MATERIALIZED TABLE totals AS ${SUMS}`, { 'gate.js': gate })
  const { run, insert, rows, holds, statements, folder } = shop
  const doubled = `CREATE FUNCTION IF NOT EXISTS gated AS 'gate.js' LANGUAGE JAVASCRIPT;
    ALTER MATERIALIZED TABLE totals AS SELECT product, SUM(gated(amount, '${folder}')) AS total FROM sales GROUP BY product`
  const summary = () => statementSummary(statements.get('totals'), statements.get('totals').records)
  await insert('sales', ["'a', 1"])
  await run(doubled)
  t.match(await run(doubled), /already being rebuilt/)
  await insert('sales', ["'a', 2"])
  await eventually(async () => (await rows('SELECT * FROM totals')).join() === 'a 3')
  t.match(await summary(), { status: 'running', statusDetail: /being built beside it/, rebuild: { sql: /gated/ } })
  await statements.cancelRebuild('totals')
  t.notOk((await summary()).rebuild)

  await run(doubled)
  for (const file of ['broken', 'open']) writeFileSync(join(folder, file), '')
  await t.rejects(statements.finished('totals'), /No such rate/)
  t.match(await summary(), { status: 'running', statusDetail: /did not take over.*No such rate/ })
  t.same(await holds('totals'), ['a 3'])

  for (const file of ['broken', 'open']) rmSync(join(folder, file))
  await run(doubled)
  await statements.stop('totals', true)
  writeFileSync(join(folder, 'open'), '')
  t.match(await summary(), { status: 'stopped', rebuild: { status: 'stopped' } })
  await run('ALTER MATERIALIZED TABLE totals RESUME')
  t.same(await holds('totals'), ['a 6'])
})

t.test('a statement that reads a materialized table gets only the difference', async (t) => {
  const view = (where) =>
    `CREATE OR ALTER MATERIALIZED TABLE totals AS ${SUMS.replace('GROUP', `WHERE ${where} GROUP`)}`
  const { run, insert, holds, changesOf } = await open(
    t,
    `${SALES} ${view('TRUE')}; CREATE MATERIALIZED TABLE grand AS SELECT SUM(total) AS total FROM totals`,
  )
  await insert('sales', [...Array.from({ length: 500 }, (_, i) => `'p${i}', 10`), "'p1', 1", "'rare', 1"])
  await holds('totals')
  const written = await changesOf('totals')
  await run(view('amount > 1'))
  await holds('totals')
  t.equal(await changesOf('totals'), written + 2)
  t.same(await holds('grand'), ['5000'])
  await t.rejects(run('ALTER MATERIALIZED TABLE totals AS SELECT amount, COUNT(*) AS n FROM sales GROUP BY amount'), {
    message: /could not follow it there: grand/,
  })
})

t.test('a materialized table over input with an end is filled anew, with other columns too', async (t) => {
  const view = (query) => `SET 'table.dml-sync' = 'true'; CREATE OR ALTER MATERIALIZED TABLE totals AS ${query}`
  const files = { 'sales.json': [1, 2, 30].map((amount) => ({ product: amount < 10 ? 'a' : 'b', amount })) }
  const { run, rows } = await open(t, `CREATE VIEW sales AS SELECT * FROM 'sales.json'; ${view(SUMS)}`, files)
  await run(view(`${SUMS} HAVING SUM(amount) < 10`))
  t.same(await rows('SELECT * FROM totals'), ['a 3'])
  await run(view('SELECT amount, product FROM sales WHERE amount > 1'))
  t.same(await rows('SELECT * FROM totals'), ['2 a', '30 b'])
})

t.test('a dry run tells the plan of a change, and changes nothing', async (t) => {
  const { run, insert, holds, statements, folder } = await open(t, `${SALES} ${TOTALS} INSERT INTO totals ${SUMS}`)
  await insert('sales', ["'a', 1"])
  await holds('totals')
  await statements.stop('totals')
  const stored = () => {
    const entries = readdirSync(join(folder, 'store'), { recursive: true, withFileTypes: true })
    const paths = entries.filter((entry) => entry.isFile()).map((entry) => join(entry.path, entry.name))
    return paths.filter((path) => !path.endsWith('history')).map((path) => [path, readFileSync(path, 'hex')])
  }
  const before = stored()
  const notices = await run(`SET 'millrace.dry-run' = 'true'; RESET; ${REBUILT}
    CREATE VIEW large AS SELECT * FROM sales WHERE amount > 5;
    INSERT INTO totals SELECT product, SUM(amount) FROM large GROUP BY product;
    CREATE MATERIALIZED TABLE other AS SELECT COUNT(*) AS n FROM large; SELECT * FROM other; DROP TABLE sales`)
  t.match(notices, /totals has changed. It is rebuilt beside the old one, and reads sales again/)
  t.match(notices, /other starts afresh/)
  t.same(stored(), before)
  await t.rejects(run('DESCRIBE large'), { code: 'unknown-name' })
  t.same(
    statements.list().filter(({ record }) => record.name === 'other'),
    [],
  )
})

t.test('a statement is replaced only where that is meant, and never in silence', async (t) => {
  const { run, statements } = await open(t, `${SALES} CREATE TABLE alerts (product STRING)`)
  const rule = (where) => `INSERT INTO alerts SELECT product FROM sales WHERE ${where}`
  const running = () => statements.list().map(({ record }) => `${record.name}: ${record.sql.split('WHERE ')[1]}`)
  await run(rule('amount > 500'), { script: 'large.sql' })
  t.match(await run(rule('amount > 600'), { script: 'large.sql' }), /takes the place of the statement alerts\./)
  t.match(
    await run(rule('amount < 1'), { script: 'small.sql' }),
    /alerts also writes to alerts, and alerts-2 runs beside/,
  )
  t.match(await run(rule('amount < 2'), { script: 'small.sql' }), /takes the place of the statement alerts-2/)
  t.match(await run(rule('amount = 7'), { interactive: true }), /SET 'client.statement-name' = 'alerts'/)
  t.notMatch(
    await run(`SET 'client.statement-name' = 'alerts-3'; ${rule('amount = 8')}`, { interactive: true }),
    /place|beside/,
  )
  t.same(running(), ['alerts: amount > 600', 'alerts-2: amount < 2', 'alerts-3: amount = 8'])
})

t.test('CREATE TABLE AS says what it adds to, and what it ends', async (t) => {
  const copy = 'TABLE copy AS SELECT * FROM sales'
  const { run, insert, holds, statements } = await open(t, `${SALES} CREATE ${copy}`)
  await insert('sales', ["'a', 1"])
  await holds('copy')
  await statements.delete('copy')
  t.match(await run(`CREATE ${copy}`), /copy is already there, and the query adds to any rows/)
  await run("CREATE TABLE nowhere WITH ('connector' = 'blackhole') AS SELECT * FROM copy")
  const notices = await run(`CREATE OR REPLACE ${copy} WHERE amount > 1`)
  t.match(notices, /rows of copy are deleted, and the queries that read it end/)
  t.match(notices, /statement nowhere uses copy, and is stopped/)
})
