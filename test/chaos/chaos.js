// Runs a window, a join, a pass-through, a large state and a sink that refuses rows, under load and a seeded schedule of faults.
import { join } from 'node:path'
import { A_YEAR_AHEAD, breakDisk, FUNCTIONS, neighbours } from '../cluster/neighbours.js'
import { folderWith } from '../support/folders.js'
import { setTimeout as sleep } from 'node:timers/promises'
import { eventually } from '../lab/servers.js'
import { dice } from '../worker/operators/plain.js'
import { asRows, Cluster, topicOptions } from '../support/cluster.js'
import { scrape } from '../support/millrace.js'
import { discrepancy, EXACT, Workload } from '../support/workload.js'
import { canMountDisks, smallDisk } from './small-disk.js'
import { STORES } from './stores.js'
import { TAKE_OVERS } from './take-overs.js'

const TRANSACTION_TIMEOUT_MS = 4000

/** The broker looks for transactions that have timed out this often. */
export const BROKERS = {
  brokers: 3,
  properties: { 'transaction.abort.timed.out.transaction.cleanup.interval.ms': 500 },
}

async function frozen(processes, millis) {
  for (const each of processes) each.kill('SIGSTOP')
  await sleep(millis)
  for (const each of processes) each.kill('SIGCONT')
}

/** A module that slows the thread which copies state. From a folder, a fill would otherwise be over before it is seen. */
const SLOW_COPIES = `const files = require('node:fs/promises')
  const { readFile } = files
  if (require('node:worker_threads').workerData?.answers)
    files.readFile = (...args) => require('node:timers/promises').setTimeout(2000).then(() => readFile(...args))
  require('node:module').syncBuiltinESMExports()`

/** Adds a worker, and gives it while it is still copying state. Its share may be too small for that, so this may take several tries. */
async function fillingWorker({ cluster, folder }) {
  for (let attempt = 0; attempt < 10; attempt++) {
    await cluster.settled()
    const worker = await cluster.addWorker({ env: { NODE_OPTIONS: `--require ${folder}/slow-copies.cjs` } })
    for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(20)) {
      const remaining = await scrape(worker, 'millrace_restore_remaining_bytes')
      if (remaining.some(({ value }) => value > 0)) return worker
      if (remaining.some(({ statement }) => statement === 'priced')) break
    }
    await cluster.removeWorker(worker, 'SIGTERM')
  }
  throw new Error('No worker was seen during a fill.')
}

