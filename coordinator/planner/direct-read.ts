// Finds the queries that one table's index can answer: filters and columns, and perhaps ORDER BY and LIMIT after them.
import { type IndexedTable, layoutOf } from '../../shared/managed/index/layout.js'
import type { LogStorage } from '../../shared/managed/storage.js'
import { type Expression, operandsOf } from '../../shared/plan/expression.js'
import type { SortKey } from '../../shared/plan/operations.js'
import { type Field, isFloating, isInteger, isText, nullable, type SqlType } from '../../shared/types/sql-type.js'
import { typeName } from '../../shared/types/type-name.js'
import type { Value } from '../../shared/values/value.js'
import type { Query } from '../sql/ast.js'
import { newBindContext, type PlanContext } from './bind/context.js'
import { bindQuery } from './bind/query.js'
import type { SourceTable } from './bind/table.js'
import { conjuncts, inline, isCall, usedColumns } from './expressions.js'
import { fold } from './fold.js'
import { canInterpret } from './interpret.js'
import { sortKey } from './lower/time.js'
import { type Relation, topSortOf } from './relation.js'

/** Its expressions read a row of the index: see `StoredRow`. */
export interface DirectRead {
  readonly table: IndexedTable
  /** For the first few columns of the index's key: the values that a row can have there. */
  readonly keyValues: readonly (readonly Value[])[]
  readonly filters: readonly Expression[]
  /** The columns, and after them what is only needed for the order. */
  readonly projection: readonly Expression[]
  readonly columns: readonly Field[]
  readonly orderBy: readonly SortKey[]
  readonly offset: number
  readonly limit: number
  readonly timeZone: string
}

type Scan = { readonly table: SourceTable } & Pick<DirectRead, 'filters' | 'projection'>

/** Views on views can double an expression at each level. A larger one is left to a plan, which shares its parts. */
const MOST_EXPRESSION_NODES = 10_000
/** How many combinations of key values are looked up one by one. */
const MOST_KEYS = 10_000

/** The context must be in snapshot mode. */
export function planDirectRead(query: Query, context: PlanContext): DirectRead | undefined {
  const relation = bindQuery(query, newBindContext(context))
  const sort = topSortOf(relation)
  const scan = flatten(sort ? sort.inputs[0] : relation)
  if (!scan) return undefined
  const { timeZone } = context.settings
  const { spec, metadata } = scan.table
  const filters = scan.filters.flatMap((filter) => conjuncts(fold(filter, timeZone)))
  const projection = scan.projection.map((cell) => fold(cell, timeZone))
  const all = [...filters, ...projection]
  // The timestamp comes right after the columns, in a row that is read as in the index.
  const readsOtherMetadata = usedColumns(all).some(
    (index) => index >= spec.fields.length && (index > spec.fields.length || metadata[0].key !== 'timestamp'),
  )
  if (readsOtherMetadata || !all.every(canInterpret)) return undefined
  const table = { fields: spec.fields, primaryKey: spec.primaryKey, storage: spec.storage as LogStorage }
  return {
    table,
    keyValues: keyValuesOf(table, (column) => valuesOf(filters, column, spec.fields[column].type)),
    filters,
    projection,
    columns: relation.columns,
    orderBy: sort?.orderBy.map(sortKey) ?? [],
    offset: sort?.offset ?? 0,
    limit: sort?.limit ?? Infinity,
    timeZone,
  }
}

/** `allowed` gives the values that a column must have, or nothing if it may have any. */
export function keyValuesOf(table: IndexedTable, allowed: (column: number) => readonly Value[] | undefined): Value[][] {
  const keyValues: Value[][] = []
  let combinations = 1
  for (const column of layoutOf(table).keyColumns) {
    const values = allowed(column)
    combinations *= values?.length ?? Infinity
    // The keys of 0 and -0 differ, though the two are equal.
    if (!values || combinations > MOST_KEYS || isFloating(table.fields[column].type)) break
    keyValues.push([...values])
  }
  return keyValues
}

function flatten(relation: Relation): Scan | undefined {
  if (relation.kind === 'scan') {
    const { table } = relation
    return table.spec.snapshot && { table, filters: [], projection: table.projection }
  }
  const below = relation.kind === 'calc' ? flatten(relation.inputs[0]) : undefined
  if (!below || relation.kind !== 'calc') return undefined
  const filters = [...below.filters, ...(relation.filter ? [inline(relation.filter, below.projection)] : [])]
  const projection = relation.projection.map((cell) => inline(cell, below.projection))
  return isSmall([...filters, ...projection]) ? { table: below.table, filters, projection } : undefined
}

function isSmall(expressions: readonly Expression[]): boolean {
  const pending = [...expressions]
  for (let count = 0; pending.length > 0; count++) {
    if (count === MOST_EXPRESSION_NODES) return false
    for (const operand of operandsOf(pending.pop()!)) pending.push(operand)
  }
  return true
}

/** The values to which one of the conditions limits the column. */
function valuesOf(conditions: readonly Expression[], column: number, type: SqlType): Value[] | undefined {
  const isColumn = (side: Expression): boolean => {
    const inner = isCall(side, 'CAST') && widens(side.args[0].type, side.type) ? side.args[0] : side
    return inner.kind === 'column' && inner.index === column
  }
  const allowedBy = (condition: Expression): Value[] | undefined => {
    if (isCall(condition, 'IS NULL')) return isColumn(condition.args[0]) ? [null] : undefined
    if (isCall(condition, 'OR')) {
      const parts = condition.args.map(allowedBy)
      return parts.includes(undefined) ? undefined : (parts as Value[][]).flat()
    }
    if (!isCall(condition, '=', 'IN')) return undefined
    const [first, ...others] = condition.args
    const [subject, values] =
      condition.name === '=' && first.kind === 'literal' ? [others[0], [first]] : [first, others]
    const fits = (value: Expression): boolean => value.kind === 'literal' && holdsAlike(value.type, type)
    if (!isColumn(subject) || !values.every(fits)) return undefined
    return values.map((value) => (value as Expression & { kind: 'literal' }).value)
  }
  return conditions.map(allowedBy).find((values) => values !== undefined)
}

/** A cast that changes no value. */
function widens(from: SqlType, to: SqlType): boolean {
  const integers = ['tinyint', 'smallint', 'int', 'bigint']
  if (isInteger(from) && isInteger(to)) return integers.indexOf(to.kind) >= integers.indexOf(from.kind)
  if (isText(from) && to.kind === 'varchar') return to.length >= from.length
  return typeName(nullable(from)) === typeName(nullable(to))
}

/** Equal values of the two types have equal keys. */
function holdsAlike(a: SqlType, b: SqlType): boolean {
  return (isInteger(a) && isInteger(b)) || (isText(a) && isText(b)) || typeName(nullable(a)) === typeName(nullable(b))
}
