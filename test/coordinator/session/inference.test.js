import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { embedded, files } from '../../support/embedded.js'
import { folderWith, jsonLines } from '../../support/folders.js'

async function sessionWith(t, contents, options) {
  const folder = folderWith(t, contents)
  const session = await embedded(t, folder, options)
  const columns = async (from) =>
    (await session.run(`DESCRIBE ${from}`)).map(([name, type]) => `${name} ${type}`).join(', ')
  return { ...session, folder, columns }
}

const CSV_FILES = [
  [
    'types',
    'id,zip,ok,price,day,at,utc,big\n1,007,true,2,2025-01-31,2025-01-31 01:02:03.000004,2025-01-31T01:02:03Z,99999999999999999999\n2,8,FALSE,2.5,,,,1\n',
    'id BIGINT, zip STRING, ok BOOLEAN, price DOUBLE, day DATE, at TIMESTAMP(6), utc TIMESTAMP_LTZ(3), big DECIMAL(38, 0)',
  ],
  ['no header', 'a,1\nb,2\n', 'column1 STRING, column2 BIGINT', ['a | 1', 'b | 2']],
  ['one column', 'name\nAda\n', 'name STRING', ['Ada']],
  ['only a header', 'a,b\n', 'a STRING, b STRING', []],
  ['years as names', 'land,2023,2024\nx,5,6\n', 'land STRING, 2023 BIGINT, 2024 BIGINT', ['x | 5 | 6']],
  ['empty and repeated names', ',a,a\n0,x,y\n', 'column1 BIGINT, a STRING, a_2 STRING', ['0 | x | y']],
  [
    'a German spreadsheet',
    '\ufeffUmsatz;;;\r\n\r\nName;Betrag;Tag;\r\n"A; B";1.234,5;31.01.2025;\r\nC;2;01.02.2025;\r\n',
    'Name STRING, Betrag DOUBLE, Tag DATE',
    ['A; B | 1234.5 | 2025-01-31', 'C | 2.0 | 2025-02-01'],
  ],
  [
    'headings for groups',
    'Who,,Sums,\na,b,c,d\nx,y,1,2\n',
    'a STRING, b STRING, c BIGINT, d BIGINT',
    ['x | y | 1 | 2'],
  ],
  ['typeset numbers', 'a;n\nx;\u22121\u00a0234,5\n', 'a STRING, n DOUBLE', ['x | -1234.5']],
  [
    'a row of totals',
    'id,n\n1,2\n2,3\nTotal,5\n',
    'id STRING, n BIGINT',
    ['1 | 2', '2 | 3', 'Total | 5'],
    /has "Total"/,
  ],
  ['tabs', 'a\tb\nx, y\t1\n', 'a STRING, b BIGINT', ['x, y | 1']],
  ['NA among numbers', 'a,n\nx,NA\ny,2\n', 'a STRING, n BIGINT', ['x | <NULL>', 'y | 2']],
  ['NA as a value', 'land,n\nNA,NA\nDE,2\n', 'land STRING, n STRING', ['DE | 2', 'NA | NA'], /null-literal/],
  ['a doubtful date', 'a,day\nx,01/02/2025\n', 'a STRING, day STRING', ['x | 01/02/2025'], /date-order/],
  ['a doubtful number', 'a,n\nx,"1,234"\n', 'a STRING, n STRING', ['x | 1,234'], /decimal-separator/],
]

for (const [name, text, expected, rows, note] of CSV_FILES) {
  t.test(`CSV with ${name}`, async (t) => {
    const { sql, columns, notices } = await sessionWith(t, { 'in.csv': text })
    t.equal(await columns("'in.csv'"), expected)
    t.match(notices.join(), note ?? /^$/)
    const found = await sql("SELECT * FROM 'in.csv'")
    if (rows) t.same(found, rows)
  })
}

t.test('JSON gives nested types, and text where its values are of several kinds', async (t) => {
  const { sql, columns } = await sessionWith(t, {
    'in.jsonl.gz': gzipSync(
      jsonLines([
        { id: 1, mixed: 1, digits: '12', none: null, items: [{ n: 1 }] },
        { id: 2, mixed: { a: 1 }, items: [{ n: 2.5, at: '2025-01-31T00:00:00+01:00' }] },
      ]),
    ),
    ids: Array.from({ length: 300 }, (_, i) => ({ counts: { [`user${i}`]: i } })),
  })
  t.equal(
    await columns("'in.jsonl.gz'"),
    'id BIGINT, mixed STRING, digits STRING, none STRING, items ARRAY<ROW<`n` DOUBLE, `at` TIMESTAMP_LTZ(3)>>',
  )
  t.same(await sql("SELECT `in`.id, mixed, items[1].n FROM 'in.jsonl.gz'"), ['1 | 1 | 1.0', '2 | {"a":1} | 2.5'])
  t.equal(await columns("'ids'"), 'counts MAP<STRING, BIGINT>')
})

