// Changes that the node behind an exchange would do nothing with. They are left out before it, which saves sending them and
// looking up their keys.
import type { Deployment } from '../../shared/contract/protocol.js'
import { ignoresOrder } from '../../shared/functions/registry.js'
import type { PlanNode } from '../../shared/plan/plan.js'
import { type Batch, BatchBuilder, isRetraction } from '../../shared/values/batch.js'
import { sameValue } from '../../shared/values/value.js'
import { compileFirstHalfTest, joinsLate } from '../operators/changelog/normalize.js'

/** How many rows from this one on are needless. */
type CountNeedless = (batch: Batch, index: number) => number

/** Undefined if the reader needs all that `from` emits. */
export function withoutNeedlessChanges(
  from: PlanNode,
  reader: PlanNode,
  deployment: Deployment,
): ((batch: Batch) => Batch) | undefined {
  const countNeedless = from.changelog === 'append' ? undefined : ruleFor(reader, deployment)
  if (!countNeedless) return undefined
  return (batch) => {
    if (batch.kinds === null) return batch
    const kept = new BatchBuilder()
    for (let i = 0; i < batch.rows.length;) {
      const needless = countNeedless(batch, i)
      if (needless === 0) kept.add(batch.rows[i], batch.kinds[i])
      i += Math.max(1, needless)
    }
    return kept.take()
  }
}

function ruleFor(reader: PlanNode, { plan, restore }: Deployment): CountNeedless | undefined {
  if (reader.kind === 'normalize') {
    if (joinsLate(reader, restore?.nodes)) return undefined
    const isFirstHalf = compileFirstHalfTest(reader)
    return (batch, index) => (isFirstHalf(batch, index) ? 1 : 0)
  }
  // Under a TTL, even an update that changes nothing keeps its row alive.
  if (plan.nodes.some(({ state }) => state?.ttl.some((ttl) => ttl > 0))) return undefined
  // For a function such as LAST_VALUE, a row that goes and comes again is the latest.
  return reader.kind === 'aggregate' && reader.calls.every(ignoresOrder) ? countUnchanged : undefined
}

/** An update that changed only columns which a projection has dropped since. */
function countUnchanged({ rows, kinds }: Batch, index: number): number {
  const isPair = index + 1 < rows.length && isRetraction(kinds![index]) && !isRetraction(kinds![index + 1])
  return isPair && sameValue(rows[index], rows[index + 1]) ? 2 : 0
}
