import { offsetOf } from '../../../shared/contract/checkpoint.js'
import type { NodeStats, SplitStats } from '../../../shared/contract/stats.js'
import { labelOf } from '../../../shared/plan/describe.js'
import type { Plan, PlanNode } from '../../../shared/plan/plan.js'
import { watermarkLag } from '../../../shared/plan/watermark-lag.js'
import { factsOf } from '../../diagnosis/facts.js'
import { BACK_PRESSURED, BUSY, ObservedNode, ROWS_IN, ROWS_OUT } from '../../diagnosis/observed-node.js'
import type { Job } from '../../jobs/job.js'
import { detailsOf } from '../../planner/explain.js'

/** A plan in words, with live facts. The plan itself holds options and code, and never leaves the coordinator. */
export interface GraphView {
  readonly nodes: readonly NodeView[]
  readonly edges: readonly EdgeView[]
}

export interface NodeView {
  readonly id: string
  readonly kind: PlanNode['kind']
  readonly label: string
  readonly details: readonly string[]
  readonly tasks: readonly TaskView[]
  /** Only while it runs. */
  readonly pace?: Pace
}

/** The last few seconds of a node, over all its tasks. */
export interface Pace {
  readonly rowsInPerSecond: number
  readonly rowsOutPerSecond: number
  /** Shares of the time, in the task that has most of it. */
  readonly busy: number
  readonly backPressured: number
  /** The least of its tasks, as the query would show that time, and the milliseconds from it to the present. */
  readonly watermark?: string
  readonly watermarkLag?: number
}

/** A watermark is null before the first, and once the input has `ended`. */
export interface TaskView extends Omit<NodeStats, 'node' | 'watermark' | 'splits'> {
  readonly worker: string
  readonly watermark: number | null
  readonly ended: boolean
  readonly splits?: readonly (Omit<SplitStats, 'position'> & { readonly offset: Offset })[]
}

export interface EdgeView {
  readonly from: string
  readonly to: string
  readonly exchange: 'forward' | 'hash' | 'gather'
  readonly keys: readonly string[]
  /** It reads a side output: late rows or bad records. */
  readonly aside: boolean
}

export type Offset = number | bigint | null

export function graphOf(plan: Plan, job?: Job): GraphView {
  const stats = job?.run?.stats ?? []
  const facts = job?.status === 'running' ? factsOf(job) : undefined
  const nodes = plan.nodes.map((node) => ({
    id: node.id,
    kind: node.kind,
    label: labelOf(node, plan),
    details: detailsOf(node, plan),
    tasks: stats
      .filter((each) => each.node === node.id)
      .sort((a, b) => a.task - b.task)
      .map(taskView),
    pace: facts && paceOf(new ObservedNode(node, facts)),
  }))
  const edges = plan.nodes.flatMap(({ id, inputs }) =>
    inputs.map(({ from, partitionBy, aside = false }): EdgeView => {
      const { columns } = plan.nodes.find((node) => node.id === from)!
      const exchange = exchangeOf(partitionBy)
      return { from, to: id, exchange, keys: (partitionBy ?? []).map((index) => columns[index].name), aside }
    }),
  )
  return { nodes, edges }
}

function exchangeOf(partitionBy: readonly number[] | undefined): EdgeView['exchange'] {
  if (!partitionBy) return 'forward'
  return partitionBy.length > 0 ? 'hash' : 'gather'
}

function paceOf(observed: ObservedNode): Pace {
  const { node, facts, watermark } = observed
  const lag = watermarkLag(node, facts.plan, watermark)
  return {
    rowsInPerSecond: observed.perSecond(ROWS_IN),
    rowsOutPerSecond: observed.perSecond(ROWS_OUT),
    busy: observed.peak(BUSY),
    backPressured: observed.peak(BACK_PRESSURED),
    ...(lag !== undefined && { watermark: observed.time(watermark), watermarkLag: Math.round(1000 * lag) }),
  }
}

function taskView({ node, watermark, splits, ...stats }: NodeStats & { readonly worker: string }): TaskView {
  return {
    ...stats,
    watermark: Number.isFinite(watermark) ? watermark : null,
    ended: watermark === Infinity,
    splits: splits?.map(({ position, ...split }) => ({ ...split, offset: offsetOf(position) })),
  }
}
