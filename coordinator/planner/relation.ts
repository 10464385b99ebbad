// The logical plan: a typed tree that says what a query means, and not yet how it runs.
import type { Span } from '../../shared/base/errors.js'
import type { Expression } from '../../shared/plan/expression.js'
import type { Match } from '../../shared/plan/match.js'
import type { AggregateCall, JoinType, Over, Source, Window } from '../../shared/plan/operations.js'
import { type Field, nullable } from '../../shared/types/sql-type.js'
import type { Row } from '../../shared/values/value.js'
import type { SourceTable } from './bind/table.js'
import { allOf, columnsOf, mapCall } from './expressions.js'

export type Relation = {
  readonly inputs: readonly Relation[]
  readonly columns: readonly Field[]
  /** What to point at if the node turns out not to be possible on a stream. */
  readonly span?: Span
  /** From STATE_TTL hints, for each input. */
  readonly ttl?: readonly (number | undefined)[]
} & (
  | { readonly kind: 'scan'; readonly table: SourceTable; readonly narrowed?: Omit<Source, 'kind'> }
  | { readonly kind: 'values'; readonly rows: readonly Row[] }
  | { readonly kind: 'calc'; readonly filter?: Expression; readonly projection: readonly Expression[] }
  | { readonly kind: 'union' }
  | { readonly kind: 'expand'; readonly projections: readonly (readonly Expression[])[] }
  /** The first `keys` columns of the input are the key. With a window, its three columns follow the calls. */
  | {
      readonly kind: 'aggregate'
      readonly keys: number
      readonly calls: readonly AggregateCall[]
      readonly window?: TimeWindow
    }
  /** Its `time` is the first ORDER BY column, whatever that turns out to be. */
  | { readonly kind: 'match'; readonly partitionBy: readonly number[]; readonly match: Match }
  // The rest keep their inputs' columns, and add their own after them.
  | { readonly kind: 'join'; readonly type: JoinType; readonly condition?: Expression; readonly asOf?: Expression }
  | Correlation
  | { readonly kind: 'window'; readonly window: TimeWindow; readonly partitionBy: readonly Expression[] }
  | ({ readonly kind: 'over'; readonly frame: Over['frame']; readonly calls: readonly AggregateCall[] } & Ordering)
  | ({ readonly kind: 'rank'; readonly first: number; readonly last: number; readonly emitRank: boolean } & Ordering)
  | { readonly kind: 'sort'; readonly orderBy: readonly OrderKey[]; readonly offset: number; readonly limit?: number }
)

export type RelationOf<K extends Relation['kind']> = Relation & { readonly kind: K }

export interface Correlation {
  readonly kind: 'correlate'
  readonly collection: Expression
  readonly ordinality: boolean
  readonly outer: boolean
  readonly condition?: Expression
}

type WithoutTime<T> = T extends unknown ? Omit<T, 'time'> : never
export type WindowShape = WithoutTime<Window>

export interface TimeWindow {
  readonly shape: WindowShape
  readonly time: Expression
}

export interface OrderKey {
  readonly expression: Expression
  readonly descending: boolean
  readonly nullsFirst: boolean
}

export interface Ordering {
  readonly partitionBy: readonly Expression[]
  readonly orderBy: readonly OrderKey[]
}

/** One row with no columns: what a SELECT without FROM reads. */
export const UNIT: Relation = { kind: 'values', inputs: [], columns: [], rows: [[]] }

export function project(input: Relation, projection: readonly Expression[], names: readonly string[] = []): Relation {
  const columns = projection.map((expression, i) => ({
    name: names[i] ?? (expression.kind === 'column' ? input.columns[expression.index].name : `$f${i}`),
    type: expression.type,
  }))
  return { kind: 'calc', inputs: [input], columns, projection }
}

/** The input's columns, and more after them. */
export function extend(input: Relation, more: readonly Expression[]): Relation {
  return more.length === 0 ? input : project(input, [...columnsOf(input.columns), ...more])
}