t.test('a fraction after the sample is not cut off', async (t) => {
  const { sql } = await sessionWith(t, { 'in.json': [...Array(30_000).fill({ n: 1 }), { n: 1.5 }] })
  await t.rejects(sql("SELECT SUM(n) FROM 'in.json'"), { message: /in.json:30001, field n: 1.5 has a fraction/ })
})

for (const format of ['parquet', 'avro']) {
  t.test(`a partitioned folder of ${format} gives the types that were written`, async (t) => {
    const { sql, columns } = await sessionWith(t, {})
    const types = 'n INT, d DECIMAL(8, 2), b BYTES, l ARRAY<ROW<`x` DOUBLE>>, m MAP<STRING, BIGINT>, day DATE'
    await sql(`SET 'table.dml-sync' = 'true'; CREATE TABLE t (${types}) PARTITIONED BY (day) ${files('out', format)};
      INSERT INTO t SELECT 1, 2.5, x'ff', ARRAY[ROW(1e0)], MAP['k', 3], DATE '2025-01-31'`)
    t.equal((await columns("'out'")).replaceAll(' NOT NULL', ''), types)
    t.same(await sql("SELECT * FROM 'out'"), await sql('SELECT * FROM t'))
  })
}

t.test('files of one name stay apart, and hints count for the columns', async (t) => {
  const { sql } = await sessionWith(t, { 'a/x.csv': 'n\n1\n', 'b/x.csv': 'n\n2\n' })
  t.same(await sql("SELECT * FROM 'a/x.csv' UNION ALL SELECT * FROM 'b/x.csv'"), ['1', '2'])
  t.same(await sql("SELECT SUM(n) FROM '*/x.csv'"), ['3'])
  t.same(await sql("SELECT column1 FROM 'a/x.csv' /*+ OPTIONS('csv.header' = 'none') */"), ['1', 'n'])
})

t.test('a stored view keeps its folder and its columns', async (t) => {
  const store = folderWith(t)
  const first = await sessionWith(t, { 'x.csv': 'n\n1\n' }, { store })
  await first.sql("CREATE VIEW v AS SELECT * FROM 'x.csv'; CREATE VIEW v AS SELECT * FROM 'x.csv'")
  await first.close()
  writeFileSync(join(first.folder, 'x.csv'), 'more,n\nx,2\n')
  const second = await sessionWith(t, { 'x.csv': 'n\n3\n' }, { store })
  t.same(await second.sql("SELECT * FROM v UNION ALL SELECT * FROM 'x.csv'"), ['2', '3'])
  rmSync(join(first.folder, 'x.csv'))
  t.equal(await second.columns('v'), 'n BIGINT')
  await second.close()
})

t.test('a table without columns takes them from its files', async (t) => {
  const { sql, columns } = await sessionWith(t, { 'in.json': [{ ts: '2025-01-31 09:00:00' }] })
  await sql("CREATE TABLE t (WATERMARK FOR ts AS ts) WITH ('connector' = 'filesystem', 'path' = 'in.json')")
  t.equal(await columns('t'), 'ts TIMESTAMP(3) *ROWTIME*')
  await t.rejects(sql("CREATE TABLE d WITH ('connector' = 'datagen')"), { message: /has no columns/ })
})

t.test('what cannot be inferred is refused by name', async (t) => {
  const { sql } = await sessionWith(t, { 'sales.csv': '', 'bad.json': '{"a":1}\n{"a"\n', 'bad.parquet': 'PAR1 no' })
  await t.rejects(sql("SELECT * FROM 'sale.csv'"), { code: 'not-found', hint: /sales.csv/, span: { start: 14 } })
  await t.rejects(sql("SELECT * FROM 'sales.csv'"), { message: /no record/ })
  await t.rejects(sql("SELECT * FROM '-'"), { message: /only once/ })
  await t.rejects(sql("SELECT * FROM 'bad.parquet'"), { message: /bad.parquet cannot be read as Parquet/ })
  await t.rejects(sql("SELECT * FROM 'bad.json'"), { message: /bad.json:2/ })
  t.same(await sql("SELECT * FROM 'bad.json' /*+ OPTIONS('scan.bad-records' = 'skip') */"), ['1'])
})

t.test('a column that no record has brings one warning, with the nearest name', async (t) => {
  const { sql, notices } = await sessionWith(t, { 'in.json': [{ amount: 1, user: { name: 'a' } }, { note: 'x' }] })
  await sql(`CREATE TABLE t (amuont INT, note STRING, user ROW<nmae STRING>) ${files('in.json')}; SELECT * FROM t`)
  t.match(notices, [/amuont is NULL.* 2 records.*'amount'/, /user.nmae is NULL.*'name'/])
  t.equal(notices.length, 2)
})
