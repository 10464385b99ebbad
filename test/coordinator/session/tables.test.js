// Slow: it starts many statements, and waits for their checkpoints.
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { needsS3, startS3 } from '../../lab/s3.js'
import { eventually } from '../../lab/servers.js'
import { folderWith } from '../../support/folders.js'
import { millrace, rowsOf } from '../../support/millrace.js'
import { BOUNDED, embedded } from '../../support/embedded.js'
import { behaviours } from './behaviours.js'

t.setTimeout(300_000)

await behaviours(t, {})

t.test('rows that retention removes under a reader are an error with a way out', async (t) => {
  const sql = await embedded(t, '/', { interactive: true })
  const copy = 'CREATE TABLE kept AS SELECT * FROM brief'
  const now = (table) => sql.run(`SELECT * FROM ${table} /*+ OPTIONS('scan.bounded.mode' = 'latest-offset') */`)
  await sql.run(`SET 'execution.checkpointing.interval' = '50 ms';
    CREATE TABLE brief (n INT) WITH ('kafka.retention.time' = '1 s'); ${copy}; STOP JOB 'kept';
    INSERT INTO brief VALUES (1), (2)`)
  await sql.statements.finished('brief')
  await eventually(async () => (await now('brief')).length === 0)
  await sql.statements.resume('kept').catch(() => {})
  await t.rejects(sql.statements.finished('kept'), {
    code: 'data-loss',
    message: /offsets 0 to 1 of brief-0/,
    hint: /'skip'/,
  })

  await sql.run(
    `ALTER TABLE brief SET ('scan.missing-offsets' = 'skip', 'kafka.retention.time' = '0'); ${copy}; INSERT INTO brief VALUES (3)`,
  )
  t.same(await eventually(async () => (await now('kept')).at(0)), [3])
  t.match(sql.notices.join(), /Going on without them/)
})

t.test('workers in other processes write and read a log in S3', needsS3, async (t) => {
  const { location, env } = await startS3(t)
  const script = `${BOUNDED} CREATE TABLE t DISTRIBUTED INTO 2 BUCKETS AS SELECT * FROM (VALUES (1), (2), (3)) AS v (n);
    CREATE TABLE u AS SELECT 2 * n AS n FROM t; SELECT * FROM u`
  const args = ['run', '--store', `${location}/store`, '--workers', '2', '--output', 'json', '-e', script]
  const ran = await millrace(t, args, { env })
  t.same(
    rowsOf(ran)
      .map(({ n }) => n)
      .sort(),
    [2, 4, 6],
    ran.err,
  )
})

t.test('an address that is none is wrong usage', async (t) => {
  await t.rejects(embedded(t, '/', { kafka: 'nowhere' }), { code: 'usage', message: /HOST:PORT.* for --kafka/ })
  await t.rejects(embedded(t, '/', { schemaRegistry: 'http://127.0.0.1:1' }), {
    code: 'usage',
    message: /needs --kafka/,
  })
})

t.test('DROP deletes the rows, and fails a query that reads them', async (t) => {
  const store = folderWith(t)
  const sql = await embedded(t, '/', { store })
  await sql.run('CREATE DATABASE shop; CREATE TABLE shop.gone (n INT); INSERT INTO shop.gone VALUES (1)')
  await sql.statements.finished('gone')
  const changes = (await sql.execute('SELECT * FROM shop.gone')).changes[Symbol.asyncIterator]()
  await changes.next()
  t.equal(readdirSync(join(store, 'tables')).length, 1)
  await sql.run('DROP DATABASE shop CASCADE')
  t.notOk(readdirSync(store).includes('tables'))
  await t.rejects(changes.next(), /has been dropped/)
})

t.test('a table keeps its rows through a rename, and refuses a change that they would not fit', async (t) => {
  const sql = await embedded(t)
  await sql.run(`${BOUNDED} CREATE TABLE a (n INT) WITH ('connector' = 'confluent'); INSERT INTO a VALUES (1); ALTER TABLE a RENAME TO b;
    ALTER TABLE b MODIFY WATERMARK FOR $rowtime AS $rowtime - INTERVAL '1' HOUR; CREATE TABLE a (n INT)`)
  t.same([await sql.run('SELECT * FROM a'), await sql.run('SELECT * FROM b')], [[], [[1]]])
  for (const change of [
    'ADD m INT',
    'MODIFY n STRING',
    "SET ('changelog.mode' = 'retract')",
    'ADD PRIMARY KEY (n) NOT ENFORCED',
  ])
    await t.rejects(sql.run(`ALTER TABLE b ${change}`), /cannot change/)
})

