// A query in Spark's SQL, as one in Flink's that gives Spark's answer.
import type { Span } from '../../shared/base/errors.js'
import { BOOLEAN } from '../../shared/types/sql-type.js'
import { invalid, unsupported } from '../planner/bind/context.js'
import type { Expr, Path, Query, QueryOf } from '../sql/ast.js'
import { unified } from './casts.js'
import { translateExpression } from './expression.js'
import { type Surroundings, translateFrom } from './from.js'
import type { Scope, Term } from './scope.js'
import { projection, translateSelect } from './select.js'
import { joined, quote, sql } from './sql-text.js'
import type { Rows, Table, ReadContext } from './table.js'

export function translateQuery(query: Query, find: (name: Path) => Table, use: ReadContext): Rows {
  const subquery = (expr: Expr, scope: Scope): Term | undefined => {
    if (expr.kind !== 'in-query') return undefined
    const rows = translateQuery(expr.query, find, { ...use, watermark: undefined })
    if (rows.streaming || expr.comparison !== '=') throw unsupported('This subquery', expr.span, 'Use a join.')
    const columns = joined(rows.columns.map(({ id }) => quote(id)))
    const value = around.expression(expr.value, scope)
    return { type: BOOLEAN, sql: sql`(${value.sql} IN (SELECT ${columns} FROM (${rows.query})))` }
  }
  const around: Surroundings = {
    mode: use.mode,
    table: (name) => find(name)(use),
    query: (inner) => translateQuery(inner, find, use),
    expression: (expr, scope, intercept) =>
      translateExpression(expr, scope, (part) => intercept?.(part) ?? subquery(part, scope)),
  }
  if (query.kind === 'select') return translateSelect(query, undefined, around, use)
  if (query.kind === 'ordered')
    return translateSelect(query.query.kind === 'select' ? query.query : allOf(query.query), query, around, use)
  if (query.kind === 'set-operation' && query.operator === 'UNION') return translateUnion(query, around)
  throw unsupported(query.kind === 'set-operation' ? query.operator : query.kind.toUpperCase(), query.span)
}

function allOf(query: Query): QueryOf<'select'> {
  const { span } = query
  const from = { kind: 'query', query, lateral: false, span } as const
  const items = [{ expr: { kind: 'star', parts: [], span } as const }]
  return { kind: 'select', hints: [], distinct: false, items, from, windows: [], span }
}

function translateUnion({ left, right, all, span }: QueryOf<'set-operation'>, around: Surroundings): Rows {
  const sides = [left, right].map((query) => translateFrom(allOf(query).from, around))
  if (sides.some(({ aggregated }) => aggregated)) throw unsupported('UNION after an aggregate of a stream', span)
  const [first, second] = sides.map(({ scope }) => scope.expand([], span))
  if (first.length !== second.length) throw differentWidths(first.length, second.length, span)
  const pairs = first.map((term, i) =>
    unified([term, second[i]]).map(({ sql, type }) => ({ sql, type, name: term.name })),
  )
  const [a, b] = sides.map((_, side) => projection(pairs.map((pair) => pair[side])))
  const query = sql`SELECT ${joined(a.items)} FROM ${sides[0].sql} UNION ${all ? 'ALL ' : ''}SELECT ${joined(b.items)} FROM ${sides[1].sql}`
  return { query, columns: a.columns, hidden: [], filters: [], streaming: sides.some(({ streaming }) => streaming) }
}

function differentWidths(left: number, right: number, span: Span): Error {
  return invalid(`The sides of this UNION have ${left} and ${right} columns.`, span)
}
