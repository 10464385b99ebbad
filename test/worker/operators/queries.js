// Each query beside its meaning. `a` and `b` are changelogs, `x` and `y` have no late rows, and `late` has many.
import {
  AGGREGATES,
  aggregates,
  byValue,
  DISTINCT_AGGREGATES,
  distinctAggregates,
  equal,
  groups,
  joined,
  less,
} from './plain.js'

export const DELAY = 4

const seconds = (n) => `INTERVAL '${n}' SECOND`
const BOUNDS = 'EXTRACT(EPOCH FROM window_start), EXTRACT(EPOCH FROM window_end)'
const JOINS = ['INNER', 'LEFT', 'RIGHT', 'FULL']
const ids = (rows) => rows.map(({ id }) => [id])
const ranked = (rows, keyOf) =>
  groups(rows, keyOf).flatMap((group) => group.sort(byValue).map((row, i) => ({ ...row, place: i + 1 })))

/** Each row once for each of its windows that the watermark had not closed when it came. */
function windowed(rows, holds) {
  return rows.flatMap((row, i) => {
    const watermark = Math.max(...rows.slice(0, i).map(({ t }) => t)) - DELAY
    const windows = Array.from({ length: 60 }, (_, n) => holds(row.t + n + 1)).filter(
      (window) => window && window.start <= row.t,
    )
    return windows.filter(({ end }) => end > watermark).map((window) => ({ ...row, ...window }))
  })
}

const hop = (slide, size, offset) => (end) => (end - size - offset) % slide === 0 && { start: end - size, end }
const cumulate = (step, size) => (end) => end % step === 0 && { start: Math.floor((end - 1) / size) * size, end }

function sessions(rows, gap) {
  return groups(rows, ({ k }) => k).flatMap((group) => {
    const found = []
    for (const row of group.sort((a, b) => a.t - b.t)) {
      if (found.length === 0 || row.t > found.at(-1).at(-1).t + gap) found.push([])
      found.at(-1).push(row)
    }
    return found.flatMap((session) =>
      session.map((row) => ({ ...row, start: session[0].t, end: session.at(-1).t + gap })),
    )
  })
}

function windowQueries(roll, { x, late }) {
  const [slide, size, offset, gap] = [1 + roll(6), 1 + roll(14), roll(7) - 3, 1 + roll(6)]
  const kinds = [
    [
      `TUMBLE(TABLE late, DESCRIPTOR(ts), ${seconds(size)}, ${seconds(offset)})`,
      windowed(late, hop(size, size, offset)),
    ],
    [
      `HOP(TABLE late, DESCRIPTOR(ts), ${seconds(slide)}, ${seconds(size)}, ${seconds(offset)})`,
      windowed(late, hop(slide, size, offset)),
    ],
    [
      `CUMULATE(TABLE late, DESCRIPTOR(ts), ${seconds(slide)}, ${seconds(slide * 3)})`,
      windowed(late, cumulate(slide, slide * 3)),
    ],
    [`SESSION(TABLE x PARTITION BY k, DESCRIPTOR(ts), ${seconds(gap)})`, sessions(x, gap)],
  ]
  return kinds.flatMap(([from, rows]) => {
    const each = (results) =>
      groups(rows, (row) => [row.k, row.start, row.end]).map((group) => [
        group[0].k,
        group[0].start,
        group[0].end,
        ...results(group),
      ])
    const grouped = (calls, where = '') =>
      `SELECT k, ${BOUNDS}, ${calls} FROM ${from} ${where} GROUP BY k, window_start, window_end`
    const top = `SELECT *, ROW_NUMBER() OVER (PARTITION BY window_start, window_end ORDER BY v DESC, id) AS place FROM ${from}`
    return [
      [grouped(AGGREGATES), each(aggregates)],
      [grouped(DISTINCT_AGGREGATES), each(distinctAggregates)],
      // A condition on the window keeps the two steps apart.
      [grouped(AGGREGATES, 'WHERE window_end > window_start'), each(aggregates)],
      [
        `SELECT id, ${BOUNDS}, place FROM (${top}) WHERE place <= 2`,
        ranked(rows, ({ start, end }) => [start, end]).flatMap(({ id, start, end, place }) =>
          place <= 2 ? [[id, start, end, place]] : [],
        ),
      ],
    ]
  })
}

