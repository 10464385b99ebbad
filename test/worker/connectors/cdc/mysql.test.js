// Slow: it starts MySQL.
import fc from 'fast-check'
import t from 'tap'
import { needsMySql, PASSWORD } from '../../../lab/databases.js'
import { eventually } from '../../../lab/servers.js'
import { testCrashes } from './bank.js'
import { testChanges, testTypes } from './changes.js'
import { copying, follow, refusal, startCaptured } from './lab.js'

const COLUMNS = 'id INT, v STRING'

const quoted = (text) => `'${text.replaceAll("'", "''")}'`
const sampled = (arbitrary) => fc.sample(arbitrary, { seed: 20, numRuns: 40 })
const POWERS = Array.from({ length: 40 }, (_, i) => `1e${i - 20}, -1.2345678901234567e${i - 20}, 1.5e${i - 20}`)

const TYPES = [
  ['YEAR', 'INT', 0, 1901, 2155],
  ['TINYINT UNSIGNED', 'SMALLINT', 255],
  ['TINYINT', 'TINYINT', -128],
  ['BOOLEAN', 'BOOLEAN', 0, 2],
  ['SMALLINT', 'SMALLINT', -32768],
  ['MEDIUMINT', 'INT', -8388608, 8388607],
  ['INT UNSIGNED', 'BIGINT', 4294967295],
  ['BIGINT', 'BIGINT', '-9223372036854775808', '9007199254740993'],
  ['BIGINT UNSIGNED', 'DECIMAL(20, 0)', '18446744073709551615'],
  [
    'DECIMAL(38, 10)',
    'DECIMAL(38, 10)',
    '-0.0000000001',
    '1000000000',
    ...sampled(fc.bigInt(-(10n ** 37n), 10n ** 37n)).map((n) => `${n} * 0.0000000001`),
  ],
  ['DECIMAL(3, 3)', 'DECIMAL(3, 3)', -0.001, 0],
  ['DECIMAL(9, 0)', 'INT', -999999999, 0],
  ['DECIMAL(6, 2) ZEROFILL', 'DECIMAL(6, 2)', 1.5],
  ['FLOAT', 'FLOAT', 0.1, '-3.4e38'],
  ['DOUBLE', 'DOUBLE', '0.1e0 + 0.2e0', '5e-324'],
  ['BIT(1)', 'BOOLEAN', 1, 0],
  ['BIT(64)', 'DECIMAL(20, 0)', '18446744073709551615'],
  ['BIT(9)', 'BYTES', 258],
  ['DATE', 'DATE', "'1000-01-01'", "'9999-12-31'"],
  ['DATETIME', 'STRING', "'0000-00-00'", "'2024-00-00'"],
  ['TIMESTAMP(2) NULL', 'STRING', "'0000-00-00'"],
  ['TIME(3)', 'TIME(3)', "'23:59:59.999'", "'00:00:00'"],
  ...[0, 1, 4, 6].flatMap((digits) => [
    [`TIME(${digits})`, 'STRING', "'-838:59:59'", "'-00:00:00.5'", "'-01:02:03.040506'", "'100:00:00.000001'"],
    [`DATETIME(${digits})`, 'TIMESTAMP(6)', "'1969-12-31 23:59:58.123456'", "'9999-12-31'"],
    [`TIMESTAMP(${digits}) NULL`, 'TIMESTAMP_LTZ(6)', "'2038-01-19 03:14:06.654321'", "'1970-01-01 00:00:01'"],
  ]),
  ['CHAR(100)', 'STRING', "'😀 '", "''"],
  ['VARCHAR(9)', 'STRING', "'a '", "_utf8mb4 X'EFBBBF41'"],
  ['VARCHAR(300) CHARSET latin1', 'STRING', "'é€'", "_latin1 X'81'"],
  ['TINYTEXT CHARSET utf16', 'STRING', "'a😀'"],
  ['VARCHAR(9) CHARSET sjis', 'STRING', "'日本ｱ\\~'"],
  ['VARCHAR(9) CHARSET ujis', 'STRING', "'aé日ｱ'"],
  ['MEDIUMTEXT', 'STRING', "REPEAT('ab', 40000)"],
  ['BINARY(4)', 'BYTES', "X'0100'", "''"],
  ['VARBINARY(4)', 'BYTES', "X'ff00'"],
  ['LONGBLOB', 'BYTES', "X'00'"],
  ["ENUM('é', 'b') CHARSET latin1", 'STRING', "'é'", "'unknown'"],
  ["SET('a', 'b', 'c', 'd', 'e', 'f', 'g', 'h', 'ü')", 'STRING', "'ü,a'", "''"],
  ['JSON', 'STRING', ...sampled(fc.json({ stringUnit: 'binary' })).map(quoted)],
  [
    'JSON',
    'STRING',
    `'[${POWERS}, 1.0, -0.0, 0.0, 70000, -70000, 4294967296, 18446744073709551615]'`,
    "JSON_ARRAY(1.10, -0.5, DATE '2024-02-29', TIME '-01:02:03.5', TIMESTAMP '2024-01-01 01:02:03', X'cafe', CAST(REPEAT('b', 114) AS BINARY))",
    "JSON_OBJECT('long', REPEAT('x', 70000), 'n', 70000, 'a', JSON_ARRAY(TRUE, NULL, -1))",
  ],
]

