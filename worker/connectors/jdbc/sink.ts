import { isForbidden, MillraceError } from '../../../shared/base/errors.js'
import type { SinkContext, SinkWriter } from '../connector.js'
import { AtLeastOnceWriter } from './at-least-once.js'
import { Database } from './database.js'
import { ExactlyOnceWriter } from './exactly-once.js'
import { rounding } from './fit.js'
import type { JdbcTable } from './options.js'
import { SinkTable } from './sink-table.js'

export function openJdbcSink(table: JdbcTable, context: SinkContext): Promise<SinkWriter> {
  return Database.open(table, context, async (database) => {
    const target = await SinkTable.find(database)
    checkKey(target)
    checkGenerated(target)
    if (context.task === 0) for (const warning of warningsAbout(target, context)) context.warn(target.about(warning))
    const guarantee = table.options['sink.delivery-guarantee']
    const hasStagedOutput = Boolean(context.restored?.staged.length)
    if (guarantee === 'at-least-once') {
      // The guarantee was lowered since the checkpoint, whose output may not have been written yet.
      if (hasStagedOutput) await ExactlyOnceWriter.open(target, context)
      return new AtLeastOnceWriter(target, context)
    }
    const keyed = table.spec.primaryKey.length > 0
    if (!target.remote.transactional && !keyed) {
      const hint = "Use InnoDB, or set 'sink.delivery-guarantee' = 'at-least-once'."
      throw new MillraceError('unsupported', target.about('has no transactions, so rows could be repeated'), { hint })
    }
    return ExactlyOnceWriter.open(target, context).catch((error) => {
      // Upserts are safe to repeat, so a user who may write only the table itself is not turned away.
      const canFallBack = keyed && guarantee === undefined && !hasStagedOutput
      if (!canFallBack || !isForbidden(error)) throw error
      context.warn(`${error.message}. So rows are written at least once. ${error.hint}`)
      return new AtLeastOnceWriter(target, context)
    })
  })
}

/** Without a unique index on just the key, MySQL would add a row for each update. */
function checkKey(target: SinkTable): void {
  if (target.key.length === 0) return
  const key = target.key.map(({ name }) => name).join(', ')
  if (!target.remote.uniqueKeys.some((names) => target.isKey(names))) {
    throw new MillraceError('invalid-query', target.about(`has no primary key or unique index on (${key})`), {
      hint: 'Add one in the database, or declare the key that it has.',
    })
  }
  if (target.ties.deferrable.some(({ columns }) => target.isKey(columns))) {
    throw new MillraceError(
      'unsupported',
      target.about(`has a DEFERRABLE key on (${key}), by which Postgres cannot upsert`),
      {
        hint: 'Drop that constraint, and add it again without DEFERRABLE.',
      },
    )
  }
}

function checkGenerated(target: SinkTable): void {
  for (const { name } of target.database.table.spec.fields) {
    const { generated } = target.column(name)
    const isUpdated = target.key.length > 0 && !target.isInKey(name)
    if (generated === 'computed' || (generated === 'identity' && isUpdated)) {
      const hint = 'Leave that column out of the table that is written.'
      throw new MillraceError('invalid-query', target.about(`generates ${name} itself`), { hint })
    }
  }
}

/** Warnings of what the database would change silently, or may refuse later. */
function warningsAbout(target: SinkTable, { parallelism }: SinkContext): string[] {
  const warnings: string[] = []
  for (const { name, type } of target.database.table.spec.fields) {
    const column = target.column(name)
    if (column.overlooks && target.isInKey(name)) {
      const differences = new Intl.ListFormat('en-GB').format(column.overlooks.differences)
      warnings.push(
        `ignores ${differences} in ${name}, so keys that differ only so share a row. ${column.overlooks.cure}`,
      )
    }
    const rounded = rounding(type, column)
    if (rounded) warnings.push(rounded)
  }
  if (target.key.length === 0) return warnings
  if (target.remote.hasHeirs) warnings.push('has tables that inherit from it, whose rows an upsert does not replace.')
  if (parallelism > 1 && (target.hasOtherIndexes || target.deletionsReachBack)) {
    warnings.push(
      'has constraints or triggers that tie its rows together, and each task writes its own keys. ' +
        "If the order of changes to different keys matters, SET 'parallelism.default' = '1'.",
    )
  }
  return warnings
}
