// The statements that look at the catalog.
import { textLiteral } from '../../shared/functions/literals.js'
import { functionNames } from '../../shared/functions/registry.js'
import { maskedOption } from '../../shared/security/secrets.js'
import { BOOLEAN, type Field, nullable, STRING, timestampLtz } from '../../shared/types/sql-type.js'
import { typeName } from '../../shared/types/type-name.js'
import type { Row } from '../../shared/values/value.js'
import { startsWith } from '../catalog/catalog.js'
import { columnExtras, createTableSql, createViewSql } from '../catalog/create-sql.js'
import { type NamedStatement, statusOf } from '../jobs/statements.js'
import { newBindContext } from '../planner/bind/context.js'
import { bindView } from '../planner/bind/from.js'
import { bindColumns } from '../planner/bind/table.js'
import { fold } from '../planner/fold.js'
import { resolveCall } from '../planner/resolve.js'
import { maskedSql } from '../sql/masked-sql.js'
import type { Show, StatementOf } from '../sql/statement.js'
import type { StatementContext } from './context.js'
import { existing } from './definitions.js'

/** A result that is known at once. */
export interface Listing {
  readonly columns: readonly Field[]
  readonly rows: readonly Row[]
}

export function textListing(names: readonly string[], rows: readonly Row[]): Listing {
  return { columns: names.map((name) => ({ name, type: STRING })), rows }
}

export function show(
  { what, within, like }: Show,
  { names }: StatementContext,
  statements: readonly NamedStatement[],
): Listing {
  const matches = (name: string): boolean => {
    if (!like) return true
    const args = [name, like.pattern].map((text) => textLiteral(like.anyCase ? text.toLowerCase() : text))
    const result = fold(resolveCall('LIKE', args), 'UTC')
    const isLike = result.kind === 'literal' && result.value === true
    return like.negated ? !isLike : isLike
  }
  const list = (title: string, items: readonly string[]): Listing =>
    textListing(
      [title],
      items
        .filter(matches)
        .sort()
        .map((item) => [item]),
    )
  const below = (prefix: readonly string[]): string[] =>
    names.catalog.namespaces.flatMap((each) =>
      each.length === prefix.length + 1 && startsWith(each, prefix) ? each.at(-1)! : [],
    )
  const objects = (...kinds: string[]): string[] =>
    names
      .list(within && names.existingNamespace(within, 2))
      .flatMap(({ kind, name }) => (kinds.includes(kind) ? name[2] : []))
  switch (what) {
    case 'CATALOGS':
      return list('catalog name', below([]))
    case 'DATABASES':
      return list('database name', below(within ? names.existingNamespace(within, 1) : names.namespace.slice(0, 1)))
    case 'CURRENT CATALOG':
      return list('current catalog name', [names.namespace[0]])
    case 'CURRENT DATABASE':
      return list('current database name', [names.namespace[1]])
    case 'TABLES': {
      // Such topics as the registry's own _schemas can be named, but are not listed.
      const topics = names
        .topicsIn(within && names.existingNamespace(within, 2))
        .filter((name) => !name.startsWith('_'))
      return list('table name', [...new Set([...objects('table', 'view'), ...topics])])
    }
    case 'VIEWS':
      return list('view name', objects('view'))
    case 'FUNCTIONS':
      return list('function name', [...functionNames(), ...objects('function')])
    case 'USER FUNCTIONS':
      return list('function name', objects('function'))
    case 'JOBS':
      return {
        columns: [
          ...textListing(['job id', 'job name', 'status'], []).columns,
          { name: 'start time', type: timestampLtz(3) },
        ],
        rows: statements.map((each) => [
          each.record.lineage,
          each.record.name,
          statusOf(each).toUpperCase(),
          each.record.createdAt,
        ]),
      }
  }
}

export function showCreate({ object, path }: StatementOf<'show-create'>, { names }: StatementContext): Listing {
  const found = existing(object, path, names)
  const sql = found.kind === 'table' ? createTableSql(found) : createViewSql(found)
  return textListing(['result'], [[maskedSql(sql, maskedOption)]])
}

export function describe({ path, extended }: StatementOf<'describe'>, context: StatementContext): Listing {
  const found = context.names.relation(path)
  const binding = newBindContext(context)
  const table = found.kind === 'table' ? found : undefined
  const fields =
    found.kind === 'table' ? bindColumns(found, binding).columns : bindView(found, binding, path.span).columns
  const commented = table?.columns.some(({ comment }) => comment !== undefined)
  const rows = fields.flatMap(({ name, type }, i): Row[] => {
    const column = table?.columns[i]
    if (column?.system && !extended) return []
    const watermark = table?.watermark?.column.text === name ? table.watermark.expr.text : null
    const isProcessingTime = column?.kind === 'computed' && /^PROCTIME\s*\(\s*\)$/i.test(column.expr.text)
    let attribute = ''
    if (watermark) attribute = ' *ROWTIME*'
    else if (isProcessingTime) attribute = ' *PROCTIME*'
    const key = table?.primaryKey.includes(name) ? `PRI(${table.primaryKey.join(', ')})` : null
    const extras = (column && columnExtras(column)) ?? null
    return [
      [
        name,
        typeName(nullable(type)) + attribute,
        !type.notNull,
        key,
        extras,
        watermark,
        ...(commented ? [column?.comment ?? null] : []),
      ],
    ]
  })
  const titles = ['name', 'type', 'null', 'key', 'extras', 'watermark', ...(commented ? ['comment'] : [])]
  return { columns: titles.map((name) => ({ name, type: name === 'null' ? BOOLEAN : STRING })), rows }
}
