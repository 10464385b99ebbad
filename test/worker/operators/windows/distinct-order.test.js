import t from 'tap'
import { embedded } from '../../../support/embedded.js'
import { folderWith } from '../../../support/folders.js'

t.test('DISTINCT values keep the order of their arrival when windows are merged', async (t) => {
  const seconds = [1, 2, 3, 4, 11, 12, 13, 14]
  const rows = [...'cabczbya'].map((s, i) => ({ s, n: seconds[i] }))
  const { sql } = await embedded(t, folderWith(t, { rows }))
  await sql(`CREATE TABLE words (s STRING, n BIGINT, ts AS TO_TIMESTAMP_LTZ(n, 0), WATERMARK FOR ts AS ts)
    WITH ('connector' = 'filesystem', 'path' = 'rows', 'format' = 'json')`)
  const lists = "LISTAGG(DISTINCT s, ''), LISTAGG(DISTINCT s, '') FILTER (WHERE n > 1)"
  const inWindows = async (kind, ...sizes) => {
    const intervals = sizes.map((size) => `INTERVAL '${size}' SECOND`).join(', ')
    const lines = await sql(`SELECT ${lists} FROM ${kind}(TABLE words, DESCRIPTOR(ts), ${intervals})
      GROUP BY window_start, window_end`)
    return lines.map((line) => line.replace(/^\| /, ''))
  }
  t.same(await inWindows('HOP', 10, 20), ['cab | abc', 'cabzy | abczy', 'zbya | zbya'])
  t.same(await inWindows('CUMULATE', 10, 20), ['cab | abc', 'cabzy | abczy'])
  t.same(await inWindows('SESSION', 10), ['cabzy | abczy'])
})
