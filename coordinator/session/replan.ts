// A statement runs with its tables' options as they were when it was planned. This gives it the present ones.
import { MillraceError } from '../../shared/base/errors.js'
import { fingerprint } from '../../shared/plan/expression.js'
import type { Plan } from '../../shared/plan/plan.js'
import type { TableSpec } from '../../shared/plan/table.js'
import { createMaterializedSql, quoteText } from '../catalog/create-sql.js'
import type { TableDefinition } from '../catalog/definitions.js'
import { compare, isSameResult } from '../changes/compare.js'
import type { StatementRecord } from '../jobs/statement-records.js'
import { type NamedStatement, type Resumption, statusOf } from '../jobs/statements.js'
import { planInserts } from '../planner/planner.js'
import { parseScript } from '../sql/parse-script.js'
import type { StatementContext } from './context.js'
import { planInto, splitCreateTableAs } from './create-table-as.js'
import { existing } from './definitions.js'
import { Settings } from './settings.js'
import { sameWork } from './table-uses.js'

export async function resume(name: string, resumption: Resumption, context: StatementContext): Promise<void> {
  const { statements } = context
  const statement = statements.get(name)
  const { record } = statement
  const isHalted = ['stopped', 'failed'].includes(statusOf(statement))
  const isPlain = resumption.from === undefined && !resumption.resetWatermarks && !record.rebuild
  const plan = isHalted && isPlain ? withPresentOptions(record, context) : undefined
  const { sql, script, settings } = record
  if (plan) await statements.submit({ name, sql, script, plan, settings: new Settings(settings) }, context.warn)
  else await statements.resume(name, resumption)
}

/**
 * The statement's SQL, planned with the catalog as it is now. Undefined unless that differs in its tables' options alone. The SQL
 * may also no longer be valid, or may have needed the variables or the temporary tables of its session.
 */
function withPresentOptions(record: StatementRecord, session: StatementContext): Plan | undefined {
  const context = { ...session, settings: new Settings(record.settings), warn: () => {} }
  try {
    const plan = planAgain(record, context)
    if (!plan || sameWork(plan, record.plan) || codeIn(plan) !== codeIn(record.plan)) return undefined
    const comparison = compare(record.plan, plan, (table) => context.connectors.describe(table, () => {}))
    return isSameResult(comparison) && comparison.causes.length === 0 ? plan : undefined
  } catch (error) {
    if (error instanceof MillraceError) return undefined
    throw error
  }
}

/** After ALTER TABLE, says what it takes for each statement that uses the table to get the change. */
export function describeUsers(table: TableDefinition, context: StatementContext): string[] {
  const name = table.name[2]
  const isTable = (spec: TableSpec): boolean =>
    table.storage ? spec.storage?.id === table.storage.id : spec.name === name
  const uses = ({ record }: NamedStatement): boolean =>
    record.status !== 'completed' && tablesIn(record.plan).some(isTable)
  return context.statements
    .list()
    .filter(uses)
    .map((statement) => {
      const { record } = statement
      const opening = `The statement ${record.name} still has ${name} as it was.`
      if (!withPresentOptions(record, context))
        return `${opening} To give it the change, SET 'client.statement-name' = ${quoteText(record.name)} and run its SQL again.`
      return `${opening} It gets the change when it is ${context.statements.isRunning(statement) ? 'stopped and ' : ''}resumed.`
    })
}

function planAgain({ name, sql }: StatementRecord, context: StatementContext): Plan | undefined {
  const materialized = context.names.catalog.tables.find((table) => table.materialized?.statement === name)
  const [statement] = parseScript(materialized ? createMaterializedSql(materialized) : sql)
  if (statement?.kind === 'insert') return planInserts([statement], context)
  if (statement?.kind === 'statement-set') return planInserts(statement.inserts, context)
  if (statement?.kind !== 'create-table') return undefined
  const { insert } = splitCreateTableAs(statement, context)
  return planInto(existing('table', statement.path, context.names), insert, context)
}

function tablesIn({ nodes }: Plan): TableSpec[] {
  return nodes.flatMap((node) => {
    if (node.kind === 'source') return node.read.table
    if (node.kind === 'lookup-join') return node.lookup.table
    return node.kind === 'sink' ? node.write.table : []
  })
}

function codeIn({ functions }: Plan): string {
  return fingerprint(functions.map(({ code }) => code))
}
