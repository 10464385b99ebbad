// A statement that reads its input afterwards gives what one gave that read it as it came.
import t from 'tap'
import { eventually } from '../../lab/servers.js'
import { APPENDS, DEBEZIUM, retracted, scripted, sorted, tombstone, upserted, UPSERTS } from '../../support/scripted.js'
import { dice } from './plain.js'

const MINUTE = 60_000
const TIME = 'm INT, ts AS TO_TIMESTAMP_LTZ(60 * m, 0)'
const delay = (minutes) => `WATERMARK FOR ts AS ts - INTERVAL '${minutes}' MINUTE`

/** Runs a history of [table, record] pairs live, and as replays in which either table is read first. */
async function everyWay(t, script, history, expected, rowsOf = retracted) {
  const tables = [...new Set(history.map(([table]) => table))]
  for (const parallelism of [1, 3]) {
    for (const order of ['live', tables, tables.toReversed()]) {
      const cluster = await scripted(t, { parallelism })
      await cluster.start(script)
      if (order === 'live') for (const [table, record] of history) await cluster.send(table, record)
      else
        for (const name of order)
          await cluster.send(name, ...history.flatMap(([table, record]) => (table === name ? [record] : [])))
      await cluster.end()
      await cluster.close()
      t.same(rowsOf(cluster.written.result), sorted(expected), `${order}, at parallelism ${parallelism}`)
    }
  }
}

t.test('an update does not reach back into a window that had closed before it', async (t) => {
  const roll = dice(5)
  const events = Array.from({ length: 60 }, (_, i) => ({ id: roll(4), v: 1 + roll(50), m: 3 * i + roll(3) }))
  // A row counts in its window unless its key's next row came while that window was still open.
  const counted = events.filter((event, i) => {
    const next = events.findIndex((other, j) => j > i && other.id === event.id)
    const windowEnd = 10 * Math.floor(event.m / 10) + 10
    return next < 0 || events[next - 1].m - 5 >= windowEnd
  })
  const sums = new Map()
  for (const { v, m } of counted) sums.set(10 * Math.floor(m / 10), (sums.get(10 * Math.floor(m / 10)) ?? 0) + v)
  t.ok(counted.length > 8 && counted.length < 50)

  const query = (table) => `CREATE TABLE result (m BIGINT, v INT) ${DEBEZIUM};
    INSERT INTO result SELECT EXTRACT(EPOCH FROM window_start) / 60, SUM(v)
    FROM TUMBLE(TABLE ${table}, DESCRIPTOR(ts), INTERVAL '10' MINUTE) GROUP BY window_start, window_end`
  const history = events.map((event) => ['events', event])
  const upserts = `CREATE TABLE events (id INT, v INT, ${TIME}, ${delay(5)}, PRIMARY KEY (id) NOT ENFORCED) ${UPSERTS};`
  await everyWay(t, upserts + query('events'), history, [...sums])
  const lastRows = `CREATE TABLE events (id INT, v INT, ${TIME}, ${delay(5)}) ${APPENDS};
    CREATE VIEW latest AS SELECT * FROM events QUALIFY ROW_NUMBER() OVER (PARTITION BY id ORDER BY ts DESC) = 1;`
  await everyWay(t, lastRows + query('latest'), history, [...sums])
})

const SALES = `CREATE TABLE sales (id INT, sku STRING, ${TIME}, ${delay(0)}) ${APPENDS};
  CREATE TABLE result (id INT, cents INT) ${DEBEZIUM};`
const PRICE = 'sku STRING, cents INT, listed BOOLEAN'
const BY_SKU = 'PRIMARY KEY (sku) NOT ENFORCED'
const priced = (table) => `
  INSERT INTO result SELECT s.id, p.cents FROM sales s LEFT JOIN ${table} FOR SYSTEM_TIME AS OF s.ts p ON s.sku = p.sku`
const sale = (id, m) => ['sales', { id, sku: 'tea', m }]
const ONLY_THE_FIRST = [
  [1, 100],
  [2, null],
]

t.test("a tombstone takes effect at its own time, and not at its row's", async (t) => {
  const prices = `CREATE TABLE prices (${PRICE}, ts TIMESTAMP_LTZ(3) METADATA FROM 'timestamp', ${delay(0)}, ${BY_SKU}) ${UPSERTS};`
  const history = [
    ['prices', { sku: 'tea', cents: 100, $timestamp: 0 }],
    sale(1, 5),
    ['prices', { ...tombstone({ sku: 'tea' }), $timestamp: 10 * MINUTE }],
    sale(2, 15),
  ]
  await everyWay(t, SALES + prices + priced('prices'), history, ONLY_THE_FIRST)
})

