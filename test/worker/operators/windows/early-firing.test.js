import t from 'tap'
import { eventually } from '../../../lab/servers.js'
import { APPENDS, DEBEZIUM, retracted, scripted, sorted } from '../../../support/scripted.js'
import { dice, groups } from '../plain.js'

const seconds = (n) => `INTERVAL '${n}' SECOND`
const startsOf =
  (step, size) =>
  ({ s }) =>
    Array.from({ length: size / step }, (_, i) => s - (s % step) - i * step)

function sessions(rows) {
  return groups(rows, ({ k }) => k).flatMap((group) => {
    const found = []
    for (const row of group.toSorted((a, b) => a.s - b.s)) {
      if (found.length === 0 || row.s > found.at(-1).at(-1).s + 3) found.push([])
      found.at(-1).push(row)
    }
    return found.flatMap((session) =>
      session.map((row) => ({ ...row, start: session[0].s, end: session.at(-1).s + 3 })),
    )
  })
}

const sliding = (step, size) => (rows) =>
  rows.flatMap((row) => startsOf(step, size)(row).map((start) => ({ ...row, start, end: start + size })))
const WINDOWS = {
  [`TUMBLE(TABLE taps, DESCRIPTOR(ts), ${seconds(10)})`]: sliding(10, 10),
  [`HOP(TABLE taps, DESCRIPTOR(ts), ${seconds(4)}, ${seconds(12)})`]: sliding(4, 12),
  [`CUMULATE(TABLE taps, DESCRIPTOR(ts), ${seconds(4)}, ${seconds(12)})`]: (rows) =>
    sliding(
      12,
      12,
    )(rows).flatMap((row) => [4, 8, 12].map((n) => ({ ...row, end: row.start + n })).filter(({ end }) => end > row.s)),
  [`SESSION(TABLE taps PARTITION BY k, DESCRIPTOR(ts), ${seconds(3)})`]: sessions,
}

const script = (window, delay) => `
  SET 'table.exec.emit.early-fire.enabled' = 'true'; SET 'table.exec.emit.early-fire.delay' = '${delay}';
  CREATE TABLE taps (k INT, v INT, s INT, ts AS TO_TIMESTAMP_LTZ(s, 0), WATERMARK FOR ts AS ts - ${seconds(8)}) ${APPENDS};
  CREATE TABLE result (k INT, since BIGINT, until BIGINT, n BIGINT, kinds BIGINT) ${DEBEZIUM};
  INSERT INTO result SELECT k, EXTRACT(EPOCH FROM window_start), EXTRACT(EPOCH FROM window_end), COUNT(*), COUNT(DISTINCT v)
  FROM ${window} GROUP BY k, window_start, window_end`

for (const [window, assign] of Object.entries(WINDOWS)) {
  t.test(`after each row, the result is that of the rows so far: ${window}`, async (t) => {
    const roll = dice(11)
    const rows = Array.from({ length: 40 }, (_, i) => ({ k: roll(2), v: roll(3), s: 100 + 2 * i - roll(7) }))
    const resultOf = (some) =>
      sorted(
        groups(assign(some), ({ k, start, end }) => [k, start, end]).map((group) => {
          const [{ k, start, end }] = group
          return [k, start, end, group.length, new Set(group.map(({ v }) => v)).size]
        }),
      )
    const cluster = await scripted(t, { parallelism: 2 })
    await cluster.start(script(window, '0 s'))
    const seen = []
    for (const row of rows) {
      await cluster.send('taps', row)
      seen.push(retracted(cluster.written.result))
    }
    t.same(
      seen,
      rows.map((_, i) => resultOf(rows.slice(0, i + 1))),
    )
    await cluster.end()
    t.same(retracted(cluster.written.result), resultOf(rows))
  })
}

t.test('a delay puts the early result off', async (t) => {
  const [tumble] = Object.keys(WINDOWS)
  const [patient, eager] = [await scripted(t), await scripted(t)]
  await patient.start(script(tumble, '1 h'))
  await eager.start(script(tumble, '100 ms'))
  for (const cluster of [patient, eager]) await cluster.send('taps', { k: 1, v: 1, s: 101 })
  t.same(await eventually(() => eager.written.result), [['+I', 1, 100, 110, 1, 1]])
  t.equal(patient.written.result, undefined)
})
