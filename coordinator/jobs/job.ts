// A job keeps one plan running, as a series of runs. A run is one attempt, on a fixed set of workers:
//
//   1. Wait for a turn from the scheduler, read the latest checkpoint, and have the scheduler place the tasks.
//   2. Deploy: each worker restores its state, and opens its sources and sinks.
//   3. Start the tasks, and take checkpoints until there is a reason to end.
//   4. End with a last checkpoint, because the input has ended, the user has asked, or the tasks must move.
//
// Each step that waits for workers has a deadline (run.ts), and `cancel` ends any step at once.
//
// After an edit, the first run may have a plan of its own, which fills what is new. It runs to its end, and then moves.
//
// After a move, the next run starts at once. After a failure at any step, the restart policy says whether there is a
// next run, and when. Either way it starts from the latest checkpoint. job-status.ts has the statuses that users see.
import { unlessAborted } from '../../shared/base/abort.js'
import { formatDuration } from '../../shared/base/durations.js'
import { type Failure, toFailure } from '../../shared/base/errors.js'
import { Signal } from '../../shared/base/signal.js'
import type { CheckpointType, Deployment, Snapshot } from '../../shared/contract/protocol.js'
import type { TableStorage } from '../../shared/managed/storage.js'
import type { Plan } from '../../shared/plan/plan.js'
import { quoted } from '../diagnosis/words.js'
import type { Settings } from '../session/settings.js'
import type { CheckpointLog, Manifest } from './checkpoint-log.js'
import { Checkpointer, type CheckpointSummary } from './checkpointer.js'
import { describeDropped } from './dropped-rows.js'
import { type FinalStatus, isFinal, type JobStatus } from './job-status.js'
import type { Placement } from './placement.js'
import { RestartPolicy } from './restart-policy.js'
import { Run, type RunEvents } from './run.js'
import { findRunStart, type RunStart } from './run-start.js'
import type { Schedulable, Scheduler } from './scheduler.js'
import type { Takeover } from './statement-records.js'
import type { Term } from './term.js'
import type { WorkerPool } from './worker-pool.js'

export type { FinalStatus, JobStatus }

/** What all of a coordinator's jobs share. */
export interface JobEnvironment {
  readonly pool: WorkerPool
  readonly scheduler: Scheduler
  readonly store: string
  /** Absent on a scratch store, which no other process uses. */
  readonly term?: Term
  readonly parallelism?: number
  readonly batchRows: number
  /** A plan's sinks have committed output. It is `last` unless the next checkpoint is on its way. */
  committed(plan: Plan, last: boolean): void
  /** The name of a running statement that writes to the table. */
  writerOf?(storage: TableStorage): string | undefined
  /** A statement has been deleted, so what it holds outside the store can go. */
  deleted?(statement: { readonly lineage: string }): Promise<void>
}

export interface JobSpec {
  readonly name: string
  readonly stateId: string
  readonly plan: Plan
  readonly settings: Settings
  /** Where its checkpoints go. Absent for a query, which keeps none and so ends with its first failure. */
  readonly log?: CheckpointLog
  readonly takeover?: Takeover
  /** It runs beside the statement that it is to replace, and so goes on even when its input has ended. */
  readonly isRebuild?: boolean
  readonly events: JobEvents
}

export interface JobEvents extends RunEvents {
  checkpointed?(nodes: Snapshot): void
  /** The run's stats are now its last. */
  runEnded?(run: Run): void
  failed?(failure: Failure & { readonly at: number }): void
}

/** Why a run ended without a failure. After `moved`, the job goes on with another set of workers. */
type Outcome = 'completed' | 'stopped' | 'moved'

const LAST_CHECKPOINT: Record<Outcome, CheckpointType> = { completed: 'final', stopped: 'stop', moved: 'stop' }

/** How many checkpoints and failures a job remembers. */
const HISTORY = 20
/** A cancelled job waits this long for its workers to stop. After that they stop without it. */
const CANCEL_PATIENCE_MS = 3000

