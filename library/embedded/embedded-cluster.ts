import { rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Coordinator, type CoordinatorOptions } from '../../coordinator/coordinator.js'
import type { ConnectorDirectory } from '../../shared/contract/connector.js'
import type { Command, Report } from '../../shared/contract/protocol.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { openStore } from '../../shared/store/open-store.js'
import { connectors } from '../../worker/connectors/registry.js'
import { claimScratch } from '../../worker/state/scratch.js'
import { DEFAULT_CACHE_BYTES, Worker, type WorkerOptions } from '../../worker/worker.js'
import type { Connection } from '../connection.js'
import { EmbeddedConnection } from './embedded-connection.js'
import { localLink } from './local-link.js'

export interface EmbeddedOptions extends Pick<CoordinatorOptions, 'kafka' | 'kafkaConfig' | 'schemaRegistry'> {
  /** Without one, nothing outlives the cluster. */
  readonly store?: string
  /** One runs in this process. More run as child processes, since a worker uses one core. */
  readonly workers?: number
  readonly parallelism?: number
  readonly stateCache?: number
  /** Starts the statements that were running when the store was last used. */
  readonly resume?: boolean
  /** Puts other connectors in the place of the real ones, for the worker in this process. */
  readonly findConnector?: WorkerOptions['findConnector']
  /** And for the planner. */
  readonly connectors?: ConnectorDirectory
  readonly warn: (statement: string, message: string) => void
}

/** The same coordinator and workers as in a cluster, started together on one machine. */
export class EmbeddedCluster {
  readonly coordinator: Coordinator
  readonly store: ObjectStore
  /** The worker in this process, if there is one. */
  readonly worker?: Worker
  readonly #scratch: string
  readonly #stopWorkers: () => Promise<void>
  #closing?: Promise<void>

  private constructor(
    coordinator: Coordinator,
    store: ObjectStore,
    scratch: string,
    stopWorkers: () => Promise<void>,
    worker?: Worker,
  ) {
    this.coordinator = coordinator
    this.store = store
    this.worker = worker
    this.#scratch = scratch
    this.#stopWorkers = stopWorkers
  }

  static async start(options: EmbeddedOptions): Promise<EmbeddedCluster> {
    const { store, workers = 1, parallelism, stateCache = DEFAULT_CACHE_BYTES, resume = false, warn } = options
    const scratch = await claimScratch(tmpdir())
    const opened = await openStore(store ?? join(scratch, 'store'))
    const coordinator = await Coordinator.start({
      store: opened,
      scratch: store === undefined,
      kafka: options.kafka,
      kafkaConfig: options.kafkaConfig,
      schemaRegistry: options.schemaRegistry,
      connectors: options.connectors ?? connectors,
      resume,
      parallelism,
      warn,
    })
    if (workers > 1) {
      const { startChildWorkers } = await import('./child-workers.js')
      return new EmbeddedCluster(
        coordinator,
        opened,
        scratch,
        await startChildWorkers(coordinator, workers, scratch, stateCache),
      )
    }
    const worker = new Worker({
      directory: join(scratch, 'state'),
      cacheBytes: stateCache,
      findConnector: options.findConnector,
    })
    const identity = { id: 'embedded', address: '', embedded: true }
    const [coordinatorEnd, workerEnd] = localLink<Command, Report>()
    const serving = worker.serve(workerEnd, identity)
    coordinator.pool.add(identity, coordinatorEnd)
    return new EmbeddedCluster(coordinator, opened, scratch, () => serving, worker)
  }

  connect(interactive = false): Connection {
    return new EmbeddedConnection(this.coordinator.openSession(interactive), interactive)
  }

  /** Each statement takes a last checkpoint and commits it. */
  close(): Promise<void> {
    this.#closing ??= this.coordinator
      .close()
      .then(this.#stopWorkers)
      .finally(() => rm(this.#scratch, { recursive: true, force: true }))
    return this.#closing
  }
}
