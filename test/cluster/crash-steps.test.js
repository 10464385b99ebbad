// Crashes the coordinator and its workers at every step between a barrier and its commit, one step for each run.
import { join } from 'node:path'
import t from 'tap'
import { Coordinator } from '#dist/coordinator/coordinator.js'
import { localLink } from '#dist/library/embedded/local-link.js'
import { DirectoryStore } from '#dist/shared/store/directory-store.js'
import { connectors } from '#dist/worker/connectors/registry.js'
import { Worker } from '#dist/worker/worker.js'
import { needsKafka, startKafka } from '../lab/kafka.js'
import { eventually } from '../lab/servers.js'
import { folderWith } from '../support/folders.js'
import { startNetworks } from '../support/rough-cluster.js'
import { discrepancy, EXACT, Workload } from '../support/workload.js'

const MESSAGES = ['checkpoint', 'snapshot', 'commit', 'committed']
const NEVER = new Promise(() => {})

/** One life of a cluster. Each protocol message and store operation is a step, and from the crash on none happens. */
async function live(folder, networks, isCrash) {
  const links = []
  let dead = false
  const step = (name) => {
    if (!dead && isCrash(name)) {
      dead = true
      for (const link of links) link.close()
    }
    return !dead
  }
  const real = new DirectoryStore(join(folder, 'store'))
  const guarded = (method) => async (path, bytes) => {
    const what = `${method} ${path.includes('/checkpoints/') ? 'manifest' : 'file'}`
    if (!step(`before ${what}`)) return NEVER
    const result = await real[method](path, bytes)
    return step(`after ${what}`) ? result : NEVER
  }
  const methods = ['get', 'list', 'put', 'create', 'delete'].map((method) => [method, guarded(method)])
  const store = { location: real.location, ...Object.fromEntries(methods) }
  const coordinator = await Coordinator.start({ store, connectors, resume: false, warn() {} })
  const served = networks.map(({ network, address }, i) => {
    const identity = { id: `worker-${i}`, address, embedded: true }
    const ends = localLink().map((end) => ({
      ...end,
      send: (message) => step(`${message.kind} ${i}`) && end.send(message),
    }))
    links.push(ends[0])
    const serving = new Worker({ directory: join(folder, identity.id), cacheBytes: 1 << 20, network }).serve(
      ends[1],
      identity,
    )
    coordinator.pool.add(identity, ends[0])
    return serving
  })
  return { coordinator, workersEnded: Promise.all(served) }
}

t.test('the output is exact after a crash at each step', needsKafka, async (t) => {
  const [kafka, networks, folder] = [await startKafka(t), await startNetworks(t, 2), folderWith(t)]
  const workload = await Workload.create(kafka, 'steps')
  const { tables, totals, paid, copy } = workload.sql()
  const script = [
    "SET 'execution.checkpointing.interval' = '1 h'",
    ...tables.split('\n'),
    `EXECUTE STATEMENT SET BEGIN ${totals} ${paid} ${copy} END`,
  ]
  /** Starts a cluster, and lets it read all that there is. */
  const catchUp = async (isCrash) => {
    const life = await live(folder, networks, isCrash)
    const session = life.coordinator.openSession()
    for (const sql of script) await session.execute(sql, { baseDirectory: folder, notify() {} })
    const { job } = life.coordinator.statements.list()[0]
    await eventually(() => {
      const splits = job.run.stats.flatMap((stats) => stats.splits ?? [])
      return splits.length === 6 && splits.every(({ backlog }) => backlog === 0)
    })
    return { ...life, job }
  }
  const recoverAndCheck = async (tables, after) => {
    const { coordinator, workersEnded } = await catchUp(() => false)
    await coordinator.close()
    await workersEnded
    const expected = await workload.expected()
    for (const table of tables)
      t.same(discrepancy(await workload.output(table), expected[table]), EXACT, `${table}, after ${after}`)
  }

  const steps = [0, 1].flatMap((worker) => MESSAGES.map((message) => `${message} ${worker}`))
  for (const name of [...steps, 'before create manifest', 'after create manifest', 'after delete manifest']) {
    let armed = false
    await workload.feed(300)
    const { job, workersEnded } = await catchUp((step) => armed && step === name)
    armed = true
    void job.checkpointNow()
    await workersEnded
    await recoverAndCheck(['paid', 'copy'], `a crash at: ${name}`)
  }
  await workload.closeWindows()
  await recoverAndCheck(['totals'], 'all of them')
})
