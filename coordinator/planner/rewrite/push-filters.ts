// Moves each condition as near to the sources as it can go. It stops at an aggregate, whose state then stays the same
// when a filter after it is edited.
import { isVolatile } from '../../../shared/functions/registry.js'
import type { Expression } from '../../../shared/plan/expression.js'
import type { JoinType } from '../../../shared/plan/operations.js'
import { allOf, conjuncts, inline, isCall, partition, shift, usedColumns } from '../expressions.js'
import { filter, mapInputs, type Relation, type RelationOf } from '../relation.js'
import { canInline } from './merge-calcs.js'
import { recogniseRank } from './recognise-rank.js'

export function pushFilters(relation: Relation, conditions: readonly Expression[] = []): Relation {
  const [fixed, movable] = partition(conditions, isVolatile)
  return filter(push(relation, movable), fixed)
}

function push(relation: Relation, conditions: readonly Expression[]): Relation {
  const [input] = relation.inputs
  switch (relation.kind) {
    case 'calc': {
      const [below, above] = partition(conditions, (condition) => canInline([condition], relation.projection))
      const all = [
        ...conjuncts(relation.filter),
        ...below.flatMap((condition) => conjuncts(inline(condition, relation.projection))),
      ]
      return filter({ ...relation, filter: undefined, inputs: [pushFilters(input, all)] }, above)
    }
    case 'union':
      return mapInputs(relation, (each) => push(each, conditions))
    case 'join':
      return pushIntoJoin(relation, conditions)
    case 'window':
    case 'correlate': {
      // Which session a row is in depends on the other rows.
      if (relation.kind === 'window' && relation.window.shape.kind === 'session') break
      const [below, above] = partition(conditions, (condition) => readsOnly(condition, 0, input.columns.length))
      return filter({ ...relation, inputs: [push(input, below)] }, above)
    }
    case 'over': {
      const ranked = recogniseRank(relation, conditions)
      if (ranked) return push(ranked.relation, ranked.conditions)
    }
  }
  return filter(mapInputs(relation, pushFilters), conditions)
}

function pushIntoJoin(join: RelationOf<'join'>, conditions: readonly Expression[]): Relation {
  const [left, right] = join.inputs
  const width = left.columns.length
  const onLeft = (condition: Expression): boolean => readsOnly(condition, 0, width)
  // A filter must not hide a version of a versioned table, or the one before it would match in its place.
  const onRight = (condition: Expression): boolean => !join.asOf && readsOnly(condition, width, Infinity)
  const type = narrowed(join.type, conditions, width)
  const padsLeft = type === 'right' || type === 'full'
  const padsRight = type === 'left' || type === 'full'

  const [whereLeft, notLeft] = partition(conditions, (condition) => !padsLeft && onLeft(condition))
  const [whereRight, where] = partition(notLeft, (condition) => !padsRight && onRight(condition))
  const own = conjuncts(join.condition)
  const [ownLeft, ownNotLeft] = partition(
    own,
    (each) => !padsRight && type !== 'anti' && !isVolatile(each) && onLeft(each),
  )
  const [ownRight, on] = partition(ownNotLeft, (each) => !padsLeft && !isVolatile(each) && onRight(each))
  const inputs = [
    push(left, [...ownLeft, ...whereLeft]),
    push(
      right,
      [...ownRight, ...whereRight].map((each) => shift(each, -width)),
    ),
  ]
  if (type === 'inner') return { ...join, type, inputs, condition: allOf([...on, ...where]) }
  return filter({ ...join, type, inputs, condition: allOf(on) }, where)
}

/** An outer join need not pad a side when the conditions above it would drop every padded row. */
function narrowed(type: JoinType, conditions: readonly Expression[], width: number): JoinType {
  if (type !== 'left' && type !== 'right' && type !== 'full') return type
  const needed = conditions.flatMap((condition) =>
    isCall(condition, '=', '<>', '<', '<=', '>', '>=', 'IS NOT NULL', 'LIKE')
      ? condition.args.flatMap(nullsThrough)
      : [],
  )
  const padsLeft = type !== 'left' && !needed.some((index) => index < width)
  const padsRight = type !== 'right' && !needed.some((index) => index >= width)
  if (padsLeft && padsRight) return 'full'
  if (padsLeft) return 'right'
  return padsRight ? 'left' : 'inner'
}

/** The columns whose being NULL makes the expression NULL. */
function nullsThrough(expression: Expression): number[] {
  if (expression.kind === 'column') return [expression.index]
  if (expression.kind === 'field') return nullsThrough(expression.row)
  return isCall(expression, 'CAST', '+', '-', '*', '/') ? expression.args.flatMap(nullsThrough) : []
}

function readsOnly(condition: Expression, from: number, to: number): boolean {
  return usedColumns([condition]).every((index) => index >= from && index < to)
}
