// Random queries over sales and shops, each as SQL and as a plain calculation. Every one gives a key `k` and a value `v`.

export const TABLES = `
  CREATE TABLE sales (shop STRING, item STRING, amount BIGINT, seconds BIGINT, at AS TO_TIMESTAMP_LTZ(seconds, 0), WATERMARK FOR at AS at)
    DISTRIBUTED INTO 1 BUCKETS;
  CREATE TABLE shops (shop STRING PRIMARY KEY NOT ENFORCED, region STRING) DISTRIBUTED INTO 1 BUCKETS;`

const CHOICES = {
  least: [0, 0, 3, 6],
  factor: [null, null, 2, 3],
  window: [null, null, null, 10, 20],
  key: ['shop', 'item'],
  aggregate: ['SUM', 'COUNT', 'MAX', 'DISTINCT'],
  join: [null, null, 'JOIN', 'LEFT JOIN'],
  having: [0, 0, 2, 15],
  last: [null, null, 'top 2', 'top 3', 'top 5', 'regroup', 'total'],
}

export const pick = (roll, choices) => choices[roll(choices.length)]

export function randomQuery(roll) {
  return Object.fromEntries(Object.entries(CHOICES).map(([part, choices]) => [part, pick(roll, choices)]))
}

/** Changes one part, and often one of the last two, in front of which the state can be kept. */
export function edited(query, roll) {
  const part = pick(roll, [...Object.keys(CHOICES), 'having', 'last', 'last'])
  const others = CHOICES[part].filter((choice) => choice !== query[part])
  return { ...query, [part]: pick(roll, others) }
}

export const functionWith = (factor) =>
  `export const scaled = { kind: 'scalar', parameters: ['BIGINT'], returns: 'BIGINT', evaluate: (n) => n * ${factor}n }`

/** Only windows that have been counted again give updates, which every sink takes. */
export const onlyAppends = ({ window, join, last }) => window && !join && !last

export function sqlOf({ least, factor, window, key, aggregate, join, having, last }) {
  const amount = factor ? 'scaled(amount)' : 'amount'
  const call = aggregate === 'DISTINCT' ? `COUNT(DISTINCT ${amount})` : `${aggregate}(${amount})`
  const from = window ? `TUMBLE(TABLE sales, DESCRIPTOR(at), INTERVAL '${window}' SECOND)` : 'sales'
  const name = window ? `${key} || DATE_FORMAT(window_start, 'mmss')` : key
  const groups = window ? `${key}, window_start, window_end` : key
  let sql = `SELECT ${key} AS own, ${name} AS k, ${call} AS v FROM ${from} WHERE amount >= ${least} GROUP BY ${groups}`
  if (join) sql = `SELECT k || COALESCE(region, '?') AS k, v FROM (${sql}) ${join} shops ON own = shop`
  sql = `SELECT k, v FROM (${sql}) WHERE v >= ${having}`
  if (last === 'regroup')
    return `SELECT CAST(MOD(v, 3) AS STRING) AS k, SUM(v) AS v FROM (${sql}) GROUP BY CAST(MOD(v, 3) AS STRING)`
  if (last === 'total') return `SELECT 'all' AS k, SUM(v) AS v FROM (${sql}) HAVING COUNT(*) > 0`
  if (!last) return sql
  const ranked = `SELECT k, v, ROW_NUMBER() OVER (ORDER BY v DESC, k) AS place FROM (${sql})`
  return `SELECT CAST(place AS STRING) AS k, v FROM (${ranked}) WHERE place <= ${last.slice(4)}`
}

const sum = (numbers) => numbers.reduce((a, b) => a + b, 0)
const AGGREGATES = {
  SUM: sum,
  COUNT: (amounts) => amounts.length,
  MAX: (amounts) => Math.max(...amounts),
  DISTINCT: (amounts) => new Set(amounts).size,
}

function grouped(rows, keyOf) {
  const groups = new Map()
  for (const row of rows) groups.set(keyOf(row), [...(groups.get(keyOf(row)) ?? []), row])
  return [...groups]
}

/** As `rows` of the cluster gives them. */
export function answerOf({ least, factor, window, key, aggregate, join, having, last }, sales, regions) {
  const watermark = Math.max(...sales.map(({ seconds }) => seconds))
  const startOf = ({ seconds }) => seconds - (seconds % window)
  const clock = (seconds) => new Date(seconds * 1000).toISOString().slice(14, 19).replace(':', '')
  const counted = sales.filter((sale) => sale.amount >= least && (!window || startOf(sale) + window <= watermark))
  let rows = grouped(counted, (sale) => sale[key] + (window ? clock(startOf(sale)) : '')).map(([k, group]) => ({
    own: group[0][key],
    k,
    v: AGGREGATES[aggregate](group.map(({ amount }) => amount * (factor ?? 1))),
  }))
  if (join === 'JOIN') rows = rows.filter(({ own }) => regions.has(own))
  if (join) rows = rows.map(({ own, k, v }) => ({ k: k + (regions.get(own) ?? '?'), v }))
  rows = rows.filter(({ v }) => v >= having)
  if (last === 'regroup' || last === 'total') {
    const groups = grouped(rows, ({ v }) => (last === 'total' ? 'all' : v % 3))
    rows = groups.map(([k, group]) => ({ k, v: sum(group.map(({ v }) => v)) }))
  } else if (last) {
    const top = rows.toSorted((a, b) => b.v - a.v).slice(0, Number(last.slice(4)))
    rows = top.map(({ v }, i) => ({ k: i + 1, v }))
  }
  return rows.map(({ k, v }) => `${k} ${v}`).sort()
}
