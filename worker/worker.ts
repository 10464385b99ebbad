import { join } from 'node:path'
import { messageOf, MillraceError, toFailure } from '../shared/base/errors.js'
import { type Command, HEARTBEAT_MS, type Link, type Report, type WorkerIdentity } from '../shared/contract/protocol.js'
import type { TableSpec } from '../shared/plan/table.js'
import { explainThrown } from '../shared/user-functions/place.js'
import type { Connector } from './connectors/connector.js'
import { findConnector } from './connectors/registry.js'
import type { Network } from './exchange/channel.js'
import { fitHeapTo } from './heap.js'
import { loadOf } from './load.js'
import { FunctionModules } from './operators/function-modules.js'
import { WorkerRun } from './runtime/worker-run.js'
import { LocalCopies } from './state/segments/local-copies.js'
import { StateMemory } from './state/state-memory.js'
import type { Owner } from './stream/owner.js'

export interface WorkerOptions {
  /** A folder of its own, for working copies of state. */
  readonly directory: string
  readonly cacheBytes: number
  /** Absent when no other worker can join. */
  readonly network?: Network
  readonly findConnector?: (table: TableSpec) => Connector
}

/**
 * Runs the tasks that a coordinator gives it, for as long as their link lasts. It keeps nothing that it cannot lose. In a
 * server it runs in a thread of its own, behind a supervisor. For one script or one program, it is linked to the coordinator directly.
 */
export class Worker {
  readonly memory: StateMemory
  readonly modules = new FunctionModules()
  readonly #options: WorkerOptions
  readonly #localCopies: LocalCopies
  readonly #runs = new Map<string, WorkerRun>()

  constructor(options: WorkerOptions) {
    this.#options = options
    this.memory = new StateMemory(options.cacheBytes)
    this.#localCopies = new LocalCopies(join(options.directory, 'segments'))
  }

  get runs(): Iterable<WorkerRun> {
    return this.#runs.values()
  }

  /** Resolves when the link has closed and all its tasks have stopped. Sinks write only while `holdsLease`. */
  async serve(link: Link<Report, Command>, identity: WorkerIdentity, holdsLease = (): boolean => true): Promise<void> {
    let isLinked = true
    const checkLease = (): void => {
      if (!isLinked || !holdsLease()) throw new Error('The worker has lost its coordinator.')
    }
    const timer = setInterval(() => this.#sendHeartbeat(link), HEARTBEAT_MS)
    await new Promise<void>((resolve) => {
      link.listen((command) => this.#obey(command, link, identity, checkLease), resolve)
      this.#sendHeartbeat(link)
    })
    isLinked = false
    await Promise.all([...this.#runs.keys()].map((id) => this.#cancel(id, link)))
    clearInterval(timer)
  }

  /** Fails the run whose code threw where nothing could catch it. Gives false if that run is over. */
  failStray({ run, name, isUserFunction }: Owner, error: unknown): boolean {
    const bundle = this.modules.throwerOf(error)
    const message = bundle ? explainThrown(error, bundle).message : messageOf(error)
    const stray = new MillraceError('user-function', `An error that nothing caught came from ${name}: ${message}`, {
      hint: 'Await every promise that it starts, and catch errors in its timers and callbacks.',
      cause: error,
    })
    this.#runs.get(run)?.fail(isUserFunction ? stray : error)
    return this.#runs.has(run)
  }

  #sendHeartbeat(link: Link<Report, Command>): void {
    fitHeapTo(this.memory)
    const load = loadOf(this.memory.bytes, this.memory.budget)
    link.send({ kind: 'heartbeat', sentAt: 0, clock: Date.now(), load, problem: '' })
    for (const [id, run] of this.#runs) if (run.statsAreDue()) link.send({ kind: 'stats', run: id, stats: run.stats() })
  }

  #obey(command: Command, link: Link<Report, Command>, identity: WorkerIdentity, checkLease: () => void): void {
    if (command.kind === 'heartbeat') return
    const { run: id } = command
    if (command.kind === 'cancel') {
      const stats = this.#runs.get(id)?.stats()
      if (stats) link.send({ kind: 'stats', run: id, stats })
      void this.#cancel(id, link).then(() => link.send({ kind: 'cancelled', run: id }))
      return
    }
    if (command.kind !== 'deploy') return this.#runs.get(id)?.obey(command)
    const { directory, network } = this.#options
    const run = new WorkerRun({
      id,
      deployment: command.deployment,
      worker: identity.id,
      directory: join(directory, id),
      localCopies: this.#localCopies,
      memory: this.memory,
      modules: this.modules,
      network,
      findConnector: this.#options.findConnector ?? findConnector,
      checkLease,
      report: (report) => link.send(report),
    })
    this.#runs.set(id, run)
  }

  async #cancel(id: string, link: Link<Report, Command>): Promise<void> {
    await this.#runs
      .get(id)
      ?.close()
      .catch((error: unknown) => link.send({ kind: 'failed', run: id, failure: toFailure(error) }))
    this.#runs.delete(id)
  }
}