t.test('mysql-cdc', needsMySql, async (t) => {
  const database = await startCaptured(t, 'mysql')
  const { sql, captured } = database
  const create = (name) =>
    sql(`CREATE TABLE ${name} (id INT PRIMARY KEY, v TEXT); INSERT INTO ${name} VALUES (1, 'a'), (2, 'b')`)
  const followed = (t, name, options) =>
    follow(t, `CREATE TABLE t (${COLUMNS}) ${captured(name, options)}`, 'SELECT * FROM t')

  await testChanges(t, database)

  await t.test('every type crosses as it does through jdbc', (t) => testTypes(t, database, TYPES))

  await t.test('a key of any type is the same in the copy and in the log, and a TIMESTAMP takes a zone', async (t) => {
    await sql(`CREATE TABLE keyed (e ENUM('z', 'a'), b BINARY(3), d DECIMAL(4, 1), bits BIT(3), at TIMESTAMP(1), PRIMARY KEY (e, b, d, bits));
      INSERT INTO keyed SELECT e, b, d, bits, '2024-07-01 12:00:00.5' FROM (VALUES ROW('z'), ROW('a')) a (e),
        (VALUES ROW(X'00'), ROW(X'ff')) b (b), (VALUES ROW(-1), ROW(0.5)) c (d), (VALUES ROW(0), ROW(5)) d (bits)`)
    const options = { 'scan.incremental.snapshot.chunk.size': 1, 'server-time-zone': 'Europe/Oslo' }
    const table = `CREATE TABLE t (\`at\` TIMESTAMP(1)) ${captured('keyed', options)}`
    const query = await follow(t, table, 'SELECT CAST(`at` AS STRING), COUNT(*) FROM t GROUP BY `at`')
    await query.is(['2024-07-01 14:00:00.5\t16'])
    await sql("UPDATE keyed SET at = '2024-01-01 12:00:00'")
    await query.is(['2024-01-01 13:00:00.0\t16'])
  })

  await t.test('what a client sets for its own connection changes nothing, and neither does a tag', async (t) => {
    await create('varied')
    const copy = await copying(t, COLUMNS, captured('varied'))
    await copy.is(['1\ta', '2\tb'])
    await sql(`SET binlog_transaction_compression = ON; INSERT INTO varied VALUES (3, 'c'), (4, 'd'); DELETE FROM varied WHERE id = 1;
      SET binlog_transaction_compression = OFF, binlog_row_image = MINIMAL; UPDATE varied SET id = 5 WHERE id = 2;
      INSERT INTO varied (id) VALUES (6); SET gtid_next = 'AUTOMATIC:audit'; UPDATE varied SET v = 'C' WHERE id = 3`)
    await copy.is(['3\tC', '4\td', '5\tb', '6\tNULL'])
    await copy.stop()
    await sql('FLUSH BINARY LOGS; DELETE FROM varied WHERE id = 4')
    await copy.resume()
    await copy.is(['3\tC', '5\tb', '6\tNULL'])
    t.strictSame(copy.notices, [])
  })

  await t.test('an XA transaction counts when it commits, also across a stop', async (t) => {
    await create('xa')
    const copy = await copying(t, COLUMNS, captured('xa'))
    const prepare = (id) =>
      sql(`XA START '${id}'; INSERT INTO xa VALUES (${id}, 'x'); XA END '${id}'; XA PREPARE '${id}'`)
    await copy.is(['1\ta', '2\tb'])
    for (const id of [3, 4]) await prepare(id)
    await sql("XA START 'one'; DELETE FROM xa WHERE id = 1; XA END 'one'; XA COMMIT 'one' ONE PHASE")
    await copy.is(['2\tb'])
    await copy.stop()
    await sql("XA ROLLBACK '3'; XA COMMIT '4'")
    await copy.resume()
    await copy.is(['2\tb', '4\tx'])
    t.strictSame(copy.notices, [])
  })

  await t.test('changes that the binlog does not spell out are found by a new copy', async (t) => {
    await sql(`CREATE TABLE grand (id INT PRIMARY KEY, n INT); INSERT INTO grand VALUES (1, 0), (2, 0);
      CREATE TABLE parent (id INT PRIMARY KEY, FOREIGN KEY (id) REFERENCES grand (id) ON DELETE CASCADE ON UPDATE CASCADE);
      CREATE TABLE child (id INT PRIMARY KEY, v TEXT, FOREIGN KEY (id) REFERENCES parent (id) ON DELETE CASCADE ON UPDATE CASCADE);
      INSERT INTO parent VALUES (1), (2); INSERT INTO child VALUES (1, 'a'), (2, 'b')`)
    const query = await followed(t, 'child')
    await query.is(['1\ta', '2\tb'])
    await sql("UPDATE grand SET n = 1; UPDATE child SET v = 'B' WHERE id = 2")
    await query.is(['1\ta', '2\tB'])
    t.match(query.notices, { length: 1, 0: /deletion from parent or grand/ })
    await sql('UPDATE grand SET id = 3 WHERE id = 1')
    await query.is(['3\ta', '2\tB'])
    await sql('DELETE FROM grand WHERE id = 2')
    await query.is(['3\ta'])
    await sql("SET binlog_format = STATEMENT; UPDATE child SET v = 'A'")
    await query.is(['3\tA'])
    await sql(
      "CREATE TABLE ghost (id INT PRIMARY KEY, v TEXT) SELECT 9 AS id, 'g' AS v; RENAME TABLE child TO old, ghost TO child",
    )
    await query.is(['9\tg'])
  })

  await t.test('a start from a place in the log, where an update retracts a row that was never read', async (t) => {
    await create('placed')
    const [file, pos] = (await sql('SHOW BINARY LOG STATUS'))[0].split('\t')
    const gtids = (await sql('SELECT @@gtid_executed')).join('')
    await sql("UPDATE placed SET v = 'A' WHERE id = 1")
    const prefix = 'scan.startup.specific-offset'
    const starts = [
      [{ [`${prefix}.gtid-set`]: gtids }, ['-U 1\ta', '+U 1\tA']],
      [{ [`${prefix}.file`]: file, [`${prefix}.pos`]: pos, 'changelog-mode': 'upsert' }, ['+I 1\tA']],
    ]
    for (const [options, changes] of starts) {
      const query = await followed(t, 'placed', { 'scan.startup.mode': 'specific-offset', ...options })
      query.allowsStrays = true
      await query.is(['1\tA'])
      t.strictSame(query.changes, changes)
    }
    await (await followed(t, 'placed', { 'scan.startup.mode': 'earliest-offset' })).is(['1\tA', '2\tb'])
  })

  await t.test('rows without names for their columns, and a purged log, are a loss of data', async (t) => {
    await create('losing')
    const copy = await copying(t, COLUMNS, captured('losing'))
    await copy.is(['1\ta', '2\tb'])
    await copy.stop()
    await sql(`SET GLOBAL binlog_row_metadata = MINIMAL; INSERT INTO losing VALUES (3, 'c');
      SET GLOBAL binlog_row_metadata = FULL; DELETE FROM losing WHERE id = 1; FLUSH BINARY LOGS`)
    t.match(await copy.failure(), { code: 'data-loss', message: /binlog_row_metadata was not FULL/ })
    const [file] = (await sql('SHOW BINARY LOG STATUS'))[0].split('\t')
    await eventually(async () => (await sql(`PURGE BINARY LOGS TO '${file}'; SHOW BINARY LOGS`)).length === 1)
    t.match(await copy.failure(), { code: 'data-loss', message: /has been purged/, hint: /scan.missing-changes/ })
    await copy.submit(captured('losing', { 'scan.missing-changes': 'copy' }))
    await copy.is(['2\tb', '3\tc'])
  })

  await t.test('a join and a total stay right through crashes', (t) =>
    testCrashes(t, database, { accounts: 3000, chunk: 10, kills: 2 }),
  )

  await t.test('each missing setting or right is refused with the SQL that mends it', async (t) => {
    await sql(`CREATE USER reader IDENTIFIED BY '${PASSWORD}'; SET GLOBAL binlog_row_metadata = MINIMAL, GLOBAL binlog_row_image = NOBLOB;
      SET GLOBAL gtid_mode = ON_PERMISSIVE; SET GLOBAL gtid_mode = OFF_PERMISSIVE`)
    const cures = []
    for (
      let error;
      (error = await refusal(t, `(${COLUMNS}) ${captured('plain', { username: 'reader' })}`)) && cures.length < 9;
    ) {
      cures.push(/(?<=[Rr]un ).*;/.exec(error.hint)?.[0] ?? error.message)
      await sql(cures.at(-1))
    }
    t.match(cures, {
      length: 3,
      0: /GRANT SELECT/,
      1: /row_image.*row_metadata.*gtid_mode/,
      2: /GRANT REPLICATION SLAVE/,
    })
  })
})
