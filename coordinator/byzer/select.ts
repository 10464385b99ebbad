import { BIGINT, STRING } from '../../shared/types/sql-type.js'
import { invalid, unsupported } from '../planner/bind/context.js'
import { type Expr, type QueryOf, subexpressions } from '../sql/ast.js'
import type { Intercept } from './expression.js'
import { exploded, type From, isExplode, type Surroundings, translateFrom } from './from.js'
import { isSparkAggregate } from './functions.js'
import { fieldAt, type Term } from './scope.js'
import { joined, placed, quote, sql, type Sql } from './sql-text.js'
import { type Column, type Rows, sameName, type ReadContext } from './table.js'
import { isWindow, lengthsOf, translateWindow, type Window } from './window.js'

/** The items of a select list, and the columns that they give. */
export function projection(
  terms: readonly Term[],
  originOf?: (term: Term) => Column['origin'],
): { items: Sql[]; columns: Column[] } {
  const ids = new Set<string>()
  const columns = terms.map((term, i): Column => {
    const { name = `_c${i}`, type, isTime } = term
    const id = ids.has(name) || name.startsWith('$') ? `${name}$${i}` : name
    ids.add(id)
    return { name, id, type: type.kind === 'null' ? STRING : type, isTime, origin: originOf?.(term) }
  })
  const typed = ({ sql: value, type }: Term): Sql =>
    type.kind === 'char' || type.kind === 'null' ? sql`CAST(${value} AS STRING)` : value
  return { columns, items: terms.map((term, i) => sql`${typed(term)} AS ${quote(columns[i].id)}`) }
}

export function translateSelect(
  select: QueryOf<'select'>,
  ordered: QueryOf<'ordered'> | undefined,
  around: Surroundings,
  use: ReadContext,
): Rows {
  let from = translateFrom(select.from, around)
  const { scope } = from
  const groupBy = groupingOf(select)
  const listed = select.items.map(({ expr }) => expr)
  const grouped = groupBy.length > 0 || [...listed, ...(select.having ? [select.having] : [])].some(hasAggregate)
  const window = windowOf(groupBy, listed, from, around, use)

  const ofWindow: Intercept = (expr) => {
    if (isWindow(expr)) return window?.term
    const named = window && expr.kind === 'name' && sameName(expr.parts[0], 'window')
    return named ? fieldAt(window.term, expr.parts.slice(1), expr.span) : undefined
  }
  const outputs = select.items.flatMap(({ expr, alias }, i): Term[] => {
    if (expr.kind === 'star')
      return scope.expand(expr.parts, expr.span).map((term) => ({ ...term, sql: placed(term.sql, expr.span) }))
    if (isExplode(expr)) {
      from = exploded(from, around.expression(expr.args[0], scope), `$explode${i}`, `$element${i}`, expr.span)
      return [{ ...scope.conceal(`$explode${i}`), name: alias?.text ?? 'col' }]
    }
    const term = around.expression(expr, scope, ofWindow)
    return [{ ...term, name: alias?.text ?? term.name ?? nameOf(expr) }]
  })
  const output = (name: string): Term | undefined => outputs.find((term) => sameName(term.name ?? '', name))
  const withAliases: Intercept = (expr) =>
    ofWindow(expr) ?? (expr.kind === 'name' && !scope.has(expr.parts[0]) ? output(expr.parts.join('.')) : undefined)
  const keyOf = (expr: Expr): Term => {
    if (expr.kind !== 'number') return around.expression(expr, scope, withAliases)
    if (!outputs[Number(expr.text) - 1])
      throw invalid(`There is no column ${expr.text}: the query has ${outputs.length}.`, expr.span)
    return outputs[Number(expr.text) - 1]
  }
  const keys = groupBy.map(keyOf)
  const where = select.where ? [around.expression(select.where, scope).sql] : []
  const having = select.having ? [around.expression(select.having, scope, withAliases).sql] : []
  const sortKeys = (ordered?.orderBy ?? []).map(
    ({ expr }) => (expr.kind === 'name' && output(expr.parts.join('.'))) || keyOf(expr),
  )

  const aggregated = grouped && from.streaming ? select.span : from.aggregated
  checkMode(select, ordered, { from, grouped, window }, use)
  const order = ordered?.orderBy.map(({ descending, nullsFirst = !descending }, i) => ({
    id: `$order${i}`,
    descending,
    nullsFirst,
  }))
  const isWindowKey = (key: Term): boolean => key.sql.text === window?.term.sql.text
  const sortable = keys.map((key) => (isWindowKey(key) ? fieldAt(key, ['start'], select.span) : key))
  // A group whose count has risen is written in Update mode, even if what shows of it is the same.
  const count = use.mode === 'update' ? [{ sql: sql`COUNT(*)`, type: BIGINT }] : []
  const identity = from.streaming && use.mode !== 'append' && !select.distinct ? [...sortable, ...count] : []
  const passedOn = select.distinct ? [] : from.hidden
  const carried = grouped ? identity.map((term, i) => ({ ...term, name: `$group${i}` })) : passedOn
  const hidden = [
    ...carried.filter(({ name }) => !ordered || !name.startsWith('$order')),
    ...sortKeys.map((term, i) => ({ ...term, name: `$order${i}` })),
  ]

  const rowWise = !grouped && !select.distinct && !ordered
  const filters = [...(from.filters ?? [undefined]), ...where.map((condition) => scope.originOf(condition))]
  const traceable = rowWise && filters.every((filter) => filter !== undefined)
  const { items, columns } = projection(outputs, (term) => (traceable ? scope.originOf(term.sql) : undefined))
  const clause = (keyword: string, parts: readonly Sql[], separator?: string): Sql[] =>
    parts.length > 0 ? [sql`${keyword} ${joined(parts, separator)}`] : []
  const sorting = sortKeys.map(
    (_, i) =>
      sql`${order![i].id} ${order![i].descending ? 'DESC' : 'ASC'} NULLS ${order![i].nullsFirst ? 'FIRST' : 'LAST'}`,
  )
  const clauses = [
    ...clause(select.distinct ? 'SELECT DISTINCT' : 'SELECT', [
      ...items,
      ...hidden.map((each) => sql`${each.sql} AS ${quote(each.name)}`),
    ]),
    sql`FROM ${from.sql}${window?.join ?? ''}`,
    ...clause('WHERE', [...where, ...(window?.where ?? [])], ' AND '),
    ...clause(
      'GROUP BY',
      keys.map((key) => (isWindowKey(key) ? window!.key : key.sql)),
    ),
    ...clause('HAVING', [...having, ...(window?.having ?? [])], ' AND '),
    ...(ordered?.limit === undefined
      ? []
      : [...clause('ORDER BY', sorting), sql`LIMIT ${typeof ordered.limit === 'number' ? ordered.limit : '?'}`]),
  ]
  return {
    query: placed(joined(clauses, ' '), select.span),
    columns,
    hidden: hidden.map(({ name, type }) => ({ name, type })),
    streaming: from.streaming,
    aggregated,
    order: order ?? (rowWise ? from.order : undefined),
    filters: traceable ? filters : [],
    lastWatermark: from.lastWatermark,
  }
}

