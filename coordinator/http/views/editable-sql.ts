import { maskedOption } from '../../../shared/security/secrets.js'
import type { Catalog } from '../../catalog/catalog.js'
import type { StatementRecord } from '../../jobs/statement-records.js'
import { tokenize } from '../../sql/lexer.js'
import { maskedSql } from '../../sql/masked-sql.js'
import { pathSql } from '../catalog.js'
import { tablesOf, tableView } from './tables.js'

/** A script that replaces the statement when it is run under its name. Only secrets are masked, as in SHOW CREATE. */
export function editableSql({ sql, plan }: StatementRecord, catalog: Catalog): string {
  const [written] = tablesOf(plan).writes
  const homes = catalog.tables
    .filter(
      (table) => table.name[2] === written?.name && tableView({ ...table, name: table.name[2] }).id === written.id,
    )
    .map(({ name }) => pathSql(name.slice(0, 2)))
  // A record does not say which database was in use. That of the table which it writes is the best guess.
  const use = homes.length === 0 || homes.includes(pathSql(catalog.home)) ? '' : `USE ${homes[0]};\n`
  return use + maskedSql(asAlteration(sql), maskedOption)
}

/** A plain CREATE MATERIALIZED TABLE is refused once its query differs. */
function asAlteration(sql: string): string {
  const tokens = tokenize(sql)
  const startsWith = (...keys: string[]): boolean => keys.every((key, i) => tokens[i]?.key === key)
  if (!startsWith('CREATE', 'MATERIALIZED', 'TABLE')) return sql
  const last = tokens[startsWith('CREATE', 'MATERIALIZED', 'TABLE', 'IF', 'NOT', 'EXISTS') ? 5 : 2]
  return `${sql.slice(0, tokens[0].start)}CREATE OR ALTER MATERIALIZED TABLE${sql.slice(last.end)}`
}
