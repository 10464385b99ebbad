// What a table without a connector has without saying so.
import { MillraceError } from '../../shared/base/errors.js'
import { readManagedOptions } from '../../shared/managed/options.js'
import { fingerprint } from '../../shared/plan/expression.js'
import { notNull, timestampLtz } from '../../shared/types/sql-type.js'
import { parseExpression } from '../sql/parse-expression.js'
import { parseWhole } from '../sql/parse-script.js'
import type { TableDefinition } from './definitions.js'

export const ROWTIME = '$rowtime'

/** Rows are timed as they are committed, so this only has to cover commits that overlap, and outside producers. */
const DEFAULT_WATERMARK = `\`${ROWTIME}\` - INTERVAL '1' SECOND`

/** Confluent's SHOW CREATE TABLE names a connector for such a table. */
export function lacksConnector({ options }: TableDefinition): boolean {
  return 'connector' in options ? options.connector === 'confluent' : !('connector.type' in options)
}

/** Writes the mode and the distribution into the definition, so that a later change of a default cannot touch it. */
export function withDefaults(table: TableDefinition, buckets = 1): TableDefinition {
  const { primaryKey, distribution } = table
  const options = Object.fromEntries(
    Object.entries(table.options).filter(([name, value]) => name !== 'connector' || value !== 'confluent'),
  )
  const mode = readManagedOptions(table.name[2], options)['changelog.mode']
  return {
    ...table,
    options: { ...options, 'changelog.mode': mode ?? (primaryKey.length > 0 ? 'upsert' : 'append') },
    distribution: {
      columns: distribution?.columns.length ? distribution.columns : primaryKey,
      buckets: distribution?.buckets ?? buckets,
    },
  }
}

/** Adds the system column and its watermark, if the table is of a kind that has them. */
export function withRowtime(table: TableDefinition): TableDefinition {
  if (!table.storage && table.options.connector !== 'marketplace') return table
  const own = table.columns.find(({ name }) => name.text === ROWTIME)
  if (own) {
    throw new MillraceError('already-exists', `Every table without a connector has a column ${ROWTIME} already.`, {
      span: own.name.span,
      hint: `Give this one another name, as in ${ROWTIME} AS event_time.`,
    })
  }
  const name = { text: ROWTIME, span: { start: 0, end: 0 } }
  const type = notNull(timestampLtz(3))
  const { watermark } = table
  const usual = !watermark || (watermark.column.text === ROWTIME && /^SOURCE_WATERMARK\b/i.test(watermark.expr.text))
  return {
    ...table,
    columns: [...table.columns, { kind: 'metadata', name, type, key: 'timestamp', virtual: true, system: true }],
    watermark: usual
      ? { column: name, expr: { text: DEFAULT_WATERMARK, node: parseWhole(DEFAULT_WATERMARK, parseExpression) } }
      : watermark,
  }
}

/** Whether rows that were stored under one definition can be read and added to under the other. */
export function sameLayout(a: TableDefinition, b: TableDefinition): boolean {
  const fixed =
    a.storage?.kind === 'topic'
      ? /^(changelog\.mode|kafka\.(?!producer\.|consumer\.).*|.*\.schema-context|key\.(nullable|format|fields-prefix)|value\.(format|fields-include))$/
      : /^(changelog\.mode|key\.nullable)$/
  const layout = ({ columns, primaryKey, distribution, options }: TableDefinition): string =>
    fingerprint([
      columns.flatMap((column) => (column.kind === 'physical' ? [[column.name.text, column.type]] : [])),
      primaryKey,
      distribution,
      Object.fromEntries(Object.entries(options).filter(([name]) => fixed.test(name))),
    ])
  return layout(a) === layout(b)
}
