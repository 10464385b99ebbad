import { randomBytes } from 'node:crypto'
import { formatDuration } from '../../shared/base/durations.js'
import { fromFailure, MillraceError } from '../../shared/base/errors.js'
import { Signal } from '../../shared/base/signal.js'
import { joinSnapshots } from '../../shared/contract/checkpoint.js'
import type {
  Deployment,
  CheckpointType,
  RunCommand,
  RunReport,
  Snapshot,
  WithoutRun,
} from '../../shared/contract/protocol.js'
import type { NodeStats } from '../../shared/contract/stats.js'
import type { Batch } from '../../shared/values/batch.js'
import { StatsHistory } from '../diagnosis/stats-history.js'
import { MiniBatches } from './mini-batches.js'
import type { Member, WorkerPool } from './worker-pool.js'

export interface RunEvents {
  /** `taken` gives the worker room for one more batch. */
  rows(batch: Batch, taken: () => void): void
  warning(message: string): void
}

type Answer = 'ready' | 'snapshot' | 'committed' | 'drained' | 'cancelled'

/** How long a worker may take to stop its tasks before it is taken for stuck, and dropped. */
const CANCEL_TIMEOUT_MS = 20_000
/** Restoring a large state can take many minutes. */
const DEPLOY_TIMEOUT_MS = 3_600_000
const KEPT_WARNINGS = 50

/** One run of a statement on a fixed set of workers. Each step resolves when all have answered, or throws the first failure. */
export class Run {
  readonly id = randomBytes(8).toString('hex')
  readonly startedAt = Date.now()
  readonly workers: readonly Member[]
  readonly history = new StatsHistory()
  deployment?: Deployment
  /** A row or a watermark has moved since the last checkpoint began. */
  active = false
  /** Until this time it was idle, and needed no checkpoint. */
  idleUntil = 0
  lastWarning?: { readonly message: string; readonly at: number }
  /** The first few. */
  readonly warnings = new Set<string>()
  readonly #pool: WorkerPool
  readonly #events: RunEvents
  readonly #changed: Signal
  readonly #stopListening: () => void
  readonly #answers = new Map<Answer, Map<Member, RunReport>>()
  readonly #stats = new Map<Member, readonly NodeStats[]>()
  readonly #miniBatches = new MiniBatches(() => this.#tell({ kind: 'endMiniBatch' }))
  /** Why it cannot go on. */
  failure?: Error

  /** `changed` is notified of everything that `until` may wait for. */
  constructor(pool: WorkerPool, workers: readonly Member[], events: RunEvents, changed: Signal) {
    this.workers = workers
    this.#pool = pool
    this.#events = events
    this.#changed = changed
    this.#stopListening = pool.listen({
      report: (worker, report) => {
        if (report.run === this.id) this.#receive(worker, report)
      },
      changed: () => {
        const lost = workers.find((worker) => !pool.has(worker))
        if (lost) this.fail(new Error(`The worker ${lost.id} was lost.`))
      },
    })
  }

  get drained(): boolean {
    return this.#answeredByAll('drained')
  }

  get stats(): (NodeStats & { readonly worker: string })[] {
    return [...this.#stats].flatMap(([worker, stats]) => stats.map((each) => ({ ...each, worker: worker.id })))
  }

  async deploy(deployment: Deployment): Promise<void> {
    this.deployment = deployment
    await this.#askAll({ kind: 'deploy', deployment }, 'ready', DEPLOY_TIMEOUT_MS, 'Restoring state and opening tables')
  }

  start(): void {
    this.#tell({ kind: 'start' })
  }

  async snapshot(epoch: number, type: CheckpointType, timeout: number): Promise<Snapshot> {
    this.active = false
    const reports = await this.#askAll({ kind: 'checkpoint', epoch, type }, 'snapshot', timeout, `Checkpoint ${epoch}`)
    return joinSnapshots(reports.flatMap((report) => (report.kind === 'snapshot' ? Object.entries(report.nodes) : [])))
  }

  async commit(epoch: number, nodes: Snapshot, timeout: number): Promise<void> {
    const stagedTasks = Object.fromEntries(Object.entries(nodes).map(([id, { staged }]) => [id, staged.length]))
    await this.#askAll({ kind: 'commit', epoch, stagedTasks }, 'committed', timeout, `Committing checkpoint ${epoch}`)
  }

  async until(condition: () => boolean, millis?: number): Promise<void> {
    await this.#changed.until(() => this.failure !== undefined || condition(), millis)
    if (this.failure) throw this.failure
  }

  /** The first failure counts. But a worker's word that this statement has crashed it outranks the faults which that causes elsewhere. */
  fail(error: Error): void {
    const isVerdict =
      error instanceof MillraceError && (error.code === 'user-function' || error.code === 'limit-exceeded')
    if (!this.failure || (isVerdict && !(this.failure instanceof MillraceError))) this.failure = error
    this.#changed.notify()
  }

  /** Resolves when no worker that is still there runs any of it. */
  async cancel(): Promise<void> {
    this.#tell({ kind: 'cancel' })
    const busy = (): Member[] =>
      this.workers.filter((worker) => this.#pool.has(worker) && !this.#answers.get('cancelled')?.has(worker))
    await this.#changed.until(() => busy().length === 0, CANCEL_TIMEOUT_MS)
    for (const worker of busy()) if (!worker.embedded) worker.link.close()
    this.#stopListening()
    this.#miniBatches.close()
  }

  async #askAll(command: WithoutRun<RunCommand>, answer: Answer, timeout: number, step: string): Promise<RunReport[]> {
    this.#answers.set(answer, new Map())
    this.#tell(command)
    await this.until(() => this.#answeredByAll(answer), timeout)
    if (!this.#answeredByAll(answer)) throw new Error(`${step} took longer than ${formatDuration(timeout)}.`)
    return [...this.#answers.get(answer)!.values()]
  }

  #tell(command: WithoutRun<RunCommand>): void {
    for (const { link } of this.workers) link.send({ ...command, run: this.id })
  }

  #answeredByAll(answer: Answer): boolean {
    return this.#answers.get(answer)?.size === this.workers.length
  }

  #receive(worker: Member, report: RunReport): void {
    switch (report.kind) {
      case 'rows':
        return this.#events.rows(report.batch, () => worker.link.send({ kind: 'rowsTaken', run: this.id }))
      case 'warning':
        this.lastWarning = { message: report.message, at: Date.now() }
        if (this.warnings.size < KEPT_WARNINGS) this.warnings.add(report.message)
        return this.#events.warning(report.message)
      case 'stats':
        this.history.add(worker.id, report.stats)
        this.#stats.set(worker, report.stats)
        return
      case 'active':
        this.active = true
        return this.#changed.notify()
      case 'miniBatchWanted':
        return this.#miniBatches.request()
      case 'limitReached':
        return this.#tell({ kind: 'endInput' })
      case 'failed':
        return this.fail(fromFailure(report.failure))
      default: {
        const answers = this.#answers.get(report.kind) ?? new Map<Member, RunReport>()
        answers.set(worker, report)
        this.#answers.set(report.kind, answers)
        this.#changed.notify()
      }
    }
  }
}
