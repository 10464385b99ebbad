// The SHOW statements.
import { at } from '../../shared/base/errors.js'
import { functionNames } from '../../shared/functions/registry.js'
import { maskedOption } from '../../shared/security/secrets.js'
import { BOOLEAN, STRING, timestampLtz } from '../../shared/types/sql-type.js'
import { startsWith } from '../catalog/catalog.js'
import {
  createCatalogSql,
  createMaterializedSql,
  createModelSql,
  createTableSql,
  createViewSql,
} from '../catalog/create-sql.js'
import { partitionName, partitionsWith } from '../catalog/partitions.js'
import { type NamedStatement, statusOf } from '../jobs/statements.js'
import { maskedSql } from '../sql/masked-sql.js'
import type { Show, StatementOf } from '../sql/statement.js'
import type { StatementContext } from './context.js'
import { existing } from './definitions.js'
import { filtered, type Listing, textListing } from './listing.js'
import { existingMaterialized } from './materialized.js'

/** Flink's name for the module of the built-in functions, which is the only one here. */
export const CORE_MODULE = 'core'

export function show(statement: Show, context: StatementContext, jars: Iterable<string>): Listing {
  return filtered(listAll(statement, context, jars), statement.like, statement.what === 'JOBS' ? 1 : 0)
}

function listAll({ what, within }: Show, { names, statements }: StatementContext, jars: Iterable<string>): Listing {
  const list = (title: string, items: Iterable<string>): Listing =>
    textListing(
      [title],
      [...new Set(items)].sort().map((item) => [item]),
    )
  const below = (prefix: readonly string[]): string[] =>
    names.catalog.namespaces.flatMap((each) =>
      each.length === prefix.length + 1 && startsWith(each, prefix) ? each.at(-1)! : [],
    )
  const database = (): readonly string[] => (within ? names.existingNamespace(within, 2) : names.namespace)
  const objects = (...kinds: string[]): string[] =>
    names.list(database()).flatMap(({ kind, name }) => (kinds.includes(kind) ? name[2] : []))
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
      const topics = names.topicsIn(database()).filter((name) => !name.startsWith('_'))
      return list('table name', [...objects('table', 'view'), ...topics])
    }
    case 'MATERIALIZED TABLES':
      return list(
        'materialized table name',
        names.list(database()).flatMap((each) => (each.kind === 'table' && each.materialized ? each.name[2] : [])),
      )
    case 'VIEWS':
      return list('view name', objects('view'))
    case 'FUNCTIONS':
      return list('function name', [...functionNames(), ...objects('function')])
    case 'USER FUNCTIONS':
      return list('function name', objects('function'))
    case 'MODELS':
      return list('model name', objects('model'))
    case 'PROCEDURES':
      // No database has any, but the one that is named must exist.
      database()
      return list('procedure name', [])
    case 'JARS':
      return list('jars', jars)
    case 'MODULES':
      return list('module name', [CORE_MODULE])
    case 'FULL MODULES':
      return {
        columns: [
          { name: 'module name', type: STRING },
          { name: 'used', type: BOOLEAN },
        ],
        rows: [[CORE_MODULE, true]],
      }
    case 'JOBS':
      return jobListing(statements.list())
  }
}

export function jobListing(statements: readonly NamedStatement[]): Listing {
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

export function showPartitions(
  { path, partition }: StatementOf<'show-partitions'>,
  { names }: StatementContext,
): Listing {
  const table = existing('table', path, names)
  const found = at(path.span, () => partitionsWith(table, partition))
  return textListing(
    ['partition name'],
    found.map((each) => [partitionName(table, each)]),
  )
}

export function showCreate(statement: StatementOf<'show-create'>, context: StatementContext): Listing {
  return textListing(['result'], [[maskedSql(createSql(statement, context), maskedOption)]])
}

function createSql({ object, path }: StatementOf<'show-create'>, context: StatementContext): string {
  const { names } = context
  if (object === 'materialized table') return createMaterializedSql(existingMaterialized(path, context))
  if (object === 'table') return createTableSql(existing(object, path, names))
  if (object === 'view') return createViewSql(existing(object, path, names))
  if (object === 'model') return createModelSql(existing(object, path, names))
  const name = names.existingNamespace(path, 1)
  return createCatalogSql(name[0], names.catalog.propertiesOf(name))
}