t.test('a table with the options of some connector is a model for LIKE', async (t) => {
  const folder = folderWith(t, { 'in.jsonl': [{ n: 4 }] })
  const sql = await embedded(t)
  const rows = await sql.run(`CREATE TABLE model (n INT) WITH ('format' = 'json'); CREATE TABLE plain (n INT);
    CREATE TABLE one WITH ('connector' = 'filesystem', 'path' = '${folder}') LIKE model;
    CREATE TABLE two WITH ('connector' = 'filesystem', 'path' = '${folder}', 'format' = 'json') LIKE plain;
    SELECT * FROM one UNION ALL SELECT * FROM two`)
  t.same(rows, [[4], [4]])
  t.match(sql.notices, [/model, which has no connector, can only be a model/])
  await t.rejects(sql.run('SELECT * FROM model'), /'connector' is required/)
  await t.rejects(sql.run("CREATE TABLE typo (n INT) WITH ('changelog.mod' = 'upsert')"), { hint: /changelog.mode/ })
})

t.test('millrace test reads such tables to their end, with rows of its own or without', async (t) => {
  const folder = folderWith(t, {
    'a.test.sql': `-- test: written
CREATE TABLE t (n INT); INSERT INTO t VALUES (1), (2); CREATE TABLE u AS SELECT SUM(n) AS s FROM t; SELECT * FROM u;
-- expect: updating
-- columns: s INT
-- | 3

-- test: given
CREATE TABLE t (n INT); CREATE TABLE u AS SELECT n + 1 AS n FROM t; SELECT * FROM u;
-- input: t
-- {"n": 4}
-- expect: append
-- columns: n INT
-- | 5
`,
  })
  t.match(await millrace(t, ['test', join(folder, 'a.test.sql')]), { status: 0 })
})

t.test('catalogs and databases last, and are listed', async (t) => {
  const store = folderWith(t)
  const first = await embedded(t, '/', { store })
  await first.run(`CREATE CATALOG prod; USE CATALOG prod; CREATE DATABASE shop; USE shop;
    CREATE TABLE \`odd name\` (id INT NOT NULL COMMENT 'it''s', twice AS id * 2, PRIMARY KEY (id) NOT ENFORCED) COMMENT 'c';
    CREATE VIEW seen AS SELECT twice FROM \`odd name\`; CREATE TEMPORARY VIEW fleeting AS SELECT 1;
    ${BOUNDED} INSERT INTO \`odd name\` VALUES (21)`)
  const shown = await first.run('SHOW CREATE TABLE `odd name`')
  await first.close()

  const sql = await embedded(t, '/', { store })
  const list = async (what) => (await sql.run(what)).flat()
  t.same(await list('SHOW CATALOGS'), ['default_catalog', 'examples', 'prod'])
  t.same(await list('SHOW DATABASES FROM prod'), ['default_database', 'shop'])
  t.same(await list('SHOW TABLES'), [])
  t.same(await list('SHOW TABLES FROM prod.shop'), ['odd name', 'seen'])
  t.same(await list("SHOW TABLES FROM prod.shop NOT LIKE 's%'"), ['odd name'])
  t.same(await list(`${BOUNDED} SELECT * FROM prod.shop.seen`), [42])
  t.same(await list('USE prod.shop; SHOW VIEWS'), ['seen'])
  t.same(await sql.run('SHOW CREATE TABLE `odd name`'), shown)
  t.match(await sql.run('SHOW JOBS'), [[String, 'odd name', 'COMPLETED']])
  t.same(await list("SHOW FUNCTIONS LIKE 'UPPE%'"), ['UPPER'])
  await t.rejects(sql.run('USE shoq'), { hint: /shop/ })
  await t.rejects(sql.run('DROP DATABASE shop'), /current/)
  await t.rejects(sql.run('USE CATALOG default_catalog; DROP CATALOG prod'), { hint: /CASCADE/ })
  t.same(await list('DROP CATALOG prod CASCADE; DROP CATALOG IF EXISTS prod; SHOW CATALOGS'), [
    'default_catalog',
    'examples',
  ])
})

t.test('examples.marketplace has orders for its customers and products, and cannot be changed', async (t) => {
  const sql = await embedded(t)
  const tables = await sql.run('USE CATALOG examples; SHOW TABLES')
  t.same(tables.flat(), ['clicks', 'customers', 'orders', 'products'])
  const many = "/*+ OPTIONS('number-of-rows' = '1200', 'rows-per-second' = '100000') */"
  t.same(await sql.run(`SELECT MIN(customer_id), MAX(customer_id), COUNT(*) FROM customers ${many}`), [
    [3000, 3250, 251],
  ])
  t.same(await sql.run(`SELECT MIN(product_id), MAX(product_id), COUNT(*) FROM products ${many}`), [
    ['1000', '1500', 501],
  ])
  const joined = `orders ${many} JOIN customers ${many} USING (customer_id) JOIN products ${many} USING (product_id)`
  t.same(await sql.run(`SELECT COUNT(DISTINCT order_id) FROM ${joined}`), [[1200]])
  t.equal((await sql.run('SELECT * FROM customers LIMIT 3')).length, 3)
  for (const change of [
    'CREATE TABLE t (n INT)',
    'DROP TABLE orders',
    'ALTER TABLE orders RENAME TO o',
    'CREATE DATABASE d',
  ])
    await t.rejects(sql.run(change), /examples cannot be changed/)
})
