// Whether a rebuild has read as far as the statement that it is to replace.
import { type NodeSnapshot, offsetOf, type SplitProgress } from '../../shared/contract/checkpoint.js'
import type { Snapshot } from '../../shared/contract/protocol.js'
import { TableLog } from '../../shared/managed/table-log.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import type { RebuildPlan } from '../jobs/statement-records.js'
import { HELD_TABLE } from './beside.js'
import { nodeIn, type Source, sourcesOf } from './plan-parts.js'

/** Where the old statement stands. */
export interface Target {
  readonly checkpoint: Snapshot
  /** The end of the log of its materialized table. */
  readonly written?: number
}

export async function targetOf({ plan }: RebuildPlan, checkpoint: Snapshot, store: ObjectStore): Promise<Target> {
  const storage = (nodeIn(plan, HELD_TABLE) as Source | undefined)?.read.table.storage
  if (storage?.kind !== 'log') return { checkpoint }
  return { checkpoint, written: (await new TableLog(store, storage).settled()).ends[0] }
}

export function hasCaughtUp({ plan, follows, bounded }: RebuildPlan, checkpoint: Snapshot, target: Target): boolean {
  return sourcesOf(plan).every(({ id, read }) => {
    const own = checkpoint[id] as NodeSnapshot | undefined
    if (!own || own.isCatchingUp) return false
    if (id === HELD_TABLE) return own.splits.every(({ position }) => offsetOf(position)! >= target.written!)
    if (bounded.includes(id)) return own.isReading === false
    if (!follows[id]) return true
    const { source, gone } = follows[id]
    const positions = new Map(own.splits.map(({ split, position }) => [split, position]))
    const hasPassed = ({ split, position }: SplitProgress): boolean => {
      // A file that the new query's filter rules out is never listed.
      if (!positions.has(split)) return position === null || gone.includes(split) || read.partitionFilter !== undefined
      return (offsetOf(positions.get(split)) ?? Infinity) >= (offsetOf(position) ?? 0)
    }
    return (target.checkpoint[source]?.splits ?? []).every(hasPassed)
  })
}