export class Job {
  readonly spec: JobSpec
  readonly createdAt = Date.now()
  status: JobStatus = 'pending'
  /** The latest run, which may have ended. */
  run?: Run
  restarts = 0
  failedCheckpoints = 0
  /** The latest epoch whose output is known to have reached the sinks. */
  committedEpoch?: number
  /** The latest few, oldest first. */
  readonly checkpoints: CheckpointSummary[] = []
  readonly failures: (Failure & { readonly at: number })[] = []
  /** Never rejects. */
  readonly ended: Promise<FinalStatus>
  readonly #environment: JobEnvironment
  readonly #changed = new Signal()
  /** Those who wait for a checkpoint that has not begun yet. */
  readonly #awaitingCheckpoint: (() => void)[] = []
  readonly #restartPolicy = new RestartPolicy()
  readonly #schedulable: Schedulable
  readonly #cancellation = new AbortController()
  #stopRequested = false

  constructor(spec: JobSpec, environment: JobEnvironment) {
    this.spec = spec
    this.#environment = environment
    const parallelism = spec.settings.values['parallelism.default'] ?? environment.parallelism
    this.#schedulable = { plan: spec.plan, parallelism, notify: this.#changed.notify }
    const stopListening = environment.pool.listen({ changed: this.#changed.notify })
    this.ended = this.#supervise().then((status) => {
      stopListening()
      environment.scheduler.remove(this.#schedulable)
      this.#setStatus(status)
      return status
    })
  }

  get hasEnded(): boolean {
    return isFinal(this.status)
  }

  get hasWorkers(): boolean {
    return this.#environment.pool.available.length > 0
  }

  /** The workers that get no tasks, each with its reason. */
  get workerProblems(): string[] {
    return this.#environment.pool.all.flatMap(({ id, problem }) =>
      problem ? `The worker ${id} gets no tasks. ${problem}` : [],
    )
  }

  writerOf(storage: TableStorage): string | undefined {
    return this.#environment.writerOf?.(storage)
  }

  /** Resolves when its sources and sinks are open, when it has ended, or when it is clear that it must wait. */
  async started(): Promise<void> {
    await this.#changed.until(() => this.status !== 'pending' || !this.hasWorkers)
  }

  /** Resolves when it is no longer pending, or after so long. */
  async placed(patienceMs: number): Promise<void> {
    await this.#changed.until(() => this.status !== 'pending', patienceMs)
  }

