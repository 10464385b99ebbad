// What holds for both databases.
import { eventually } from '../../../lab/servers.js'
import { embedded } from '../../../support/embedded.js'
import { copying, follow, refusal } from './lab.js'

const COLUMNS = 'id INT, v STRING'

export async function testChanges(t, database) {
  const { sql, captured, pick } = database
  const create = (name, rows = "(1, 'a'), (2, 'b')") =>
    sql(
      `CREATE TABLE ${name} (id INT PRIMARY KEY, v VARCHAR(9), other INT); INSERT INTO ${name} (id, v) VALUES ${rows}`,
    )
  const followed = (t, name, options) =>
    follow(t, `CREATE TABLE t (${COLUMNS}) ${captured(name, options)}`, 'SELECT * FROM t')

  await t.test('a copy is followed by the changes, each with its whole old row', async (t) => {
    await create('plain')
    const query = await followed(t, 'plain')
    await query.is(['1\ta', '2\tb'])
    await sql(`INSERT INTO plain VALUES (3, 'c', 0); UPDATE plain SET v = 'A' WHERE id = 1; UPDATE plain SET other = 7;
      BEGIN; DELETE FROM plain; ROLLBACK; UPDATE plain SET id = 4 WHERE id = 2; DELETE FROM plain WHERE id = 3;
      TRUNCATE plain; INSERT INTO plain VALUES (1, NULL, 0)`)
    await query.is(['1\tNULL'])
    const log = '+I 1 a,+I 2 b,+I 3 c,-U 1 a,+U 1 A,-D 2 b,+I 4 b,-D 3 c,-D 1 A,-D 4 b,+I 1 NULL'
    t.equal(query.changes.join().replaceAll('\t', ' '), log)
  })

  await t.test('a copy in small chunks by a key of text and time, under writes', async (t) => {
    const names = ['a', 'B', 'é', 'a b', '', 'Z', '10', '9']
    const rows = names.flatMap((name) => [1, 2, 3, 4, 5].map((day) => `('${name}', '2024-01-0${day} 00:00:00.5', 0)`))
    await sql(`CREATE TABLE odd (name VARCHAR(9), at ${pick('DATETIME(3)', 'TIMESTAMP(3)')}, n INT, PRIMARY KEY (name, at));
      INSERT INTO odd VALUES ${rows}`)
    const table = `CREATE TABLE t (name STRING, n INT) ${captured('odd', { 'scan.incremental.snapshot.chunk.size': 2 })}`
    const query = await follow(t, table, 'SELECT n, name, COUNT(*) FROM t GROUP BY n, name')
    const writer = await database.connect()
    for (const [i, name] of names.entries()) {
      await eventually(() => query.changes.length > 4 * i, 30_000, 1)
      await writer.query(`UPDATE odd SET n = n + 1 WHERE name <> '${name}'; UPDATE odd SET name = '${8 - i}${name}' WHERE name = '${name}';
        DELETE FROM odd WHERE at < '2024-01-02' AND name = '${names.at(-i)}'`)
    }
    await writer.close()
    await query.is(await sql('SELECT n, name, COUNT(*) FROM odd GROUP BY n, name'))
  })

  await t.test('other starts, inferred columns and metadata', async (t) => {
    await create('modes')
    const { run } = await embedded(t)
    const once = captured('modes', { 'scan.startup.mode': 'snapshot' })
    t.strictSame(await run(`CREATE TABLE once ${once}; SELECT SUM(id), MAX(v) FROM once`), [[3, 'b']])
    const now = `CREATE TABLE t (id INT, source STRING METADATA FROM 'table_name', op_ts TIMESTAMP_LTZ(3) METADATA)`
    const since = Date.now() - 1000
    const query = await follow(
      t,
      `${now} ${captured('modes', { 'scan.startup.mode': 'latest-offset' })}`,
      'SELECT * FROM t',
    )
    await query.started()
    await sql("INSERT INTO modes VALUES (3, 'c', 0)")
    await eventually(() => query.rows.length > 0)
    t.match(query.rows, [[3, 'modes']])
    t.ok(query.rows[0][2] >= since && query.rows[0][2] <= Date.now(), 'op_ts is the time of the commit')
  })

  await t.test('the times of a copy move the watermark once it is complete', async (t) => {
    await sql(`CREATE TABLE timed (id INT PRIMARY KEY, at ${pick('DATETIME(3)', 'TIMESTAMP(3)')});
      INSERT INTO timed VALUES (1, '2024-01-03'), (2, '2024-01-01'), (3, '2024-01-01'), (4, '2024-01-02')`)
    const table = `CREATE TABLE t (\`at\` TIMESTAMP(3), WATERMARK FOR \`at\` AS \`at\`) ${captured('timed', { 'scan.incremental.snapshot.chunk.size': 1 })}`
    const days =
      "SELECT CAST(TUMBLE_START(`at`, INTERVAL '1' DAY) AS STRING), COUNT(*) FROM t GROUP BY TUMBLE(`at`, INTERVAL '1' DAY)"
    await (await follow(t, table, days)).is(['2024-01-01 00:00:00.000\t2', '2024-01-02 00:00:00.000\t1'])
  })

  await t.test('columns that come, go or grow do no harm, also while it is stopped', async (t) => {
    await create('growing')
    const copy = await copying(t, COLUMNS, captured('growing'))
    await copy.is(['1\ta', '2\tb'])
    await copy.stop()
    await sql(`INSERT INTO growing VALUES (3, 'c', 0); ALTER TABLE growing ADD COLUMN extra INT ${pick('FIRST', '')};
      UPDATE growing SET v = 'B', extra = 1 WHERE id = 2; ALTER TABLE growing DROP COLUMN other;
      ALTER TABLE growing ${pick('MODIFY v', 'ALTER v TYPE')} VARCHAR(300)`)
    await copy.resume()
    await sql("INSERT INTO growing (id, v) VALUES (4, 'longer than before')")
    await copy.is(['1\ta', '2\tB', '3\tc', '4\tlonger than before'])
    t.strictSame(copy.notices, [])
  })

  await t.test('a column that is read and then dropped or changed is named', async (t) => {
    await create('dropping')
    const query = await followed(t, 'dropping')
    await query.is(['1\ta', '2\tb'])
    await sql('ALTER TABLE dropping DROP COLUMN v; INSERT INTO dropping VALUES (3, 0)')
    t.match(await query.ended, { message: /dropping no longer has the column v, which the query reads/ })

    await create('changing', "(1, '01')")
    const copy = await copying(t, COLUMNS, captured('changing'))
    await copy.is(['1\t01'])
    await sql(
      `ALTER TABLE changing ${pick('MODIFY v INT', 'ALTER v TYPE INT USING v::int')}; UPDATE changing SET other = 1`,
    )
    t.match(await copy.failure(), { message: /column v, .* changed from .*\(9\) to int/, hint: /scan.missing-changes/ })
    await copy.submit(captured('changing', { 'scan.missing-changes': 'copy' }))
    await copy.is(['1\t1'], 'and a new copy mends it')
  })

  await t.test('what cannot be captured is refused', async (t) => {
    await sql('CREATE TABLE keyless (id INT, v VARCHAR(9))')
    const refused = (name, options) => refusal(t, `(${COLUMNS}) ${captured(name, options)}`)
    t.match(await refused('keyless'), { code: 'unsupported', hint: /ALTER TABLE .*keyless. ADD PRIMARY KEY/ })
    t.match(await refused('absent'), { code: 'not-found', message: /no table .*absent/ })
    t.match(await refused('plain', { password: 'wrong' }), { code: 'forbidden' })
    t.match(await refused('plain', { hostname: undefined }), { message: /hostname/ })
    t.match(await refusal(t, `(nope INT) ${captured('plain')}`), { message: /has no column nope/ })
  })
}

