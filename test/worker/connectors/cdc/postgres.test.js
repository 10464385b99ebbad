// Slow: it starts Postgres.
import t from 'tap'
import { needsPostgres, PASSWORD } from '../../../lab/databases.js'
import { eventually } from '../../../lab/servers.js'
import { testCrashes } from './bank.js'
import { testChanges, testTypes } from './changes.js'
import { copying, follow, refusal, startCaptured } from './lab.js'

const COLUMNS = 'id INT, v STRING'

const TYPES = [
  ['smallint', 'SMALLINT', -32768, 32767],
  ['bigint', 'BIGINT', '-9223372036854775807', '9007199254740993'],
  ['numeric(38, 10)', 'DECIMAL(38, 10)', '-1234567890123456789012345678.0123456789', 0],
  ['real', 'FLOAT', 0.1, "'NaN'", '3.4e38'],
  ['double precision', 'DOUBLE', '0.1::float8 + 0.2', "'-Infinity'", "'-0'", '5e-324'],
  ['money', 'DECIMAL(19, 2)', -1234.56, 0.05],
  ['boolean', 'BOOLEAN', true, false],
  ['bit(8)', 'INT', "B'00000101'"],
  ['text', 'STRING', "''", "E'a\\tb\\n😀'", "'NULL'"],
  ['char(4)', 'STRING', "'a'"],
  ['bytea', 'BYTES', "'\\x00ff5c'", "''"],
  ['date', 'DATE', "'0001-01-01'", "'2024-02-29'"],
  ['time(3)', 'TIME(3)', "'23:59:59.999'"],
  ['timestamp', 'TIMESTAMP(6)', "'1969-12-31 23:59:59.999999'", "'9999-12-31'"],
  ['timestamptz', 'TIMESTAMP_LTZ(6)', "'2024-03-10 02:30:00.000001-03:30'"],
  ['interval', 'STRING', "'1 year 2 days 00:00:00.5'"],
  ['uuid', 'STRING', "'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'"],
  ['jsonb', 'STRING', `'{"a": [1.10, null]}'`],
  ['mood', 'STRING', "'glad'"],
  ['price', 'DECIMAL(9, 1)', 1.5],
  ['int[]', 'ARRAY<INT>', "'{1,NULL,-3}'", "'{}'", "'[0:1]={7,8}'"],
  ['text[]', 'ARRAY<STRING>', `ARRAY['NULL', NULL, '', 'a,"b"\\{}', ' ']`],
  ['bigint[][]', 'ARRAY<ARRAY<BIGINT>>', "'{{1,2},{9007199254740993,NULL}}'"],
  ['bytea[]', 'ARRAY<BYTES>', "ARRAY['\\x0102'::bytea]"],
  ['money[]', 'ARRAY<DECIMAL(19, 2)>', 'ARRAY[(-1234.5)::money]'],
  ['timestamptz[]', 'ARRAY<TIMESTAMP_LTZ(6)>', "ARRAY['2024-01-01 00:00:00.5+01'::timestamptz]"],
]

