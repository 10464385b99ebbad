// Random tables, and what SQL means over them in the plainest possible terms.

/** A seeded source of whole numbers below `n`. */
export function dice(seed) {
  let state = (seed * 2654435761) % 2147483647 || 1
  return (n) => (state = (state * 48271) % 2147483647) % n
}

const orNull = (roll, value) => (roll(8) === 0 ? null : value)

/** Inserts, updates and deletes of rows (id, k, v) in Debezium's form, and the rows that they leave. */
export function randomChangelog(roll, length) {
  const rows = new Map()
  const changes = Array.from({ length }, () => {
    const id = roll(Math.ceil(length / 2))
    const before = rows.get(id) ?? null
    const after = before && roll(3) === 0 ? null : { id, k: orNull(roll, roll(5)), v: orNull(roll, roll(20) - 5) }
    if (after) rows.set(id, after)
    else rows.delete(id)
    return { before, after, op: !before ? 'c' : after ? 'u' : 'd' }
  })
  return { changes, rows: [...rows.values()] }
}

/** Rows (id, k, v, t) whose seconds `t` rise, but are each up to `disorder` early. */
export function randomEvents(roll, length, disorder) {
  let now = 100
  return Array.from({ length }, (_, id) => {
    now += roll(10) === 0 ? roll(15) : roll(3)
    return { id, k: orNull(roll, roll(4)), v: orNull(roll, roll(20)), t: now - roll(disorder + 1) }
  })
}

export function groups(rows, keyOf) {
  const found = new Map()
  for (const row of rows) {
    const key = JSON.stringify(keyOf(row))
    if (!found.get(key)?.push(row)) found.set(key, [row])
  }
  return [...found.values()]
}

export const AGGREGATES = 'COUNT(*), COUNT(v), SUM(v), MIN(v), MAX(v), AVG(v)'
export const DISTINCT_AGGREGATES = 'COUNT(DISTINCT v), SUM(DISTINCT v) FILTER (WHERE MOD(id, 2) = 0)'

const present = (rows) => rows.flatMap(({ v }) => v ?? [])
const sum = (values) => (values.length === 0 ? null : values.reduce((a, b) => a + b))

export function aggregates(rows) {
  const values = present(rows)
  const others =
    values.length === 0
      ? [null, null, null]
      : [Math.min(...values), Math.max(...values), Math.trunc(sum(values) / values.length) + 0]
  return [rows.length, values.length, sum(values), ...others]
}

export function distinctAggregates(rows) {
  return [new Set(present(rows)).size, sum([...new Set(present(rows.filter(({ id }) => id % 2 === 0)))])]
}

/** Pairs of ids. */
export function joined(type, left, right, matches) {
  const pairs = left.flatMap((a) => right.filter((b) => matches(a, b)).map((b) => [a.id, b.id]))
  const lonelyLeft = left.filter((a) => !right.some((b) => matches(a, b))).map(({ id }) => [id, null])
  const lonelyRight = right.filter((b) => !left.some((a) => matches(a, b))).map(({ id }) => [null, id])
  return [
    ...pairs,
    ...(['LEFT', 'FULL'].includes(type) ? lonelyLeft : []),
    ...(['RIGHT', 'FULL'].includes(type) ? lonelyRight : []),
  ]
}

/** SQL's comparisons, which are never true of NULL. */
export const equal = (a, b) => a !== null && a === b
export const less = (a, b) => a !== null && b !== null && a < b

/** ORDER BY v DESC, id, where NULL is the lowest value. */
export const byValue = (a, b) => (b.v ?? -99) - (a.v ?? -99) || a.id - b.id
