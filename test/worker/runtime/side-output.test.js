import t from 'tap'
import { embedded, files } from '../../support/embedded.js'
import { folderWith } from '../../support/folders.js'

const EVENTS = [
  '{"id":1,"t":1}',
  '{"id":2,"t":30}',
  '{"id":3,"t":2}',
  '{"id":"four","t":31}',
  '{"id":5}',
  '{"id":6,"t":32}',
].join('\n')
const table = (options) => `SET 'table.dml-sync' = 'true';
  CREATE TABLE events (id INT, t INT, ts AS TO_TIMESTAMP_LTZ(t, 0), WATERMARK FOR ts AS ts) ${files('events', 'json', options)};`
const COUNTS =
  "SELECT COUNT(id) AS n FROM TUMBLE(TABLE events, DESCRIPTOR(ts), INTERVAL '10' SECOND) GROUP BY window_start, window_end"

t.test('a bad record stops the statement, naming its line and field', async (t) => {
  const { sql } = await embedded(t, folderWith(t, { events: EVENTS }))
  await t.rejects(sql(table('') + COUNTS), { code: 'bad-record', message: /events.*4.*\bid\b/ })
})

t.test('skipped records and late rows are counted and sampled', async (t) => {
  const { sql, statements } = await embedded(t, folderWith(t, { events: EVENTS }))
  await sql(
    `${table(", 'scan.bad-records' = 'skip'")} CREATE TABLE counts WITH ('connector' = 'blackhole') AS ${COUNTS}`,
  )
  const { stats } = statements.get('counts').job.run
  t.match(
    stats.find(({ badRecords }) => badRecords > 0),
    { badRecords: 2, badSamples: [{ place: /events:4/, text: '{"id":"four","t":31}' }, { reason: /ts is NULL/ }] },
  )
  t.match(
    stats.find(({ lateRows }) => lateRows > 0),
    { lateRows: 1, lateSamples: [{ time: 2000, watermark: 30_000 }] },
  )
})

t.test('a query says how many rows it left out', async (t) => {
  const { sql, notices } = await embedded(t, folderWith(t, { events: EVENTS }))
  t.same(await sql(table(", 'scan.bad-records' = 'skip'") + COUNTS), ['1', '2'])
  t.match(notices.join('\n'), /2 bad records/)
  t.match(notices.join('\n'), /1 late row/)
})

t.test('both can go to tables of their own', async (t) => {
  const { sql } = await embedded(t, folderWith(t, { events: EVENTS }), { parallelism: 2 })
  await sql(`${table(", 'scan.bad-records.table' = 'rejects'")}
    CREATE TABLE rejects (place STRING, record BYTES, reason STRING) ${files('rejects')};
    CREATE TABLE stragglers (origin STRING, row_text STRING, event_time TIMESTAMP(3), watermark_time TIMESTAMP(3)) ${files('stragglers')};
    SET 'millrace.late-rows.table' = 'stragglers';
    CREATE TABLE counts ${files('counts')} AS ${COUNTS}`)
  t.same(await sql('SELECT * FROM counts'), ['1', '2'])
  t.same(await sql('SELECT * FROM stragglers'), [
    'WindowAggregate | id=3, ts=1970-01-01 00:00:02.000 | 1970-01-01 00:00:02.000 | 1970-01-01 00:00:30.000',
  ])
  t.match(await sql("SELECT DECODE(record, 'UTF-8'), reason, place FROM rejects"), [
    /^id=5.*ts is NULL/,
    /^\{"id":"four","t":31\} \| .*four.* \| .*events:4$/,
  ])
})
