// A retraction must repeat the values of the row that it takes back. It does not in a nondeterministic column, which is
// computed anew for each change: the clock, a random number, or a record's metadata. Where a reader depends on it, a
// `recall` node keeps such values in state with their rows.
import { scalarFunction } from '../../../shared/functions/registry.js'
import { column, type Expression, mapOperands, someExpression } from '../../../shared/plan/expression.js'
import type { SourceTable } from '../bind/table.js'
import { usedColumns } from '../expressions.js'
import type { PlanBuilder } from './builder.js'
import type { Built } from './built.js'

/** Users' functions are taken to give one result for one input, as in Flink. */
function isVolatileCall(part: Expression): boolean {
  return part.kind === 'call' && !part.user && scalarFunction(part.name).volatile === true
}

/** Whether a column of the table may differ between a row and its retraction. Upserts are retracted from state. */
export function isNondeterministicColumn({ traits, projection, spec }: SourceTable, index: number): boolean {
  const cell = projection[index]
  const readsMetadata = usedColumns([cell]).some((read) => read >= spec.fields.length)
  return traits.changelog === 'retract' && (readsMetadata || someExpression(cell, isVolatileCall))
}

export function isNondeterministicOver(input: Built, expression: Expression): boolean {
  return (
    input.node.changelog !== 'append' &&
    someExpression(
      expression,
      (part) => isVolatileCall(part) || (part.kind === 'column' && input.columns[part.index].nondeterministic === true),
    )
  )
}

export function isDeterministic({ columns, nondeterministicRows }: Built): boolean {
  return !nondeterministicRows && !columns.some(({ nondeterministic }) => nondeterministic)
}

/** Moves the expression's volatile calls to the end of `cells`, and reads them from there. */
export function hoistVolatile(expression: Expression, cells: Expression[]): Expression {
  if (!isVolatileCall(expression)) return mapOperands(expression, (operand) => hoistVolatile(operand, cells))
  cells.push(expression)
  return column(cells.length - 1, expression.type)
}

/** Finds the row of each retraction by its upsert key, or else by all of its deterministic columns. */
export function addRecall(builder: PlanBuilder, input: Built): Built {
  const deterministicColumns = [...input.columns.keys()].filter((index) => !input.columns[index].nondeterministic)
  const key = input.node.upsertKeys[0] ?? deterministicColumns
  return builder.add({ kind: 'recall' }, [{ from: input, partitionBy: key }], {
    columns: input.columns.map((each) => ({ ...each, nondeterministic: undefined })),
    upsertKeys: input.node.upsertKeys.slice(0, 1),
    state: builder.unbounded(1),
  })
}
