import { ALL_KEY_GROUPS, type KeyGroups } from '../../../shared/contract/checkpoint.js'
import type { WorkerLoad } from '../../../shared/contract/protocol.js'
import { labelOf } from '../../../shared/plan/describe.js'
import type { Coordinator } from '../../coordinator.js'
import type { Job } from '../../jobs/job.js'

export interface WorkerView {
  readonly id: string
  readonly address: string
  readonly since: number
  readonly leaving: boolean
  /** Why it gets no tasks. */
  readonly problem?: string
  /** Absent until its first heartbeat. */
  readonly load?: WorkerLoad
  readonly tasks: readonly PlacedTask[]
}

interface PlacedTask {
  /** A statement or a query. */
  readonly job: string
  readonly operators: readonly string[]
  readonly task: number
  readonly parallelism: number
  /** Its share of the key groups, as a range of that size. Only for a task that reads a hash exchange. */
  readonly keyGroups?: { readonly start: number; readonly end: number }
  /** Which groups those are, ascending. */
  readonly ownedKeyGroups?: KeyGroups
  readonly partitions: readonly string[]
}

export function workerViews({ pool, statements, queries }: Coordinator): WorkerView[] {
  const jobs = [...statements.list(), ...queries].flatMap(({ job }) => (job && !job.hasEnded ? job : []))
  return pool.all.map(({ id, address, since, leaving, problem, load }) => {
    return { id, address, since, leaving, problem, load, tasks: jobs.flatMap((job) => tasksOn(id, job)) }
  })
}

function tasksOn(worker: string, { run, spec: { name } }: Job): PlacedTask[] {
  if (!run?.deployment) return []
  const { stats } = run
  // The first run after an edit may have a plan of its own.
  const { plan, stages, keyGroups } = run.deployment
  return stages.flatMap((stage) => {
    const nodes = plan.nodes.filter(({ id }) => stage.nodes.includes(id))
    const keyed = nodes[0].inputs.some(({ partitionBy }) => partitionBy)
    const parallelism = stage.tasks.length
    const groups = parallelism === 1 ? [ALL_KEY_GROUPS] : keyGroups
    return stage.tasks.flatMap((owner, task) => {
      if (owner !== worker) return []
      const splits = stats.find((each) => each.node === nodes[0].id && each.task === task)?.splits ?? []
      const start = groups.slice(0, task).flat().length
      return {
        job: name,
        operators: nodes.map((node) => labelOf(node, plan)),
        task,
        parallelism,
        keyGroups: keyed ? { start, end: start + groups[task].length } : undefined,
        ownedKeyGroups: keyed ? groups[task].toSorted((a, b) => a - b) : undefined,
        partitions: splits.map(({ split }) => split),
      }
    })
  })
}
