import { KEY_GROUPS } from '../../shared/contract/checkpoint.js'
import type { Stage } from '../../shared/contract/protocol.js'
import type { Plan, PlanNode } from '../../shared/plan/plan.js'
import { assignKeyGroups, type TaskSlot } from './key-groups.js'
import type { Member } from './worker-pool.js'

export interface Placement {
  readonly parallelism: number
  readonly stages: readonly Stage[]
  /** One for each task of a parallel stage. */
  readonly slots: readonly TaskSlot[]
  /** Those that have a task. */
  readonly workers: readonly Member[]
}

/**
 * Without a fixed parallelism, every available worker gets one task of each parallel stage. Earlier workers are preferred.
 * A worker that had a slot `before` keeps as much of its state as it can.
 */
export function place(
  plan: Plan,
  available: readonly Member[],
  before: readonly TaskSlot[],
  fixed?: number,
): Placement {
  const parallelism = fixed ?? Math.min(available.length, KEY_GROUPS)
  const chosen = available.slice(0, parallelism)
  // The first worker also runs the stages that have one task, and holds all of their state.
  const first = chosen.findIndex(({ address }) => address === before[0]?.address)
  const workers = first < 0 ? chosen : [chosen[first], ...chosen.toSpliced(first, 1)]
  const addresses = Array.from({ length: parallelism }, (_, task) => workers[task % workers.length].address)
  const stages = cutIntoStages(
    plan,
    parallelism,
    workers.map(({ id }) => id),
  )
  return {
    parallelism,
    stages,
    slots: assignKeyGroups(addresses, before),
    workers: workers.filter(({ id }) => stages.some(({ tasks }) => tasks.includes(id))),
  }
}

/**
 * Cuts a plan into stages at its exchanges, and places their tasks. Task n of every parallel stage goes to the same
 * worker, so rows that keep their key, or cross an edge that does not hash, stay within one process.
 */
function cutIntoStages(plan: Plan, parallelism: number, workers: readonly string[]): Stage[] {
  const stages: { nodes: string[]; tasks: string[] }[] = []
  const stageOf = (id: string): (typeof stages)[number] => stages.find(({ nodes }) => nodes.includes(id))!
  const widthOf = (node: PlanNode): number => {
    if (node.kind === 'values') return 1
    if (node.kind === 'present-result') return parallelism
    if (node.kind === 'source') return node.read.sharedReader === undefined ? parallelism : 1
    const widths = node.inputs.map(({ from, partitionBy }) =>
      !partitionBy ? stageOf(from).tasks.length : partitionBy.length > 0 ? parallelism : 1,
    )
    return widths.reduce((a, b) => Math.max(a, b))
  }
  for (const node of plan.nodes) {
    const [edge, ...others] = node.inputs
    if (edge && others.length === 0 && !edge.partitionBy) stageOf(edge.from).nodes.push(node.id)
    else
      stages.push({
        nodes: [node.id],
        tasks: Array.from({ length: widthOf(node) }, (_, i) => workers[i % workers.length]),
      })
  }
  return stages
}
