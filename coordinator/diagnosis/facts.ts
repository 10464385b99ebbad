import type { Failure } from '../../shared/base/errors.js'
import type { TableStorage } from '../../shared/managed/storage.js'
import type { Plan } from '../../shared/plan/plan.js'
import type { Job, JobStatus } from '../jobs/job.js'
import type { RecentStats } from './stats-history.js'

/** All that a diagnosis is made from. Times are milliseconds. */
export interface JobFacts {
  readonly now: number
  readonly plan: Plan
  readonly status: JobStatus
  readonly createdAt: number
  readonly hasWorkers: boolean
  readonly failures: readonly (Failure & { readonly at: number })[]
  /** The rest is about the latest run. */
  readonly startedAt: number
  /** It went on from a checkpoint, so its counts leave out the rows before that. */
  readonly restored: boolean
  /** The ids of the nodes that share a task. */
  readonly stages: readonly (readonly string[])[]
  readonly stats: readonly RecentStats[]
  readonly checkpointInterval: number
  /** Absent if the run has taken none since its first row. */
  readonly checkpointedAt?: number
  /** Until then it had no input, and put its checkpoint off. */
  readonly idleUntil?: number
  /** As `standingWarning` gives it. */
  readonly warning?: string
  /** All that its tasks have warned of, or the first of that. */
  readonly warnings: readonly string[]
  /** The name of a running statement that writes to the table. */
  writerOf(storage: TableStorage): string | undefined
}

export function factsOf(job: Job): JobFacts {
  const { spec, status, createdAt, hasWorkers, failures, run, checkpoints } = job
  const startedAt = run?.startedAt ?? createdAt
  const own = checkpoints.filter(({ takenAt }) => takenAt >= startedAt)
  return {
    now: Date.now(),
    plan: spec.plan,
    status,
    createdAt,
    hasWorkers,
    failures,
    startedAt,
    restored: run?.deployment?.restore !== undefined,
    stages: run?.deployment?.stages.map(({ nodes }) => nodes) ?? [],
    stats: run?.history.recent() ?? [],
    checkpointInterval: spec.settings.values['execution.checkpointing.interval'],
    checkpointedAt: own.length > 1 ? own.at(-1)!.takenAt : undefined,
    idleUntil: run?.idleUntil,
    warning: standingWarning(job),
    warnings: [...(run?.warnings ?? [])],
    writerOf: (storage) => job.writerOf(storage),
  }
}

/** What a task has warned of since the last checkpoint. While a sink waits for its server, no later one can be taken. */
export function standingWarning({ run, checkpoints }: Job): string | undefined {
  const warning = run?.lastWarning
  return warning && warning.at >= (checkpoints.at(-1)?.takenAt ?? 0) ? warning.message : undefined
}
