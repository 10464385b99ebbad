import { suggest } from '../../../shared/base/suggest.js'
import { isAggregateFunction } from '../../../shared/functions/registry.js'
import { column, type Expression, fingerprint } from '../../../shared/plan/expression.js'
import type { AggregateCall, Over } from '../../../shared/plan/operations.js'
import { isInteger, isTimestamp } from '../../../shared/types/sql-type.js'
import { type Expr, type ExprOf, type OrderItem, type Select, subexpressions, type WindowSpec } from '../../sql/ast.js'
import { extend, type Ordering, type OrderKey, resultFields } from '../relation.js'
import { invalid, unsupported } from './context.js'
import { bindAggregateCall, bindConstant, bindDuration, bindExpression, isAggregate } from './expression.js'
import type { Frame } from './frame.js'

/** These count rows or look back, so they have their own frames, whatever the window says. */
const OWN_FRAME = ['ROW_NUMBER', 'LAG', 'RANK', 'DENSE_RANK']
/** These take the ORDER BY columns as their arguments. */
const BY_PEERS = ['RANK', 'DENSE_RANK']

interface OverCall {
  readonly expr: Expr
  readonly call: AggregateCall
}

/** As in Flink, NULL is the lowest value. */
export function orderKey({ descending, nullsFirst }: OrderItem, expression: Expression): OrderKey {
  return { expression, descending, nullsFirst: nullsFirst ?? !descending }
}

/** Computes each OVER call among the expressions as a new column of the frame. Calls over one window share a node. */
export function bindOverCalls(exprs: readonly Expr[], named: Select['windows'], frame: Frame): void {
  const groups = new Map<string, { window: Ordering & Pick<Over, 'frame'>; members: OverCall[] }>()
  const keys = new Map<string, Expression>()
  const asColumn = (expr: Expr): Expression => {
    const bound = bindExpression(expr, frame)
    if (bound.kind === 'column') return bound
    const signature = fingerprint(bound)
    if (!keys.has(signature)) {
      keys.set(signature, column(frame.relation.columns.length, bound.type))
      frame.relation = extend(frame.relation, [bound])
    }
    return keys.get(signature)!
  }
  for (const expr of exprs.flatMap(overCallsIn)) {
    checkFunction(expr, frame)
    const spec = resolveSpec(expr.over!, named)
    const orderBy = spec.orderBy.map((item) => orderKey(item, asColumn(item.expr)))
    if (orderBy.length === 0)
      throw invalid('OVER needs an ORDER BY.', spec.span, 'Order by the time attribute, or join to a GROUP BY.')
    const window = {
      partitionBy: spec.partitionBy.map(asColumn),
      orderBy,
      frame: bindFrame(expr.name, spec, orderBy, frame),
    }
    const call = bindAggregateCall(
      expr,
      frame,
      BY_PEERS.includes(expr.name) ? orderBy.map((key) => key.expression) : undefined,
    )
    // ROW_NUMBER stays alone, since a filter on it may turn it into a top-N.
    const signature = fingerprint([window, expr.name === 'ROW_NUMBER'])
    if (!groups.has(signature)) groups.set(signature, { window, members: [] })
    groups.get(signature)!.members.push({ expr, call })
  }

  const results = new Map<Expr, Expression>()
  for (const { window, members } of groups.values()) {
    const input = frame.relation
    const calls = [...new Map(members.map(({ call }) => [fingerprint(call), call])).values()]
    for (const { expr, call } of members) {
      const position = calls.findIndex((each) => fingerprint(each) === fingerprint(call))
      results.set(expr, column(input.columns.length + position, call.type))
    }
    const columns = [...input.columns, ...resultFields(calls)]
    frame.relation = { kind: 'over', inputs: [input], columns, ...window, calls, span: members[0].expr.span }
  }
  const { intercept } = frame
  frame.intercept = (expr) => results.get(expr) ?? intercept?.(expr)
}

function overCallsIn(expr: Expr): ExprOf<'call'>[] {
  return expr.kind === 'call' && expr.over ? [expr] : subexpressions(expr).flatMap(overCallsIn)
}

function checkFunction(expr: ExprOf<'call'>, frame: Frame): void {
  const { name, span } = expr
  if (['LEAD', 'NTILE', 'CUME_DIST', 'PERCENT_RANK'].includes(name)) {
    throw unsupported(name, span, 'It needs rows that have not come yet. Look back from the later row with LAG.')
  }
  if (name !== 'LAG' && OWN_FRAME.includes(name) && expr.args.length > 0) {
    throw invalid(`${name} takes no arguments.`, span, 'Put them in the ORDER BY of its window.')
  }
  if (!isAggregateFunction(name) && !isAggregate({ ...expr, over: undefined }, frame.context)) {
    throw invalid(`${name} is no aggregate, so it takes no OVER clause.`, span, suggest(name, OWN_FRAME))
  }
}

function resolveSpec(spec: WindowSpec, named: Select['windows']): WindowSpec {
  if (!spec.base) return spec
  const { text, span } = spec.base
  const index = named.findIndex(({ name }) => name.text === text)
  if (index < 0) {
    const known = named.map(({ name }) => name.text)
    throw invalid(`There is no window named ${text}.`, span, suggest(text, known))
  }
  const base = resolveSpec(named[index].spec, named.slice(0, index))
  if (spec.partitionBy.length > 0)
    throw invalid(`A window that builds on ${text} cannot have its own PARTITION BY.`, spec.span)
  return { ...base, orderBy: spec.orderBy.length > 0 ? spec.orderBy : base.orderBy, frame: spec.frame ?? base.frame }
}

function bindFrame(name: string, spec: WindowSpec, orderBy: readonly OrderKey[], frame: Frame): Over['frame'] {
  if (OWN_FRAME.includes(name)) return { unit: 'rows', preceding: null }
  const { unit, preceding } = spec.frame ?? { unit: 'range', preceding: 'unbounded' }
  if (typeof preceding === 'string') return { unit, preceding: preceding === 'current' ? 0 : null }
  const { type } = orderBy[0].expression
  if (unit === 'range' && (orderBy.length > 1 || !(isInteger(type) || (isTimestamp(type) && type.precision <= 3)))) {
    throw invalid(
      'A RANGE with a distance needs one ORDER BY column: an integer, or a timestamp in milliseconds.',
      spec.span,
    )
  }
  const what = 'The distance before PRECEDING'
  const byTime = unit === 'range' && isTimestamp(type)
  const constant = bindConstant(preceding, frame, what)
  const distance = byTime ? bindDuration(preceding, frame, what) : constant.value
  if (typeof distance === 'number' && distance >= 0 && (byTime || isInteger(constant.type)))
    return { unit, preceding: distance }
  throw invalid(`${what} must be ${byTime ? 'an interval' : 'a whole number'}, and not negative.`, preceding.span)
}
