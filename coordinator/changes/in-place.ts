// How a new plan goes on from the old one's last checkpoint, without reading any input again.
import type { Snapshot } from '../../shared/contract/protocol.js'
import type { PlanNode } from '../../shared/plan/plan.js'
import type { Handover } from '../jobs/statement-records.js'
import type { Comparison } from './compare.js'
import { PlanAssembly, rowsFor } from './plan-assembly.js'
import { nodeIn } from './plan-parts.js'

/** The shares that are kept. If operators are to be filled or sinks revised, it has a plan that does so. */
export function inPlace({ before, after, fates, sinks }: Comparison, checkpoint: Snapshot): Handover {
  const keptIds = [...fates].flatMap(([{ id }, fate]) => (fate === 'kept' && checkpoint[id] ? id : []))
  const kept = Object.fromEntries(keptIds.map((id) => [id, checkpoint[id]]))
  const filled = after.nodes.filter((node) => node.state && fates.get(node) === 'filled')
  const revised = sinks.filter(({ rows }) => rows === 'revised')
  if (filled.length + revised.length === 0) return { nodes: kept }

  const assembly = new PlanAssembly(before, after)
  const inNew = (node: PlanNode): PlanNode | undefined => {
    const fate = fates.get(node)
    if (fate === 'kept') return assembly.presentNew(node, checkpoint)
    return fate === 'new' ? assembly.nothing(node) : undefined
  }
  const inOld = (node: PlanNode): PlanNode | undefined => {
    if (!node.state) return undefined
    if (!keptIds.includes(node.id)) return assembly.presentOld(node, checkpoint)
    return assembly.presentNew(nodeIn(after, node.id)!, checkpoint)
  }
  for (const node of filled) assembly.addNew(node, inNew)
  for (const { sink, old } of revised) {
    const held = old && assembly.inColumnsOf(sink, assembly.addOld(rowsFor(old, before), inOld), old)
    const changelog = sink.changelog === 'retract' ? 'retract' : 'upsert'
    assembly.revise(sink, assembly.addNew(rowsFor(sink, after), inNew), held, { emits: true, changelog })
  }
  assembly.addRemainingSinks()
  return { nodes: { ...kept, ...assembly.shares }, plan: assembly.plan }
}

/** The size of the state that a handover reads while the statement's output waits. */
export function bytesPresentedBy({ plan, nodes }: Handover): number {
  const presented = plan?.nodes.filter(({ kind }) => kind === 'present-result') ?? []
  return presented.flatMap(({ id }) => nodes[id]?.segments ?? []).reduce((sum, { bytes }) => sum + bytes, 0)
}