function joinQueries(roll, { a, b, x, y }) {
  const [before, after, size] = [roll(8), roll(8), 3 + roll(10)]
  const inWindows = (table) => `(SELECT * FROM TUMBLE(TABLE ${table}, DESCRIPTOR(ts), ${seconds(size)}))`
  const near = (l, r) => equal(l.k, r.k) && r.t >= l.t - before && r.t < l.t + after
  const together = (l, r) => equal(l.k, r.k) && Math.floor(l.t / size) === Math.floor(r.t / size) && less(l.v, r.v)
  const smaller = (l) => b.filter((r) => equal(l.k, r.k) && less(r.v, l.v))
  // A key of text is not stored in its rows.
  const named = (table) => `(SELECT id, v, CAST(k AS STRING) AS name FROM ${table})`
  const nameIn = (rows, id) => rows.find((row) => row.id === id)?.k ?? null
  const values = (rows) => rows.map(({ v }) => v)
  return [
    ...JOINS.flatMap((type) => [
      [
        `SELECT a.id, b.id FROM a ${type} JOIN b ON a.k = b.k AND a.v < b.v`,
        joined(type, a, b, (l, r) => equal(l.k, r.k) && less(l.v, r.v)),
      ],
      [
        `SELECT x.id, b.id FROM x ${type} JOIN b ON x.v IS NOT DISTINCT FROM b.v + 1 AND x.k > 0`,
        joined(type, x, b, (l, r) => l.v === (r.v === null ? null : r.v + 1) && l.k > 0),
      ],
      [
        `SELECT l.id, l.name, r.id, r.name FROM ${named('x')} l ${type} JOIN ${named('b')} r ON l.name = r.name AND l.v < r.v`,
        joined(type, x, b, (l, r) => equal(l.k, r.k) && less(l.v, r.v)).map(([l, r]) => [
          l,
          nameIn(x, l),
          r,
          nameIn(b, r),
        ]),
      ],
      [
        `SELECT x.id, y.id FROM x ${type} JOIN y ON x.k = y.k AND y.ts >= x.ts - ${seconds(before)} AND y.ts < x.ts + ${seconds(after)}`,
        joined(type, x, y, near),
      ],
      [
        `SELECT l.id, r.id FROM ${inWindows('x')} l ${type} JOIN ${inWindows('y')} r
         ON l.k = r.k AND l.v < r.v AND l.window_start = r.window_start AND l.window_end = r.window_end`,
        joined(type, x, y, together),
      ],
    ]),
    [
      'SELECT id FROM a WHERE EXISTS (SELECT 1 FROM b WHERE b.k = a.k AND b.v < a.v)',
      ids(a.filter((l) => smaller(l).length > 0)),
    ],
    [
      'SELECT id FROM a WHERE NOT EXISTS (SELECT 1 FROM b WHERE b.k = a.k AND b.v < a.v)',
      ids(a.filter((l) => smaller(l).length === 0)),
    ],
    [
      'SELECT id, (SELECT COUNT(*) FROM b WHERE b.k = a.k AND b.v < a.v) FROM a',
      a.map((l) => [l.id, smaller(l).length]),
    ],
    [
      'SELECT id, v IN (SELECT v FROM b WHERE b.k = a.k) FROM a',
      a.map((l) => {
        const list = values(b.filter((r) => equal(l.k, r.k)))
        return [
          l.id,
          list.some((v) => equal(v, l.v)) || (list.length > 0 && (l.v === null || list.includes(null)) ? null : false),
        ]
      }),
    ],
    [
      'SELECT id FROM a WHERE v NOT IN (SELECT v FROM b WHERE b.k = a.k)',
      ids(a.filter((l) => b.every((r) => !equal(l.k, r.k) || less(l.v, r.v) || less(r.v, l.v)))),
    ],
    [
      'SELECT v FROM a INTERSECT ALL SELECT v FROM b',
      groups(a, ({ v }) => v).flatMap((group) =>
        group.slice(0, b.filter(({ v }) => v === group[0].v).length).map(({ v }) => [v]),
      ),
    ],
    [
      `WITH latest AS (SELECT * FROM y QUALIFY ROW_NUMBER() OVER (PARTITION BY k ORDER BY ts DESC) = 1)
       SELECT x.id, r.id FROM x LEFT JOIN latest FOR SYSTEM_TIME AS OF x.ts r ON x.k = r.k`,
      x.map((l) => {
        const versions = y.filter(
          (r, i) => equal(l.k, r.k) && r.t <= l.t && y.slice(0, i).every((old) => old.k !== r.k || old.t <= r.t),
        )
        return [l.id, versions.at(-1)?.id ?? null]
      }),
    ],
  ]
}

