import { type Expression, fingerprint } from '../../../shared/plan/expression.js'
import { isInteger, isText } from '../../../shared/types/sql-type.js'
import type { Expr, QueryOf, RowCount, SelectItem } from '../../sql/ast.js'
import { columnsOf } from '../expressions.js'
import { distinct, project, type Relation, UNIT } from '../relation.js'
import { type BindContext, invalid } from './context.js'
import { bindConstant, bindExpression } from './expression.js'
import { Frame, scopeOf } from './frame.js'
import { bindFrom } from './from.js'
import { bindGrouping, needsGrouping } from './grouping.js'
import { stateTtlHints } from './hints.js'
import { bindOverCalls, orderKey } from './over.js'
import { applyCondition } from './subquery.js'

interface NamedExpression {
  readonly name: string
  readonly expression: Expression
}

export function bindSelect(
  select: QueryOf<'select'>,
  order: QueryOf<'ordered'> | undefined,
  context: BindContext,
  parent?: Frame,
): Relation {
  const ttlOf = stateTtlHints(select, context)
  let frame = new Frame(select.from ? bindFrom(select.from, context, parent, ttlOf) : scopeOf(UNIT), context, parent)
  if (select.where) applyCondition(select.where, frame, 'WHERE')

  const items = select.items.map(({ expr }) => expr)
  const sorted = order?.orderBy.map(({ expr }) => expr) ?? []
  const windowed = [...items, ...sorted, ...(select.qualify ? [select.qualify] : [])]
  const named = select.windows.flatMap(({ spec }) => [...spec.partitionBy, ...spec.orderBy.map(({ expr }) => expr)])
  const grouped = [...windowed, ...named, ...(select.having ? [select.having] : [])]
  if (select.groupBy || select.having || needsGrouping(grouped, context)) {
    frame = bindGrouping(select, grouped, frame, select.from && ttlOf(select.from))
  }
  if (select.having) applyCondition(select.having, frame, 'HAVING')
  bindOverCalls(windowed, select.windows, frame)

  const outputs = bindItems(select.items, frame)
  if (select.qualify) {
    allowAliases(frame, outputs)
    applyCondition(select.qualify, frame, 'QUALIFY')
  }
  if (!select.distinct) return order ? bindSorted(order, frame, outputs) : projectOutputs(frame.relation, outputs)

  const unique = distinct(projectOutputs(frame.relation, outputs))
  if (!order) return unique
  const after = new Frame(scopeOf(unique), context, parent)
  after.intercept = (expr) => {
    const signature = fingerprint(bindExpression(expr, frame))
    const index = outputs.findIndex(({ expression }) => fingerprint(expression) === signature)
    if (index >= 0) return after.columns[index].expression
    if (expr.kind !== 'name') return undefined
    throw invalid('With DISTINCT, ORDER BY can use only what is selected.', expr.span)
  }
  return bindSorted(order, after)
}

/** ORDER BY, LIMIT and OFFSET. The order may name an output, give its position, or compute from the frame's columns. */
export function bindSorted(
  order: QueryOf<'ordered'>,
  frame: Frame,
  outputs: readonly NamedExpression[] = frame.columns,
): Relation {
  const { intercept } = frame
  frame.intercept = (expr) => (expr.kind === 'name' ? outputFor(expr, outputs) : undefined) ?? intercept?.(expr)
  const keys = order.orderBy.map(({ expr }) => outputFor(expr, outputs) ?? bindExpression(expr, frame))
  const input = project(
    frame.relation,
    [...outputs.map(({ expression }) => expression), ...keys],
    outputs.map(({ name }) => name),
  )
  const cells = columnsOf(input.columns)
  const orderBy = order.orderBy.map((item, i) => orderKey(item, cells[outputs.length + i]))
  const offset = bindRowCount(order.offset ?? 0, 'OFFSET', frame)
  const limit = order.limit === undefined ? undefined : bindRowCount(order.limit, 'LIMIT', frame)
  if (limit === 0) return { kind: 'values', inputs: [], columns: input.columns.slice(0, outputs.length), rows: [] }
  const span = order.orderBy[0]?.expr.span ?? order.span
  return project(
    { kind: 'sort', inputs: [input], columns: input.columns, orderBy, offset, limit, span },
    cells.slice(0, outputs.length),
  )
}

function bindRowCount(count: RowCount, clause: string, frame: Frame): number {
  if (typeof count === 'number') return count
  const { type, value } = bindConstant(count, frame, clause)
  if (isInteger(type) && typeof value === 'number' && value >= 0) return value
  const message = `Parameter ${count.index + 1} is for ${clause}, and so must be a whole number from 0.`
  throw invalid(message, count.span, isText(type) ? 'It is a string: convert it first.' : undefined)
}

function outputFor(expr: Expr, outputs: readonly NamedExpression[]): Expression | undefined {
  if (expr.kind === 'name' && expr.parts.length === 1)
    return outputs.find(({ name }) => name === expr.parts[0])?.expression
  if (expr.kind !== 'number' || !/^\d+$/.test(expr.text)) return undefined
  const output = outputs[Number(expr.text) - 1] as NamedExpression | undefined
  if (!output) throw invalid(`There is no column ${expr.text}: the query has ${outputs.length}.`, expr.span)
  return output.expression
}

/** Lets a name that is no column stand for the output of that name. */
function allowAliases(frame: Frame, outputs: readonly NamedExpression[]): void {
  const { intercept } = frame
  frame.intercept = (expr) => {
    const mayBeAlias = expr.kind === 'name' && !frame.findHere(expr.parts, expr.span)
    const output = mayBeAlias ? outputFor(expr, outputs) : undefined
    return output ?? intercept?.(expr)
  }
}

function bindItems(items: readonly SelectItem[], frame: Frame): NamedExpression[] {
  const outputs: NamedExpression[] = []
  const taken = new Set<string>()
  const add = (wanted: string, expression: Expression): void => {
    let name = wanted
    for (let suffix = 0; taken.has(name); suffix++) name = wanted + suffix
    taken.add(name)
    outputs.push({ name, expression })
  }
  for (const { expr, alias } of items) {
    if (expr.kind !== 'star') {
      const own = expr.kind === 'name' ? expr.parts.at(-1)! : `EXPR$${outputs.length}`
      add(alias?.text ?? own, bindExpression(expr, frame))
      continue
    }
    if (frame.columns.length === 0) throw invalid('SELECT * needs a FROM clause.', expr.span)
    for (const { name, expression } of frame.expand(expr.parts, expr.span)) add(name, expression)
  }
  return outputs
}

function projectOutputs(input: Relation, outputs: readonly NamedExpression[]): Relation {
  return project(
    input,
    outputs.map(({ expression }) => expression),
    outputs.map(({ name }) => name),
  )
}
