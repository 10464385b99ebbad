import { formatDuration } from '../../shared/base/durations.js'
import { type Failure, MillraceError, toFailure } from '../../shared/base/errors.js'
import { Signal } from '../../shared/base/signal.js'
import type { CheckpointType, Snapshot } from '../../shared/contract/protocol.js'
import type { Plan } from '../../shared/plan/plan.js'
import type { Settings } from '../session/settings.js'
import type { CheckpointLog, Manifest } from './checkpoint-log.js'
import { Checkpointer, type CheckpointSummary } from './checkpointer.js'
import { describeDropped } from './dropped-rows.js'
import { Execution, type ExecutionEvents } from './execution.js'
import { place, type Placement } from './placement.js'
import type { Term } from './term.js'
import type { WorkerPool } from './worker-pool.js'

export type JobStatus = 'pending' | 'running' | 'restarting' | 'stopping' | FinalStatus
export type FinalStatus = 'stopped' | 'completed' | 'failed'

/** What all of a coordinator's jobs share. */
export interface JobEnvironment {
  readonly pool: WorkerPool
  readonly store: string
  /** Absent on a scratch store, which no other process uses. */
  readonly term?: Term
  readonly parallelism?: number
  readonly batchRows: number
}

export interface JobSpec {
  readonly name: string
  readonly stateId: string
  readonly plan: Plan
  readonly settings: Settings
  /** Absent for a query, which ends with its first failure. */
  readonly log?: CheckpointLog
  readonly events: ExecutionEvents & { checkpointed?(nodes: Snapshot): void }
}

type Outcome = 'completed' | 'stopped' | 'moved'

const HISTORY = 20
const FIRST_BACK_OFF_MS = 100
const LAST_BACK_OFF_MS = 10_000
/** A run that lasts this long has recovered, so the next failure starts with a short wait again. */
const HEALTHY_MS = 10_000

/** Keeps a plan running: places it, checkpoints it, and starts it again from a checkpoint after a fault or a rescale. */
export class Job {
  readonly spec: JobSpec
  readonly createdAt = Date.now()
  status: JobStatus = 'pending'
  /** The latest run, which may have ended. */
  execution?: Execution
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
  #stopRequested = false
  #hasRun = false

  constructor(spec: JobSpec, environment: JobEnvironment) {
    this.spec = spec
    this.#environment = environment
    const stopListening = environment.pool.listen({ changed: this.#changed.notify })
    this.ended = this.#supervise().then((status) => {
      stopListening()
      this.#setStatus(status)
      return status
    })
  }

  get hasEnded(): boolean {
    return this.status === 'stopped' || this.status === 'completed' || this.status === 'failed'
  }

  get hasWorkers(): boolean {
    return this.#environment.pool.available.length > 0
  }

  /** Resolves when its sources and sinks are open, when it has ended, or when it is clear that it must wait. */
  async started(): Promise<void> {
    await this.#changed.until(() => this.status !== 'pending' || this.#environment.pool.available.length === 0)
  }

  /** Takes a checkpoint ahead of its time. Resolves when that is committed, or when the job is no longer running. */
  async checkpointNow(): Promise<void> {
    let done = false
    this.#awaitingCheckpoint.push(() => (done = true))
    this.#changed.notify()
    await this.#changed.until(() => done || this.status !== 'running')
  }

  /** A statement takes a last checkpoint and commits it. Open windows stay open. */
  stop(): Promise<FinalStatus> {
    this.#stopRequested = true
    if (!this.spec.log) this.execution?.fail(new Error('The query was cancelled.'))
    if (this.status === 'running') this.#setStatus('stopping')
    this.#changed.notify()
    return this.ended
  }

