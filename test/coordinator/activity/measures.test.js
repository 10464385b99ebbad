import t from 'tap'
import { gapAt, withMeasure } from '#dist/coordinator/activity/measures.js'

const MINUTE = 60_000
const reading = (at, read) => ({ at, read, written: read, behind: null, watermarkLag: 0 })
/** One for each 2 s, whose rates alternate between 10 and 30. */
const readings = (from, to) =>
  Array.from({ length: (to - from) / 2000 }, (_, i) => reading(from + 2000 * i, i % 2 ? 30 : 10))
const logOf = (measures) => measures.reduce(withMeasure, { older: [], recent: [] })

t.test('older measures become means, and a day is kept', async (t) => {
  const end = 25 * 60 * MINUTE
  const { older, recent } = logOf(readings(0, end))
  t.ok(recent[0].at <= end - 10 * MINUTE && recent[0].at >= end - 13 * MINUTE)
  t.ok(older[0].at > end - 24 * 60 * MINUTE - 2000 && older.length > 700)
  t.same(new Set(older.map(({ read, behind }) => `${read} ${behind}`)), new Set(['20 null']))
})

t.test('a stop stays one gap, also among the means', async (t) => {
  const stop = [gapAt(MINUTE), gapAt(MINUTE + 2000)]
  const { older } = logOf([...readings(0, MINUTE), ...stop, ...readings(5 * MINUTE, 30 * MINUTE)])
  t.same(
    older.slice(0, 3).map(({ read }) => read),
    [20, null, 20],
  )
})
