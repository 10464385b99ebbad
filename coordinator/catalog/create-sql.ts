// A definition as the statement that creates it. SHOW CREATE prints this, and the catalog stores it.
import type { Field } from '../../shared/types/sql-type.js'
import { typeName } from '../../shared/types/type-name.js'
import type { ColumnDefinition } from '../sql/statement.js'
import type { ModelDefinition, Properties, TableDefinition, ViewDefinition } from './definitions.js'

export const quoteName = (name: string): string => `\`${name.replaceAll('`', '``')}\``
export const quoteText = (text: string): string => `'${text.replaceAll("'", "''")}'`

const names = (list: readonly string[]): string => `(${list.map(quoteName).join(', ')})`
const comment = (text?: string): string | false => text !== undefined && `COMMENT ${quoteText(text)}`
const block = (lines: readonly (string | false | undefined)[]): string =>
  `(\n  ${lines.filter(Boolean).join(',\n  ')}\n)`

export function createTableSql(table: TableDefinition): string {
  const { distribution, partitionedBy } = table
  const hash = distribution && distribution.columns.length > 0 ? ` BY HASH${names(distribution.columns)}` : ''
  const clauses = [
    `CREATE TABLE ${table.name.map(quoteName).join('.')} ${elementsSql(table)}`,
    comment(table.comment),
    distribution && `DISTRIBUTED${hash}${distribution.buckets ? ` INTO ${distribution.buckets} BUCKETS` : ''}`,
    partitionedBy.length > 0 && `PARTITIONED BY ${names(partitionedBy)}`,
    withClause(table.options),
  ]
  return clauses.filter(Boolean).join('\n')
}

export function createMaterializedSql(table: TableDefinition): string {
  const { name, materialized } = table
  const clauses = [
    `CREATE MATERIALIZED TABLE ${name.map(quoteName).join('.')} ${elementsSql(table)}`,
    comment(table.comment),
    withClause(table.options),
    materialized!.freshness && `FRESHNESS = ${materialized!.freshness}`,
    `AS ${materialized!.query}`,
  ]
  return clauses.filter(Boolean).join('\n')
}

export function createViewSql(view: ViewDefinition): string {
  const head = `CREATE VIEW ${view.name.map(quoteName).join('.')}${view.columns ? ` ${names(view.columns)}` : ''}`
  return [head, comment(view.comment), `AS ${view.query.text}`].filter(Boolean).join('\n')
}

export function createModelSql(model: ModelDefinition): string {
  const fields = (word: string, list: readonly Field[]): string | false =>
    list.length > 0 && `${word} (${list.map(({ name, type }) => `${quoteName(name)} ${typeName(type)}`).join(', ')})`
  const head = `CREATE MODEL ${model.name.map(quoteName).join('.')}`
  const clauses = [
    head,
    fields('INPUT', model.input),
    fields('OUTPUT', model.output),
    comment(model.comment),
    withClause(model.options),
  ]
  return clauses.filter(Boolean).join('\n')
}

export function createCatalogSql(name: string, properties: Properties): string {
  return [`CREATE CATALOG ${quoteName(name)}`, comment(properties.comment), withClause(properties.options)]
    .filter(Boolean)
    .join('\n')
}

function elementsSql({ columns, watermark, primaryKey }: TableDefinition): string {
  return block([
    ...columns.filter(({ system }) => !system).map(columnSql),
    watermark && `WATERMARK FOR ${quoteName(watermark.column.text)} AS ${watermark.expr.text}`,
    primaryKey.length > 0 && `PRIMARY KEY ${names(primaryKey)} NOT ENFORCED`,
  ])
}

function withClause(options: Properties['options']): string | false {
  const sorted = Object.entries(options).sort(([a], [b]) => (a < b ? -1 : 1))
  return sorted.length > 0 && `WITH ${block(sorted.map(([key, value]) => `${quoteText(key)} = ${quoteText(value)}`))}`
}

/** What follows a column's name and type. */
export function columnExtras(column: ColumnDefinition): string | undefined {
  if (column.kind === 'computed') return `AS ${column.expr.text}`
  if (column.kind === 'physical') return undefined
  return `METADATA${column.key === undefined ? '' : ` FROM ${quoteText(column.key)}`}${column.virtual ? ' VIRTUAL' : ''}`
}

function columnSql(column: ColumnDefinition): string {
  const type = column.kind !== 'computed' && typeName(column.type)
  return [quoteName(column.name.text), type, columnExtras(column), comment(column.comment)].filter(Boolean).join(' ')
}