t.test('a deletion without a time of its own takes effect after the watermark', async (t) => {
  const tea = { sku: 'tea', cents: 100, m: 0 }
  const coffee = { sku: 'coffee', cents: 300, m: 10 }
  const table = (options) =>
    `${SALES} CREATE TABLE prices (${PRICE}, ${TIME}, ${delay(0)}, ${BY_SKU}) ${options}; ${priced('prices')}`
  const history = (first, second, deletion) => [
    ['prices', first],
    sale(1, 5),
    ['prices', second],
    ['prices', deletion],
    sale(2, 15),
  ]
  await everyWay(t, table(UPSERTS), history(tea, coffee, tombstone({ sku: 'tea' })), ONLY_THE_FIRST)
  const messages = [
    { after: tea, op: 'c' },
    { after: coffee, op: 'c' },
    { before: tea, op: 'd' },
  ]
  await everyWay(t, table(DEBEZIUM), history(...messages), ONLY_THE_FIRST)
})

t.test('a version that a view filters out ends the one before it', async (t) => {
  const history = [
    ['prices', { sku: 'tea', cents: 100, listed: true, m: 0 }],
    sale(1, 5),
    ['prices', { sku: 'tea', cents: 0, listed: false, m: 10 }],
    sale(2, 15),
  ]
  const view = (from) => `CREATE VIEW on_sale AS SELECT sku, 10000 / cents AS cents, ts FROM ${from} WHERE listed;`
  const upserts = `CREATE TABLE prices (${PRICE}, ${TIME}, ${delay(0)}, ${BY_SKU}) ${UPSERTS}; ${view('prices')}`
  await everyWay(t, SALES + upserts + priced('on_sale'), history, ONLY_THE_FIRST)
  const lastRows = `CREATE TABLE prices (${PRICE}, ${TIME}, ${delay(0)}) ${APPENDS};
    ${view('(SELECT * FROM prices QUALIFY ROW_NUMBER() OVER (PARTITION BY sku ORDER BY ts DESC) = 1)')}`
  await everyWay(t, SALES + lastRows + priced('on_sale'), history, ONLY_THE_FIRST)
})

t.test('a change to an old row meets the version that the row met', async (t) => {
  const order = (id, status, m) => ({ id, sku: 'tea', status, m })
  const price = (cents, m) => ['prices', { sku: 'tea', cents, m }]
  const history = [
    price(100, 0),
    ['orders', { after: order(1, 'new', 5), op: 'c' }],
    price(120, 10),
    ['orders', { after: order(2, 'new', 20), op: 'c' }],
    price(130, 30),
    ['orders', { before: order(1, 'new', 5), after: order(1, 'paid', 5), op: 'u' }],
    ['orders', { before: order(2, 'new', 20), after: order(2, 'late', 45), op: 'u' }],
    price(140, 40),
  ]
  const script = (join, sink) => `CREATE TABLE prices (${PRICE}, ${TIME}, ${delay(0)}, ${BY_SKU}) ${UPSERTS};
    CREATE TABLE orders (id INT, sku STRING, status STRING, ${TIME}, ${delay(0)}, PRIMARY KEY (id) NOT ENFORCED) ${DEBEZIUM};
    CREATE TABLE result (id INT, status STRING, cents INT, PRIMARY KEY (id) NOT ENFORCED) ${sink};
    INSERT INTO result SELECT o.id, o.status, p.cents FROM orders o ${join} prices FOR SYSTEM_TIME AS OF o.ts p ON o.sku = p.sku`
  const expected = [
    [1, 'paid', 100],
    [2, 'late', 140],
  ]
  await everyWay(t, script('LEFT JOIN', DEBEZIUM), history, expected)
  const withoutDeletions = (changes) => (changes.some(([symbol]) => symbol === '-D') ? changes : upserted(changes))
  await everyWay(t, script('JOIN', UPSERTS), history, expected, withoutDeletions)
})

t.test('a watermark without a delay draws a warning where ties would be late', async (t) => {
  const counted = async (watermark) => {
    const cluster = await scripted(t)
    await cluster.start(`CREATE TABLE taps (${TIME}, ${watermark}) ${APPENDS}; CREATE TABLE result (n BIGINT) ${APPENDS};
      INSERT INTO result SELECT COUNT(*) OVER (ORDER BY ts ROWS UNBOUNDED PRECEDING) FROM taps`)
    await cluster.send('taps', ...Array.from({ length: 100 }, (_, i) => ({ m: Math.floor(i / 10) })))
    await cluster.end()
    return {
      rows: cluster.written.result.length,
      cure: /To keep them, declare (.*)\./.exec(cluster.notices.join('\n'))?.[1],
    }
  }
  const { rows, cure } = await counted('WATERMARK FOR ts AS ts')
  t.equal(rows, 10)
  t.same(await counted(cure), { rows: 100, cure: undefined }, 'and its advice keeps them')
})

t.test('periodic watermarks come by the clock', async (t) => {
  const cluster = await scripted(t)
  await cluster.start(`SET 'pipeline.auto-watermark-interval' = '50 ms';
    CREATE TABLE taps (${TIME}, ${delay(0)}) ${APPENDS}; CREATE TABLE result (n BIGINT) ${APPENDS};
    INSERT INTO result SELECT COUNT(*) FROM TUMBLE(TABLE taps, DESCRIPTOR(ts), INTERVAL '10' MINUTE) GROUP BY window_start, window_end`)
  cluster.append('taps', [{ m: 1 }, { m: 20 }, { m: 2 }])
  t.same(await eventually(() => cluster.written.result), [['+I', 2]])
})