function aggregateQueries(roll, { a, x }) {
  // The older rows of a large frame are stored apart.
  const back = roll(roll(2) === 0 ? 5 : 60)
  const frames = (rows, order, inFrame) =>
    groups(rows, ({ k }) => k).flatMap((group) =>
      group
        .sort(order)
        .map((row, i) => [row.id, ...aggregates(group.filter((other, j) => inFrame(row, other, i - j)))]),
    )
  const over = (table, window) =>
    `SELECT id, ${AGGREGATES.replaceAll(')', ') OVER w')} FROM ${table} WINDOW w AS (PARTITION BY k ${window})`
  const byTime = (l, r) => l.t - r.t || l.id - r.id
  const lastRows = (_, __, distance) => distance >= 0 && distance <= back
  return [
    ...Object.entries({ a, x }).flatMap(([table, rows]) => [
      [
        `SELECT k, ${AGGREGATES} FROM ${table} GROUP BY k`,
        groups(rows, ({ k }) => k).map((group) => [group[0].k, ...aggregates(group)]),
      ],
      [
        `SELECT k, ${DISTINCT_AGGREGATES} FROM ${table} GROUP BY k`,
        groups(rows, ({ k }) => k).map((group) => [group[0].k, ...distinctAggregates(group)]),
      ],
      [
        `SELECT n, COUNT(*) FROM (SELECT v, COUNT(*) AS n FROM ${table} GROUP BY v HAVING COUNT(*) <> 2) GROUP BY n`,
        groups(
          groups(rows, ({ v }) => v).filter(({ length }) => length !== 2),
          ({ length }) => length,
        ).map((group) => [group[0].length, group.length]),
      ],
      [over(table, `ORDER BY v DESC, id ROWS ${back} PRECEDING`), frames(rows, byValue, lastRows)],
    ]),
    [
      over('a', `ORDER BY id RANGE ${back} PRECEDING`),
      frames(a, byValue, (row, { id }) => id <= row.id && id >= row.id - back),
    ],
    [over('a', 'ORDER BY v'), frames(a, byValue, (row, { v }) => (v ?? -99) <= (row.v ?? -99))],
    [over('x', `ORDER BY ts ROWS ${back} PRECEDING`), frames(x, byTime, lastRows)],
    [
      over('x', `ORDER BY ts RANGE ${seconds(back)} PRECEDING`),
      frames(x, byTime, (row, { t }) => t <= row.t && t >= row.t - back),
    ],
    [over('x', 'ORDER BY ts'), frames(x, byTime, (row, { t }) => t <= row.t)],
  ]
}

function rankQueries(roll, { a, x }) {
  const first = 1 + roll(2)
  const last = first + roll(4)
  const within = ({ place }) => place >= first && place <= last
  return Object.entries({ a, x }).flatMap(([table, rows]) => {
    const top = `(SELECT *, ROW_NUMBER() OVER (PARTITION BY k ORDER BY v DESC, id) AS place FROM ${table}) WHERE place BETWEEN ${first} AND ${last}`
    return [
      [
        `SELECT id, place FROM ${top}`,
        ranked(rows, ({ k }) => k)
          .filter(within)
          .map(({ id, place }) => [id, place]),
      ],
      [`SELECT id FROM ${top}`, ids(ranked(rows, ({ k }) => k).filter(within))],
      // Most rows tie, and all are in the top.
      [`SELECT id, v FROM ${table} ORDER BY SIGN(v) LIMIT 1000`, rows.map(({ id, v }) => [id, v])],
      [
        `SELECT id FROM ${table} ORDER BY v DESC, id LIMIT ${last - first + 1} OFFSET ${first - 1}`,
        ids(ranked(rows, () => 0).filter(within)),
      ],
    ]
  })
}

export const FAMILIES = {
  windows: windowQueries,
  joins: joinQueries,
  aggregates: aggregateQueries,
  'top-N': rankQueries,
}
