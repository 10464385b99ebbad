import t from 'tap'
import { embedded, files } from '../../support/embedded.js'
import { folderWith } from '../../support/folders.js'

const ORDERS = "CREATE TABLE orders (id INT, Item STRING, item_count INT) WITH ('connector' = 'datagen');"
const firstColumn = async (sql, script) => (await sql.run(script)).map(([name]) => name)

t.test('SHOW COLUMNS takes a pattern', async (t) => {
  const sql = await embedded(t)
  await sql.run(`${ORDERS} CREATE VIEW all_orders AS SELECT * FROM orders`)
  t.same(await firstColumn(sql, "SHOW COLUMNS FROM orders LIKE 'i%'"), ['id', 'item_count'])
  t.same(await firstColumn(sql, "SHOW COLUMNS IN all_orders NOT LIKE 'i%'"), ['Item'])
  t.same(await firstColumn(sql, "SHOW COLUMNS FROM orders ILIKE 'ITEM%'"), ['Item', 'item_count'])
  t.same(await firstColumn(sql, "SHOW COLUMNS FROM orders NOT ILIKE 'ITEM%'"), ['id'])
})

t.test('catalogs and databases keep their comments and options', async (t) => {
  const store = folderWith(t)
  const first = await embedded(t, '/', { store })
  await first.run(`CREATE CATALOG shop COMMENT 'old' WITH ('type' = 'generic_in_memory', 'default-database' = 'eu');
    ALTER CATALOG shop COMMENT 'new'; ALTER CATALOG shop SET ('default-database' = 'us', 'password' = 'planted', 'a' = '1');
    ALTER CATALOG shop RESET ('a');
    CREATE DATABASE shop.asia COMMENT 'far' WITH ('k' = '1'); ALTER DATABASE shop.asia SET ('l' = '2');
    ALTER DATABASE IF EXISTS absent SET ('l' = '2')`)
  await first.close()
  const sql = await embedded(t, '/', { store })
  const facts = { name: 'shop', type: 'generic_in_memory', comment: 'new' }
  t.same(Object.fromEntries(await sql.run('DESCRIBE CATALOG shop')), facts)
  t.same(Object.fromEntries(await sql.run('DESC CATALOG EXTENDED shop')), {
    ...facts,
    'option:default-database': 'us',
    'option:password': '******',
  })
  t.match(await sql.run('SHOW CREATE CATALOG shop'), [
    [/^CREATE CATALOG `shop`\nCOMMENT 'new'\nWITH [^]*'password' = '\*+'/],
  ])
  t.same(await sql.run('USE CATALOG shop; SHOW CURRENT DATABASE'), [['us']])
  t.same(await firstColumn(sql, 'SHOW DATABASES'), ['asia', 'eu', 'us'])
  t.match(Object.fromEntries(await sql.run('DESCRIBE DATABASE EXTENDED asia')), {
    comment: 'far',
    'option:k': '1',
    'option:l': '2',
  })
})

t.test("a catalog's first database answers to default and to default_database", async (t) => {
  const sql = await embedded(t)
  await sql.run("CREATE CATALOG a WITH ('type' = 'generic_in_memory'); CREATE CATALOG b")
  t.same(await sql.run('SHOW DATABASES IN a'), [['default']])
  t.same(await sql.run('CREATE VIEW a.default_database.v AS SELECT 1; SELECT * FROM a.`default`.v'), [[1]])
  t.same(await sql.run('CREATE VIEW b.`default`.v AS SELECT 2; SELECT * FROM b.default_database.v'), [[2]])
})

t.test('once the default catalog is dropped, a session starts in another', async (t) => {
  const store = folderWith(t)
  const first = await embedded(t, '/', { store })
  await t.rejects(first.run('DROP CATALOG default_catalog'), /current/)
  await t.rejects(first.run('USE CATALOG examples; DROP CATALOG default_catalog'), /no database/)
  await first.run('CREATE CATALOG own; USE CATALOG own; DROP CATALOG default_catalog')
  await first.close()
  t.same(await (await embedded(t, '/', { store })).run('SHOW CURRENT CATALOG'), [['own']])
})

