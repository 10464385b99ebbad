// The two sides of a join as one row, and subqueries in the condition of an outer join.
import { MillraceError } from '../../../shared/base/errors.js'
import { column, type Expression } from '../../../shared/plan/expression.js'
import { type Expr, subexpressions } from '../../sql/ast.js'
import { replaceColumns, shift } from '../expressions.js'
import { join, type Relation, type RelationOf } from '../relation.js'
import { type BindContext, unsupported } from './context.js'
import { bindCondition, bindExpression } from './expression.js'
import { Frame, type Scope, type ScopeColumn } from './frame.js'

/** The names of each side, for the columns of their join. */
export function sideBySide(pairs: Relation, sides: readonly Scope[]): ScopeColumn[][] {
  return sides.map(({ columns }, side) => {
    const offset = side === 0 ? 0 : pairs.inputs[0].columns.length
    const place = ({ index }: { index: number }): Expression =>
      column(offset + index, pairs.columns[offset + index].type)
    return columns.map((each) => ({ ...each, expression: replaceColumns(each.expression, place) }))
  })
}

/** An outer join cannot be filtered afterwards, so each subquery is computed before it, on the side that it reads. */
export function joinOnSubqueries(
  plain: RelationOf<'join'>,
  on: Expr,
  sides: readonly Scope[],
  context: BindContext,
): Scope {
  const [left, right] = sides.map((side) => new Frame(side, context))
  const values = new Map<Expr, { frame: Frame; value: Expression }>()
  for (const expr of subqueriesIn(on)) {
    const found = bindIfInSight(expr, right) ?? bindIfInSight(expr, left)
    if (!found) throw unsupported('A subquery that reads both sides of an outer join', expr.span)
    values.set(expr, found)
  }
  const pairs = join(plain.type, left.relation, right.relation)
  const columns = sideBySide(pairs, sides).flat()
  const frame = new Frame({ relation: pairs, columns }, context)
  frame.intercept = (expr) => {
    const found = values.get(expr)
    return found && shift(found.value, found.frame === left ? 0 : left.relation.columns.length)
  }
  return { relation: { ...plain, ...pairs, condition: bindCondition(on, frame, 'ON') }, columns }
}

function subqueriesIn(expr: Expr): Expr[] {
  return 'query' in expr ? [expr] : subexpressions(expr).flatMap(subqueriesIn)
}

function bindIfInSight(expr: Expr, frame: Frame): { frame: Frame; value: Expression } | undefined {
  const { relation } = frame
  try {
    return { frame, value: bindExpression(expr, frame) }
  } catch (error) {
    if (!(error instanceof MillraceError) || error.code !== 'unknown-name') throw error
    frame.relation = relation
    return undefined
  }
}