t.test('postgres-cdc', needsPostgres, async (t) => {
  const database = await startCaptured(t, 'postgres')
  const { sql, admin, captured } = database
  const create = (name) =>
    sql(`CREATE TABLE ${name} (id INT PRIMARY KEY, v TEXT); INSERT INTO ${name} VALUES (1, 'a'), (2, 'b')`)
  const slotsNamed = (name, cells = 'slot_name') =>
    sql(`SELECT ${cells} FROM pg_replication_slots WHERE slot_name = '${name}'`)
  // A server has ten slots, and a test's store goes without deleting its statement.
  t.afterEach(() =>
    sql('SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE NOT active AND NOT temporary'),
  )

  await testChanges(t, database)

  await t.test('every type crosses as it does through jdbc', async (t) => {
    await sql("CREATE TYPE mood AS ENUM ('glad'); CREATE DOMAIN price AS numeric(9, 1)")
    await testTypes(t, database, TYPES)
  })

  await t.test('a large value that the log leaves out is kept, or else read again', async (t) => {
    await sql(`CREATE TABLE toasted (id INT PRIMARY KEY, n INT, v TEXT); ALTER TABLE toasted ALTER v SET STORAGE EXTERNAL;
      INSERT INTO toasted VALUES (1, 0, repeat('a', 9000)), (2, 0, repeat('b', 8000))`)
    const queries = []
    for (const mode of ['initial', 'latest-offset']) {
      const table = `CREATE TABLE t (id INT, n INT, v STRING) ${captured('toasted', { 'scan.startup.mode': mode })}`
      queries.push(await follow(t, table, 'SELECT id, n, CHAR_LENGTH(v) FROM t'))
      await queries.at(-1).started()
    }
    await sql(
      'BEGIN; UPDATE toasted SET n = 1; UPDATE toasted SET id = 3 WHERE id = 1; UPDATE toasted SET id = 1 WHERE id = 2; COMMIT',
    )
    for (const query of queries) await query.is(['1\t1\t8000', '3\t1\t9000'])
  })

  await t.test('a partitioned table is one table, also when a partition comes or goes', async (t) => {
    await sql(`CREATE TABLE parted (id INT PRIMARY KEY, v TEXT) PARTITION BY RANGE (id);
      CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (10);
      CREATE TABLE high (v TEXT, id INT NOT NULL); ALTER TABLE parted ATTACH PARTITION high FOR VALUES FROM (10) TO (20);
      INSERT INTO parted VALUES (1, 'a'), (2, 'b'), (11, 'c')`)
    const options = captured('parted', { 'heartbeat.interval.ms': 100 })
    const query = await follow(t, `CREATE TABLE t (${COLUMNS}) ${options}`, 'SELECT * FROM t')
    await query.is(['1\ta', '2\tb', '11\tc'])
    await sql("UPDATE parted SET id = 12 WHERE id = 1; INSERT INTO high VALUES ('d', 13)")
    await query.is(['12\ta', '2\tb', '11\tc', '13\td'])
    await sql('DROP TABLE high')
    await query.is(['2\tb'])
    t.match(query.notices, [/given other partitions/])
  })

  await t.test('values that an ALTER has changed in place are read again', async (t) => {
    await create('rewritten')
    const copy = await copying(t, COLUMNS, captured('rewritten'))
    await copy.is(['1\ta', '2\tb'])
    await copy.stop()
    await sql('ALTER TABLE rewritten ALTER v TYPE text USING upper(v)')
    await copy.resume()
    await copy.is(['1\tA', '2\tB'])
  })

  await t.test(
    'the slot is confirmed up to a checkpoint, moves on a quiet table, and goes with its statement',
    async (t) => {
      await create('quiet')
      const copy = await copying(t, COLUMNS, captured('quiet', { 'slot.name': 'quiet' }))
      await copy.is(['1\ta', '2\tb'])
      const [lsn] = await sql('CREATE TABLE noise AS SELECT generate_series(1, 10000); SELECT pg_current_wal_lsn()')
      t.ok(await eventually(async () => (await slotsNamed('quiet', `confirmed_flush_lsn >= '${lsn}'`))[0] === 't'))

      await copy.sql("SET 'execution.checkpointing.interval' = '1 h'")
      await copy.submit(captured('quiet', { 'slot.name': 'quiet', 'heartbeat.interval.ms': 20 }))
      const [before] = await sql("SELECT pg_current_wal_lsn(); INSERT INTO quiet VALUES (3, 'c')")
      const received = `SELECT 1 FROM pg_stat_replication WHERE write_lsn > '${before}'`
      await eventually(async () => (await admin(received)).length > 0)
      t.strictSame(await slotsNamed('quiet', `confirmed_flush_lsn <= '${before}'`), ['t'])

      await copy.statements.delete('copy')
      t.strictSame(await slotsNamed('quiet'), [])
      t.strictSame(await copy.cluster.store.list('slots'), [])
    },
  )

  await t.test("a slot that was there before stays, and a query's leaves nothing", async (t) => {
    await sql("SELECT pg_create_logical_replication_slot('theirs', 'pgoutput')")
    const copy = await copying(t, COLUMNS, captured('quiet', { 'slot.name': 'theirs' }))
    await copy.is(['1\ta', '2\tb', '3\tc'])
    await copy.statements.delete('copy')
    t.strictSame(await slotsNamed('theirs'), ['theirs'])
    const tables = `CREATE TABLE a ${captured('quiet')}; CREATE TABLE b ${captured('rewritten')}`
    const query = await follow(t, tables, 'SELECT a.v, b.v FROM a JOIN b USING (id)')
    await query.is(['a\tA', 'b\tB'])
    const temporary = () => sql('SELECT 1 FROM pg_replication_slots WHERE temporary')
    t.equal((await temporary()).length, 1, 'two tables share it')
    await query.close()
    await eventually(async () => (await temporary()).length === 0)
  })

  await t.test('a lost slot is a loss of data, which a new copy mends', async (t) => {
    await create('losing')
    const copy = await copying(t, COLUMNS, captured('losing', { 'slot.name': 'losing' }))
    await copy.is(['1\ta', '2\tb'])
    await copy.stop()
    await eventually(() => sql("SELECT pg_drop_replication_slot('losing')"))
    await sql("DELETE FROM losing WHERE id = 1; INSERT INTO losing VALUES (3, 'c')")
    t.match(await copy.failure(), { code: 'data-loss', message: /slot losing is gone/, hint: /scan.missing-changes/ })
    await copy.submit(captured('losing', { 'slot.name': 'losing', 'scan.missing-changes': 'copy' }))
    await copy.is(['2\tb', '3\tc'])
  })

  await t.test('each missing right is refused with the SQL that mends it', async (t) => {
    await admin(`CREATE USER reader PASSWORD '${PASSWORD}'; CREATE SCHEMA kept;
      CREATE TABLE kept.t (id INT PRIMARY KEY, v TEXT); ALTER TABLE kept.t REPLICA IDENTITY NOTHING, ENABLE ROW LEVEL SECURITY`)
    const options = { username: 'reader', 'schema-name': 'kept', 'debezium.publication.name': 'kept' }
    const cures = []
    for (let error; (error = await refusal(t, `(${COLUMNS}) ${captured('t', options)}`)) && cures.length < 9;) {
      cures.push(/(?<=[Rr]un ).*;/.exec(error.hint)?.[0] ?? t.error(error))
      await admin(cures.at(-1))
    }
    t.match(cures, [/REPLICATION/, /GRANT USAGE/, /REPLICA IDENTITY/, /BYPASSRLS/, /CREATE PUBLICATION/])
    t.equal(cures.length, 5)
  })

  await t.test('a join and a total stay right through crashes', (t) =>
    testCrashes(t, database, { accounts: 3000, chunk: 10, kills: 2 }),
  )
})
