// Subqueries in expressions. Each becomes a join onto the frame's relation.
import type { Span } from '../../../shared/base/errors.js'
import { column, type Expression, literal } from '../../../shared/plan/expression.js'
import { BIGINT, BOOLEAN, nullable } from '../../../shared/types/sql-type.js'
import type { Expr, ExprOf } from '../../sql/ast.js'
import { allOf, columnsOf, conjuncts, inline, replaceColumns } from '../expressions.js'
import { fold } from '../fold.js'
import { aggregate, extend, filter, project, type Relation } from '../relation.js'
import { resolveAggregate, resolveCall } from '../resolve.js'
import { isCorrelated, joinCorrelated, outerColumn } from '../rewrite/decorrelate.js'
import { invalid, unsupported } from './context.js'
import { bindCondition, bindExpression } from './expression.js'
import type { Frame } from './frame.js'
import { bindInnerQuery } from './query.js'

const TRUE = literal(true, BOOLEAN)
const ZERO = literal(0, BIGINT)

/** Filters the frame's rows. An IN or EXISTS that must hold by itself becomes a semi or an anti join. */
export function applyCondition(expr: Expr, frame: Frame, clause: string): void {
  const terms = (term: Expr): Expr[] =>
    term.kind === 'call' && term.name === 'AND' ? term.args.flatMap(terms) : [term]
  for (const term of terms(expr)) {
    const negated = term.kind === 'call' && term.name === 'NOT'
    const test = negated ? term.args[0] : term
    if (test.kind !== 'exists' && test.kind !== 'in-query') {
      const condition = bindCondition(term, frame, clause)
      frame.relation = filter(frame.relation, conjuncts(condition))
      continue
    }
    let rows = bindInnerQuery(test.query, frame.context, frame)
    warnOfMissingTotals(rows, frame, test.span, test.kind === 'in-query' && !negated)
    if (test.kind === 'in-query') {
      // If any comparison is NULL, so is NOT IN, which drops the row just as a match does.
      const strict = (equal: Expression): Expression =>
        negated && !equal.type.notNull ? resolveCall('IS NOT FALSE', [equal]) : equal
      rows = filter(rows, comparisons(test, rows, frame).map(strict))
    }
    frame.relation = joinCorrelated(negated ? 'anti' : 'semi', frame, rows, test.span)
  }
}

export function bindSubquery(expr: ExprOf<'subquery' | 'exists' | 'in-query'>, frame: Frame): Expression {
  const rows = bindInnerQuery(expr.query, frame.context, frame)
  if (expr.kind !== 'subquery') warnOfMissingTotals(rows, frame, expr.span, false)
  const exists = (matches: Relation): Expression => {
    const count = aggregate(project(matches, []), 0, [resolveAggregate('COUNT', [])])
    return resolveCall('>', [scalar(count, frame, expr), ZERO])
  }
  if (expr.kind === 'in-query') {
    const equal = allOf(comparisons(expr, rows, frame))!
    const found = exists(filter(rows, conjuncts(equal)))
    if (equal.type.notNull) return found
    const unknown = exists(filter(rows, [resolveCall('IS NULL', [equal])]))
    return resolveCall('CASE', [found, TRUE, unknown, literal(null, BOOLEAN), literal(false, BOOLEAN)])
  }
  if (expr.kind === 'exists') return exists(rows)
  if (rows.columns.length !== 1)
    throw invalid(`A subquery that stands for a value must have one column, not ${rows.columns.length}.`, expr.span)
  return scalar(
    hasOneRowAtMost(rows) ? rows : aggregate(rows, 0, [resolveAggregate('SINGLE_VALUE', columnsOf(rows.columns))]),
    frame,
    expr,
  )
}

/** The comparisons between IN's left side and a row of its subquery. */
function comparisons({ value, comparison, span }: ExprOf<'in-query'>, rows: Relation, frame: Frame): Expression[] {
  const values = value.kind === 'call' && value.name === 'ROW' && rows.columns.length > 1 ? value.args : [value]
  if (values.length !== rows.columns.length) {
    throw invalid(`IN compares ${values.length} values with a subquery of ${rows.columns.length} columns.`, span)
  }
  if (values.length > 1 && comparison !== '=') throw unsupported('ALL or SOME over several columns', span)
  return columnsOf(rows.columns).map((cell, i) => {
    const outer = replaceColumns(bindExpression(values[i], frame), (own) => outerColumn(frame.id, own))
    return resolveCall(comparison, [outer, cell])
  })
}

function scalar(rows: Relation, frame: Frame, { kind, span }: Expr): Expression {
  const index = frame.relation.columns.length
  frame.relation = joinCorrelated('left', frame, extend(rows, [TRUE]), span)
  const value = column(index, nullable(rows.columns[0].type))
  // As in Flink, a total is NULL until it has rows. A COUNT of 0 in its place would fail whatever divides by it.
  if (kind === 'subquery' && !isCorrelated(rows, frame, span)) return value
  const empty = overNoRows(rows)?.map((cell) => fold(cell, frame.context.settings.timeZone))[0]
  if (empty?.kind !== 'literal' || empty.value === null) return value
  return resolveCall('CASE', [column(index + 1, BOOLEAN), value, empty])
}

/**
 * Only a subquery that stands for a value makes up the total of no rows. Any other has no row in its place, as in Flink's
 * LATERAL. With `mayLackNulls`, a missing row gives the same answer as a row of NULLs.
 */
export function warnOfMissingTotals(rows: Relation, frame: Frame, span: Span, mayLackNulls: boolean): void {
  const empty = overNoRows(rows)?.map((cell) => fold(cell, frame.context.settings.timeZone))
  if (!empty || !isCorrelated(rows, frame, span)) return
  if (mayLackNulls && empty.every((cell) => cell.kind === 'literal' && cell.value === null)) return
  frame.context.warn(
    'This subquery gives no row, and so no COUNT of 0, for an outer row that has no match. To get its total for every row, use it as a value: (SELECT COUNT(*) FROM ...).',
  )
}

/** The row that an aggregate without GROUP BY stands for when it has seen no rows, and so has emitted none. */
function overNoRows(rows: Relation): Expression[] | undefined {
  if (rows.kind === 'aggregate' && rows.keys === 0 && !rows.window) {
    return rows.calls.map(({ name, type }) => literal(name === 'COUNT' ? 0 : null, type))
  }
  const input = rows.kind === 'calc' && overNoRows(rows.inputs[0])
  if (!input) return undefined
  const guard = rows.filter && inline(rows.filter, input)
  const cells = rows.projection.map((cell) => inline(cell, input))
  return guard ? cells.map((cell) => resolveCall('CASE', [guard, cell, literal(null, nullable(cell.type))])) : cells
}

function hasOneRowAtMost(rows: Relation): boolean {
  if (rows.kind === 'aggregate') return rows.keys === 0 && !rows.window
  if (rows.kind === 'values') return rows.rows.length <= 1
  if (rows.kind === 'calc') return hasOneRowAtMost(rows.inputs[0])
  return rows.kind === 'sort' && rows.limit === 1
}
