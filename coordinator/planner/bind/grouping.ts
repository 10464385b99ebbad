// GROUP BY, in all its forms, and the aggregate calls of a SELECT.
import type { Span } from '../../../shared/base/errors.js'
import { aggregateFunction } from '../../../shared/functions/registry.js'
import { column, type Expression, fingerprint, literal, mapOperands } from '../../../shared/plan/expression.js'
import type { AggregateCall } from '../../../shared/plan/operations.js'
import { BIGINT, INT, notNull, nullable } from '../../../shared/types/sql-type.js'
import { type Expr, type ExprOf, type QueryOf, subexpressions } from '../../sql/ast.js'
import { columnsOf, mapCall, usedColumns } from '../expressions.js'
import { aggregate, project, type Relation, type TimeWindow } from '../relation.js'
import { resolveCall } from '../resolve.js'
import { type BindContext, invalid, unsupported } from './context.js'
import { bindAggregateCall, bindExpression, isAggregate } from './expression.js'
import { Frame } from './frame.js'
import { bindGroupWindow, isGroupWindow, windowFields } from './windows.js'

const GROUPING = ['GROUPING', 'GROUPING_ID', 'GROUP_ID']
const WINDOW_PROPERTY = /^(TUMBLE|HOP|SESSION)_(START|END|ROWTIME|PROCTIME)$/

/** Expressions without repeats, each known by its position. */
class UniqueList<T> {
  readonly items: T[] = []
  readonly #positions = new Map<string, number>()

  add(item: T): number {
    const signature = fingerprint(item)
    if (!this.#positions.has(signature)) {
      this.#positions.set(signature, this.items.length)
      this.items.push(item)
    }
    return this.#positions.get(signature)!
  }

  find(item: T): number | undefined {
    return this.#positions.get(fingerprint(item))
  }
}

export function needsGrouping(exprs: readonly Expr[], context: BindContext): boolean {
  return exprs.some((expr) => aggregatesIn(expr, context).length > 0)
}

/** Aggregates the frame's rows. In the frame that it gives, `exprs` bind to keys and to the results of calls. */
export function bindGrouping(select: QueryOf<'select'>, exprs: readonly Expr[], input: Frame, ttl?: number): Frame {
  const { keys, sets, window } = bindKeys(select, input)
  const keyCount = keys.items.length + (sets.length > 1 ? 1 : 0)

  const args = new UniqueList<Expression>()
  const asColumn = (arg: Expression): Expression =>
    arg.kind === 'literal' ? arg : column(keyCount + args.add(arg), arg.type)
  const calls = new UniqueList<AggregateCall>()
  const callOf = new Map<Expr, number>()
  for (const expr of exprs.flatMap((each) => aggregatesIn(each, input.context))) {
    const call = bindAggregateCall(expr, input)
    if (!call.user && aggregateFunction(call.name).onlyOver)
      throw invalid(`${call.name} needs an OVER clause.`, expr.span)
    callOf.set(expr, calls.add(mapCall(call, asColumn)))
  }
  const time = window && column(keyCount + args.add(window.time), window.time.type)

  const rows = expand(project(input.relation, [...keys.items, ...args.items]), keys.items.length, sets)
  let relation = { ...aggregate(rows, keyCount, calls.items), ttl: [ttl], span: window?.span ?? select.span }
  if (window) {
    const columns = [...relation.columns, ...windowFields(window.time.type)]
    relation = { ...relation, columns, window: { shape: window.shape, time: time! } }
  }
  const results = columnsOf(relation.columns)
  const frame = new Frame({ relation, columns: input.columns }, input.context, input.parent)

  const fromKeys = (expression: Expression, name: string, span: Span): Expression => {
    const key = keys.find(expression)
    if (key !== undefined) return results[key]
    if (expression.kind !== 'column') return mapOperands(expression, (operand) => fromKeys(operand, name, span))
    throw invalid(
      `'${name}' is neither in GROUP BY nor inside an aggregate.`,
      span,
      `Add it to GROUP BY, or aggregate it, as in MAX(${name}).`,
    )
  }
  frame.admit = fromKeys
  frame.intercept = (expr) => {
    if (callOf.has(expr)) return results[keyCount + callOf.get(expr)!]
    if (expr.kind === 'call' && GROUPING.includes(expr.name))
      return bindGroupingCall(expr, input, keys, sets, results[keyCount - 1])
    if (expr.kind === 'call' && window && WINDOW_PROPERTY.test(expr.name)) {
      const [kind, property] = expr.name.split('_')
      const { shape, time } = bindGroupWindow({ ...expr, name: kind }, input)
      if (fingerprint([shape, time]) !== fingerprint([window.shape, window.time])) return undefined
      if (property === 'PROCTIME') return resolveCall('PROCTIME', [])
      const windowColumns = results.slice(-3)
      return windowColumns[['START', 'END', 'ROWTIME'].indexOf(property)]
    }
    if (expr.kind === 'name' || !isPlain(expr, input.context)) return undefined
    const bound = bindPlainOrNothing(expr, input)
    const key = bound && usedColumns([bound]).length > 0 ? keys.find(bound) : undefined
    return key === undefined ? undefined : results[key]
  }
  return frame
}

