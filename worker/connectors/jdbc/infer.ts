// The columns and the key of a database's table.
import type { InferredTable } from '../../../shared/contract/connector.js'
import * as sql from '../../../shared/types/sql-type.js'
import { MAX_PRECISION } from '../../../shared/values/decimal.js'
import type { ConnectorContext } from '../connector.js'
import { Database } from './database.js'
import type { RemoteColumn } from './dialect.js'
import type { JdbcTable } from './options.js'
import { Target } from './target.js'

/** By the name of a type in Postgres or MySQL. The first that matches counts, and any other type is read as text. */
const TYPES: readonly (readonly [RegExp, (digits: number) => sql.SqlType])[] = [
  [/^(boolean|tinyint\(1\)|bit\(1\))$/, () => sql.BOOLEAN],
  [/^bigint.* unsigned/, () => sql.decimal(20, 0)],
  [/^(bigint|int\b.* unsigned)/, () => sql.BIGINT],
  [/^(int|integer|mediumint|smallint.* unsigned|year)\b/, () => sql.INT],
  [/^(smallint|tinyint.* unsigned)\b/, () => sql.SMALLINT],
  [/^tinyint\b/, () => sql.TINYINT],
  [/^(real|float)\b/, () => sql.FLOAT],
  [/^double\b/, () => sql.DOUBLE],
  [/^date$/, () => sql.DATE],
  [/^(datetime|timestamp.* without time zone)/, sql.timestamp],
  [/^timestamp\b/, sql.timestampLtz],
  [/^time(\(\d\))?( without time zone)?$/, (digits) => sql.time(Math.min(digits, 3))],
  [/^(bytea|(var)?binary|(tiny|medium|long)?blob)\b/, () => sql.BYTES],
]

export function inferDatabaseTable(table: JdbcTable, context: ConnectorContext): Promise<InferredTable> {
  return Database.open(table, context, async (database) => {
    const { columns, uniqueKeys, hasHeirs } = (await Target.find(database)).remote
    database.close()
    const fields = columns.map((column) => {
      let type = typeOf(column)
      for (let i = 0; i < (column.dimensions ?? 0); i++) type = sql.arrayOf(type)
      return { name: column.name, type: column.nullable ? type : sql.notNull(type) }
    })
    const isRequired = (name: string): boolean => columns.some((column) => column.name === name && !column.nullable)
    return { fields, primaryKey: hasHeirs ? [] : uniqueKeys.find((key) => key.every(isRequired)), options: {} }
  })
}

function typeOf({ type, kind, scale }: RemoteColumn): sql.SqlType {
  if (kind === 'money') return sql.decimal(19, scale ?? 2)
  if (/^(numeric|decimal)\b/.test(type)) {
    // Without a stated precision, this is what Flink takes.
    const precision = Number(/\((\d+)/.exec(type)?.[1] ?? MAX_PRECISION)
    const digits = scale ?? 18
    const fits = precision <= MAX_PRECISION && digits >= 0 && digits <= precision
    return fits ? sql.decimal(precision, digits) : sql.STRING
  }
  const found = TYPES.find(([pattern]) => pattern.test(type))
  if (found) return found[1](scale ?? 0)
  return kind === 'bits' ? sql.decimal(20, 0) : sql.STRING
}
