import type { PlanNode } from '../../../shared/plan/plan.js'

/** A plan's nodes, with the edges followed in both directions. Edges from side outputs are left out. */
export class PlanGraph {
  readonly #nodes: ReadonlyMap<string, PlanNode>
  readonly #readers = new Map<string, { node: PlanNode; input: number }[]>()

  constructor(nodes: readonly PlanNode[]) {
    this.#nodes = new Map(nodes.map((node) => [node.id, node]))
    for (const node of nodes) this.#readers.set(node.id, [])
    for (const node of nodes)
      node.inputs.forEach(({ from, aside }, input) => {
        if (!aside) this.#readers.get(from)!.push({ node, input })
      })
  }

  node(id: string): PlanNode {
    return this.#nodes.get(id)!
  }

  readersOf({ id }: PlanNode): readonly { readonly node: PlanNode; readonly input: number }[] {
    return this.#readers.get(id)!
  }

  downstreamOf(start: PlanNode): PlanNode[] {
    const found = new Set([start])
    for (const node of found) for (const reader of this.readersOf(node)) found.add(reader.node)
    return [...found].slice(1)
  }
}
