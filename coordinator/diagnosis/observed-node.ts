import type { NodeStats, SplitStats } from '../../shared/contract/stats.js'
import { labelOf } from '../../shared/plan/describe.js'
import type { Plan, PlanNode } from '../../shared/plan/plan.js'
import { isWallClock } from '../../shared/plan/watermark-lag.js'
import { formatTimestamp } from '../../shared/values/calendar.js'
import { timeZone } from '../../shared/values/time-zone.js'
import type { JobFacts } from './facts.js'
import type { RecentStats } from './stats-history.js'

type Count = (stats: NodeStats) => number

export const ROWS_IN: Count = ({ rowsIn }) => rowsIn.reduce((a, b) => a + b)
export const ROWS_OUT: Count = ({ rowsOut }) => rowsOut
export const BUSY: Count = ({ busy }) => busy
export const BACK_PRESSURED: Count = ({ backPressured }) => backPressured

/** How fast a count has grown in the last few seconds. For a time, that is its share of them. */
export function perMilli(stats: RecentStats, count: Count): number {
  return stats.span > 0 ? (count(stats) - count(stats.before)) / stats.span : 0
}

/** A plan node with the stats of all its tasks. */
export class ObservedNode {
  readonly node: PlanNode
  readonly tasks: readonly RecentStats[]
  readonly facts: JobFacts

  constructor(node: PlanNode, facts: JobFacts) {
    this.node = node
    this.facts = facts
    this.tasks = facts.stats.filter((stats) => stats.node === node.id)
  }

  get label(): string {
    return labelOf(this.node, this.facts.plan)
  }

  get watermark(): number {
    return Math.min(...this.tasks.map(({ watermark }) => watermark))
  }

  get splits(): SplitStats[] {
    return this.tasks.flatMap(({ splits = [] }) => splits)
  }

  get inputs(): ObservedNode[] {
    const { nodes } = this.facts.plan
    return this.node.inputs.map(
      ({ from }) =>
        new ObservedNode(
          nodes.find(({ id }) => id === from)!,
          this.facts,
        ),
    )
  }

  /** Itself, and every node that its rows come through. */
  get upstream(): ObservedNode[] {
    const ids = new Set([this.node.id])
    const { nodes } = this.facts.plan
    for (const { id, inputs } of nodes.toReversed()) if (ids.has(id)) for (const { from } of inputs) ids.add(from)
    return nodes.filter(({ id }) => ids.has(id)).map((node) => new ObservedNode(node, this.facts))
  }

  /** Since the run began. */
  total(count: Count): number {
    return this.tasks.reduce((sum, stats) => sum + count(stats), 0)
  }

  /** In the last few seconds. */
  lately(count: Count): number {
    return this.tasks.reduce((sum, stats) => sum + count(stats) - count(stats.before), 0)
  }

  perSecond(count: Count): number {
    return this.tasks.reduce((sum, stats) => sum + 1000 * perMilli(stats, count), 0)
  }

  /** The share of the last few seconds that a time has taken, in the task where it took most. */
  peak(time: Count): number {
    return Math.min(1, Math.max(0, ...this.tasks.map((stats) => perMilli(stats, time))))
  }

  time(millis: number): string {
    return eventTimeText(this.node, this.facts.plan, millis)
  }
}

/** An event time at a node, as the query would show it. */
export function eventTimeText(node: PlanNode, plan: Plan, millis: number): string {
  const local = isWallClock(node, plan) ? millis : timeZone(plan.timeZone).toLocal(millis)
  return formatTimestamp(local, 3).replace(/\.000$/, '')
}