interface Keys {
  readonly keys: UniqueList<Expression>
  /** Each grouping set, as positions among the keys. */
  readonly sets: readonly (readonly number[])[]
  readonly window?: TimeWindow & { readonly span: Span }
}

function bindKeys(select: QueryOf<'select'>, input: Frame): Keys {
  const keys = new UniqueList<Expression>()
  let sets: number[][] = [[]]
  let window: Keys['window']
  for (const grouping of select.groupBy ?? []) {
    const alternatives = grouping.map((set) =>
      set.flatMap((expr) => {
        if (!isGroupWindow(expr)) return [keys.add(bindKey(expr, select, input))]
        if (window || grouping.length > 1)
          throw unsupported('A second window, or one inside a grouping set,', expr.span)
        window = { ...bindGroupWindow(expr, input), span: expr.args[0].span }
        return []
      }),
    )
    sets = sets.flatMap((set) => alternatives.map((more) => [...set, ...more]))
  }
  return { keys, sets, window }
}

function bindKey(expr: Expr, { items }: QueryOf<'select'>, input: Frame): Expression {
  const isAlias =
    expr.kind === 'name' &&
    !input.find(expr.parts, expr.span) &&
    items.some(({ alias }) => alias?.text === expr.parts.join('.'))
  if (isAlias)
    throw invalid(
      'GROUP BY cannot use a name from the SELECT list.',
      expr.span,
      'Repeat its expression here, or name it in a subquery.',
    )
  if (expr.kind === 'number') throw invalid('GROUP BY takes expressions, not positions.', expr.span, 'Name the column.')
  return bindExpression(expr, input)
}

/** With several sets, repeats each row for each: without the keys that it lacks, and with its number as one more key. */
function expand(rows: Relation, keys: number, sets: Keys['sets']): Relation {
  if (sets.length === 1) return rows
  const fields = rows.columns.map((field, i) =>
    i < keys && !sets.every((set) => set.includes(i)) ? { ...field, type: nullable(field.type) } : field,
  )
  const projections = sets.map((set, id) =>
    columnsOf(fields)
      .map((cell): Expression => (cell.index < keys && !set.includes(cell.index) ? literal(null, cell.type) : cell))
      .toSpliced(keys, 0, literal(id, INT)),
  )
  return {
    kind: 'expand',
    inputs: [rows],
    columns: fields.toSpliced(keys, 0, { name: '$set', type: INT }),
    projections,
  }
}

function bindGroupingCall(
  expr: ExprOf<'call'>,
  input: Frame,
  keys: Keys['keys'],
  sets: Keys['sets'],
  setId: Expression,
): Expression {
  const asked = expr.args.map((arg) => {
    const key = keys.find(bindExpression(arg, input))
    if (key === undefined) throw invalid(`The arguments of ${expr.name} must be in GROUP BY.`, arg.span)
    return key
  })
  const members = (set: readonly number[]): string => String([...new Set(set)].sort())
  const values = sets.map((set, id) => {
    const repeats = sets.slice(0, id).filter((other) => members(other) === members(set)).length
    const absent = asked.reduce((bits, key) => bits * 2 + (set.includes(key) ? 0 : 1), 0)
    return literal(expr.name === 'GROUP_ID' ? repeats : absent, notNull(BIGINT))
  })
  const cases = values.slice(1).flatMap((value, i) => [resolveCall('=', [setId, literal(i + 1, INT)]), value])
  return cases.length === 0 ? values[0] : resolveCall('CASE', [...cases, values[0]])
}

function aggregatesIn(expr: Expr, context: BindContext): ExprOf<'call'>[] {
  return expr.kind === 'call' && isAggregate(expr, context)
    ? [expr]
    : subexpressions(expr).flatMap((part) => aggregatesIn(part, context))
}

/** Whether it can be computed from one input row. */
function isPlain(expr: Expr, context: BindContext): boolean {
  if (expr.kind === 'subquery' || expr.kind === 'exists' || expr.kind === 'in-query') return false
  if (expr.kind === 'call' && (expr.over || GROUPING.includes(expr.name) || WINDOW_PROPERTY.test(expr.name)))
    return false
  return aggregatesIn(expr, context).length === 0 && subexpressions(expr).every((part) => isPlain(part, context))
}

/** What fails here is bound again after the grouping, which either knows the name or reports it. */
function bindPlainOrNothing(expr: Expr, input: Frame): Expression | undefined {
  try {
    return bindExpression(expr, input)
  } catch {
    return undefined
  }
}