t.test(
  "a mistake in a connector's options is a warning at CREATE and an error at use, and can be corrected",
  async (t) => {
    const sql = await embedded(t, folderWith(t, { 'n.csv': '7' }))
    await sql.run(`CREATE TABLE n (n INT) ${files('n.csv', 'csv', ", 'csv.headr' = 'none'")}`)
    t.match(sql.notices, [/n cannot be used as it is. Unknown option 'csv.headr'.*'csv.header'/])
    await t.rejects(sql.run('SELECT * FROM n'), { code: 'invalid-option', hint: /'csv.header'/ })
    t.same(await sql.run(`CREATE TABLE n (n INT) ${files('n.csv', 'csv')}; SELECT * FROM n`), [[7]])
    await t.rejects(sql.run(`CREATE TABLE n (n INT) ${files('other.csv', 'csv')}`), { code: 'already-exists' })
    await t.rejects(sql.run("CREATE TABLE m WITH ('connector' = 'absent') AS SELECT 1 AS n"), {
      code: 'invalid-option',
    })
    t.same(await sql.run('SHOW TABLES'), [['n']])
  },
)

t.test('the old options of a file quote nothing unless they say so', async (t) => {
  const sql = await embedded(t, folderWith(t, { 'old.csv': '#note\n1|"a"\n' }))
  await sql.run(`CREATE TABLE old (n INT, s STRING) WITH ('connector.type' = 'filesystem', 'connector.path' = 'old.csv',
    'format.type' = 'csv', 'format.field-delimiter' = '|', 'format.comment-prefix' = '#', 'format.fields.1.name' = 's')`)
  const hinted = (options) => sql.run(`SELECT * FROM old /*+ OPTIONS(${options}) */`)
  t.same(await sql.run('SELECT * FROM old'), [[1, '"a"']])
  t.same(await hinted(`'format.quote-character' = '"'`), [[1, 'a']])
  await t.rejects(hinted("'format.fields.0.name' = 's'"), /must be the table's columns/)
  await t.rejects(hinted("'connector.type' = 'kafka'"), { hint: /Write 'connector'/ })
})

t.test('ALTER TABLE changes partitions, the distribution and a named key, and they last', async (t) => {
  const store = folderWith(t)
  const first = await embedded(t, '/', { store })
  await first.run(`CREATE TABLE logs (id INT, d STRING, h INT, CONSTRAINT pk PRIMARY KEY (id) NOT ENFORCED) PARTITIONED BY (d, h) ${files('/nowhere')};
    ALTER TABLE logs ADD PARTITION (d = 'mon', h = 1) PARTITION (h = 2, d = 'mon') PARTITION (d = 'tue', h = 1);
    ALTER TABLE logs ADD IF NOT EXISTS PARTITION (d = 'mon', h = 1);
    ALTER TABLE logs DROP IF EXISTS PARTITION (d = 'mon', h = 2), PARTITION (d = 'sun', h = 2);
    ALTER TABLE logs ADD DISTRIBUTION BY HASH(id) INTO 2 BUCKETS; ALTER TABLE logs MODIFY DISTRIBUTION INTO 4 BUCKETS`)
  await first.close()
  const sql = await embedded(t, '/', { store })
  t.same(await firstColumn(sql, 'SHOW PARTITIONS logs'), ['d=mon/h=1', 'd=tue/h=1'])
  t.same(await firstColumn(sql, "SHOW PARTITIONS logs PARTITION (d = 'tue')"), ['d=tue/h=1'])
  await t.rejects(sql.run("ALTER TABLE logs ADD PARTITION (d = 'tue', h = 1)"), { code: 'already-exists' })
  await t.rejects(sql.run("ALTER TABLE logs DROP PARTITION (d = 'tue')"), /lacks a value for h/)
  await t.rejects(sql.run('ALTER TABLE logs DROP CONSTRAINT other'), /no constraint other/)
  t.match(await sql.run('SHOW CREATE TABLE logs'), [[/PRIMARY KEY[^]*DISTRIBUTED INTO 4 BUCKETS/]])
  await sql.run('ALTER TABLE logs DROP DISTRIBUTION; ALTER TABLE logs DROP CONSTRAINT pk')
  t.notMatch((await sql.run('SHOW CREATE TABLE logs'))[0][0], /PRIMARY|DISTRIBUTED/)
  await t.rejects(
    sql.run('CREATE TABLE kept (n INT); ALTER TABLE kept MODIFY DISTRIBUTION INTO 2 BUCKETS'),
    /cannot change/,
  )
})

t.test('ALTER VIEW changes the view that is there, and IF EXISTS passes over one that is not', async (t) => {
  const sql = await embedded(t)
  t.same(await sql.run('CREATE TEMPORARY VIEW v AS SELECT 1; ALTER VIEW v AS SELECT 2; SELECT * FROM v'), [[2]])
  t.same(
    await sql.run('DROP VIEW v; ALTER VIEW IF EXISTS v AS SELECT 3; ALTER TABLE IF EXISTS v RENAME TO w; SHOW TABLES'),
    [],
  )
})

t.test('a Java function and a model can be declared and described, but not called', async (t) => {
  const store = folderWith(t)
  const first = await embedded(t, '/', { store })
  await first.run(`CREATE FUNCTION shout AS 'org.example.Old' USING JAR 'a.jar', JAR 'b.jar'; ALTER FUNCTION shout AS 'org.example.New' LANGUAGE SCALA;
    CREATE MODEL m INPUT (note STRING) OUTPUT (label INT) WITH ('provider' = 'x', 'password' = 'planted');
    ALTER MODEL m RESET ('provider'); ALTER MODEL m RENAME TO guess`)
  t.match(first.notices, [/cannot be called/, /cannot be called/, /cannot call it/])
  await first.close()
  const sql = await embedded(t, '/', { store })
  t.match(Object.fromEntries(await sql.run('DESCRIBE FUNCTION shout')), {
    'class name': 'org.example.New',
    'function language': 'SCALA',
  })
  await t.rejects(sql.run("SELECT shout('a')"), {
    code: 'unsupported',
    message: /in SCALA/,
    span: { start: 7, end: 17 },
  })
  t.same(await sql.run('DESCRIBE MODEL guess'), [
    ['note', 'STRING', true, true],
    ['label', 'INT', true, false],
  ])
  t.match(await sql.run('SHOW CREATE MODEL guess'), [[/OUTPUT \(`label` INT\)\nWITH \(\n {2}'password' = '\*+'\n\)$/]])
  await t.rejects(sql.run(`${ORDERS} SELECT * FROM ML_PREDICT(TABLE orders, MODEL guess, DESCRIPTOR(Item))`), {
    code: 'unsupported',
  })
  t.same(await sql.run('SHOW MODELS'), [['guess']])
  t.same(await sql.run('DROP MODEL guess; SHOW MODELS'), [])
})

t.test('a system function is called from any database', async (t) => {
  const code = "export default { kind: 'scalar', parameters: [], returns: 'INT', evaluate: () => 7 }"
  const sql = await embedded(t, folderWith(t, { 'f.js': code }))
  await sql.run("CREATE TEMPORARY SYSTEM FUNCTION seven AS './f.js' LANGUAGE JAVASCRIPT; CREATE DATABASE d; USE d")
  t.same(await sql.run('SELECT seven()'), [[7]])
  t.same(await sql.run('SHOW USER FUNCTIONS'), [['seven']])
  t.match(Object.fromEntries(await sql.run('DESCRIBE FUNCTION EXTENDED seven')), {
    'is system function': 'true',
    'result type': 'INT',
  })
  t.same(await sql.run('DROP TEMPORARY SYSTEM FUNCTION seven; SHOW USER FUNCTIONS'), [])
})

t.test('modules, procedures, jars, jobs and settings can be listed', async (t) => {
  const sql = await embedded(t)
  t.same(await sql.run('USE MODULES core; SHOW FULL MODULES'), [['core', true]])
  t.same(await sql.run("SHOW PROCEDURES IN default_database LIKE '%'"), [])
  t.same(await sql.run("ADD JAR 'a.jar'; ADD JAR 'b.jar'; REMOVE JAR 'a.jar'; SHOW JARS"), [['b.jar']])
  t.same(await sql.run('SET table.exec.state.ttl = 1h; RESET table.exec.state.ttl; SET'), [])
  const [job] = await sql.run("CREATE TABLE a AS SELECT 1 AS n; CREATE TABLE b AS SELECT 2 AS n; SHOW JOBS LIKE 'b'")
  t.match(await sql.run(`DESCRIBE JOB '${job[0]}'`), [[job[0], 'b']])
  await t.rejects(sql.run('ANALYZE TABLE a COMPUTE STATISTICS FOR COLUMNS n, m'), /no column 'm'/)
})
