// Slow: it waits for restarts and their delays.
import { readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { DirectoryStore } from '#dist/shared/store/directory-store.js'
import { findConnector } from '#dist/worker/connectors/registry.js'
import { eventually } from '../../lab/servers.js'
import { embedded, files, watched } from '../../support/embedded.js'
import { folderWith, jsonLines } from '../../support/folders.js'

const TABLES = `
  SET 'execution.checkpointing.interval' = '20 ms';
  CREATE TABLE sales (shop STRING, amount INT) ${watched('sales')};
  CREATE TABLE totals (shop STRING, total INT) ${files('totals', 'debezium-json', ", 'sink.rolling-policy.rollover-interval' = '1 ms'")};
  SET 'pipeline.name' = 'report';`
const TOTALS = 'INSERT INTO totals SELECT shop, SUM(amount) FROM sales GROUP BY shop'

/** A store, and a shop that sells while clusters on that store come and go. */
function shop(t) {
  const folder = folderWith(t, { 'sales/0': [{ shop: 'a', amount: 1 }] })
  const store = join(folder, 'store')
  let sales = 0
  const latest = (name = 'totals') => {
    const parts = readdirSync(join(folder, name)).filter((file) => file.startsWith('part-'))
    const changes = parts.flatMap((file) =>
      readFileSync(join(folder, name, file), 'utf8')
        .trim()
        .split('\n')
        .map((line) => JSON.parse(line)),
    )
    return changes.flatMap(({ after }) => (after ? Object.values(after).join(' ') : []))
  }
  return {
    folder,
    store,
    open: (options) => embedded(t, folder, { store, ...options }),
    sell(amount, shop = 'a') {
      writeFileSync(join(folder, 'next'), jsonLines([{ shop, amount }]))
      renameSync(join(folder, 'next'), join(folder, 'sales', `${++sales}`))
    },
    written: latest,
    reaches: (row, name) => eventually(() => latest(name).includes(row), 20_000),
  }
}

const filesUnder = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter((path) => statSync(path).isFile())

t.test('an edited statement keeps the offsets and the state whose meaning is the same', async (t) => {
  const { open, sell, reaches, written } = shop(t)
  const first = await open()
  await first.sql(TABLES + TOTALS)
  await reaches('a 1')
  await first.cluster.close()

  const { sql, notices } = await open({ parallelism: 3 })
  await sql(`${TABLES}
    CREATE OR REPLACE TABLE totals (shop STRING, total INT, twice INT) ${files('totals', 'debezium-json', ", 'sink.rolling-policy.rollover-interval' = '1 ms'")};
    CREATE TABLE big (amount INT) ${files('big', 'debezium-json', ", 'sink.rolling-policy.rollover-interval' = '1 ms'")};
    EXECUTE STATEMENT SET BEGIN
      INSERT INTO totals SELECT shop, SUM(amount), 2 * SUM(amount) FROM sales GROUP BY shop HAVING SUM(amount) > 5;
      INSERT INTO big SELECT MAX(amount) FROM sales;
    END`)
  t.match(
    notices.join(),
    'Kept: Source(sales), GroupAggregate, Sink(totals). New, and so empty: GroupAggregate, Sink(big). Dropped: nothing.',
  )
  sell(10)
  await reaches('a 11 22')
  await reaches('10', 'big')
  t.same(written().sort(), ['a 1', 'a 11 22'])
})

t.test('state is dropped only when the user says so, and the old statement runs on until then', async (t) => {
  const { open, sell, reaches } = shop(t)
  const { sql } = await open()
  const changed = 'INSERT INTO totals SELECT shop, SUM(amount) FROM sales WHERE amount > 1 GROUP BY shop'
  const named = "SET 'client.statement-name' = 'report';"
  await sql(TABLES + TOTALS)
  await t.rejects(sql(named + changed), {
    code: 'incompatible-state',
    message: /GroupAggregate/,
    hint: /--allow-dropped-state/,
  })
  sell(2)
  await reaches('a 3')
  await sql(`SET 'execution.state-recovery.ignore-unclaimed-state' = 'true'; ${named} ${changed}`)
  sell(40)
  await reaches('a 40')
})

t.test(
  'a stopped statement stays stopped until it is resumed, and a running one starts with the next coordinator',
  async (t) => {
    const { open, sell, reaches } = shop(t)
    const first = await open()
    await first.sql(`${TABLES} ${TOTALS}; STOP JOB 'report'`)
    await first.cluster.close()
    const second = await open({ resume: true })
    t.match(await second.sql('SHOW JOBS'), [/report \| STOPPED/])
    await second.statements.resume('report')
    await second.cluster.close()
    await open({ resume: true })
    sell(2)
    await reaches('a 3')
  },
)

t.test('a finished statement is not run again', async (t) => {
  const { open, written } = shop(t)
  for (const run of [0, 1]) {
    const { sql, notices, cluster } = await open()
    await sql(
      `${TABLES} RESET 'pipeline.name'; SET 'table.dml-sync' = 'true'; INSERT INTO totals VALUES ('x', 1); INSERT INTO totals VALUES ('x', 1)`,
    )
    t.equal(notices.filter((notice) => /already completed/.test(notice)).length, 2 * run)
    await cluster.close()
  }
  t.same(written(), ['x 1', 'x 1'])
})

t.test('a savepoint outlives its statement, and starts another in another store once', async (t) => {
  const { open, sell, reaches, folder, written } = shop(t)
  const first = await open()
  await first.sql(TABLES + TOTALS)
  await reaches('a 1')
  const location = await first.statements.savepoint('report')
  await first.statements.delete('report')
  t.same(
    filesUnder(join(folder, 'store')).filter((path) => /\/(state|statements)\//.test(path)),
    [],
  )

  for (const [amount, total] of [
    [2, 'a 3'],
    [4, 'a 7'],
  ]) {
    const { sql, cluster } = await open({ store: join(folder, 'other'), parallelism: 2 })
    await sql(`${TABLES} SET 'execution.state-recovery.path' = '${location}'; ${TOTALS}`)
    sell(amount)
    await reaches(total)
    await cluster.close()
  }
  t.same(written().sort(), ['a 1', 'a 3', 'a 7'])
})

t.test('a damaged checkpoint is named, and an older one is used only when asked for', async (t) => {
  for (const damaged of ['checkpoints', 'runs']) {
    const { open, sell, reaches, store } = shop(t)
    const first = await open()
    await first.sql(`${TABLES} SET 'execution.checkpointing.num-retained' = '1000'; ${TOTALS}`)
    await reaches('a 1')
    await first.statements.get('report').job.checkpointNow()
    const good = first.statements.get('report').job.committedEpoch
    const before = filesUnder(store)
    sell(2)
    await reaches('a 3')
    await first.cluster.close()
    const newer = filesUnder(store)
      .filter((path) => !before.includes(path) && path.includes(`/${damaged}/`))
      .sort()
    for (const path of damaged === 'runs' ? newer : newer.slice(-1)) writeFileSync(path, readFileSync(path).reverse())

    const { sql, statements } = await open()
    const error = await sql(`${TABLES} ${TOTALS}`).catch((error) => error)
    t.match(error, { code: 'damaged-store', hint: /--from EPOCH/ })
    t.ok(
      newer.some((path) => error.message.includes(path.slice(store.length + 1))),
      error.message,
    )
    await statements.resume('report', { from: good })
    sell(4)
    await reaches('a 7')
  }
})

t.test('a script does not start afresh over a damaged record until the statement is deleted', async (t) => {
  const { open, store, written } = shop(t)
  const script = `${TABLES} SET 'table.dml-sync' = 'true'; INSERT INTO totals VALUES ('x', 1)`
  const first = await open()
  await first.sql(script)
  await first.cluster.close()
  const record = join(store, 'statements', 'report')
  writeFileSync(record, readFileSync(record).reverse())

  const { sql, statements } = await open()
  await t.rejects(sql(script), { code: 'damaged-store', hint: /delete the statement/ })
  t.same(written(), ['x 1'])
  await statements.delete('report')
  await sql(script)
  t.same(written(), ['x 1', 'x 1'])
})

t.test('old checkpoints go, and what the kept ones need stays', async (t) => {
  const { open, sell, reaches, store } = shop(t)
  const { sql, statements, cluster } = await open()
  await sql(TABLES + TOTALS)
  for (let total = 2; total < 40; total++) await reaches((sell(1), `a ${total}`))
  await cluster.close()
  const { log } = statements.get('report').job.spec
  const manifests = await Promise.all((await log.epochs()).map((epoch) => log.read(epoch)))
  const needed = new Set(
    manifests.flatMap(({ nodes }) =>
      Object.values(nodes).flatMap(({ segments }) => segments.map(({ path }) => join(store, path))),
    ),
  )
  const kept = filesUnder(store).filter((path) => path.includes('/runs/'))
  t.equal(manifests.length, 3)
  t.ok([...needed].every((path) => kept.includes(path)))
  t.ok(kept.length <= needed.size + 1, `${kept.length} files are kept`)
})

t.test('a full disk fails checkpoints, and loses nothing', async (t) => {
  const { open, sell, reaches, written } = shop(t)
  const { sql, statements, notices } = await open()
  await sql(TABLES + TOTALS)
  await reaches('a 1')
  const full = t.capture(DirectoryStore.prototype, 'put', async () => {
    throw Object.assign(new Error('ENOSPC: no space left on device, write'), { code: 'ENOSPC' })
  })
  sell(2)
  await eventually(() => statements.get('report').job.failedCheckpoints >= 2)
  t.same(written(), ['a 1'])
  t.match(notices.join(), /no space left on device.*Restarting/)
  full.restore()
  await reaches('a 3')
  t.same(written().sort(), ['a 1', 'a 3'])
})

t.test('a store that is gone is never taken for an empty one', async (t) => {
  const { open, reaches, store, written } = shop(t)
  const { sql, notices } = await open()
  await sql(TABLES + TOTALS)
  await reaches('a 1')
  rmSync(store, { recursive: true, maxRetries: 10 })
  await eventually(() => notices.filter((notice) => /not there any more/.test(notice)).length >= 2)
  t.same(written(), ['a 1'])
})

t.test('a second coordinator fences the first', async (t) => {
  const { open, sell, reaches, written } = shop(t)
  const first = await open()
  await first.sql(TABLES + TOTALS)
  await reaches('a 1')
  await open({ resume: true })
  await t.rejects(first.statements.finished('report'), { code: 'fenced' })
  await t.rejects(first.sql('CREATE VIEW v AS SELECT 1'), { code: 'fenced' })
  sell(2)
  await reaches('a 3')
  t.same(written().sort(), ['a 1', 'a 3'])
})

t.test('checkpoints complete while a slow sink holds everything back', async (t) => {
  const slowly = (table) => {
    const write = () => new Promise((resolve) => setTimeout(resolve, 20))
    return { ...findConnector(table), openSink: async () => ({ write, async prepare() {}, async close() {} }) }
  }
  const { sql, statements } = await embedded(t, folderWith(t), { parallelism: 3, findConnector: slowly })
  await sql(`SET 'execution.checkpointing.interval' = '10 ms';
    CREATE TABLE numbers (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '100000000');
    CREATE TABLE slow WITH ('connector' = 'blackhole') AS SELECT n, COUNT(DISTINCT n) FROM numbers GROUP BY n`)
  const { job } = statements.get('slow')
  await eventually(
    () =>
      job.checkpoints.length >= 5 &&
      job.run.stats.some(({ node, backPressured }) => node.startsWith('source') && backPressured > 200),
  )
  t.equal(job.failedCheckpoints, 0)
})

t.test('a TTL frees the state of every operator that would keep it for ever', async (t) => {
  const rows = Array.from({ length: 2000 }, (_, n) => ({ n }))
  const { sql, statements } = await embedded(t, folderWith(t, { 'in/0': rows }), { stateCache: 50_000 })
  const top = (order) => `SELECT n FROM t QUALIFY ROW_NUMBER() OVER (PARTITION BY n ORDER BY ${order}) = 1`
  const queries = [
    'SELECT COUNT(DISTINCT n) FROM t GROUP BY n',
    'SELECT a.n FROM t a LEFT JOIN t b ON a.n = b.n',
    ...['PROCTIME()', 'PROCTIME() DESC', 'n'].map(top),
    ...['PROCTIME() ROWS 3 PRECEDING', 'n'].map(
      (order) => `SELECT COUNT(*) OVER (PARTITION BY n ORDER BY ${order}) FROM t`,
    ),
  ]
  await sql(`SET 'execution.checkpointing.interval' = '50 ms'; SET 'table.exec.state.ttl' = '2 s';
    CREATE TABLE t (n BIGINT) ${watched('in')}; CREATE TABLE nowhere (n BIGINT) WITH ('connector' = 'blackhole');
    EXECUTE STATEMENT SET BEGIN ${queries.map((query) => `INSERT INTO nowhere ${query};`).join('\n')} END`)
  const { job } = statements.get('nowhere')
  const sizes = () =>
    job.spec.plan.nodes
      .filter(({ state }) => state)
      .map(({ id }) => job.run.stats.find(({ node }) => node === id).diskBytes)
  const peaks = queries.map(() => 0)
  await eventually(() =>
    sizes()
      .map((size, i) => (peaks[i] = Math.max(peaks[i], size)))
      .every((peak) => peak > 20_000),
  )
  // What is left is one counter for each key group.
  await eventually(() => sizes().every((size) => size < 1000))
  t.equal(sizes().length, queries.length)
})
