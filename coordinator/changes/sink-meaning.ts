// Whether two plans send a sink the same rows. It goes by stored plans, and ignores what an edit elsewhere in the statement
// changes, such as which columns a shared source reads.
import type { Expression } from '../../shared/plan/expression.js'
import type { Plan, PlanNode } from '../../shared/plan/plan.js'
import type { Meaning } from '../planner/lower/built.js'
import { digest, meaningByPosition, meaningOf } from '../planner/lower/identity.js'
import { columnNamesOf, inputsOf, type Sink, type Source } from './plan-parts.js'

/** A column that the new sink has dropped makes no difference. */
export function getsSameRows(old: Sink, before: Plan, sink: Sink, after: Plan): boolean {
  const then = meaningIn(before, old)
  const now = meaningIn(after, sink)
  const oldNames = columnNamesOf(old)
  const isSame = (name: string, i: number): boolean => now.columns[i] === then.columns[oldNames.indexOf(name)]
  return then.rows === now.rows && columnNamesOf(sink).every(isSame)
}

function meaningIn(plan: Plan, sink: Sink): Meaning {
  const meanings = new Map<PlanNode, Meaning>()
  for (const node of plan.nodes) {
    const inputs = inputsOf(node, plan).map((input) => meanings.get(input)!)
    meanings.set(node, meaningFrom(node, inputs))
  }
  return meanings.get(sink)!
}

function meaningFrom(node: PlanNode, inputs: readonly Meaning[]): Meaning {
  const [input] = inputs
  if (node.kind === 'source') return meaningOfSource(node)
  if (!input) return meaningByPosition(node.id, node.columns)
  switch (node.kind) {
    case 'normalize':
    case 'recall':
    case 'upsert':
    case 'sink':
      return input
    case 'calc': {
      const of = (expression: Expression): string => meaningOf(expression, input.columns)
      return {
        rows: node.filter ? digest([input.rows, of(node.filter)]) : input.rows,
        columns: node.projection.map(of),
      }
    }
    case 'lookup-join': {
      const { type, key, filter, projection, condition, lookup } = node
      const found = [lookup.table.name, lookup.fields.map(({ name }) => name)]
      return meaningByPosition(digest([type, key, filter, projection, condition, found, inputs]), node.columns)
    }
    default: {
      if (node.state) return meaningByPosition(node.id, node.columns)
      const { id, inputs: edges, columns, upsertKeys, ...operation } = node
      return meaningByPosition(digest([operation, inputs]), columns)
    }
  }
}

/** Options of the format, or of a generator's fields, change what the same records hold. */
const SHAPES_ROWS = /^(fields\..*|(key\.|value\.)?(format|fields.*))$/

function meaningOfSource({ id, read, projection }: Source): Meaning {
  const shaping = Object.entries(read.table.options).filter(([option]) => SHAPES_ROWS.test(option))
  const rows = digest([id, Object.fromEntries(shaping)])
  const names = [...read.fields.map(({ name }) => name), ...read.metadata.map(({ key }) => `$${key}`)]
  const stored = names.map((name) => `${rows}.${name}`)
  return { rows, columns: projection?.map((expression) => meaningOf(expression, stored)) ?? stored }
}
