// A coordinator and a worker in the test's process, which can be crashed at any write of the coordinator to the store.
import { join } from 'node:path'
import { Coordinator } from '#dist/coordinator/coordinator.js'
import { parseScript } from '#dist/coordinator/sql/parse-script.js'
import { EmbeddedConnection } from '#dist/library/embedded/embedded-connection.js'
import { localLink } from '#dist/library/embedded/local-link.js'
import { DirectoryStore } from '#dist/shared/store/directory-store.js'
import { connectors } from '#dist/worker/connectors/registry.js'
import { Worker } from '#dist/worker/worker.js'
import { eventually } from '../../lab/servers.js'

const NEVER = new Promise(() => {})
let lives = 0

/** It starts the statements that were running, as a server does. `isCrash` is asked before each write, with its path. */
export async function startCluster(folder, { parallelism = 2, isCrash = () => false } = {}) {
  const [coordinatorEnd, workerEnd] = localLink()
  let hasCrashed = false
  const real = new DirectoryStore(join(folder, 'store'))
  const guarded = (method) => async (path, more) => {
    const writes = method !== 'get' && method !== 'list'
    if (!hasCrashed && writes && isCrash(`${method} ${path}`)) {
      hasCrashed = true
      coordinatorEnd.close()
      void coordinator.abandon()
    }
    const result = hasCrashed ? NEVER : await real[method](path, more)
    return hasCrashed ? NEVER : result
  }
  const methods = ['get', 'list', 'put', 'create', 'delete'].map((method) => [method, guarded(method)])
  const store = { location: real.location, ...Object.fromEntries(methods) }
  const warnings = []
  const warn = (name, message) => warnings.push(`${name}: ${message}`)
  const coordinator = await Coordinator.start({ store, connectors, resume: true, parallelism, warn })
  const identity = { id: 'worker', address: '', embedded: true }
  const worker = new Worker({ directory: join(folder, `worker-${++lives}`), cacheBytes: 1 << 20 })
  const workerEnded = worker.serve(workerEnd, identity)
  coordinator.pool.add(identity, coordinatorEnd)
  const { statements } = coordinator

  /** Runs a script in a session of its own, and gives its notices. */
  async function run(script, { interactive = false, ...options } = {}) {
    const connection = new EmbeddedConnection(coordinator.openSession(interactive))
    const notices = []
    const notify = (message) => notices.push(message)
    for (const { span } of parseScript(script))
      await connection.execute(script.slice(span.start, span.end), { baseDirectory: folder, notify, ...options })
    return notices.join('\n')
  }

  /** The present rows, sorted, each as its cells with spaces between. */
  async function rows(query) {
    const connection = new EmbeddedConnection(coordinator.openSession())
    const { changes } = await connection.execute(query, { baseDirectory: folder, notify() {}, snapshot: true })
    const all = []
    for await (const batch of changes) all.push(...batch.rows.map((row) => row.map(String).join(' ')))
    return all.sort()
  }

  /** Resolves when no edit is under way, and the statement has committed all that follows from its tables in the store. */
  async function settle(name) {
    const isSettled = async () => {
      const statement = statements.get(name)
      const { record, job } = statement
      if (record.status === 'failed') return true
      if (record.rebuild || record.takeover || job?.status !== 'running') return false
      await job.checkpointNow()
      const checkpoint = await statement.latestCheckpoint()
      for (const { id, read } of record.plan.nodes.filter((node) => node.read?.table.storage)) {
        const { ends } = await coordinator.storages.retention.logOf(read.table.storage).head()
        const isRead = ({ position }) => position[0] === ends[0] && position.length === 2
        if (!checkpoint[id].splits.every(isRead)) return false
      }
      return true
    }
    await eventually(isSettled, 60_000, 5)
    const { failure } = statements.get(name).record
    if (failure) throw new Error(failure.message)
    coordinator.tables.committed(statements.get(name).record.plan, true)
  }

  return {
    coordinator,
    statements,
    warnings,
    run,
    rows,
    settle,
    /** Resolves after a crash, and after `close`. */
    ended: workerEnded,
    hasCrashed: () => hasCrashed,
    insert: (table, values) =>
      run(
        `SET 'table.dml-sync' = 'true'; INSERT INTO ${table} VALUES ${values.map((each) => `(${each})`).join(', ')}`,
        {
          interactive: true,
        },
      ),
    async close() {
      if (!hasCrashed) await coordinator.close()
      await workerEnded
    },
  }
}