function groupingOf({ groupBy = [], qualify, span }: QueryOf<'select'>): Expr[] {
  if (qualify) throw unsupported('QUALIFY', qualify.span)
  if (groupBy.some((sets) => sets.length > 1)) throw unsupported('ROLLUP, CUBE or GROUPING SETS', span)
  return groupBy.flat(2)
}

function hasAggregate(expr: Expr): boolean {
  return (expr.kind === 'call' && isSparkAggregate(expr.name)) || subexpressions(expr).some(hasAggregate)
}

function windowOf(
  groupBy: readonly Expr[],
  listed: readonly Expr[],
  from: From,
  around: Surroundings,
  use: ReadContext,
): Window | undefined {
  const callsIn = (expr: Expr): Expr[] => (isWindow(expr) ? [expr] : subexpressions(expr).flatMap(callsIn))
  const calls = [...groupBy, ...listed].flatMap(callsIn).filter(isWindow)
  const described = calls.map((call) => ({
    lengths: String(lengthsOf(call)),
    time: around.expression(call.args[0], from.scope),
  }))
  if (calls.length === 0) return undefined
  const [{ lengths, time }] = described
  const other = described.findIndex((each) => each.lengths !== lengths || each.time.sql.text !== time.sql.text)
  if (other >= 0) throw invalid('A select can have only one window.', calls[other].span)
  return translateWindow(calls[0], time, groupBy.length > 0, from, use)
}

/** Roughly the name that Spark gives an expression. */
function nameOf(expr: Expr): string | undefined {
  if (expr.kind === 'name') return expr.parts.at(-1)
  if (expr.kind === 'number' || expr.kind === 'string') return expr.text || undefined
  if (expr.kind === 'star') return '1'
  if (expr.kind !== 'call') return undefined
  const args = expr.args.map(nameOf)
  if (args.includes(undefined)) return undefined
  return expr.path ? `${expr.name.toLowerCase()}(${args.join(', ')})` : `(${args.join(` ${expr.name} `)})`
}

/** What Spark refuses on a stream, since its output modes could not express the result. */
function checkMode(
  select: QueryOf<'select'>,
  ordered: QueryOf<'ordered'> | undefined,
  { from, grouped, window }: { from: From; grouped: boolean; window?: Window },
  { mode }: ReadContext,
): void {
  if (!from.streaming || !mode) return
  if (from.aggregated && (grouped || select.distinct)) throw unsupported('A second aggregate of a stream', select.span)
  if (grouped && mode === 'append' && !window?.final) {
    const hint = 'Register a WaterMarkInPlace on the column of the window, or save with mode="Update" or "Complete".'
    throw invalid(
      'In Append mode, an aggregate must be grouped by a window over the column of a watermark.',
      select.span,
      hint,
    )
  }
  if (!ordered || mode === 'complete') return
  if (ordered.orderBy.length > 0)
    throw invalid('A stream can be sorted only in Complete mode.', ordered.orderBy[0].expr.span)
  throw unsupported('LIMIT outside Complete mode', ordered.span)
}
