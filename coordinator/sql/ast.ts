// Queries and expressions as they were written. Every node that an error may point at has a span.
import type { Span } from '../../shared/base/errors.js'
import type { NullTreatment } from '../../shared/functions/aggregate-definition.js'
import type { SqlType } from '../../shared/types/sql-type.js'

export interface Name {
  readonly text: string
  readonly span: Span
}

/** A dotted name. */
export interface Path {
  readonly parts: readonly string[]
  /** It is written in single quotes, and its one part is the path of a file. */
  readonly isFile?: true
  readonly span: Span
}

export type Expr = { readonly span: Span } & (
  | { readonly kind: 'null' }
  | { readonly kind: 'boolean'; readonly value: boolean }
  | { readonly kind: 'number' | 'string' | 'bytes'; readonly text: string }
  | { readonly kind: 'date' | 'time' | 'timestamp' | 'timestamp-ltz'; readonly text: string }
  | { readonly kind: 'interval'; readonly text: string; readonly from: string; readonly to?: string }
  | { readonly kind: 'parameter'; readonly index: number }
  | { readonly kind: 'name'; readonly parts: readonly string[] }
  | { readonly kind: 'star'; readonly parts: readonly string[] }
  | { readonly kind: 'field'; readonly row: Expr; readonly name: string }
  | { readonly kind: 'cast'; readonly operand: Expr; readonly type: SqlType; readonly safe: boolean }
  | CallExpr
  | { readonly kind: 'subquery' | 'exists'; readonly query: Query }
  /** `value comparison SOME (query)`, of which IN is the case of `=`. */
  | { readonly kind: 'in-query'; readonly value: Expr; readonly comparison: string; readonly query: Query }
  // Arguments of table functions.
  | { readonly kind: 'table'; readonly source: From; readonly partitionBy: readonly Expr[] }
  | { readonly kind: 'descriptor'; readonly column: Name }
)

export type ExprOf<K extends Expr['kind']> = Expr & { readonly kind: K }

/** A function or an operator. Special syntax is rewritten to a plain call, with its keywords as strings. */
export interface CallExpr {
  readonly kind: 'call'
  /** In upper case. */
  readonly name: string
  /** The name as written, when it could be a user's function. */
  readonly path?: readonly string[]
  readonly args: readonly Expr[]
  /** For `name => value`. */
  readonly argNames?: readonly (Name | undefined)[]
  readonly distinct?: boolean
  readonly filter?: Expr
  /** IGNORE NULLS or RESPECT NULLS. */
  readonly nulls?: NullTreatment
  readonly over?: WindowSpec
}

export interface WindowSpec {
  /** A name from the WINDOW clause. */
  readonly base?: Name
  readonly partitionBy: readonly Expr[]
  readonly orderBy: readonly OrderItem[]
  readonly frame?: { readonly unit: 'rows' | 'range'; readonly preceding: Expr | 'unbounded' | 'current' }
  readonly span: Span
}

export interface OrderItem {
  readonly expr: Expr
  readonly descending: boolean
  readonly nullsFirst?: boolean
}

export type Query = { readonly span: Span } & (
  | Select
  | { readonly kind: 'values'; readonly rows: readonly (readonly Expr[])[] }
  | SetOperation
  | { readonly kind: 'with'; readonly tables: readonly CommonTable[]; readonly body: Query }
  | Ordered
)

export type QueryOf<K extends Query['kind']> = Query & { readonly kind: K }

export interface Select {
  readonly kind: 'select'
  readonly hints: readonly Hint[]
  readonly distinct: boolean
  readonly items: readonly SelectItem[]
  readonly from?: From
  readonly where?: Expr
  readonly groupBy?: readonly Grouping[]
  readonly having?: Expr
  readonly windows: readonly { readonly name: Name; readonly spec: WindowSpec }[]
  readonly qualify?: Expr
}

export interface SelectItem {
  readonly expr: Expr
  readonly alias?: Name
}

/** One item of GROUP BY, as the sets that it stands for. A plain expression is one set of one. */
export type Grouping = readonly (readonly Expr[])[]

export interface SetOperation {
  readonly kind: 'set-operation'
  readonly operator: 'UNION' | 'INTERSECT' | 'EXCEPT'
  readonly all: boolean
  readonly left: Query
  readonly right: Query
}

export interface CommonTable {
  readonly name: Name
  readonly columns?: readonly Name[]
  readonly query: Query
}

export interface Ordered {
  readonly kind: 'ordered'
  readonly query: Query
  readonly orderBy: readonly OrderItem[]
  readonly offset?: RowCount
  readonly limit?: RowCount
}

export type RowCount = number | ExprOf<'parameter'>

export interface Option {
  readonly key: string
  readonly value: string
  readonly span: Span
}

export interface Hint {
  readonly name: Name
  readonly options: readonly Option[]
}

export type From = { readonly span: Span } & (
  | { readonly kind: 'table'; readonly path: Path; readonly hints: readonly Hint[]; readonly asOf?: Expr }
  | { readonly kind: 'query'; readonly query: Query; readonly lateral: boolean }
  | { readonly kind: 'function'; readonly call: ExprOf<'call'> }
  | { readonly kind: 'unnest'; readonly collection: Expr; readonly ordinality: boolean }
  | { readonly kind: 'alias'; readonly source: From; readonly name: Name; readonly columns?: readonly Name[] }
  | Join
  | MatchRecognize
)

export type FromOf<K extends From['kind']> = From & { readonly kind: K }

export interface Join {
  readonly kind: 'join'
  readonly type: 'inner' | 'left' | 'right' | 'full'
  readonly left: From
  readonly right: From
  readonly on?: Expr
  readonly using?: readonly Name[] | 'natural'
}

export interface MatchRecognize {
  readonly kind: 'match'
  readonly source: From
  readonly partitionBy: readonly Expr[]
  readonly orderBy: readonly OrderItem[]
  readonly measures: readonly { readonly expr: Expr; readonly name: Name }[]
  readonly afterMatch:
    { readonly kind: 'past-last-row' | 'next-row' } | { readonly kind: 'to-first' | 'to-last'; readonly variable: Name }
  readonly pattern: readonly { name: Name; min: number; max: number | null; greedy: boolean }[]
  readonly within?: Expr
  readonly define: readonly { readonly name: Name; readonly expr: Expr }[]
}

/** The expressions directly inside one, without entering subqueries. */
export function subexpressions(expr: Expr): readonly Expr[] {
  if (expr.kind === 'field') return [expr.row]
  if (expr.kind === 'cast') return [expr.operand]
  if (expr.kind === 'in-query') return [expr.value]
  if (expr.kind !== 'call') return []
  const window = expr.over ? [...expr.over.partitionBy, ...expr.over.orderBy.map((item) => item.expr)] : []
  return [...expr.args, ...(expr.filter ? [expr.filter] : []), ...window]
}