  /** Takes a checkpoint ahead of its time. Resolves when that is committed, or when the job is no longer running. */
  async checkpointNow(): Promise<void> {
    let done = false
    this.#awaitingCheckpoint.push(() => {
      done = true
    })
    this.#changed.notify()
    await this.#changed.until(() => done || this.status !== 'running')
  }

  /** A statement takes a last checkpoint and commits it. Open windows stay open. */
  stop(): Promise<FinalStatus> {
    if (!this.spec.log) return this.cancel()
    this.#stopRequested = true
    if (this.status === 'running') this.#setStatus('stopping')
    this.#changed.notify()
    return this.ended
  }

  /** Stops without a last checkpoint. What it has read since the one before is read again when it is resumed. */
  cancel(): Promise<FinalStatus> {
    this.#stopRequested = true
    this.#cancellation.abort()
    this.run?.fail(new Error('It was cancelled.'))
    if (this.status === 'running') this.#setStatus('stopping')
    this.#changed.notify()
    return this.ended
  }

  /** Starts one run after another, until one of them ends the job. */
  async #supervise(): Promise<FinalStatus> {
    const { scheduler } = this.#environment
    for (;;) {
      // Somebody is waiting for a query, which also has no state to restore.
      if (this.spec.log) scheduler.requestTurn(this.#schedulable)
      await this.#changed.until(
        () => this.#stopRequested || (this.hasWorkers && !scheduler.isWaiting(this.#schedulable)),
      )
      if (this.#stopRequested) return 'stopped'
      const began = Date.now()
      try {
        const outcome = await this.#runOnce()
        if (outcome !== 'moved') return outcome
        if (!this.hasWorkers) this.#setStatus('pending')
      } catch (error) {
        const end = await this.#afterFailure(error, Date.now() - began)
        if (end) return end
      }
    }
  }

  /** Gives the status with which the job ends. If it is to be restarted, this waits out the delay and gives nothing. */
  async #afterFailure(error: unknown, runMillis: number): Promise<FinalStatus | undefined> {
    const { log, events } = this.spec
    const isQuery = log === undefined
    this.#environment.scheduler.endTurn(this.#schedulable)
    if (this.#cancellation.signal.aborted) return 'stopped'
    const failure = { ...toFailure(error), at: Date.now() }
    remember(this.failures, failure)
    events.failed?.(failure)
    if (isQuery || !this.#restartPolicy.isRecoverable(failure)) return 'failed'
    if (this.#stopRequested) {
      events.warning(`${quoted(failure.message)} It has stopped at the checkpoint before.`)
      return 'stopped'
    }
    const delay = this.#restartPolicy.nextDelay(runMillis)
    this.restarts++
    this.#setStatus('restarting')
    events.warning(`${quoted(failure.message)} Restarting from the last checkpoint in ${formatDuration(delay)}.`)
    // A little jitter keeps the statements that one outage has hit from all trying again at the same moment.
    await this.#changed.until(() => this.#stopRequested, delay * (1 + Math.random() / 5))
    return undefined
  }

  async #runOnce(): Promise<Outcome> {
    const { events } = this.spec
    const { pool, scheduler } = this.#environment
    const restored = await unlessAborted(this.#findStart(), this.#cancellation.signal)
    // The last worker may have gone while the store was being read.
    if (!this.hasWorkers) {
      scheduler.endTurn(this.#schedulable)
      return 'moved'
    }
    const plan = restored?.fill ?? this.spec.plan
    const placement = scheduler.place(this.#schedulable, restored?.slots ?? [], plan)
    const run = new Run(pool, placement.workers, events, this.#changed)
    this.run = run
    let outcome: Outcome | undefined
    try {
      outcome = await this.#deployAndRun(run, placement, restored)
    } catch (error) {
      run.fail(error as Error)
    }
    await this.#stopTasks(run)
    events.runEnded?.(run)
    for (const message of describeDropped(run.stats, plan)) events.warning(message)
    // While the tasks were stopping, a worker may have said what really caused a failure.
    if (!outcome) throw run.failure
    return outcome
  }

  async #deployAndRun(run: Run, placement: Placement, restored: RunStart | undefined): Promise<Outcome> {
    await run.deploy(this.#deploymentOf(run, placement, restored))
    this.#environment.scheduler.endTurn(this.#schedulable)
    // Opening a sink commits what the checkpoint had staged for it. After a final one, that is all there is to do.
    this.committedEpoch = restored?.epoch
    this.#environment.committed(this.spec.plan, true)
    // Its servers have now been reached, so from here on one that is out of reach is an outage and no mistake.
    this.#restartPolicy.hasRun = true
    if (restored?.final) return 'completed'
    return this.#checkpointUntilDone(run, placement, restored)
  }

  async #stopTasks(run: Run): Promise<void> {
    let hasStopped = false
    void run.cancel().then(() => {
      hasStopped = true
      this.#changed.notify()
    })
    await this.#changed.until(() => hasStopped || this.#cancellation.signal.aborted)
    await this.#changed.until(() => hasStopped, CANCEL_PATIENCE_MS)
  }

  #deploymentOf(run: Run, placement: Placement, restored: RunStart | undefined): Deployment {
    const { name, stateId, log, isRebuild } = this.spec
    const { fill: plan = this.spec.plan, ...restore } = restored ?? {}
    const { term, store, batchRows } = this.#environment
    return {
      statement: name,
      stateId,
      plan,
      stages: placement.stages,
      keyGroups: placement.slots.map(({ groups }) => groups),
      addresses: Object.fromEntries(placement.workers.map(({ id, address }) => [id, address])),
      store,
      // A file that each worker looks for, to be sure that it has this store and not an empty folder of the same name.
      storeProof: log && term?.path,
      folder: log?.folderOf(run.id) ?? '',
      savesState: log !== undefined,
      isRebuild,
      restore: restored && (restore as Manifest),
      // Sinks must also finish or fence what the tasks of earlier runs left, and those may have been more.
      highestParallelism: Math.max(placement.parallelism, restored?.widest ?? 1),
      batchRows,
    }
  }

  /** Starts the deployed tasks, and takes checkpoints up to the run's last one. */
  async #checkpointUntilDone(run: Run, { slots }: Placement, restored: RunStart | undefined): Promise<Outcome> {
    const { settings, log, events } = this.spec
    const { term } = this.#environment
    const { highestParallelism } = run.deployment!
    const onCommit = (type: CheckpointType): void => this.#environment.committed(this.spec.plan, type !== 'periodic')
    const complete =
      restored?.fill && ((snapshot: Snapshot) => sharesOf(this.spec.plan, { ...restored.nodes, ...snapshot }))
    const options = {
      log,
      term,
      highestParallelism,
      slots,
      settings,
      onCommit,
      complete,
      dropsEarlier: restored?.isEdited,
    }
    const checkpointer = new Checkpointer(run, restored, options, (summary, nodes) => {
      remember(this.checkpoints, summary)
      events.checkpointed?.(nodes)
    })
    if (complete) {
      run.start()
      await run.until(() => run.drained)
      await this.#checkpoint(checkpointer, 'stop')
      return 'moved'
    }
    // The first barrier is sent before the tasks start, so it goes ahead of all rows. That checkpoint records where the
    // sources began, such as at the latest offsets, which a restart could not find out again.
    const first = log && this.#checkpoint(checkpointer, 'periodic')
    run.start()
    await first
    this.#setStatus(this.#stopRequested ? 'stopping' : 'running')

    const isWantedEarly = (): boolean => this.#reasonToEnd(run) !== undefined || this.#awaitingCheckpoint.length > 0
    for (;;) {
      await checkpointer.due(isWantedEarly)
      const outcome = this.#reasonToEnd(run)
      await this.#checkpoint(checkpointer, outcome ? LAST_CHECKPOINT[outcome] : 'periodic')
      if (outcome) return outcome
    }
  }

  async #findStart(): Promise<RunStart | undefined> {
    const { log, takeover } = this.spec
    if (!log) return undefined
    const { store, term } = this.#environment
    const start = await findRunStart({ log, takeover, store, term, knownEpoch: this.checkpoints.at(-1)?.epoch ?? 0 })
    // A checkpoint of this plan shows that it has run before, though perhaps under another coordinator.
    if (start && start.epoch !== takeover?.after) this.#restartPolicy.hasRun = true
    return start
  }

  async #checkpoint(checkpointer: Checkpointer, type: CheckpointType): Promise<void> {
    const waiting = this.#awaitingCheckpoint.splice(0)
    try {
      this.committedEpoch = await checkpointer.take(type)
    } catch (error) {
      this.failedCheckpoints++
      throw error
    }
    for (const resolve of waiting) resolve()
    this.#changed.notify()
  }

  /** Why the run should end with its next checkpoint, if it should. */
  #reasonToEnd({ drained }: Run): Outcome | undefined {
    if (drained && !this.spec.isRebuild) return 'completed'
    if (this.#stopRequested) return 'stopped'
    // A query has no checkpoint to move through.
    if (!this.spec.log) return undefined
    return this.#environment.scheduler.shouldMove(this.#schedulable) ? 'moved' : undefined
  }

  #setStatus(status: JobStatus): void {
    this.status = status
    this.#changed.notify()
  }
}

function sharesOf({ nodes }: Plan, snapshot: Snapshot): Snapshot {
  return Object.fromEntries(nodes.flatMap(({ id }) => (snapshot[id] ? [[id, snapshot[id]]] : [])))
}

function remember<T>(history: T[], item: T): void {
  history.push(item)
  if (history.length > HISTORY) history.shift()
}
