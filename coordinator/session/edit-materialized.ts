// CREATE OR ALTER of a materialized table that is there. The catalog has the old definition until the new query has taken over.
import { MillraceError } from '../../shared/base/errors.js'
import { createMaterializedSql } from '../catalog/create-sql.js'
import type { TableDefinition } from '../catalog/definitions.js'
import { sameLayout } from '../catalog/managed-table.js'
import { tableChange } from '../catalog/table-changes.js'
import { compare, isSameResult } from '../changes/compare.js'
import { hasOpenWindows } from '../changes/open-windows.js'
import { type NamedStatement, statusOf } from '../jobs/statements.js'
import { parseScript } from '../sql/parse-script.js'
import type { StatementOf } from '../sql/statement.js'
import type { StatementContext } from './context.js'
import { planInto, splitCreateTableAs } from './create-table-as.js'
import { alreadyExists } from './definitions.js'
import type { Prepared } from './fill-table.js'
import type { MaterializedTable } from './materialized.js'
import { reads } from './table-uses.js'

type Create = StatementOf<'create-table'>

/** The plan with which the table's statement goes on, and what becomes of the table. */
export function editOf(
  old: MaterializedTable,
  writer: NamedStatement,
  { create, table, insert }: { create: Create } & ReturnType<typeof splitCreateTableAs>,
  context: StatementContext,
): Pick<Prepared, 'plan' | 'table'> {
  const { span } = create.path
  const materialized = { ...table.materialized!, statement: old.materialized.statement }
  // A script that runs again leaves what ALTER TABLE has done since.
  const declared = old.history?.[0] === table.history![0] ? old : table
  const inSameStorage = { ...declared, storage: old.storage, materialized }
  const plan = sameLayout(old, table) ? planInto(inSameStorage, insert, context) : undefined
  const comparison = plan && compare(writer.record.plan, plan, (each) => context.connectors.describe(each, () => {}))
  const isSame = comparison !== undefined && isSameResult(comparison)
  const hasCompleted = statusOf(writer) === 'completed'

  if (!create.materialized!.orAlter) {
    if (!isSame) throw holdsOtherRows(old, materialized.query, create)
    if (materialized.freshness !== old.materialized.freshness)
      throw alreadyExists(old, span, 'Write CREATE OR ALTER MATERIALIZED TABLE to change its freshness.')
  }
  const canBeRevised = old.storage.changelog !== 'append' || (!hasCompleted && comparison && hasOpenWindows(comparison))
  if (plan && (isSame || canBeRevised)) {
    const isRedefined =
      create.materialized!.orAlter && createMaterializedSql(inSameStorage) !== createMaterializedSql(old)
    return {
      plan: isSame && hasCompleted ? writer.record.plan : plan,
      table: isRedefined ? tableChange(old, inSameStorage) : undefined,
    }
  }
  requireNoReaders(old, create, context)
  const replacement = { ...table, materialized }
  return { plan: planInto(replacement, insert, context), table: tableChange(old, replacement) }
}

/** ALTER MATERIALIZED TABLE AS is CREATE OR ALTER. What followed from the old query follows from the new one. */
export function asCreateOrAlter(
  old: MaterializedTable,
  { path, change, span }: StatementOf<'alter-materialized'>,
  context: StatementContext,
): Create {
  const [stored] = parseScript(createMaterializedSql(old)) as Create[]
  const bare = {
    ...stored,
    columns: stored.columns.filter(({ kind }) => kind !== 'physical'),
    primaryKey: undefined,
    options: stored.options.filter(({ key }) => key !== 'changelog.mode' && key !== 'key.nullable'),
  }
  const declared = followsFromQuery(old, bare, context) ? bare : stored
  return {
    ...declared,
    path,
    span,
    query: change as Create['query'],
    materialized: { ...stored.materialized, orAlter: true },
  }
}

function followsFromQuery(old: TableDefinition, bare: Create, context: StatementContext): boolean {
  try {
    return sameLayout(old, splitCreateTableAs(bare, { ...context, warn: () => {} }).table)
  } catch (error) {
    if (error instanceof MillraceError) return false
    throw error
  }
}

function holdsOtherRows({ name, materialized }: MaterializedTable, query: string, { path }: Create): MillraceError {
  const cause =
    query === materialized.query ? ' A view, a table, a function or a setting that it uses has changed.' : ''
  return new MillraceError(
    'already-exists',
    `The materialized table ${name[2]} holds the rows of another query.${cause}`,
    {
      span: path.span,
      hint: `Write CREATE OR ALTER MATERIALIZED TABLE to change it, or DROP MATERIALIZED TABLE ${name[2]} first.`,
    },
  )
}

function requireNoReaders(
  { name, storage }: MaterializedTable,
  { path }: Create,
  { statements }: StatementContext,
): void {
  const readers = statements
    .list()
    .flatMap(({ record }) => (record.status !== 'completed' && reads(record.plan, storage) ? record.name : []))
  if (readers.length === 0) return
  const message =
    `${name[2]} gets other columns or another key, or takes only inserts, so a new table must take its place. ` +
    `These statements could not follow it there: ${readers.join(', ')}.`
  throw new MillraceError('incompatible-state', message, {
    span: path.span,
    hint: 'Nothing was changed. Create the new query under another name, move those statements to it, and drop this table.',
  })
}