export function filter(input: Relation, conditions: readonly Expression[]): Relation {
  if (conditions.length === 0) return input
  const { columns } = input
  return { kind: 'calc', inputs: [input], columns, projection: columnsOf(columns), filter: allOf(conditions) }
}

export function join(type: JoinType, left: Relation, right: Relation, condition?: Expression): RelationOf<'join'> {
  const side = (input: Relation, padded: boolean): readonly Field[] => (padded ? orNull(input.columns) : input.columns)
  const columns = [
    ...side(left, type === 'right' || type === 'full'),
    ...(type === 'semi' || type === 'anti' ? [] : side(right, type === 'left' || type === 'full')),
  ]
  return { kind: 'join', inputs: [left, right], columns, type, condition }
}

export function aggregate(input: Relation, keys: number, calls: readonly AggregateCall[]): RelationOf<'aggregate'> {
  const columns = [...input.columns.slice(0, keys), ...resultFields(calls)]
  return { kind: 'aggregate', inputs: [input], columns, keys, calls }
}

export function distinct(input: Relation): Relation {
  return aggregate(input, input.columns.length, [])
}

export function resultFields(calls: readonly AggregateCall[]): Field[] {
  return calls.map(({ name, type }) => ({ name: name.toLowerCase(), type }))
}

export function orNull(fields: readonly Field[]): Field[] {
  return fields.map((field) => ({ ...field, type: nullable(field.type) }))
}

/** The ORDER BY and LIMIT of a whole query. Its columns are the query's, and after them those that only the order needs. */
export function topSortOf(relation: Relation): RelationOf<'sort'> | undefined {
  if (relation.kind !== 'calc' || relation.filter) return undefined
  const [input] = relation.inputs
  const keepsFirstColumns = relation.projection.every((cell, i) => cell.kind === 'column' && cell.index === i)
  return input.kind === 'sort' && keepsFirstColumns ? input : undefined
}

export function mapInputs(relation: Relation, change: (input: Relation) => Relation): Relation {
  return { ...relation, inputs: relation.inputs.map((input) => change(input)) }
}

/** Changes the node's own expressions. They read its inputs' columns side by side, and then any that it adds. */
export function mapExpressions(relation: Relation, change: (expression: Expression) => Expression): Relation {
  const each = (expressions: readonly Expression[]): Expression[] => expressions.map((one) => change(one))
  const maybe = (expression?: Expression): Expression | undefined => expression && change(expression)
  const order = (keys: readonly OrderKey[]): OrderKey[] =>
    keys.map((key) => ({ ...key, expression: change(key.expression) }))
  const timed = (window: TimeWindow): TimeWindow => ({ ...window, time: change(window.time) })
  const called = (calls: readonly AggregateCall[]): AggregateCall[] =>
    calls.map((call) => mapCall(call, (one) => change(one)))
  switch (relation.kind) {
    case 'scan':
    case 'values':
    case 'union':
    case 'match':
      return relation
    case 'calc':
      return { ...relation, filter: maybe(relation.filter), projection: each(relation.projection) }
    case 'expand':
      return { ...relation, projections: relation.projections.map(each) }
    case 'aggregate':
      return { ...relation, calls: called(relation.calls), window: relation.window && timed(relation.window) }
    case 'join':
      return { ...relation, condition: maybe(relation.condition), asOf: maybe(relation.asOf) }
    case 'correlate':
      return { ...relation, collection: change(relation.collection), condition: maybe(relation.condition) }
    case 'window':
      return { ...relation, window: timed(relation.window), partitionBy: each(relation.partitionBy) }
    case 'over':
      return {
        ...relation,
        partitionBy: each(relation.partitionBy),
        orderBy: order(relation.orderBy),
        calls: called(relation.calls),
      }
    case 'rank':
      return { ...relation, partitionBy: each(relation.partitionBy), orderBy: order(relation.orderBy) }
    case 'sort':
      return { ...relation, orderBy: order(relation.orderBy) }
  }
}

export function expressionsOf(relation: Relation): Expression[] {
  const found: Expression[] = []
  mapExpressions(relation, (expression) => {
    found.push(expression)
    return expression
  })
  return found
}
