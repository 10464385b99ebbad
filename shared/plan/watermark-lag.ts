import { timeZone } from '../values/time-zone.js'
import type { Plan, PlanNode } from './plan.js'

/** Seconds from a node's watermark to the present. A TIMESTAMP without a zone is taken for the session's wall clock. */
export function watermarkLag(node: PlanNode, plan: Plan, watermark: number): number | undefined {
  if (!Number.isFinite(watermark)) return undefined
  const now = Date.now()
  const present = isWallClock(node, plan) ? timeZone(plan.timeZone).toLocal(now) : now
  return (present - watermark) / 1000
}

/** Whether the watermarks that reach a node are readings of a wall clock, and not instants. */
export function isWallClock(node: PlanNode, plan: Plan): boolean {
  if (node.kind === 'source')
    return node.watermark !== undefined && node.columns[node.watermark.column].type.kind === 'timestamp'
  const inputs = node.inputs.map(({ from }) => plan.nodes.find(({ id }) => id === from)!)
  return inputs.some((input) => isWallClock(input, plan))
}
