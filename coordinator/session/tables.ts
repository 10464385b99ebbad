// CREATE, ALTER and DROP TABLE, which for a table without a connector also make and remove what holds its rows.
import { MillraceError } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import { readManagedOptions } from '../../shared/managed/options.js'
import { isOwned } from '../../shared/managed/storage.js'
import { createTableSql } from '../catalog/create-sql.js'
import { alterTable, defineTable } from '../catalog/define-table.js'
import type { Definition, TableDefinition } from '../catalog/definitions.js'
import { lacksConnector, sameLayout, withDefaults, withRowtime } from '../catalog/managed-table.js'
import { statusOf } from '../jobs/statements.js'
import { fromCatalog, invalid, newBindContext } from '../planner/bind/context.js'
import { bindColumns, describeTable } from '../planner/bind/table.js'
import { digest } from '../planner/lower/identity.js'
import type { CreateTable, StatementOf } from '../sql/statement.js'
import type { StatementContext } from './context.js'
import { alreadyExists, alterable, checkNotMaterialized, checkWritable, existing, put } from './definitions.js'
import { describeUsers } from './replan.js'
import { reads, writerOf, writes } from './table-uses.js'

/** The definition that a CREATE TABLE stands for, checked. Its storage, if it needs one, is only proposed. */
export function newTable(create: CreateTable, context: StatementContext): TableDefinition {
  const { names, baseDirectory } = context
  const like = create.like && existing('table', create.like.path, names)
  const written = defineTable(create, names.qualify(create.path), baseDirectory, like)
  // The name of its statement is chosen once the query has been planned.
  const materialized = create.materialized && {
    query: create.query!.text,
    freshness: create.materialized.freshness?.text,
    statement: '',
  }
  let table: TableDefinition = { ...written, history: [digest(createTableSql(written))], materialized }
  if (lacksConnector(table) && placed(create, () => holdsRows(table, create, context))) {
    const old = names.catalog.get('table', table.name)
    table = withDefaults(table)
    table = { ...table, storage: names.storages.propose(table, old?.kind === 'table' ? old.storage : undefined) }
  }
  const check = (): void => placed(create, () => checkTable(table, context))
  if (like) fromCatalog(`table ${table.name[2]}`, create.path.span, check)
  else check()
  return table
}

/** Running a script again is safe: its CREATE finds the table that it made, even after the script's ALTER. */
export function isCreated(
  old: Definition | undefined,
  table: TableDefinition,
  { orReplace }: CreateTable,
): old is TableDefinition {
  if (old?.kind !== 'table') return false
  const history = old.history ?? []
  return (
    createTableSql(old) === createTableSql(table) ||
    (history[0] === table.history![0] && (!orReplace || history.length === 1))
  )
}

/** With `afresh`, a table that is replaced loses its rows even if they would fit the new one. */
export function createTable(
  table: TableDefinition,
  create: CreateTable,
  context: StatementContext,
  afresh = false,
): Promise<void> {
  const { names, warn } = context
  const { temporary, path } = create
  checkWritable(table.name, create, names)
  const set = (definition: TableDefinition): Promise<void> => put(names, temporary, definition)
  return names.storages.inTurn(async () => {
    const old = (temporary ? names.temporary : names.catalog).get('table', table.name)
    if (old && create.ifNotExists) return
    if (!table.materialized) checkNotMaterialized(old, path.span)
    if (!afresh && isCreated(old, table, create)) {
      const moved = !old.storage && old.baseDirectory !== table.baseDirectory
      return moved ? set({ ...old, baseDirectory: table.baseDirectory }) : undefined
    }
    // A table with a mistake in its options gives way, so that a script can be corrected and run again.
    if (old && !(old.kind === 'table' && (afresh || create.orReplace || hasWrongOptions(old, context))))
      throw alreadyExists(old, path.span)
    if (old?.kind === 'table' && old.storage) {
      if (!afresh && table.storage && sameLayout(old, table)) return set({ ...table, storage: old.storage })
      if (isOwned(old.storage)) warn(`The rows of ${old.name[2]} are deleted, and the queries that read it end.`)
      await removeRows(old, context)
    }
    if (!table.storage) return set(table)
    const storage = await names.storages.create(describeTable(table, table.options, newBindContext(context)).spec, {
      mustBeEmpty: !!create.query,
      notify: warn,
    })
    await set({ ...table, storage, distribution: { ...table.distribution!, buckets: storage.buckets } })
  })
}

export function alter(statement: StatementOf<'alter-table'>, sql: string, context: StatementContext): Promise<void> {
  const { change, span } = statement
  const { names, warn } = context
  return names.storages.inTurn(async () => {
    const found = alterable('table', statement, names)
    if (!found) return
    const { old, temporary } = found
    const history = old.history ?? ['']
    let table: TableDefinition
    try {
      table = { ...alterTable(old, change), history: [...new Set([...history, digest(sql)])] }
      if (table.storage) table = withDefaults(table, table.storage.buckets)
      if (table.storage && !canBecome(old, table)) {
        const what = 'stored columns, key, buckets and format'
        throw invalid(
          `The ${what} of ${old.name[2]}, and the settings of its topic, cannot change.`,
          span,
          'Create another table from it, with CREATE TABLE AS.',
        )
      }
      fromCatalog(`altered table ${table.name[2]}`, span, () => checkTable(table, context))
    } catch (error) {
      if (!(error instanceof MillraceError) || !history.includes(digest(sql))) throw error
      return warn(`The table ${old.name[2]} has been altered so already.`)
    }
    await put(names, temporary, table)
    if (!temporary && createTableSql(old) !== createTableSql(table)) describeUsers(table, context).forEach(warn)
    if (change.kind === 'drop-partitions') warn(`The files of ${old.name[2]} stay as they are, and are still read.`)
  })
}

