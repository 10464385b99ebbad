// One row from the far future drags a watermark there, and every good row after it is late. The watermark is in the checkpoint.
import type { NodeSnapshot } from '../../shared/contract/checkpoint.js'
import type { Snapshot } from '../../shared/contract/protocol.js'
import type { Plan } from '../../shared/plan/plan.js'
import { watermarkLag } from '../../shared/plan/watermark-lag.js'
import { sourcesOf } from './plan-parts.js'

/** The next rows then set the time. State and offsets stay. */
export function withoutWatermarks(checkpoint: Snapshot): Snapshot {
  const reset = (share: NodeSnapshot): NodeSnapshot => ({
    ...share,
    watermark: -Infinity,
    splits: share.splits.map(({ marks, ...split }) => ({ ...split, watermark: -Infinity })),
  })
  return Object.fromEntries(Object.entries(checkpoint).map(([id, share]) => [id, reset(share)]))
}

/** The tables with a watermark further ahead than their 'scan.watermark.max-future' now allows. */
export function tablesTooFarAhead(plan: Plan, checkpoint: Snapshot): string[] {
  return sourcesOf(plan).flatMap((source) => {
    const isTooFar = ({ watermark }: { readonly watermark: number }): boolean =>
      -1000 * (watermarkLag(source, plan, watermark) ?? 0) > (source.watermark?.maxFuture ?? Infinity)
    return checkpoint[source.id]?.splits.some(isTooFar) ? source.read.table.name : []
  })
}
