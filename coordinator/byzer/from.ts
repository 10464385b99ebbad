import type { Span } from '../../shared/base/errors.js'
import type { Field } from '../../shared/types/sql-type.js'
import { invalid, unsupported } from '../planner/bind/context.js'
import type * as ast from '../sql/ast.js'
import { comparable } from './casts.js'
import type { Intercept } from './expression.js'
import { Scope, type Term } from './scope.js'
import { joined, placed, quote, sql, type Sql } from './sql-text.js'
import { EVENT_TIME, type Mode, type Rows } from './table.js'

/** What a FROM clause needs from the query around it. */
export interface Surroundings {
  readonly mode?: Mode
  table(name: ast.Path): Rows
  query(query: ast.Query): Rows
  expression(expr: ast.Expr, scope: Scope, intercept?: Intercept): Term
}

export interface From extends Pick<Rows, 'streaming' | 'aggregated' | 'order' | 'lastWatermark'> {
  readonly sql: Sql
  readonly scope: Scope
  readonly hidden: readonly (Field & { readonly sql: Sql })[]
  readonly eventTime?: Sql
  /** Of loaded data: the same table as an UNNEST. */
  readonly unnested?: Sql
  /** Absent once a row is more than one record of one source. */
  readonly filters?: Rows['filters']
}

export function translateFrom(from: ast.From | undefined, around: Surroundings, scope = new Scope()): From {
  if (!from) return { sql: sql`(VALUES (0))`, scope, hidden: [], streaming: false }
  if (from.kind === 'join') return translateJoin(from, around, scope)
  const source = from.kind === 'alias' ? from.source : from
  if (source.kind !== 'table' && source.kind !== 'query') throw unsupported('This kind of table', from.span)
  if (from.kind === 'alias' && from.columns) throw unsupported('A list of columns behind an alias', from.span)
  const rows = source.kind === 'table' ? around.table(source.path) : around.query(source.query)
  const ownName = source.kind === 'table' ? source.path.parts[0] : '$query'
  const alias = from.kind === 'alias' ? from.name.text : ownName
  scope.add(alias, rows)
  const hidden = rows.hidden.map((field) => ({ ...field, sql: sql`${quote(alias)}.${quote(field.name)}` }))
  const eventTime = hidden.find(({ name }) => name === EVENT_TIME)?.sql
  const names = joined(rows.columns.map(({ id }) => quote(id)))
  const unnested = rows.array && sql`UNNEST(${rows.array}) AS ${quote(alias)}(${names})`
  return {
    ...rows,
    unnested,
    sql: placed(sql`(${rows.query}) AS ${quote(alias)}`, from.span),
    scope,
    hidden,
    eventTime,
  }
}

export function isExplode(expr: ast.Expr): expr is ast.ExprOf<'call'> {
  return expr.kind === 'call' && expr.name === 'EXPLODE' && expr.args.length === 1
}

/** Gives each row once for each element, which is then the column `name` of `table`. */
export function exploded(from: From, items: Term, table: string, name: string, span: Span): From {
  if (items.type.kind !== 'array') throw invalid('explode needs an array.', span)
  const { element } = items.type
  if (element.kind === 'row') throw unsupported('explode of an array of structs', span)
  from.scope.add(table, { columns: [{ name, id: name, type: element }], hidden: [] })
  return {
    ...from,
    unnested: undefined,
    sql: sql`${from.sql} CROSS JOIN UNNEST(${items.sql}) AS ${quote(table)}(${quote(name)})`,
  }
}

function translateJoin(join: ast.FromOf<'join'>, around: Surroundings, scope: Scope): From {
  const left = translateFrom(join.left, around, scope)
  const { right: view, type, span, using = [] } = join
  if (view.kind === 'alias' && view.source.kind === 'function' && isExplode(view.source.call)) {
    const items = around.expression(view.source.call.args[0], scope)
    return exploded(left, items, view.name.text, view.columns?.[0].text ?? 'col', view.span)
  }
  const right = translateFrom(view, around, scope)
  if (left.aggregated || right.aggregated) throw unsupported('A join after an aggregate of a stream', span)
  if (using === 'natural' || (using.length > 0 && type !== 'inner' && type !== 'left'))
    throw unsupported('NATURAL JOIN, or USING in a right or full join,', span, 'Write the condition with ON.')
  const equalities = using.map(({ text, span }, i) => {
    const [a, b] = comparable(scope.merge(text, i, span))
    return sql`${a.sql} = ${b.sql}`
  })
  const on = join.on ? around.expression(join.on, scope).sql : joined(['TRUE', ...equalities], ' AND ')
  const to = (table: Sql): Sql => placed(sql`${left.sql} ${type.toUpperCase()} JOIN ${table} ON ${on}`, span)
  // A join to a constant keeps no state, takes no row back, and keeps event time.
  if (left.streaming && right.unnested && (type === 'inner' || type === 'left'))
    return { ...left, sql: to(right.unnested), filters: type === 'left' ? left.filters : undefined }
  if (type !== 'inner' && (left.streaming || right.streaming) && around.mode === 'append') {
    const hint = 'Use an inner join. A stream can also be left joined to a jsonStr or csvStr as it was loaded.'
    throw unsupported('In Append mode, this outer join', span, hint)
  }
  return { sql: to(right.sql), scope, hidden: [], streaming: left.streaming || right.streaming }
}