  async #supervise(): Promise<FinalStatus> {
    const { pool } = this.#environment
    const { log, events } = this.spec
    for (let backOff = FIRST_BACK_OFF_MS / 2; ;) {
      await this.#changed.until(() => this.#stopRequested || pool.available.length > 0)
      if (this.#stopRequested) return 'stopped'
      const began = Date.now()
      try {
        const outcome = await this.#run()
        if (outcome !== 'moved') return outcome
        if (pool.available.length === 0) this.#setStatus('pending')
      } catch (error) {
        if (this.#stopRequested && !log) return 'stopped'
        const failure = { ...toFailure(error), at: Date.now() }
        remember(this.failures, failure)
        // A server that is out of reach before the statement has ever run is more likely a mistake than an outage.
        if (!log || !(failure.code === 'fault' || (failure.code === 'unreachable' && this.#hasRun))) return 'failed'
        if (this.#stopRequested) {
          events.warning(`${sentence(failure)} It has stopped at the checkpoint before.`)
          return 'stopped'
        }
        backOff = Date.now() - began > HEALTHY_MS ? FIRST_BACK_OFF_MS : Math.min(2 * backOff, LAST_BACK_OFF_MS)
        this.restarts++
        this.#setStatus('restarting')
        events.warning(`${sentence(failure)} Restarting from the last checkpoint in ${formatDuration(backOff)}.`)
        await this.#changed.until(() => this.#stopRequested, backOff)
      }
    }
  }

  async #run(): Promise<Outcome> {
    const { name, stateId, plan, settings, log, events } = this.spec
    const { pool, term, store, batchRows } = this.#environment
    const restored = await this.#latestCheckpoint()
    if (pool.available.length === 0) return 'moved'
    const placement = this.#place()
    const execution = (this.execution = new Execution(pool, placement.workers, events, this.#changed))
    const highestParallelism = Math.max(placement.parallelism, restored?.widest ?? 1)
    try {
      await execution.deploy({
        ...{
          statement: name,
          stateId,
          plan,
          stages: placement.stages,
          highestParallelism,
          batchRows,
          restore: restored,
        },
        ...{
          store,
          storeProof: log && term?.path,
          folder: log?.folderOf(execution.id) ?? '',
          savesState: log !== undefined,
        },
        addresses: Object.fromEntries(placement.workers.map(({ id, address }) => [id, address])),
      })
      // Opening a sink commits what the checkpoint had staged for it. After a final one, that is all there is to do.
      this.committedEpoch = restored?.epoch
      this.#hasRun = true
      if (restored?.final) return 'completed'
      const checkpointer = new Checkpointer(
        execution,
        restored,
        { log, term, highestParallelism, settings },
        (summary, nodes) => {
          remember(this.checkpoints, summary)
          events.checkpointed?.(nodes)
        },
      )
      // The first barrier goes ahead of all rows. It pins where the sources began, such as at the latest offsets.
      const first = log && this.#checkpoint(checkpointer, 'periodic')
      execution.start()
      await first
      this.#setStatus(this.#stopRequested ? 'stopping' : 'running')
      for (;;) {
        const wanted = (): boolean => this.#outcome(placement) !== undefined || this.#awaitingCheckpoint.length > 0
        await checkpointer.due(wanted)
        const outcome = this.#outcome(placement)
        await this.#checkpoint(checkpointer, !outcome ? 'periodic' : outcome === 'completed' ? 'final' : 'stop')
        if (outcome) return outcome
      }
    } finally {
      await execution.cancel()
      for (const message of describeDropped(execution.stats, plan)) events.warning(message)
    }
  }

  async #latestCheckpoint(): Promise<Manifest | undefined> {
    if (!this.spec.log) return undefined
    await this.#environment.term?.check()
    const latest = await this.spec.log.latest()
    this.#hasRun ||= latest !== undefined
    const known = this.checkpoints.at(-1)?.epoch ?? 0
    if ((latest?.epoch ?? 0) >= known) return latest
    throw new MillraceError('damaged-store', `Checkpoint ${known} is gone from ${this.#environment.store}.`, {
      hint: 'Put the store back as it was, or go back to an older checkpoint: millrace statements resume NAME --from EPOCH.',
    })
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
  #outcome({ workers }: Placement): Outcome | undefined {
    if (this.execution!.drained) return 'completed'
    if (this.#stopRequested) return 'stopped'
    if (!this.spec.log) return undefined
    const { pool } = this.#environment
    const grows =
      pool.settled && pool.available.length > workers.length && this.#place().workers.length > workers.length
    return grows || workers.some(({ leaving }) => leaving) ? 'moved' : undefined
  }

  #place(): Placement {
    const { plan, stateId, settings } = this.spec
    const { pool, parallelism } = this.#environment
    return place(plan, stateId, pool.available, settings.values['parallelism.default'] ?? parallelism)
  }

  #setStatus(status: JobStatus): void {
    this.status = status
    this.#changed.notify()
  }
}

function remember<T>(history: T[], item: T): void {
  if (history.push(item) > HISTORY) history.shift()
}

function sentence({ message }: Failure): string {
  return message.endsWith('.') ? message : `${message}.`
}
