// A cluster in one process that makes a statement's life as hard as it can: tiny batches, a checkpoint after each, no
// state cache to speak of, real gRPC between its workers, and crashes that bring back another number of them.
import { join } from 'node:path'
import { Coordinator } from '#dist/coordinator/coordinator.js'
import { CheckpointLog } from '#dist/coordinator/jobs/checkpoint-log.js'
import { localLink } from '#dist/library/embedded/local-link.js'
import { DirectoryStore } from '#dist/shared/store/directory-store.js'
import { connectors, findConnector } from '#dist/worker/connectors/registry.js'
import { GrpcNetwork } from '#dist/worker/exchange/grpc-network.js'
import { Worker } from '#dist/worker/worker.js'

/** Exchange servers that go with the test. Many clusters can share them. */
export async function startNetworks(t, count = 3) {
  const networks = Array.from({ length: count }, () => new GrpcNetwork({ coordinator: '' }))
  t.teardown(() => networks.forEach((network) => network.close()))
  return Promise.all(
    networks.map(async (network) => ({ network, address: `127.0.0.1:${await network.listen('127.0.0.1', 0)}` })),
  )
}

export class RoughCluster {
  crashes = 0
  #options
  #workers = []
  #served = []
  #batches = 0

  /** `crashAt` maps a count of batches read to the number of workers that replace all the old ones at that moment. */
  static async start(folder, networks, { crashAt = { 2: 3, 6: 2 }, batchRows = 2, cacheBytes = 0 } = {}) {
    const cluster = new RoughCluster()
    const store = new DirectoryStore(join(folder, 'store'))
    const coordinator = await Coordinator.start({
      store,
      scratch: true,
      connectors,
      resume: false,
      batchRows,
      settleMs: 0,
      warn() {},
    })
    const startQuery = coordinator.startQuery.bind(coordinator)
    let queries = 0
    coordinator.startQuery = (spec) => {
      const settings = spec.settings.with('execution.checkpointing.interval', '0 ms')
      return (cluster.query = startQuery({ ...spec, settings, log: new CheckpointLog(store, `query-${queries++}`) }))
    }
    cluster.coordinator = coordinator
    cluster.#options = { folder, networks, crashAt, cacheBytes }
    cluster.#addWorkers(1)
    return cluster
  }

  async close() {
    await this.coordinator.close()
    await Promise.all(this.#served)
  }

  #addWorkers(count) {
    const { folder, networks, cacheBytes } = this.#options
    for (const { network, address } of networks.slice(0, count)) {
      const identity = { id: `worker-${this.#served.length}`, address, embedded: true }
      const worker = new Worker({
        directory: join(folder, identity.id),
        cacheBytes,
        network,
        findConnector: this.#findConnector,
      })
      const [coordinatorEnd, workerEnd] = localLink()
      this.#served.push(worker.serve(workerEnd, identity))
      this.coordinator.pool.add(identity, coordinatorEnd)
      this.#workers.push(workerEnd)
    }
  }

  #afterBatch() {
    const replacements = this.#options.crashAt[++this.#batches]
    if (!replacements) return
    this.crashes++
    for (const link of this.#workers.splice(0)) link.close()
    this.#addWorkers(replacements)
  }

  /** The real connectors, but each reader waits for a checkpoint after every batch. */
  #findConnector = (table) => {
    const real = findConnector(table)
    const openSource = async (read, context) => {
      const reader = await real.openSource(read, context)
      let release = () => {}
      context.signal.addEventListener('abort', () => release())
      const afterBatch = () => this.#afterBatch()
      return {
        splits: reader.splits,
        async *events() {
          for await (const event of reader.events()) {
            yield event
            if (event.kind !== 'rows' || context.signal.aborted) continue
            await new Promise((resolve) => (release = resolve))
            if (!context.signal.aborted) afterBatch()
          }
        },
        checkpointed: async () => release(),
        close: () => reader.close(),
      }
    }
    return { ...real, openSource }
  }
}
