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
  const kept = describe(checkpointed(after).filter((node) => isIn(before, node)))
  const added = describe(checkpointed(after).filter((node) => !isIn(before, node)))
  // A source's latest rows are not missed when the source stays and all of its readers now go by the key.
  const isNeedless = ({ kind, inputs }: PlanNode): boolean =>
    kind === 'normalize' &&
    after.nodes.some(({ id }) => id === inputs[0].from) &&
    !after.nodes.some((node) => node.kind === 'normalize' && node.inputs[0].from === inputs[0].from)
  const dropped = describe(checkpointed(before).filter((node) => !isIn(after, node) && !isNeedless(node)))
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

/** The nodes that have a share in a checkpoint. */
function checkpointed({ nodes }: Plan): PlanNode[] {
  return nodes.filter(({ kind, state }) => state !== undefined || kind === 'source' || kind === 'sink')
}

function isIn({ nodes }: Plan, node: PlanNode): boolean {
  return nodes.some(({ id }) => id === node.id)
}

function describe(nodes: readonly PlanNode[]): string {
  return nodes.map(describeNode).join(', ')
}
