// The planner names the columns that it adds `$f0` and the like. For people, each is named by the SQL that computes it.
import type { Plan, PlanNode } from '../../shared/plan/plan.js'
import type { Field } from '../../shared/types/sql-type.js'
import { showAggregateCall, showExpression } from './explain.js'

const LONGEST_NAME = 80

const known = new WeakMap<PlanNode, readonly Field[]>()

export function inputsOf(node: PlanNode, plan: Plan): PlanNode[] {
  return node.inputs.map(({ from }) => plan.nodes.find(({ id }) => id === from)!)
}

export function namedColumns(node: PlanNode, plan: Plan): readonly Field[] {
  if (!known.has(node)) {
    const origins = originsOf(node, plan)
    const named = node.columns.map((column, i) =>
      origins[i] && isMadeUp(column.name, origins[i]) ? { ...column, name: shortened(origins[i]) } : column,
    )
    known.set(node, named)
  }
  return known.get(node)!
}

/** The columns that a node's expressions read: those of its inputs, side by side. */
export function namedInput(node: PlanNode, plan: Plan): readonly Field[] {
  return inputsOf(node, plan).flatMap((input) => namedColumns(input, plan))
}

/** The columns by which one of a node's inputs is exchanged. */
export function keyNames(node: PlanNode, plan: Plan, input = 0): string[] {
  const columns = namedColumns(inputsOf(node, plan)[input], plan)
  return (node.inputs[input].partitionBy ?? []).map((index) => columns[index].name)
}

/** Such as `SUM(amount)`. Behind a partial aggregate, the calls read that node's input. */
export function callNames(node: PlanNode, plan: Plan): string[] {
  if (!('calls' in node)) return []
  const [input] = inputsOf(node, plan)
  if (input.kind === 'partial-aggregate') return callNames(input, plan)
  return node.calls.map((call) => showAggregateCall(call, namedColumns(input, plan), plan.timeZone))
}

/** What computes each of the node's columns, as far as that is known. */
function originsOf(node: PlanNode, plan: Plan): string[] {
  if (node.inputs.some(({ aside }) => aside)) return []
  const input = namedInput(node, plan)
  const passed = input.map(({ name }) => name)
  switch (node.kind) {
    case 'calc':
      return node.projection.map((cell) => showExpression(cell, input, plan.timeZone))
    case 'partial-aggregate':
      return node.keys.map((index) => passed[index])
    case 'aggregate':
    case 'window-aggregate':
      return [...keyNames(node, plan), ...callNames(node, plan)]
    case 'over':
    case 'sorted-over':
      return [...passed, ...callNames(node, plan)]
    case 'async-call':
      return [...passed, showExpression(node.call, input, plan.timeZone)]
    case 'match':
      return keyNames(node, plan)
    case 'expand':
      return []
    default:
      return passed
  }
}

/** An aggregate's column has the name of its function. */
function isMadeUp(name: string, origin: string): boolean {
  return /^(\$[a-z]+|EXPR\$)\d+$/.test(name) || origin.toLowerCase().startsWith(`${name}(`)
}

function shortened(name: string): string {
  return name.length > LONGEST_NAME ? `${name.slice(0, LONGEST_NAME)}…` : name
}
