// Random chains of operators, each beside its meaning. Every step takes and gives rows (id, k, v) in which id is unique.
import { byValue, equal, groups } from './plain.js'

const plus = (a, b) => (a === null || b === null ? null : a + b)
const total = (rows) => rows.reduce((sum, { v }) => (v === null ? sum : (sum ?? 0) + v), null)

/** Each gives SQL over the table `x`, and the same over plain rows. `other` is one of the two tables. */
const STEPS = [
  (roll) => {
    const least = roll(8) - 3
    return [`SELECT * FROM x WHERE v > ${least}`, (x) => x.filter(({ v }) => v !== null && v > least)]
  },
  () => [
    'SELECT id, MOD(ABS(v), 4) AS k, k AS v FROM x',
    (x) => x.map(({ id, k, v }) => ({ id, k: v && Math.abs(v) % 4, v: k })),
  ],
  () => [
    'SELECT COALESCE(k, -1) AS id, CAST(COUNT(*) AS INT) AS k, SUM(v) AS v FROM x GROUP BY COALESCE(k, -1)',
    (x) => groups(x, ({ k }) => k ?? -1).map((group) => ({ id: group[0].k ?? -1, k: group.length, v: total(group) })),
  ],
  () => [
    'SELECT k AS id, CAST(COUNT(DISTINCT v) AS INT) AS k, MAX(id) AS v FROM x WHERE k IS NOT NULL GROUP BY k',
    (x) =>
      groups(
        x.filter(({ k }) => k !== null),
        ({ k }) => k,
      ).map((group) => ({
        id: group[0].k,
        k: new Set(group.flatMap(({ v }) => v ?? [])).size,
        v: Math.max(...group.map(({ id }) => id)),
      })),
  ],
  (roll, other) => {
    const isOuter = roll(2) === 0
    return [
      `SELECT x.id, o.k, x.v + o.v AS v FROM x ${isOuter ? 'LEFT' : ''} JOIN ${other} o ON x.k = o.id`,
      (x, tables) =>
        x.flatMap(({ id, k, v }) => {
          const found = tables[other].find((row) => equal(k, row.id))
          if (found) return [{ id, k: found.k, v: plus(v, found.v) }]
          return isOuter ? [{ id, k: null, v: null }] : []
        }),
    ]
  },
  (_, other) => [
    `SELECT COALESCE(x.id, o.id) AS id, x.k, o.v FROM x FULL JOIN ${other} o ON x.id = o.id`,
    (x, tables) =>
      [...new Set([...x, ...tables[other]].map(({ id }) => id))].map((id) => ({
        id,
        k: x.find((row) => row.id === id)?.k ?? null,
        v: tables[other].find((row) => row.id === id)?.v ?? null,
      })),
  ],
  (roll, other) => {
    const isNegated = roll(2) === 0
    return [
      `SELECT * FROM x WHERE ${isNegated ? 'NOT' : ''} EXISTS (SELECT 1 FROM ${other} o WHERE o.k = x.k AND o.v > 4)`,
      (x, tables) => x.filter(({ k }) => isNegated !== tables[other].some((row) => equal(k, row.k) && row.v > 4)),
    ]
  },
  (roll) => {
    const count = 1 + roll(3)
    return [
      `SELECT id, k, v FROM x QUALIFY ROW_NUMBER() OVER (PARTITION BY k ORDER BY v DESC, id) <= ${count}`,
      (x) => groups(x, ({ k }) => k).flatMap((group) => group.sort(byValue).slice(0, count)),
    ]
  },
  () => [
    `SELECT CAST(place AS INT) AS id, k, v
      FROM (SELECT *, ROW_NUMBER() OVER (ORDER BY v DESC, id) AS place FROM x) WHERE place <= 5`,
    (x) =>
      x
        .toSorted(byValue)
        .slice(0, 5)
        .map((row, i) => ({ ...row, id: i + 1 })),
  ],
  (_, other) => [
    `SELECT 2 * id AS id, k, v FROM x UNION ALL SELECT 2 * id + 1, k, v FROM ${other}`,
    (x, tables) => [
      ...x.map((row) => ({ ...row, id: 2 * row.id })),
      ...tables[other].map((row) => ({ ...row, id: 2 * row.id + 1 })),
    ],
  ],
  () => [
    'SELECT id, k, SUM(v) OVER (PARTITION BY k ORDER BY id) AS v FROM x',
    (x) => x.map((row) => ({ ...row, v: total(x.filter(({ id, k }) => k === row.k && id <= row.id)) })),
  ],
]

/** A query of three to six steps over the tables `a` and `b`, and the function that evaluates it plainly. */
export function randomChain(roll) {
  const table = () => (roll(2) === 0 ? 'a' : 'b')
  const first = table()
  const steps = Array.from({ length: 3 + roll(4) }, () => STEPS[roll(STEPS.length)](roll, table()))
  return {
    sql: steps.reduce((input, [sql]) => sql.replace('FROM x', () => `FROM (${input}) AS x`), `SELECT * FROM ${first}`),
    evaluate: (tables) =>
      steps.reduce((rows, [, step]) => step(rows, tables), tables[first]).map(({ id, k, v }) => [id, k, v]),
  }
}
