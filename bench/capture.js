// Change capture on one worker: a first copy, a backlog of changes, and one very large transaction.
// node bench/capture.js [--rows N] [--changes N] [--transaction N] [postgres] [mysql]. docs/performance.md has the method.
import { randomInt } from 'node:crypto'
import { loadavg } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'
import { eventually } from '../test/lab/servers.js'
import { Cluster } from '../test/support/cluster.js'
import { scrape } from '../test/support/millrace.js'
import { startCaptured } from '../test/worker/connectors/cdc/lab.js'
import { cpuSeconds, peakResidentBytes } from './processes.js'
import { printTable, withScope } from './setup.js'

const ROWS_PER_TRANSACTION = 10
const PATIENCE_MS = 1_800_000

const text = (value) => ({ type: 'string', default: value })
const { values, positionals } = parseArgs({
  options: { rows: text('1000000'), changes: text('300000'), transaction: text('5000000') },
  allowPositionals: true,
})
const [rows, changes, transaction] = [values.rows, values.changes, values.transaction].map(Number)

const cellsOf = (id) =>
  `${id}, ${id} % 50000, CONCAT('status ', ${id} % 5), ${id} % 10000 * 0.01, TIMESTAMP '2024-05-01 08:00:00.123', MD5(CONCAT('', ${id}))`

function insertRange({ sql, pick }, first, count) {
  const digits = Array.from(`${count - 1}`, (_, i) => i)
  const numbers = pick(
    `(SELECT ${first} + ${digits.map((i) => `${10 ** i} * d${i}.d`).join(' + ')} AS n FROM ${digits.map((i) => `digits d${i}`)}
      WHERE d${digits.at(-1)}.d <= ${`${count - 1}`[0]}) AS numbers WHERE n < ${first + count} ORDER BY n`,
    `generate_series(${first}, ${first + count - 1}) AS n`,
  )
  return sql(`INSERT INTO orders SELECT ${cellsOf('n')} FROM ${numbers}`)
}

/** `statementFor` gets the numbers, from 0, of the changes in one transaction. */
function inSmallTransactions({ sql }, statementFor) {
  const numbers = (first) => Array.from({ length: ROWS_PER_TRANSACTION }, (_, i) => first + i)
  const count = changes / ROWS_PER_TRANSACTION
  return sql(Array.from({ length: count }, (_, i) => `${statementFor(numbers(i * ROWS_PER_TRANSACTION))};\n`).join(''))
}

async function measureFamily(scope, family) {
  const database = await startCaptured(scope, family)
  const { sql, pick } = database
  if (family === 'mysql')
    await sql('SET GLOBAL innodb_buffer_pool_size = 2147483648, GLOBAL innodb_redo_log_capacity = 1073741824')
  await sql(`CREATE TABLE digits (d INT); INSERT INTO digits VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);
    CREATE TABLE orders (id BIGINT PRIMARY KEY, customer INT, status VARCHAR(20), amount DECIMAL(10, 2),
      placed ${pick('DATETIME(3)', 'TIMESTAMP(3)')}, note VARCHAR(40))`)
  await insertRange(database, 0, rows)
  const cluster = await Cluster.start(scope, { store: join(scope.folder, 'store'), workers: 1 })
  const [worker] = cluster.workers
  const results = []

  /** From `start` until the statement's sink has had so many rows. An update is two. */
  const measure = async (name, count, start, rowsOut = count) => {
    const [cpuBefore, began] = [cpuSeconds(worker.pid), performance.now()]
    await start()
    const isDone = async () =>
      (await scrape(worker, 'millrace_rows_in_total')).some(
        ({ statement, value }) => statement === 'capture' && value >= rowsOut,
      )
    await eventually(isDone, PATIENCE_MS, 100)
    const [cpu, wall] = [cpuSeconds(worker.pid) - cpuBefore, (performance.now() - began) / 1000]
    const thousands = (seconds) => `${Math.round(count / seconds / 1000)},000`
    const peak = `${Math.round(peakResidentBytes(worker.pid) / 2 ** 20)} MB`
    results.push([
      `${pick('MySQL', 'Postgres')}: ${name}`,
      thousands(wall),
      thousands(cpu),
      peak,
      loadavg()[0].toFixed(1),
    ])
    console.error(results.at(-1).join('  '))
    await cluster.command('statements', 'stop', 'capture')
  }
  const resume = () => fetch(`${cluster.coordinator.url}/api/statements/capture/resume`, { method: 'POST' })

  await cluster.run(`CREATE TABLE orders ${database.captured('orders')};
    CREATE TABLE nowhere WITH ('connector' = 'blackhole') LIKE orders (EXCLUDING OPTIONS)`)
  await measure('first copy', rows, () =>
    cluster.run("SET 'pipeline.name' = 'capture'; INSERT INTO nowhere SELECT * FROM orders"),
  )

  await inSmallTransactions(
    database,
    (numbers) => `INSERT INTO orders VALUES ${numbers.map((n) => `(${cellsOf(rows + n)})`)}`,
  )
  await measure('inserts', changes, resume)

  for (const [name, keys] of [
    ['updates of the newest tenth', rows / 10],
    ['updates all over the table', rows],
  ]) {
    // Each of a transaction's keys is from another tenth of the range, so they are distinct.
    const part = keys / ROWS_PER_TRANSACTION
    const keyOf = (n) => rows + changes - 1 - (n % ROWS_PER_TRANSACTION) * part - randomInt(part)
    await inSmallTransactions(
      database,
      (numbers) => `UPDATE orders SET amount = amount + 1 WHERE id IN (${numbers.map(keyOf)})`,
    )
    await measure(name, changes, resume, 2 * changes)
  }

  if (transaction > 0) {
    await insertRange(database, rows + changes, transaction)
    await measure(`one transaction of ${transaction.toLocaleString('en')} rows`, transaction, resume)
  }
  return results
}

const table = []
for (const family of positionals.length > 0 ? positionals : ['postgres', 'mysql'])
  table.push(...(await withScope((scope) => measureFamily(scope, family))))
printTable(['Work', 'Rows a second', "Rows per second of the worker's CPU", "The worker's peak so far", 'Load'], table)
