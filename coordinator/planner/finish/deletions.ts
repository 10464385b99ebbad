// A TTL must not leave a deleted row in a sink for ever. An operator whose state has expired cannot retract what it once
// emitted, but it can still say which key is gone. That is enough where everything between it and the sinks goes by that key.
import type { PlanNode } from '../../../shared/plan/plan.js'
import { usedColumns } from '../expressions.js'
import type { PlanGraph } from './graph.js'

export function forwardDeletions(node: PlanNode, graph: PlanGraph): PlanNode {
  if (node.kind === 'calc') {
    const deletionKey = neededKey(node, graph)
    const forwarded = graph
      .readersOf(node)
      .some(({ node: reader, input }) => reader.state && reader.kind !== 'upsert' && keyOfInput(reader, input, graph))
    return {
      ...node,
      ...(deletionKey && { deletionKey }),
      ...(node.filter && forwarded && { deletesFiltered: true as const }),
    }
  }
  if (!node.state || node.kind === 'upsert') return node
  const inputs = [...node.inputs.keys()].filter((input) => keyOfInput(node, input, graph) !== undefined)
  return inputs.length > 0 ? { ...node, state: { ...node.state, forwardsDeletions: inputs } } : node
}

/** The columns of the node's result that a deletion needs, if every reader can do with some. */
function neededKey(node: PlanNode, graph: PlanGraph): number[] | undefined {
  // An aggregate cannot tell whether it ever had a row, and would subtract such a deletion from a group that is alive.
  const keys = graph
    .readersOf(node)
    .map(({ node: reader, input }) => (reader.kind === 'aggregate' ? undefined : keyOfInput(reader, input, graph)))
  return keys.includes(undefined) ? undefined : keys.flatMap((key) => key!)
}

/** The columns of one input that the node needs, to pass on a deletion whose row it does not know. */
function keyOfInput(node: PlanNode, input: number, graph: PlanGraph): number[] | undefined {
  if (node.kind === 'upsert') {
    // With several rows under one key, it finds the row to take out by the query's own key.
    const own = node.materialize ? graph.node(node.inputs[0].from).upsertKeys[0] : []
    return [...node.upsertKeys[0], ...(own ?? [])]
  }
  if (!['calc', 'join', 'aggregate', 'rank', 'sorted-over', 'recall'].includes(node.kind)) return undefined
  const sources = neededKey(node, graph)?.flatMap((column) => sourcesOf(node, column, input, graph))
  return sources?.includes(undefined) ? undefined : (sources as number[] | undefined)
}

/** The columns of the input from which a column of the result is made. Undefined stands for anything else that it takes. */
function sourcesOf(node: PlanNode, column: number, input: number, graph: PlanGraph): (number | undefined)[] {
  if (node.kind === 'calc') return usedColumns([node.projection[column]])
  if (node.kind === 'aggregate') return [node.inputs[0].partitionBy![column]]
  const widths = node.inputs.map(({ from }) => graph.node(from).columns.length)
  const own = input === 0 ? column : column - widths[0]
  return [own >= 0 && own < widths[input] ? own : undefined]
}
