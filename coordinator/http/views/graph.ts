import { offsetOf } from '../../../shared/contract/checkpoint.js'
import { type ChangeSample, type NodeStats, SAMPLED_CHANGES, type SplitStats } from '../../../shared/contract/stats.js'
import { labelOf } from '../../../shared/plan/describe.js'
import type { NodeOf, Plan, PlanNode } from '../../../shared/plan/plan.js'
import { watermarkLag } from '../../../shared/plan/watermark-lag.js'
import { factsOf } from '../../diagnosis/facts.js'
import { BACK_PRESSURED, BUSY, ObservedNode, ROWS_IN, ROWS_OUT } from '../../diagnosis/observed-node.js'
import type { Job } from '../../jobs/job.js'
import { keyNames } from '../../planner/column-names.js'
import { detailsOf } from '../../planner/explain.js'
import { logicalType } from '../gateway/logical-type.js'
import { KINDS } from '../gateway/result-page.js'
import { clausesOf, isMinor, titleOf } from './node-sql.js'
import { tableOf, type TableView } from './tables.js'

/** A plan in words, with live facts. The plan itself holds options and code, and never leaves the coordinator. */
export interface GraphView {
  readonly nodes: readonly NodeView[]
  readonly edges: readonly EdgeView[]
}

export interface NodeView {
  readonly id: string
  readonly kind: PlanNode['kind']
  readonly label: string
  readonly title: string
  /** The clauses of SQL that it carries out. */
  readonly clauses: readonly string[]
  /** It only picks columns, or the engine has added it. */
  readonly minor: boolean
  /** What a source reads, a lookup join asks, or a sink writes. */
  readonly table?: TableView
  /** The latest changes that a sink was given, oldest first. */
  readonly preview?: Preview
  readonly details: readonly string[]
  readonly tasks: readonly TaskView[]
  /** Only while it runs. */
  readonly pace?: Pace
}

export interface Preview {
  readonly columns: readonly { readonly name: string; readonly logicalType: { readonly type: string } }[]
  readonly changes: readonly (Omit<ChangeSample, 'kind'> & { readonly kind: (typeof KINDS)[number] })[]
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
export interface TaskView extends Omit<NodeStats, 'node' | 'watermark' | 'splits' | 'observed'> {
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
    title: titleOf(node),
    clauses: clausesOf(node, plan),
    minor: isMinor(node),
    table: tableOf(node),
    preview: node.kind === 'sink' ? previewOf(node, stats) : undefined,
    details: detailsOf(node, plan),
    tasks: stats
      .filter((each) => each.node === node.id)
      .sort((a, b) => a.task - b.task)
      .map(taskView),
    pace: facts && paceOf(new ObservedNode(node, facts)),
  }))
  const edges = plan.nodes.flatMap((node) =>
    node.inputs.map(({ from, partitionBy, aside = false }, input): EdgeView => {
      return { from, to: node.id, exchange: exchangeOf(partitionBy), keys: keyNames(node, plan, input), aside }
    }),
  )
  return { nodes, edges }
}

function previewOf({ id, write }: NodeOf<'sink'>, stats: readonly NodeStats[]): Preview {
  const fields = [...write.table.fields, ...write.metadata.map(({ key, type }) => ({ name: key, type }))]
  const changes = stats.flatMap(({ node, observed }) => (node === id ? (observed?.latestChanges ?? []) : []))
  return {
    columns: fields.map(({ name, type }) => ({ name, logicalType: logicalType(type) })),
    changes: changes
      .sort((a, b) => a.at - b.at)
      .slice(-SAMPLED_CHANGES)
      .map((change) => ({ ...change, kind: KINDS[change.kind] })),
  }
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

function taskView({ node, watermark, splits, observed, ...stats }: NodeStats & { readonly worker: string }): TaskView {
  return {
    ...stats,
    watermark: Number.isFinite(watermark) ? watermark : null,
    ended: watermark === Infinity,
    splits: splits?.map(({ position, ...split }) => ({ ...split, offset: offsetOf(position) })),
  }
}
