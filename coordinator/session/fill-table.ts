import { MillraceError } from '../../shared/base/errors.js'
import type { Plan } from '../../shared/plan/plan.js'
import type { TableDefinition } from '../catalog/definitions.js'
import type { TableChange } from '../jobs/statement-records.js'
import { type NamedStatement, statusOf } from '../jobs/statements.js'
import { invalid } from '../planner/bind/context.js'
import type { StatementOf } from '../sql/statement.js'
import type { StatementContext } from './context.js'
import { planInto, splitCreateTableAs } from './create-table-as.js'
import { checkNotMaterialized, existing } from './definitions.js'
import type { Settings } from './settings.js'
import type { StatementNamer } from './statement-name.js'
import { reads, sameWork, writes } from './table-uses.js'
import { createTable, isCreated } from './tables.js'

/** A statement that is ready to be submitted. */
export interface Prepared {
  readonly name: string
  readonly plan: Plan
  /** In place of the session's. */
  readonly settings?: Settings
  readonly table?: TableChange
}

/**
 * Creates the table of a CREATE TABLE AS, and gives the statement that fills it. When the table is there already,
 * that is the statement that was started with it, since a second one would write every row again.
 */
export async function prepareCreateTableAs(
  create: StatementOf<'create-table'>,
  sql: string,
  namer: StatementNamer,
  context: StatementContext,
): Promise<Prepared | undefined> {
  const { names, statements, settings } = context
  const { path } = create
  const again = ({ record }: NamedStatement, plan = record.plan): Prepared => ({ name: namer.take(record.name), plan })
  if (create.mustExist) existing('table', path, names)
  const found = names.find('table', path.parts)
  if (!create.ifNotExists) checkNotMaterialized(found, path.span)
  const storage = found?.kind === 'table' ? found.storage : undefined
  const writers = statements
    .list()
    .filter(({ record }) => (storage ? writes(record.plan, storage) : record.sql === sql))
  const sameSql = writers.find(({ record }) => record.sql === sql)
  if (found && create.ifNotExists) return sameSql && again(sameSql)

  const { table, insert } = splitCreateTableAs(create, context)
  const proposed = planInto(table, insert, context)
  if (table.storage && reads(proposed, table.storage))
    throw invalid(`The query reads ${table.name[2]}, which it replaces.`, path.span, 'Give the new table another name.')
  if (storage && isCreated(found, table, create) && writers.length > 0) {
    const plan = planInto(found, insert, context)
    const own = writers.find(({ record }) => sameWork(record.plan, plan)) ?? sameSql
    if (own) return again(own, statusOf(own) === 'completed' ? undefined : plan)
    if (!create.orReplace) {
      const name = namer.next(plan, settings)
      if (writers.some((each) => each.record.name === name && statusOf(each) !== 'completed')) return { name, plan }
      throw new MillraceError('already-exists', `The table ${table.name[2]} already holds the rows of another query.`, {
        span: path.span,
        hint: 'Write CREATE OR REPLACE TABLE to start it anew, or INSERT INTO to add to it.',
      })
    }
  }
  const startsAnew = create.orReplace && storage !== undefined
  if (!startsAnew && !sameSql && isCreated(found, table, create) && (await mayHoldRows(found, context))) {
    const cure = storage ? 'CREATE OR REPLACE TABLE starts it anew.' : 'Empty it first if they would be repeated.'
    context.warn(`${table.name[2]} is already there, and the query adds to any rows that it has. ${cure}`)
  }
  await createTable(table, create, context, startsAnew)
  const plan = table.storage ? planInto(existing('table', path, names), insert, context) : proposed
  return { name: namer.next(plan, settings), plan }
}

async function mayHoldRows({ storage }: TableDefinition, { names }: StatementContext): Promise<boolean> {
  return storage?.kind !== 'log' || (await names.storages.retention.logOf(storage).head()).number > 0
}
