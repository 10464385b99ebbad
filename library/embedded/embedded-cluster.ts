import { rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Coordinator, type CoordinatorOptions } from '../../coordinator/coordinator.js'
import { log } from '../../shared/base/log.js'
import type { ConnectorDirectory } from '../../shared/contract/connector.js'
import type { Command, Report } from '../../shared/contract/protocol.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { openStore } from '../../shared/store/open-store.js'
import { connectors } from '../../worker/connectors/registry.js'
import { DEFAULT_CACHE_BYTES } from '../../worker/load.js'
import { claimScratch } from '../../worker/state/scratch.js'
import type { Supervisor } from '../../worker/supervision/supervisor.js'
import { Worker, type WorkerOptions } from '../../worker/worker.js'
import type { Connection } from '../connection.js'
import { EmbeddedConnection } from './embedded-connection.js'
import { localLink } from './local-link.js'

export interface EmbeddedOptions extends Pick<
  CoordinatorOptions,
  'kafka' | 'kafkaConfig' | 'schemaRegistry' | 'inform' | 'isDryRun' | 'variables'
> {
  /** Without one, nothing outlives the cluster. */
  readonly store?: string
  /** One runs in this process. More run as child processes, since a worker uses one core. */
  readonly workers?: number
  readonly parallelism?: number
  readonly stateCache?: number
  /** A single worker runs its tasks in a thread of their own, so that no statement can stop the process. Several always do. */
  readonly supervised?: boolean
  readonly stallTimeout?: number
  /** Starts the statements that were running when the store was last used. */
  readonly resume?: boolean
  /** Puts other connectors in the place of the real ones, for the worker in this process. */
  readonly findConnector?: WorkerOptions['findConnector']
  /** And for the planner. */
  readonly connectors?: ConnectorDirectory
  readonly warn: (statement: string, message: string) => void
}

interface Workers {
  readonly worker?: Worker
  readonly supervisor?: Supervisor
  /** Call it after the coordinator has closed. */
  stop(): Promise<void>
}

/** The same coordinator and workers as in a cluster, started together on one machine. */
export class EmbeddedCluster {
  readonly coordinator: Coordinator
  readonly store: ObjectStore
  /** A single worker is one of these two. */
  readonly worker?: Worker
  readonly supervisor?: Supervisor
  readonly #scratch: string
  readonly #stopWorkers: () => Promise<void>
  #closing?: Promise<void>

  private constructor(coordinator: Coordinator, store: ObjectStore, scratch: string, workers: Workers) {
    this.coordinator = coordinator
    this.store = store
    this.worker = workers.worker
    this.supervisor = workers.supervisor
    this.#scratch = scratch
    this.#stopWorkers = workers.stop
  }

  static async start(options: EmbeddedOptions): Promise<EmbeddedCluster> {
    const { store, parallelism, resume = false, warn } = options
    const scratch = await claimScratch(tmpdir())
    const opened = await openStore(store ?? join(scratch, 'store'))
    const coordinator = await Coordinator.start({
      store: opened,
      scratch: store === undefined,
      kafka: options.kafka,
      kafkaConfig: options.kafkaConfig,
      schemaRegistry: options.schemaRegistry,
      connectors: options.connectors ?? connectors,
      variables: options.variables,
      resume,
      parallelism,
      warn,
      inform: options.inform,
      isDryRun: options.isDryRun,
    })
    if (options.isDryRun) return new EmbeddedCluster(coordinator, opened, scratch, { stop: async () => {} })
    return new EmbeddedCluster(coordinator, opened, scratch, await startWorkers(coordinator, scratch, options))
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

async function startWorkers(coordinator: Coordinator, scratch: string, options: EmbeddedOptions): Promise<Workers> {
  const { workers = 1, stateCache: cacheBytes = DEFAULT_CACHE_BYTES, supervised, stallTimeout, findConnector } = options
  if (workers > 1) {
    const { startChildWorkers } = await import('./child-workers.js')
    return { stop: await startChildWorkers(coordinator, workers, { scratch, cacheBytes, stallTimeout }) }
  }
  const directory = join(scratch, 'state')
  const addToPool = (server: Worker | Supervisor): Promise<void> => {
    const identity = { id: 'embedded', address: '', embedded: true }
    const [coordinatorEnd, workerEnd] = localLink<Command, Report>()
    const serving = server.serve(workerEnd, identity)
    coordinator.pool.add(identity, coordinatorEnd)
    return serving
  }
  if (!supervised) {
    const worker = new Worker({ directory, cacheBytes, findConnector })
    const serving = addToPool(worker)
    return { worker, stop: () => serving }
  }
  const { Supervisor } = await import('../../worker/supervision/supervisor.js')
  const supervisor = new Supervisor({ directory, cacheBytes, stallTimeout, hasProcessMetrics: false, log })
  await supervisor.start()
  const serving = addToPool(supervisor)
  return { supervisor, stop: () => serving.then(() => supervisor.close()) }
}
