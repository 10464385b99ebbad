import { join } from 'node:path'
import { toFailure } from '../shared/base/errors.js'
import { Signal } from '../shared/base/signal.js'
import {
  type Command,
  HEARTBEAT_MS,
  type Link,
  type Report,
  WORKER_TIMEOUT_MS,
  type WorkerIdentity,
} from '../shared/contract/protocol.js'
import type { TableSpec } from '../shared/plan/table.js'
import type { Connector } from './connectors/connector.js'
import { findConnector } from './connectors/registry.js'
import type { Network } from './exchange/channel.js'
import { fitHeapTo } from './heap.js'
import { WorkerRun } from './runtime/worker-run.js'
import { StateMemory } from './state/state-memory.js'

export const DEFAULT_CACHE_BYTES = 96 << 20

export interface WorkerOptions {
  /** A folder of its own, for working copies of state. */
  readonly directory: string
  readonly cacheBytes: number
  /** Absent when no other worker can join. */
  readonly network?: Network
  readonly findConnector?: (table: TableSpec) => Connector
}

/** Runs the tasks that a coordinator gives it, for as long as their link lasts. It keeps nothing that it cannot lose. */
export class Worker {
  readonly memory: StateMemory
  readonly #options: WorkerOptions
  readonly #runs = new Map<string, WorkerRun>()
  readonly #changed = new Signal()
  #link?: Link<Report, Command>
  /** Before this time, the coordinator cannot have declared this worker lost and moved its tasks. */
  #leaseEnds = 0
  #answered = false

  constructor(options: WorkerOptions) {
    this.#options = options
    this.memory = new StateMemory(options.cacheBytes)
  }

  get runs(): Iterable<WorkerRun> {
    return this.#runs.values()
  }

  /** A coordinator has answered, and not too long ago. */
  get joined(): boolean {
    return this.#answered && this.#leased
  }

  get #leased(): boolean {
    return this.#link !== undefined && performance.now() < this.#leaseEnds
  }

  /** Resolves when the link has closed and all its tasks have stopped. */
  async serve(link: Link<Report, Command>, identity: WorkerIdentity, onJoin?: () => void): Promise<void> {
    this.#link = link
    this.#answered = false
    this.#leaseEnds = identity.embedded ? Infinity : performance.now() + WORKER_TIMEOUT_MS
    const timer = setInterval(() => this.#sendHeartbeat(link), HEARTBEAT_MS)
    const closed = new Promise<void>((resolve) => {
      link.listen((command) => {
        if (!this.#answered) onJoin?.()
        this.#answered = true
        this.#obey(command, link, identity)
      }, resolve)
    })
    this.#sendHeartbeat(link)
    await closed
    clearInterval(timer)
    this.#link = undefined
    await Promise.all([...this.#runs.keys()].map((id) => this.#cancel(id)))
  }

  /** Has its tasks moved elsewhere through a checkpoint, and resolves when it has none. */
  async drain(): Promise<void> {
    this.#link?.send({ kind: 'leaving' })
    await this.#changed.until(() => this.#runs.size === 0)
  }

  #sendHeartbeat(link: Link<Report, Command>): void {
    if (!this.#leased) return link.close()
    fitHeapTo(this.memory.bytes)
    const { user, system } = process.cpuUsage()
    const load = {
      residentBytes: process.memoryUsage.rss(),
      cacheBytes: this.memory.bytes,
      cacheBudget: this.memory.budget,
      cpuSeconds: (user + system) / 1e6,
    }
    link.send({ kind: 'heartbeat', sentAt: performance.now(), load })
    for (const [id, run] of this.#runs) if (run.statsAreDue()) link.send({ kind: 'stats', run: id, stats: run.stats() })
  }

  #obey(command: Command, link: Link<Report, Command>, identity: WorkerIdentity): void {
    // A worker that was frozen finds old commands in its socket, and its tasks may be running elsewhere by now.
    if (!this.#leased) return link.close()
    if (command.kind === 'heartbeat') {
      this.#leaseEnds = Math.max(this.#leaseEnds, command.sentAt + WORKER_TIMEOUT_MS)
      return
    }
    const { run: id } = command
    if (command.kind === 'cancel') {
      const stats = this.#runs.get(id)?.stats()
      if (stats) link.send({ kind: 'stats', run: id, stats })
      void this.#cancel(id).then(() => link.send({ kind: 'cancelled', run: id }))
      return
    }
    if (command.kind !== 'deploy') return this.#runs.get(id)?.obey(command)
    const { directory, network } = this.#options
    const run = new WorkerRun({
      id,
      deployment: command.deployment,
      worker: identity.id,
      directory: join(directory, id),
      memory: this.memory,
      network,
      findConnector: this.#options.findConnector ?? findConnector,
      checkLease: () => {
        if (!this.#leased || this.#link !== link) throw new Error('The worker has lost its coordinator.')
      },
      report: (report) => link.send(report),
    })
    this.#runs.set(id, run)
  }

  async #cancel(id: string): Promise<void> {
    await this.#runs
      .get(id)
      ?.close()
      .catch((error: unknown) => this.#link?.send({ kind: 'failed', run: id, failure: toFailure(error) }))
    this.#runs.delete(id)
    this.#changed.notify()
  }
}
