// With many keys, rows pass through the partial aggregate one by one, and not all of a window's groups fit into memory.
import t from 'tap'
import { embedded, files } from '../../../support/embedded.js'
import { folderWith } from '../../../support/folders.js'
import { dice, groups } from '../plain.js'

const NAMES = ['plain', 'Zürich', '', 'a\x01b', null]
const NUMBERS = [0, -7, 2 ** 40, -(2 ** 50), null]
const DELAY = 2
const SIZE = 10

t.test('a hopping window over many keys has each row that came in time, once', async (t) => {
  const roll = dice(1)
  const rows = Array.from({ length: 40_000 }, (_, i) => ({
    name: NAMES[roll(NAMES.length)],
    n: roll(3) === 0 ? NUMBERS[roll(NUMBERS.length)] : roll(2000),
    v: roll(100),
    s: 100 + Math.floor(i / 1000) - (roll(500) === 0 ? roll(30) : 0),
  }))
  let watermark = -Infinity
  const inWindows = rows.flatMap((row) => {
    const ends = [1, 2].map((n) => (Math.floor(row.s / SIZE) + n) * SIZE).filter((end) => end > watermark)
    watermark = Math.max(watermark, row.s - DELAY)
    return ends.map((end) => ({ ...row, end }))
  })
  const expected = groups(inWindows, ({ name, n, end }) => [name, n, end]).map((group) => {
    const [{ name, n, end }] = group
    return [name, n, end, group.length, Math.max(...group.map(({ v }) => v))]
  })
  t.ok(inWindows.length < 2 * rows.length, 'some rows are late')

  const { execute, run } = await embedded(t, folderWith(t, { rows }), { parallelism: 2, stateCache: 4 << 20 })
  await run(`CREATE TABLE events (name STRING, n BIGINT, v INT, s INT, ts AS TO_TIMESTAMP_LTZ(s, 0),
    WATERMARK FOR ts AS ts - INTERVAL '${DELAY}' SECOND) ${files('rows')}`)
  const { changes } = await execute(`SELECT name, n, EXTRACT(EPOCH FROM window_end), COUNT(*), MAX(v)
    FROM HOP(TABLE events, DESCRIPTOR(ts), INTERVAL '${SIZE}' SECOND, INTERVAL '${2 * SIZE}' SECOND)
    GROUP BY name, n, window_start, window_end`)
  const found = []
  for await (const batch of changes) found.push(...batch.rows)
  const lines = (list) => list.map((row) => JSON.stringify(row)).sort()
  const wanted = lines(expected)
  t.equal(found.length, wanted.length)
  t.same(
    lines(found)
      .filter((line, i) => line !== wanted[i])
      .slice(0, 3),
    [],
  )
})
