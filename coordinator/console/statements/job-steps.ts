// Which operators of a job are drawn, and how they are joined.
import type { EdgeView, GraphView, NodeView } from '../../http/views/graph.js'

/** An operator, with the minor ones in front of it that it stands for. */
export interface Step {
  readonly node: NodeView
  readonly members: readonly NodeView[]
}

export interface Steps {
  readonly steps: readonly Step[]
  /** Each leads from one step to another, with the key of the last exchange between them. */
  readonly edges: readonly EdgeView[]
}

export function stepsOf({ nodes, edges }: GraphView, showsAll: boolean): Steps {
  const byId = new Map(nodes.map((node) => [node.id, node]))
  const isFolded = (id: string): boolean => !showsAll && byId.get(id)!.minor
  /** The edge, followed back to an operator that is drawn, and the operators on the way. */
  const traced = (edge: EdgeView): { edge: EdgeView; passed: NodeView[] } => {
    if (!isFolded(edge.from)) return { edge, passed: [] }
    const before = traced(edges.find(({ to }) => to === edge.from)!)
    const { exchange, keys } = edge.exchange === 'forward' ? before.edge : edge
    return { edge: { ...before.edge, to: edge.to, exchange, keys }, passed: [...before.passed, byId.get(edge.from)!] }
  }
  const drawn = edges.filter(({ to }) => !isFolded(to)).map(traced)
  const steps = nodes
    .filter(({ id }) => !isFolded(id))
    .map((node) => ({
      node,
      members: [node, ...new Set(drawn.flatMap(({ edge, passed }) => (edge.to === node.id ? passed : [])))],
    }))
  return { steps, edges: drawn.map(({ edge }) => edge) }
}