const FAULTS = {
  async 'kill -9 of a worker'({ cluster, pick }) {
    await cluster.removeWorker(pick(cluster.workers), 'SIGKILL')
    await cluster.addWorker()
  },
  async 'a strike during a fill'(setting) {
    const { cluster, pick } = setting
    const worker = await fillingWorker(setting)
    const kill = (victim) => cluster.removeWorker(victim, 'SIGKILL')
    await pick([
      () => kill(worker),
      () => kill(cluster.workers[0]),
      () => FAULTS['kill -9 of the coordinator'](setting),
      () => FAULTS['a store outage'](setting),
    ])()
    await cluster.scaleTo(2)
  },
  'SIGSTOP of a worker': ({ cluster, pick }) => frozen([pick(cluster.workers)], pick([1000, 7000, 7000])),
  async 'kill -9 of the coordinator'({ cluster }) {
    cluster.coordinator.kill('SIGKILL')
    await cluster.coordinator.ended
    await cluster.startCoordinator()
  },
  async 'two coordinators at once'({ cluster, pick }) {
    const [first, itsWorkers] = [cluster.coordinator, cluster.workers.splice(0)]
    // Half of the time the first sleeps through the start of the second, and then wakes with its workers.
    const asleep = pick([[], [first, ...itsWorkers]])
    for (const each of asleep) each.kill('SIGSTOP')
    await cluster.startCoordinator(true)
    await cluster.scaleTo(2)
    for (const each of asleep) each.kill('SIGCONT')
    if ((await first.ended) !== 1 || !/taken over/.test(first.err))
      throw new Error(`The first coordinator did not give way:\n${first.err}`)
    await Promise.all(itsWorkers.map((worker) => cluster.removeWorker(worker, 'SIGTERM')))
  },
  ...TAKE_OVERS,
  'a broker restart': ({ kafka, pick }) => kafka.restart(pick([1, 2, 3]), pick(['SIGKILL', 'SIGTERM'])),
  'a leader change': ({ kafka, pick, prefix }) =>
    kafka.moveLeader(
      `${prefix}-${pick(['orders', 'payments', 'totals', 'paid', 'copy'])}`,
      pick([0, 1, 2]),
      pick([1, 2, 3]),
    ),
  async 'a store outage'({ store, pick }) {
    store.setAvailable(false)
    await sleep(pick([500, 3000]))
    store.setAvailable(true)
  },
  'an outage longer than the transaction timeout': ({ cluster }) =>
    frozen([cluster.coordinator, ...cluster.workers], TRANSACTION_TIMEOUT_MS + 2000),
  async 'a bad neighbour'({ cluster, pick, folder }) {
    // A restart while it is being created would be no fault of its own.
    await cluster.settled()
    const { start, failed } = neighbours(cluster, folder)
    const name = `bad_${cluster.processes.length}_${Date.now()}`
    await start(name, `SELECT ${pick(['quit', 'spin', 'forget'])}(s) FROM input`, ['a', 'b'])
    await failed(name)
    await cluster.command('statements', 'delete', name)
  },
  async 'a worker with a wrong clock'({ cluster, folder }) {
    const worker = await cluster.addWorker({ env: { NODE_OPTIONS: `--require ${folder}/ahead.cjs` } })
    await sleep(1000)
    await cluster.removeWorker(worker, 'SIGTERM')
  },
  async 'a worker whose disk breaks'({ cluster, folder }) {
    const data = join(folder, `data-${cluster.processes.length}`)
    const worker = await cluster.addWorker({ flags: ['--data-dir', data] })
    await cluster.settled()
    await breakDisk(data)
    await eventually(async () => (await cluster.get('workers')).workers.some(({ problem }) => problem))
    await cluster.removeWorker(worker, 'SIGTERM')
  },
  async 'a full disk under a worker'({ cluster, dataDisk }) {
    const worker = await cluster.addWorker({ flags: ['--data-dir', join(dataDisk.path, 'data')] })
    await cluster.settled()
    const problems = async () => (await cluster.get('workers')).workers.map(({ problem }) => problem).join()
    await dataDisk.whileFull(() => eventually(async () => /ENOSPC/.test(await problems())))
    // With room again, it gets tasks again.
    await eventually(async () => !/ENOSPC/.test(await problems()))
    await cluster.settled()
    await cluster.removeWorker(worker, 'SIGTERM')
  },
  async 'a full disk under the store'({ cluster, store, pick }) {
    const logged = cluster.coordinator.err.length
    await store.disk.whileFull(async () => {
      await eventually(() => cluster.coordinator.err.includes('ENOSPC', logged))
      await sleep(pick([0, 3000]))
    })
  },
  async 'a quota'({ kafka }) {
    await kafka.limitProducer('millrace', 8000)
    await sleep(3000)
    await kafka.limitProducer('millrace', null)
  },
  async 'scaling 1, 3, 2'({ cluster }) {
    for (const count of [1, 3, 2]) {
      const statuses = await cluster.scaleTo(count)
      if (statuses.some((status) => status !== 0)) throw new Error(`A drained worker ended with ${statuses}.`)
      await cluster.settled()
    }
  },
}

const isRefused = (id) => id % 50 === 7

/** Copies the orders, and gives some a timestamp that is too far ahead for the topic. */
async function refusingInsert(kafka, prefix, options) {
  await kafka.createTopic(`${prefix}-picky`, 1, { 'message.timestamp.after.max.ms': 3_600_000 })
  await kafka.createTopic(`${prefix}-refused`)
  return `CREATE TABLE refused (reason STRING) ${topicOptions(kafka, `${prefix}-refused`, options)};
    CREATE TABLE picky (id INT, sent TIMESTAMP_LTZ(3) METADATA FROM 'timestamp')
      ${topicOptions(kafka, `${prefix}-picky`, { ...options, 'sink.bad-rows.table': 'refused' })};
    SET 'client.statement-name' = 'picky';
    INSERT INTO picky SELECT id, CASE WHEN MOD(id, 50) = 7 THEN TO_TIMESTAMP_LTZ(9000000000000, 3) END FROM orders;`
}

const PRICES = 50_000

/** Joins each order with one of many wide rows, so that a new worker has more state than it copies before it starts. */
async function largeInsert(kafka, prefix, options) {
  await kafka.createTopic(`${prefix}-priced`)
  return `CREATE TABLE prices (n INT) WITH ('connector' = 'datagen', 'rows-per-second' = '1000000',
      'fields.n.kind' = 'sequence', 'fields.n.start' = '0', 'fields.n.end' = '${PRICES - 1}');
    CREATE TABLE priced (id INT, price INT) ${topicOptions(kafka, `${prefix}-priced`, options)};
    SET 'client.statement-name' = 'priced';
    INSERT INTO priced SELECT id, CAST(TRIM(SUBSTRING(text, 1 + MOD(id, 2))) AS INT) FROM orders
    JOIN (SELECT n, LPAD(CAST(3 * n AS STRING), 1200, ' ') AS text FROM prices) ON n = MOD(CAST(id AS BIGINT) * 7919, ${PRICES});`
}

