// Joins neighbouring filters and projections into one, and removes those that do nothing.
import { isVolatile } from '../../../shared/functions/registry.js'
import { type Expression, operandsOf } from '../../../shared/plan/expression.js'
import { allOf, conjuncts, inline, isIdentity, usedColumns } from '../expressions.js'
import { expressionsOf, mapInputs, type Relation } from '../relation.js'

/** A chain of projections that each use a column twice doubles at every step when it is written out. */
const MAX_EXPRESSION_SIZE = 1000

export function mergeCalcs(relation: Relation): Relation {
  const upper = mapInputs(relation, mergeCalcs)
  if (upper.kind !== 'calc') return upper
  const [lower] = upper.inputs
  if (!upper.filter && isIdentity(upper.projection, lower.columns.length) && lower.kind !== 'scan') {
    return { ...lower, columns: upper.columns }
  }
  if (lower.kind !== 'calc' || !canInline(expressionsOf(upper), lower.projection)) return upper
  const filter = allOf([
    ...conjuncts(lower.filter),
    ...conjuncts(upper.filter && inline(upper.filter, lower.projection)),
  ])
  return {
    ...upper,
    inputs: lower.inputs,
    filter,
    projection: upper.projection.map((cell) => inline(cell, lower.projection)),
  }
}

/** Whether the expressions can be written over the projection's input. A volatile cell must be computed only once. */
export function canInline(expressions: readonly Expression[], projection: readonly Expression[]): boolean {
  if (usedColumns(expressions).some((index) => isVolatile(projection[index]))) return false
  const sizes = projection.map((cell) => sizeOf(cell, () => 1))
  return expressions.every(
    (each) => each.kind === 'column' || sizeOf(each, (index) => sizes[index]) <= MAX_EXPRESSION_SIZE,
  )
}

function sizeOf(expression: Expression, sizeOfColumn: (index: number) => number): number {
  if (expression.kind === 'column') return sizeOfColumn(expression.index)
  return operandsOf(expression).reduce((sum, operand) => sum + sizeOf(operand, sizeOfColumn), 1)
}
