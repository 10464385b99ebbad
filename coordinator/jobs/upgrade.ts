import { MillraceError } from '../../shared/base/errors.js'
import { describeNode } from '../../shared/plan/describe.js'
import type { Plan, PlanNode } from '../../shared/plan/plan.js'
import type { Settings } from '../session/settings.js'

/** Says what happens to checkpointed data when one plan goes on from another's, and refuses to drop any unasked. */
export function checkUpgrade(
  occasion: string,
  before: Plan,
  after: Plan,
  settings: Settings,
  notify: (message: string) => void,
): void {
  const remembers = ({ kind, state }: PlanNode): boolean => state !== undefined || kind === 'source' || kind === 'sink'
  const list = (plan: Plan, other: Plan, shared: boolean): string =>
    plan.nodes
      .filter((node) => remembers(node) && other.nodes.some(({ id }) => id === node.id) === shared)
      .map(describeNode)
      .join(', ')
  const kept = list(after, before, true)
  const added = list(after, before, false)
  const dropped = list(before, after, false)
  notify(
    `${occasion} Kept: ${kept || 'nothing'}. New, and so empty: ${added || 'nothing'}. Dropped: ${dropped || 'nothing'}.`,
  )
  if (!dropped || settings.values['execution.state-recovery.ignore-unclaimed-state']) return
  throw new MillraceError('incompatible-state', `Going on would drop the state of ${dropped}.`, {
    hint:
      "Nothing was changed. To go ahead, SET 'execution.state-recovery.ignore-unclaimed-state' = 'true', or give " +
      "`millrace run` --allow-dropped-state. To start a separate statement, SET 'client.statement-name' first.",
  })
}
