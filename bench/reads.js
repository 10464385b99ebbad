// What an app sees of a materialized table that is being updated: reads by key over HTTP, and many followers of a top ten.
// node bench/reads.js [--rows N] [--seconds N] [reads] [followers] [edit]. docs/performance.md has the method.
import { once } from 'node:events'
import { connect as connectTo } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseArgs } from 'node:util'
import { connect } from '#dist/library/index.js'
import { eventually } from '../test/lab/servers.js'
import { Cluster } from '../test/support/cluster.js'
import { serverSentEvents } from '../test/support/events.js'
import { cpuSeconds, peakResidentBytes } from './processes.js'
import { printTable, withScope } from './setup.js'

const UPDATES_PER_SECOND = 5000
const READS_PER_SECOND = [1000, 5000]
const CONNECTIONS = 32
const FOLLOWERS = 1000

const text = (value) => ({ type: 'string', default: value })
const { values, positionals } = parseArgs({
  options: { rows: text('10000000'), seconds: text('30') },
  allowPositionals: true,
})
const [rowCount, seconds] = [Number(values.rows), Number(values.seconds)]
const percentile = (sorted, share) => sorted[Math.min(sorted.length - 1, Math.floor(share * sorted.length))]
const ascending = (numbers) => Float64Array.from(numbers).sort()

