// A materialized table is a table in the store, together with the one statement that writes it.
import { MillraceError } from '../../shared/base/errors.js'
import type { LogStorage } from '../../shared/managed/storage.js'
import type { Materialization, TableDefinition } from '../catalog/definitions.js'
import { type NamedStatement, type Statements, statusOf } from '../jobs/statements.js'
import { invalid, newBindContext } from '../planner/bind/context.js'
import { bindDuration } from '../planner/bind/expression.js'
import { Frame, scopeOf } from '../planner/bind/frame.js'
import { UNIT } from '../planner/relation.js'
import type { Path } from '../sql/ast.js'
import type { StatementOf } from '../sql/statement.js'
import type { StatementContext } from './context.js'
import { planInto, splitCreateTableAs } from './create-table-as.js'
import { alreadyExists, existing } from './definitions.js'
import { editOf } from './edit-materialized.js'
import type { Prepared } from './fill-table.js'
import { resume } from './replan.js'
import type { Settings } from './settings.js'
import type { StatementNamer } from './statement-name.js'
import { reads, writerOf } from './table-uses.js'
import { createTable } from './tables.js'

type Create = StatementOf<'create-table'>
export type MaterializedTable = TableDefinition & {
  readonly materialized: Materialization
  readonly storage: LogStorage
}

export function existingMaterialized(path: Path, { names }: StatementContext): MaterializedTable {
  const table = existing('table', path, names)
  if (table.materialized) return table as MaterializedTable
  throw invalid(`${table.name[2]} is not a materialized table.`, path.span, 'Leave out MATERIALIZED.')
}

/** Creates the table, and gives the statement that fills it. A script that runs again finds both. */
export async function prepareMaterialized(
  create: Create,
  namer: StatementNamer,
  context: StatementContext,
): Promise<Prepared | undefined> {
  const { names, statements } = context
  const { path } = create
  const found = names.catalog.get('table', names.qualify(path))
  const old = found?.kind === 'table' && found.materialized ? (found as MaterializedTable) : undefined
  const writer = old && writerOf(old, statements)
  if (found && create.ifNotExists && (!old || writer)) return undefined
  if (found && !old)
    throw alreadyExists(found, path.span, `DROP ${found.kind.toUpperCase()} first, or choose another name.`)

  const settings = withFreshness(create, context)
  const { table, insert } = splitCreateTableAs(inOneBucket(create, context), context)
  const proposed = planInto(table, insert, context)
  if (old && reads(proposed, old.storage))
    throw invalid(`The query reads ${table.name[2]}, which it fills.`, path.span, 'Give the new table another name.')
  if (old && writer && !(await hasFailedAtOnce(old, writer, context))) {
    const edit = editOf(old, writer, { create, table, insert }, context)
    return { name: namer.take(writer.record.name), settings, ...edit }
  }

  const name = old?.materialized.statement ?? namer.unused(proposed, context.settings)
  await createTable(
    { ...table, materialized: { ...table.materialized!, statement: name } },
    create,
    context,
    old !== undefined,
  )
  return { name: namer.take(name), plan: planInto(existing('table', path, names), insert, context), settings }
}

export async function suspendOrResume(
  path: Path,
  change: 'SUSPEND' | 'RESUME',
  context: StatementContext,
): Promise<void> {
  const table = existingMaterialized(path, context)
  const writer = writerOf(table, context.statements)
  if (!writer) {
    throw new MillraceError('not-found', `The statement that filled ${table.name[2]} has been deleted.`, {
      span: path.span,
      hint: 'Run its CREATE MATERIALIZED TABLE again, which fills it anew.',
    })
  }
  const { name } = writer.record
  if (change === 'SUSPEND') await context.statements.stop(name)
  else if (statusOf(writer) === 'completed')
    context.warn(`${table.name[2]} has read all of its input, so it stays as it is.`)
  else await resume(name, {}, context)
}

/** Why the rows of a materialized table are not up to date, if they may not be. */
export function stalenessOf(table: TableDefinition, statements: Statements, isFollowed = false): string | undefined {
  if (!table.materialized) return undefined
  const name = table.name[2]
  const writer = writerOf(table, statements)
  if (!writer) return `${name} is no longer kept up, since its statement has been deleted.`
  const status = statusOf(writer)
  if (status === 'stopped') return `${name} is not being kept up, since it is suspended.`
  if (status === 'failed') return `${name} is not being kept up, since its statement ${writer.record.name} has failed.`
  if (status === 'restarting') return `${name} is behind, since its statement ${writer.record.name} is restarting.`
  // The first checkpoint goes ahead of all rows. A follower is given the second by itself.
  const isNew = !isFollowed && status !== 'completed' && (writer.job?.committedEpoch ?? Infinity) < 2
  return isNew ? `${name} has no rows before its first checkpoint.` : undefined
}

/** Such a table has nothing to lose, so a script can be corrected and run again. */
async function hasFailedAtOnce(
  table: MaterializedTable,
  writer: NamedStatement,
  { names }: StatementContext,
): Promise<boolean> {
  return statusOf(writer) === 'failed' && (await names.storages.retention.logOf(table.storage).head()).number === 0
}

function withFreshness({ materialized }: Create, context: StatementContext): Settings {
  const expr = materialized!.freshness?.node
  if (!expr) return context.settings
  const millis = bindDuration(expr, new Frame(scopeOf(UNIT), newBindContext(context)), 'FRESHNESS')
  if (millis <= 0) throw invalid('FRESHNESS must be above zero.', expr.span, "Write it as INTERVAL '1' SECOND.")
  return context.settings.with('execution.checkpointing.interval', `${millis} ms`, context.warn)
}

/** One reader of one bucket sees each checkpoint whole. */
function inOneBucket(create: Create, { warn }: StatementContext): Create {
  const refused = create.options.find(({ key }) => /^(connector$|kafka\.retention\.)/.test(key))
  if (refused) {
    throw new MillraceError('invalid-option', `A materialized table cannot have the option '${refused.key}'.`, {
      span: refused.span,
      hint: 'It keeps all the rows of its query, in the store. To write them elsewhere too, INSERT from it.',
    })
  }
  if (create.distribution || create.partitionedBy.length > 0)
    warn('DISTRIBUTED and PARTITIONED BY have no effect on a materialized table, which is sorted by its key.')
  return { ...create, distribution: undefined, partitionedBy: [] }
}
