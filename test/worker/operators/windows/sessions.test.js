import t from 'tap'
import { embedded } from '../../../support/embedded.js'
import { folderWith } from '../../../support/folders.js'

t.test('a gap is time that has passed, also when the clocks change', async (t) => {
  const visit = (who, time) => ({ who, s: Date.parse(time) / 1000 })
  const visits = [
    visit('spring', '2025-03-30T00:59:30Z'),
    visit('spring', '2025-03-30T01:00:30Z'),
    visit('autumn', '2025-10-26T00:20:00Z'),
    visit('autumn', '2025-10-26T01:21:00Z'),
  ]
  const { sql } = await embedded(t, folderWith(t, { visits }))
  await sql(`SET 'table.local-time-zone' = 'Europe/Berlin';
    CREATE TABLE visits (who STRING, s BIGINT, ts AS TO_TIMESTAMP_LTZ(s, 0), WATERMARK FOR ts AS ts)
    WITH ('connector' = 'filesystem', 'path' = 'visits', 'format' = 'json')`)
  const sessions = "SESSION(TABLE visits PARTITION BY who, DESCRIPTOR(ts), INTERVAL '5' MINUTE)"
  const bounds = "who, DATE_FORMAT(window_start, 'HH:mm:ss'), DATE_FORMAT(window_end, 'HH:mm:ss')"
  const expected = ['autumn | 02:20:00 | 02:25:00', 'autumn | 02:21:00 | 02:26:00', 'spring | 01:59:30 | 03:05:30']
  const cells = (lines) => lines.map((line) => line.replace(/^\| /, ''))
  t.same(cells(await sql(`SELECT ${bounds} FROM ${sessions} GROUP BY who, window_start, window_end`)), expected)
  t.same(cells(await sql(`SELECT ${bounds} FROM ${sessions}`)), [...expected, expected[2]])
})