/**
 * Each case is a column, its declared type, and literals. They are read by `jdbc`, by the copy and from the log, as that
 * type and as text.
 */
export async function testTypes(t, database, cases, session = '') {
  const { sql, captured, jdbc } = database
  const mostValues = Math.max(...cases.map((each) => each.length - 2))
  const insert = (first) =>
    Array.from({ length: mostValues + 1 }, (_, i) => `(${first + i}, ${cases.map((each) => each[2 + i] ?? 'NULL')})`)
  await sql(`${session} CREATE TABLE typed (id INT PRIMARY KEY, ${cases.map(([type], i) => `c${i} ${type}`)});
    INSERT INTO typed VALUES ${insert(0)}`)
  const asText = (type) => (/ARRAY|BYTES/.test(type) ? type : 'STRING')
  const readers = []
  for (const declare of [(type) => type, asText]) {
    const columns = `(id INT, ${cases.map(([, type], i) => `c${i} ${declare(type)}`)})`
    const query = await follow(t, `CREATE TABLE t ${columns} ${captured('typed')}`, 'SELECT * FROM t')
    await eventually(() => query.error || query.rows.length > mostValues)
    readers.push([query, columns])
  }
  await sql(`${session} INSERT INTO typed VALUES ${insert(1000)}`)
  for (const [query, columns] of readers) {
    const expected = await (await embedded(t)).run(`CREATE TABLE t ${columns} ${jdbc('typed')}; SELECT * FROM t`)
    await eventually(() => query.error || query.rows.length === expected.length)
    t.error(query.error)
    const byColumn = (rows) =>
      cases.map(([type], i) => [type, ...rows.toSorted((a, b) => a[0] - b[0]).map((row) => row[i + 1])])
    t.strictSame(byColumn(query.rows), byColumn(expected))
  }
}
