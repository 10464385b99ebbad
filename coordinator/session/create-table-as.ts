import type { Plan } from '../../shared/plan/plan.js'
import { type Field, nullable } from '../../shared/types/sql-type.js'
import type { TableDefinition } from '../catalog/definitions.js'
import { invalid, newBindContext } from '../planner/bind/context.js'
import { bindQuery } from '../planner/bind/query.js'
import { planInserts, planQuery } from '../planner/planner.js'
import type { Option } from '../sql/ast.js'
import type { ColumnDefinition, CreateTable, StatementOf } from '../sql/statement.js'
import type { StatementContext } from './context.js'
import { newTable } from './tables.js'

/**
 * CREATE TABLE AS, as a table and an INSERT. As in Flink, a listed column that the query also has takes its place with
 * the listed type, and the other listed columns come first.
 */
export function splitCreateTableAs(
  create: StatementOf<'create-table'>,
  context: StatementContext,
): { table: TableDefinition; insert: StatementOf<'insert'> } {
  const { path, span, columnOrder } = create
  const query = create.query!.node
  const fields = bindQuery(query, { ...newBindContext(context), warn: () => {} }).columns
  const fromQuery = ({ name, type }: Field): ColumnDefinition => {
    if (type.kind === 'null')
      throw invalid(`The column ${name} is always NULL, and so has no type.`, query.span, 'Write CAST(NULL AS type).')
    const listed = create.columns.find((column) => column.name.text === name)
    // Only its query writes a materialized table. Another table may get NULL from a later INSERT.
    const stored = create.materialized ? type : nullable(type)
    return listed ?? { kind: 'physical', name: { text: name, span: path.span }, type: stored }
  }
  const queried = fields.map(fromQuery)
  let columns = [...create.columns.filter((column) => !queried.includes(column)), ...queried]
  if (columnOrder) {
    columns = columnOrder.flatMap(({ text }) => queried.find(({ name }) => name.text === text) ?? [])
    if (columns.length !== queried.length || columnOrder.length !== queried.length) {
      throw invalid(
        `The column list must name the query's columns: ${fields.map(({ name }) => name).join(', ')}.`,
        columnOrder[0].span,
      )
    }
  }
  const managed = create.options.every(({ key, value }) => key !== 'connector' || value === 'confluent')
  const table = newTable({ ...create, columns, ...(managed && keyAndMode(create, columns, context)) }, context)
  return {
    table,
    insert: { kind: 'insert', path, hints: [], partition: [], columns: queried.map(({ name }) => name), query, span },
  }
}

export function planInto(table: TableDefinition, insert: StatementOf<'insert'>, context: StatementContext): Plan {
  return planInserts([insert], {
    ...context,
    names: context.names.with(table),
    filling: table.storage?.id,
    isReadWhole: table.materialized !== undefined,
  })
}

/** What the statement leaves unsaid follows from the query: its key, and the plainest mode that holds it. */
function keyAndMode(
  { query, primaryKey: declared, distribution, options, path: { span } }: CreateTable,
  columns: readonly ColumnDefinition[],
  context: StatementContext,
): Pick<CreateTable, 'primaryKey' | 'options'> {
  if (declared) return { primaryKey: declared, options }
  const result = planQuery(query!.node, { ...context, warn: () => {} }).nodes.find(({ kind }) => kind === 'result')!
  const updates = result.changelog !== 'append'
  const chosen = options.find(({ key }) => key === 'changelog.mode')?.value.toLowerCase()
  const distributed = distribution?.columns.map(({ text }) => text) ?? []
  const physical = (name: string): boolean =>
    columns.some((each) => each.kind === 'physical' && each.name.text === name)
  const fitsDistribution = (fields: readonly Field[]): boolean => {
    const names = fields.map(({ name }) => name)
    return distributed.length === 0 || names.sort().join() === distributed.toSorted().join()
  }
  const [key] = result.upsertKeys
    .map((indexes) => result.columns.filter((_, index) => indexes.includes(index)))
    .filter((fields) => fields.length > 0 && fields.every(({ name }) => physical(name)))
    .filter(fitsDistribution)
    .sort((a, b) => a.length - b.length) as (Field[] | undefined)[]
  const updatingMode = key ? 'upsert' : 'retract'
  const derived: Record<string, string | undefined> = {
    'changelog.mode': chosen ?? (updates ? updatingMode : 'append'),
    'key.nullable': key?.some(({ type }) => !type.notNull) ? 'true' : undefined,
  }
  const added = Object.entries(derived).flatMap(([name, value]): Option[] =>
    value === undefined || options.some((option) => option.key === name) ? [] : [{ key: name, value, span }],
  )
  return { primaryKey: key?.map(({ name }) => ({ text: name, span })), options: [...options, ...added] }
}
