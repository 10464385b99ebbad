// The plans of a rebuild. The new query runs beside the old statement, and in front of each sink a `difference` compares its
// result with the rows that the sink holds. The sinks are sent nothing until the swap, when they get that difference.
import type { Snapshot } from '../../shared/contract/protocol.js'
import type { Plan, PlanNode } from '../../shared/plan/plan.js'
import type { Handover } from '../jobs/statement-records.js'
import type { TraitsOf } from './causes.js'
import { canPresentRowsOf, type Comparison, hasSameKey, type SinkChange } from './compare.js'
import { differenceId, PlanAssembly, type Revision, rowsFor } from './plan-assembly.js'
import { keyOf, mainSinksOf, nodeIn, type Sink, sourcesOf } from './plan-parts.js'

/**
 * Where the rows that a sink holds are learnt from:
 * - `none`: the old statement has not written it.
 * - `table`: it is a materialized table, which is followed while the old statement writes it.
 * - `state`: the old statement's last checkpoint, at the swap.
 * - `keys`: the old query runs again too. That tells which keys there may be, so each row is written again.
 */
export type HeldRows = 'none' | 'table' | 'state' | 'keys'

/** The source that follows a materialized table. */
export const HELD_TABLE = 'held-table'

/** Undefined if the sink's rows cannot be revised. */
export function heldRowsOf({ sink, old }: SinkChange, before: Plan, traitsOf: TraitsOf): HeldRows | undefined {
  const changelog = updatesTakenBy(sink, traitsOf)
  if (!changelog) return undefined
  if (!old) return 'none'
  const { storage } = sink.write.table
  if (storage?.kind === 'log' && storage.materialized) return 'table'
  if (!hasSameKey(old, sink)) return undefined
  // The last checkpoint of a statement that has completed holds no state.
  const mayComplete = sourcesOf(before).every(({ read }) => traitsOf(read.table).source().bounded)
  if (!mayComplete && canPresentRowsOf(old, before)) return 'state'
  return changelog === 'upsert' ? 'keys' : undefined
}

/** What runs beside the old statement. */
export function besidePlan(comparison: Comparison, held: Readonly<Record<string, HeldRows>>, traitsOf: TraitsOf): Plan {
  const { before, after, sinks } = comparison
  const assembly = new PlanAssembly(before, after)
  const heldRows = ({ sink, old }: SinkChange): PlanNode | undefined => {
    if (held[sink.id] === 'keys') return assembly.inColumnsOf(sink, assembly.addOld(rowsFor(old!, before)), old!)
    if (held[sink.id] !== 'table') return undefined
    const changes = assembly.add(followerOf(sink))
    return changes.changelog === 'upsert' ? assembly.byKey(changes, sink) : changes
  }
  for (const change of sinks) {
    const { sink } = change
    const changelog = updatesTakenBy(sink, traitsOf)!
    const rows = assembly.addNew(rowsFor(sink, after))
    const wanted = changelog === 'upsert' && rows.changelog !== 'retract' ? assembly.byKey(rows, sink) : rows
    const knowsOnlyKeys = held[sink.id] === 'keys'
    assembly.revise(sink, wanted, heldRows(change), { emits: false, knowsOnlyKeys, changelog })
  }
  assembly.addRemainingSinks()
  return assembly.plan
}

export interface Swap {
  readonly before: Plan
  readonly after: Plan
  readonly beside: Plan
  readonly held: Readonly<Record<string, HeldRows>>
}

/** Takes the last checkpoints of the old statement and of the rebuild, and sends each sink its difference. */
export function swapping(
  { before, after, beside, held }: Swap,
  oldCheckpoint: Snapshot,
  checkpoint: Snapshot,
): Handover {
  const assembly = new PlanAssembly(before, after)
  const inOld = (node: PlanNode): PlanNode | undefined => node.state && assembly.presentOld(node, oldCheckpoint)
  for (const sink of mainSinksOf(after)) {
    const old = nodeIn(before, sink.id) as Sink
    const rows = held[sink.id] === 'state' ? assembly.addOld(rowsFor(old, before), inOld) : undefined
    const holding = nodeIn(beside, differenceId(sink)) as Revision
    assembly.revise(sink, undefined, rows && assembly.inColumnsOf(sink, rows, old), { ...holding, emits: true })
  }
  assembly.addRemainingSinks()
  return { plan: assembly.plan, nodes: { ...assembly.shares, ...checkpoint } }
}

function updatesTakenBy(sink: Sink, traitsOf: TraitsOf): Revision['changelog'] | undefined {
  const { accepts } = traitsOf(sink.write.table).sink()
  if (accepts === 'retract') return accepts
  return accepts === 'upsert' && keyOf(sink).length > 0 ? accepts : undefined
}

function followerOf({ write: { table }, upsertKeys }: Sink): PlanNode {
  const options = Object.fromEntries(Object.entries(table.options).filter(([name]) => !name.startsWith('scan.')))
  const read = { table: { ...table, options }, fields: table.fields, metadata: [] }
  const facts = { id: HELD_TABLE, inputs: [], columns: table.fields, changelog: table.storage!.changelog!, upsertKeys }
  return { ...facts, kind: 'source', read, skipBadRecords: false }
}
