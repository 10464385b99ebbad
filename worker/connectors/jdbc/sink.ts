import { MillraceError } from '../../../shared/base/errors.js'
import { isTimestamp, type SqlType } from '../../../shared/types/sql-type.js'
import type { SinkContext, SinkWriter } from '../connector.js'
import { AtLeastOnceWriter } from './at-least-once.js'
import { Database } from './database.js'
import { ExactlyOnceWriter } from './exactly-once.js'
import type { JdbcTable } from './options.js'
import { Target } from './target.js'

export function openJdbcSink(table: JdbcTable, context: SinkContext): Promise<SinkWriter> {
  return Database.open(table, context.signal, async (database) => {
    const target = await Target.find(database)
    checkKey(target)
    if (context.task === 0) for (const warning of warningsAbout(target)) context.warn(target.about(warning))
    const guarantee = table.options['sink.delivery-guarantee']
    const hasStagedOutput = Boolean(context.restored?.staged.length)
    if (guarantee === 'at-least-once') {
      // The guarantee was lowered since the checkpoint, whose output may not have been written yet.
      if (hasStagedOutput) await ExactlyOnceWriter.open(target, context)
      return new AtLeastOnceWriter(target)
    }
    const keyed = table.spec.primaryKey.length > 0
    if (!target.remote.transactional && !keyed) {
      const hint = "Use InnoDB, or set 'sink.delivery-guarantee' = 'at-least-once'."
      throw new MillraceError('unsupported', target.about('has no transactions, so rows could be repeated'), { hint })
    }
    return ExactlyOnceWriter.open(target, context).catch((error) => {
      // Upserts are safe to repeat, so a user who may write only the table itself is not turned away.
      const canFallBack = keyed && guarantee === undefined && !hasStagedOutput
      if (!canFallBack || !(error instanceof MillraceError) || error.code !== 'forbidden') throw error
      context.warn(`${error.message}. So rows are written at least once. ${error.hint}`)
      return new AtLeastOnceWriter(target)
    })
  })
}

/** Without a unique index on just the key, MySQL would add a row for each update. */
function checkKey(target: Target): void {
  const key = target.database.table.spec.primaryKey.map((name) => target.column(name).name)
  const isKey = (names: readonly string[]): boolean =>
    names.length === key.length && key.every((name) => names.includes(name))
  if (key.length === 0 || target.remote.uniqueKeys.some(isKey)) return
  throw new MillraceError('invalid-query', target.about(`has no primary key or unique index on (${key.join(', ')})`), {
    hint: 'Add one in the database, or declare the key that it has.',
  })
}

/** Warnings of what the database would change silently. */
function warningsAbout(target: Target): string[] {
  const { fields, primaryKey } = target.database.table.spec
  return fields.flatMap(({ name, type }) => {
    const { scale = Infinity, ignoresCase } = target.column(name)
    if (ignoresCase && primaryKey.includes(name)) {
      return `ignores letter case in ${name}, so keys such as 'a' and 'A' share a row. A binary collation keeps them apart.`
    }
    const digits = fractionDigits(type)
    return digits > scale ? `keeps ${scale} of the ${digits} digits after the point in ${name}.` : []
  })
}

function fractionDigits(type: SqlType): number {
  if (type.kind === 'decimal') return type.scale
  return isTimestamp(type) || type.kind === 'time' ? type.precision : 0
}