/** The planner uses no statistics, so ANALYZE TABLE only checks its names. */
export function analyze({ path, columns }: StatementOf<'analyze'>, { names, warn }: StatementContext): void {
  const known = existing('table', path, names).columns.map(({ name }) => name.text)
  const unknown = columns.find(({ text }) => !known.includes(text))
  if (unknown) {
    throw new MillraceError('unknown-name', `The table has no column '${unknown.text}'.`, {
      span: unknown.span,
      hint: suggest(unknown.text, known),
    })
  }
  warn('ANALYZE TABLE has no effect in Millrace, which plans without statistics.')
}

/** Stops the statements that use a table's rows, and deletes those rows. Its entry in the catalog goes afterwards. */
export async function removeRows(table: TableDefinition, { names, statements, warn }: StatementContext): Promise<void> {
  const { storage } = table
  if (!storage) return
  if (!isOwned(storage))
    return warn(`Millrace did not create the topic ${storage.name}, so it stays, and still appears as a table.`)
  await names.catalog.checkTerm()
  const writer = writerOf(table, statements)
  if (writer) await statements.delete(writer.record.name)
  for (const statement of statements.list()) {
    const { name, plan, status } = statement.record
    if (status !== 'running' || !(reads(plan, storage) || writes(plan, storage))) continue
    if (statusOf(statement) !== 'stopped') warn(`The statement ${name} uses ${table.name[2]}, and is stopped.`)
    await statements.stop(name)
  }
  await names.storages.remove(table)
}

/** Somebody else's topic may be read in any way, but its columns follow the registry if they came from there. */
function canBecome(old: TableDefinition, table: TableDefinition): boolean {
  if (isOwned(old.storage)) return sameLayout(old, table)
  return sameLayout({ ...old, primaryKey: table.primaryKey, options: table.options }, table)
}

/** Whether a table without a connector keeps rows. If not, it is only a model for LIKE, with options for another table. */
function holdsRows(table: TableDefinition, create: CreateTable, { warn }: StatementContext): boolean {
  const { connector, ...options } = table.options
  try {
    if (create.temporary)
      throw invalid(
        'A temporary table has nowhere to keep rows',
        create.path.span,
        'Leave out TEMPORARY, or name a connector.',
      )
    if (table.partitionedBy.length > 0)
      throw invalid('PARTITIONED BY needs a connector', create.path.span, 'Write DISTRIBUTED BY.')
    readManagedOptions(table.name[2], options)
    return true
  } catch (error) {
    const meant = connector || create.query || Object.keys(options).some((name) => /^(changelog|kafka)\./.test(name))
    if (meant || !(error instanceof MillraceError)) throw error
    warn(`${error.message}, so ${table.name[2]}, which has no connector, can only be a model for LIKE.`)
    return false
  }
}

/** A connector's options may yet be completed by LIKE, ALTER or a hint, so a mistake in them is an error only at their use. */
function checkTable(table: TableDefinition, context: StatementContext): void {
  const { warn } = context
  const binding = newBindContext(context)
  bindColumns(withRowtime(table), binding)
  if (table.storage) describeTable(table, table.options, binding)
  if (table.storage || lacksConnector(table)) return
  const mistake = optionMistake(table, context)
  if (mistake)
    warn(
      `${table.name[2]} cannot be used as it is. ${mistake.message.replace(/\.?$/, '.')} ${mistake.hint ?? ''}`.trim(),
    )
  if (table.distribution) warn(`DISTRIBUTED has no effect on ${table.name[2]}, which has a connector.`)
  if (table.partitionedBy.length > 0 && (table.options.connector ?? 'filesystem').toLowerCase() !== 'filesystem') {
    warn(`PARTITIONED BY has no effect on ${table.name[2]}, which is not in files.`)
  }
}

function hasWrongOptions(table: TableDefinition, context: StatementContext): boolean {
  return !table.storage && !lacksConnector(table) && optionMistake(table, { ...context, warn: () => {} }) !== undefined
}

function optionMistake(table: TableDefinition, context: StatementContext): MillraceError | undefined {
  try {
    describeTable(table, table.options, newBindContext(context))
    return undefined
  } catch (error) {
    if (error instanceof MillraceError && error.code !== 'forbidden') return error
    throw error
  }
}

/** Points an error at the option that it names. */
function placed<T>(create: CreateTable, action: () => T): T {
  try {
    return action()
  } catch (error) {
    if (!(error instanceof MillraceError) || error.span) throw error
    const named = create.options.find(({ key }) => key === error.option)
    throw error.placedAt(named?.span ?? create.path.span)
  }
}