/** One connection that is kept open. Node's own client would take more of the cores than the server does. */
async function openReader(scope, url) {
  const socket = connectTo({ port: new URL(url).port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1')
  scope.teardown(() => socket.destroy())
  await once(socket, 'connect')
  let [answer, finish] = ['']
  socket.on('data', (part) => {
    answer += part
    if (answer.endsWith(']}')) finish(answer)
  })
  return async (id) => {
    answer = ''
    socket.write(`GET /api/tables/accounts/rows?id=${id} HTTP/1.1\r\nHost: localhost\r\n\r\n`)
    await new Promise((resolve) => (finish = resolve))
    if (!answer.includes(`{"rows":[{"id":${id},`)) throw new Error(`The key ${id} gave ${answer}`)
  }
}

const randomKey = () => 1 + Math.floor(Math.random() * rowCount)

/** Each read is due at a fixed time, and its delay counts from then, also if it has had to wait for a connection. */
async function readAtPace(readers, perSecond, duration) {
  const began = performance.now()
  // They take turns, or the server would close those that stay idle.
  const idle = [...readers]
  const delays = []
  const count = duration * perSecond
  let sent = 0
  const dueAt = (read) => began + (1000 * read) / perSecond
  const sendDue = () => {
    while (sent < count && idle.length > 0 && dueAt(sent) <= performance.now()) {
      const [read, due] = [idle.shift(), dueAt(sent++)]
      void read(randomKey()).then(() => {
        delays.push(performance.now() - due)
        idle.push(read)
        sendDue()
      })
    }
  }
  for (; delays.length < count; await sleep(1)) sendDue()
  return ascending(delays)
}

async function readFlatOut(readers, duration) {
  const end = performance.now() + 1000 * duration
  let count = 0
  await Promise.all(
    readers.map(async (read) => {
      for (; performance.now() < end; count++) await read(randomKey())
    }),
  )
  return count / duration
}

const MEASURES = {
  async reads(scope, cluster) {
    const { url, pid } = cluster.coordinator
    await cluster.run(`
      CREATE TABLE opened (id BIGINT) WITH ('connector' = 'datagen', 'rows-per-second' = '100000000',
        'fields.id.kind' = 'sequence', 'fields.id.start' = '1', 'fields.id.end' = '${rowCount}');
      CREATE TABLE paid (id BIGINT, amount INT) WITH ('connector' = 'datagen', 'rows-per-second' = '${UPDATES_PER_SECOND}',
        'fields.id.min' = '1', 'fields.id.max' = '${rowCount}', 'fields.amount.min' = '1', 'fields.amount.max' = '1000');
      CREATE MATERIALIZED TABLE accounts FRESHNESS = INTERVAL '1' SECOND AS SELECT id, COUNT(*) AS payments, SUM(amount) AS balance
      FROM (SELECT id, 0 AS amount FROM opened UNION ALL SELECT * FROM paid) GROUP BY id`)
    const lastKeys = Array.from({ length: 8 }, (_, i) => `id=${rowCount - i}`).join('&')
    await eventually(
      async () => (await sleep(1000), (await cluster.get(`tables/accounts/rows?${lastKeys}`)).rows.length === 8),
      3_600_000,
    )
    // The merges that follow the load are no part of the steady state.
    for (let used = -1; cpuSeconds(pid) - used > 0.8; await sleep(2000)) used = cpuSeconds(pid)
    const readers = await Promise.all(Array.from({ length: CONNECTIONS }, () => openReader(scope, url)))
    await readFlatOut(readers, 20)
    const paced = []
    for (const perSecond of READS_PER_SECOND) {
      const delays = await readAtPace(readers, perSecond, seconds)
      paced.push([
        `A read by key among ${rowCount} rows, at ${perSecond} a second: median, and 99th percentile`,
        [0.5, 0.99].map((share) => `${percentile(delays, share).toFixed(1)} ms`).join(', '),
      ])
    }
    return [
      ...paced,
      [`Reads a second, from ${CONNECTIONS} connections`, (await readFlatOut(readers, seconds / 3)).toFixed(0)],
      ['Peak resident memory of the coordinator', `${(peakResidentBytes(pid) / 2 ** 20).toFixed(0)} MB`],
    ]
  },

  /** A result holds the time of its latest sale. The sale after that waits longest, until the next result comes. */
  async followers(scope, cluster) {
    await cluster.run(`
      CREATE TABLE sales (product INT, amount INT, sold AS PROCTIME()) WITH ('connector' = 'datagen', 'rows-per-second' = '${UPDATES_PER_SECOND}',
        'fields.product.min' = '1', 'fields.product.max' = '100', 'fields.amount.min' = '1', 'fields.amount.max' = '1000');
      CREATE MATERIALIZED TABLE top_ten FRESHNESS = INTERVAL '1' SECOND AS
      SELECT product, SUM(amount) AS revenue, MAX(CAST(sold AS TIMESTAMP_LTZ(3))) AS sold FROM sales GROUP BY product ORDER BY revenue DESC LIMIT 10`)
    await sleep(5000)
    const end = Date.now() + 1000 * seconds
    const delays = []
    const follow = async () => {
      let latestSale
      for await (const { data } of serverSentEvents(scope, `${cluster.coordinator.url}/api/tables/top_ten/changes`)) {
        if (latestSale) delays.push(Date.now() - latestSale)
        if (Date.now() > end) return
        if (data.changes) latestSale = Math.max(...data.changes.map(({ row }) => Date.parse(row.sold)))
      }
    }
    await Promise.all(Array.from({ length: FOLLOWERS }, follow))
    const sorted = ascending(delays)
    return [
      [
        `From the first sale of a checkpoint to each of ${FOLLOWERS} followers: median`,
        `${(percentile(sorted, 0.5) / 1000).toFixed(2)} s`,
      ],
      [`The same: the longest of ${sorted.length}`, `${(sorted.at(-1) / 1000).toFixed(2)} s`],
    ]
  },

  /** One row changes at every checkpoint, so that the follower would notice any pause. */
  async edit(scope, cluster) {
    const size = Math.min(rowCount, 1_000_000)
    const view = (where) => `CREATE OR ALTER MATERIALIZED TABLE balances FRESHNESS = INTERVAL '0.5' SECOND AS
      SELECT id, SUM(amount) AS balance FROM payments WHERE ${where} GROUP BY id`
    await cluster.run(`
      CREATE TABLE ids (id BIGINT) WITH ('connector' = 'datagen', 'rows-per-second' = '100000000',
        'fields.id.kind' = 'sequence', 'fields.id.start' = '1', 'fields.id.end' = '${size}');
      CREATE TABLE ticks (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '20');
      CREATE TABLE payments (id BIGINT, amount INT);
      SET 'execution.checkpointing.interval' = '200 ms';
      INSERT INTO payments SELECT id, 5 FROM ids UNION ALL SELECT id, -1 FROM ids WHERE id <= 10 UNION ALL SELECT 0, 1 FROM ticks;
      ${view('TRUE')}`)
    await eventually(
      async () => (await cluster.get(`tables/balances/rows?id=${size}`)).rows.length === 1,
      600_000,
      1000,
    )
    await sleep(5000)
    const client = await connect(cluster.coordinator.url)
    scope.teardown(() => client.close())
    const changed = []
    let [longestGap, seen, last, began, swapped] = [0, 0]
    for await (const { op, row } of client.query('SELECT * FROM balances')) {
      const now = Date.now()
      if (began === undefined && row.id > 0 && ++seen === size) {
        began = now
        void cluster.run(view('amount > 0'))
      } else if (began !== undefined) {
        longestGap = Math.max(longestGap, now - last)
        if (row.id > 0 && op !== '-U') changed.push(row.id)
        if (changed.length > 0) swapped ??= now
        if (now - swapped > 5000) break
      }
      last = now
    }
    return [
      [`An edit that changes 10 of ${size} rows: until the swap`, `${((swapped - began) / 1000).toFixed(1)} s`],
      ['The same: rows that a SELECT which follows the table hears of', String(changed.length)],
      ['The same: the longest gap in its changes', `${(longestGap / 1000).toFixed(2)} s`],
    ]
  },
}

const rows = []
for (const name of positionals.length > 0 ? positionals : Object.keys(MEASURES)) {
  const start = (scope) => Cluster.start(scope, { store: join(scope.folder, 'store'), workers: 1 })
  rows.push(...(await withScope(async (scope) => MEASURES[name](scope, await start(scope)))))
}
printTable(['Measure', 'Result'], rows)
