// Answers that Flink 2.2.1 lacks or gets wrong. The expected values follow from the SQL standard or from a calendar.
import t from 'tap'
import { embedded, files } from '../../support/embedded.js'
import { folderWith } from '../../support/folders.js'

const readings = ['10', '', '30', '', 'Infinity', '1.5', '2.5'].map(
  (value, i) => `${i + 1},${value},2025-01-01 00:00:0${i}`,
)
const { sql, run } = await embedded(t, folderWith(t, { 'readings.csv': readings.join('\n') }))
await sql(
  `CREATE TABLE readings (id INT, v DOUBLE, ts TIMESTAMP(3), WATERMARK FOR ts AS ts) ${files('readings.csv', 'csv')}`,
)
const values = async (query) => (await run(query)).map((row) => row[1])
const one = async (expressions) => (await sql(`SELECT ${expressions}`))[0]

t.test('RESPECT NULLS and IGNORE NULLS take effect', async (t) => {
  const over = (call, frame = '') => values(`SELECT id, ${call} OVER (ORDER BY ts ${frame}) FROM readings WHERE id < 5`)
  t.same(await over('LAST_VALUE(v) RESPECT NULLS'), [10, null, 30, null])
  t.same(await over('LAST_VALUE(v IGNORE NULLS)'), [10, 10, 30, 30])
  t.same(await over('FIRST_VALUE(v RESPECT NULLS)', 'ROWS 1 PRECEDING'), [10, 10, null, 30])
  t.same(await over('LAG(v) IGNORE NULLS'), [null, 10, 10, 30])
  t.same(await over('LAG(v, 2) IGNORE NULLS'), [null, null, null, 10])
  t.same(await over('LAG(v, 1, 0) RESPECT NULLS'), [0, 10, null, 30])
  t.same(await run('SELECT LAST_VALUE(v) RESPECT NULLS, LAST_VALUE(v) FROM readings WHERE id < 3'), [[null, 10]])
})

t.test('a moving sum recovers once an infinity has left its frame', async (t) => {
  const sums = await values('SELECT id, SUM(v) OVER (ORDER BY ts ROWS 1 PRECEDING) FROM readings')
  t.same(sums, [10, 10, 30, 30, Infinity, Infinity, 4])
})

t.test('pairs differ if any field does, and are otherwise unknown with a NULL', async (t) => {
  t.same(await values('SELECT id, (id, v) <> (2, 5) FROM readings WHERE id < 5'), [true, null, true, true])
})

t.test('a word after a difference in brackets is an alias unless the operands are times', async (t) => {
  t.same(await run('SELECT `hour`, `day` FROM (SELECT (id - 3) hour, 2 * (id - 3) day FROM readings WHERE id = 5)'), [
    [2, 4],
  ])
})

t.test('digits beyond milliseconds are a fraction of the second in UNIX_TIMESTAMP', async (t) => {
  const seconds = Date.UTC(2025, 2, 3, 10, 0, 1) / 1000
  for (const fraction of ['SSSSSS', 'SSS']) {
    t.equal(
      await one(`UNIX_TIMESTAMP('2025-03-03T10:00:01.654321Z', 'yyyy-MM-dd''T''HH:mm:ss.${fraction}X')`),
      `${seconds}`,
    )
  }
})

t.test('ISO 8601 text is cast to an instant, and other casts of it say how to go on', async (t) => {
  const instant = (text, precision = 3) => one(`CAST('${text}' AS TIMESTAMP_LTZ(${precision}))`)
  t.equal(await instant('2025-03-03T10:00:01.250Z'), '2025-03-03 10:00:01.250')
  t.equal(await instant('2025-03-03T00:10:01.123456789+05:30', 9), '2025-03-02 18:40:01.123456789')
  t.equal(await instant('2025-03-03 10:00:01-08'), '2025-03-03 18:00:01.000')
  t.equal(await instant('2025-03-03T10:00'), '2025-03-03 10:00:00.000')
  await t.rejects(instant('2025-13-03T10:00:01Z'), { hint: /TRY_CAST/ })
  await t.rejects(one("CAST('2025-03-03T10:00:01Z' AS TIMESTAMP(3))"), { hint: /TIMESTAMP_LTZ/ })
  await t.rejects(one("CAST('2025-03-03T10:00:01' AS TIMESTAMP(3))"), { hint: /REPLACE/ })
})

t.test('TIMESTAMPDIFF puts a time of day on the first day of 1970', async (t) => {
  t.equal(await one("TIMESTAMPDIFF(MONTH, TIME '06:00:00', DATE '1971-03-09')"), '14')
})

t.test('a FLOAT column takes a FLOAT that has met a DECIMAL, and no other DOUBLE', async (t) => {
  await sql("CREATE TABLE floats (f FLOAT) WITH ('connector' = 'blackhole')")
  await t.resolves(
    sql('EXPLAIN INSERT INTO floats SELECT * FROM (SELECT COALESCE(CAST(v AS FLOAT), 0.5) FROM readings)'),
  )
  await t.rejects(sql('EXPLAIN INSERT INTO floats SELECT COALESCE(v, 0.5) FROM readings'), { code: 'type-mismatch' })
})