/** The kinds of fault that this system can cause, with that kind of store. */
export function faultsOn(store) {
  const impossible = []
  if (!canMountDisks) impossible.push('a full disk under a worker')
  if (!canMountDisks || store !== 'directory') impossible.push('a full disk under the store')
  return Object.keys(FAULTS).filter((name) => !impossible.includes(name))
}

/** Each kind of fault comes once in each round, in a seeded order. */
export function schedule(seed, kinds, length = kinds.length) {
  const roll = dice(seed)
  const round = () =>
    kinds
      .map((name) => [roll(1e6), name])
      .sort(([a], [b]) => a - b)
      .map(([, name]) => name)
  return Array.from({ length }, round).flat().slice(0, length)
}

/** Faults leave a statement little time to work, so it may be far behind. This waits for as long as its output grows. */
async function caughtUp(workload, name, rows) {
  let written = 0
  const hasMore = async () => {
    const before = written
    written = (await workload.output(name)).length
    return written > before
  }
  while (written < rows && (await eventually(hasMore, 60_000).catch(() => false)));
}

export async function runChaos(t, kafka, { seed, faults, store: kind }) {
  const [roll, prefix, store] = [dice(seed), `${kind}-${seed}`, await STORES[kind](t)]
  const folder = folderWith(t, { 'functions.js': FUNCTIONS, 'ahead.cjs': A_YEAR_AHEAD, 'slow-copies.cjs': SLOW_COPIES })
  const dataDisk = canMountDisks ? await smallDisk(t, 256) : undefined
  if (!dataDisk) t.comment('No disk is filled, since this system does not let `unshare` mount a tmpfs.')
  const workload = await Workload.create(kafka, prefix)
  const cluster = await Cluster.start(t, {
    store: store.location,
    env: store.env,
    workerFlags: ['--state-cache', '256kb', '--stall-timeout', '5s'],
  })
  const options = { 'properties.transaction.timeout.ms': TRANSACTION_TIMEOUT_MS }
  const { tables, ...inserts } = {
    ...workload.sql(options),
    picky: await refusingInsert(kafka, prefix, options),
    priced: await largeInsert(kafka, prefix, options),
  }
  await cluster.run(`SET 'execution.checkpointing.interval' = '300 ms'; ${tables} ${Object.values(inserts).join('\n')}`)

  const pick = (choices) => choices[roll(choices.length)]
  let feeding = true
  const load = (async () => {
    while (feeding) await Promise.all([workload.feed(30), sleep(100)])
  })()
  load.catch(() => {})
  try {
    for (const [i, name] of faults.entries()) {
      t.comment(`${i + 1}: ${name}`)
      await FAULTS[name]({ cluster, kafka, store, prefix, folder, dataDisk, pick })
      // Most faults meet running statements, and the others meet a recovery that is under way.
      if (roll(4) > 0) await cluster.settled()
      await sleep(roll(700))
    }
  } catch (error) {
    t.comment(
      cluster.processes
        .slice(-6)
        .map(({ err }) => err.slice(-3000))
        .join('\n'),
    )
    throw error
  } finally {
    feeding = false
  }
  await load
  await workload.closeWindows()
  await cluster.settled()

  const answers = await workload.expected()
  const ids = answers.copy.map((row) => JSON.parse(row)[0])
  const expected = {
    ...answers,
    picky: asRows(ids.filter((id) => !isRefused(id)).map((id) => [id])),
    priced: asRows(ids.filter((id) => id >= 0).map((id) => [id, 3 * ((id * 7919) % PRICES)])),
  }
  const names = Object.keys(inserts)
  for (const name of names) await caughtUp(workload, name, expected[name].length)
  // After a stop, nothing that could repeat a row is still on its way.
  for (const name of names) await cluster.command('statements', 'stop', name)
  for (const name of names) {
    t.same(
      discrepancy(await workload.output(name), expected[name]),
      EXACT,
      `${name}: ${expected[name].length} rows, after ${faults.length} faults`,
    )
  }
  const refused = (await workload.output('refused')).map((row) => Number(/The row: id=(\d+)/.exec(row)[1]))
  t.same(refused.sort(), ids.filter(isRefused).sort(), 'each refused row is in its table once')
}
