// The catalog `examples`, which every store has and nobody can change.
import { MARKETPLACE } from '../../shared/contract/marketplace.js'
import { parseScript } from '../sql/parse-script.js'
import type { StatementOf } from '../sql/statement.js'
import { defineTable } from './define-table.js'
import type { TableDefinition } from './definitions.js'

export const EXAMPLES = 'examples'
export const EXAMPLE_NAMESPACES = [[EXAMPLES], [EXAMPLES, 'marketplace']] as const

let tables: readonly TableDefinition[] | undefined

export function exampleTables(): readonly TableDefinition[] {
  tables ??= Object.entries(MARKETPLACE).map(([name, { columns, key }]) => {
    const elements = Object.entries(columns).map(([column, type]) => `\`${column}\` ${type}`)
    if (key) elements.push(`PRIMARY KEY (${key}) NOT ENFORCED`)
    const options = `'connector' = 'marketplace', 'dataset' = '${name}', 'rows-per-second' = '50'`
    const [create] = parseScript(`CREATE TABLE ${name} (${elements.join(', ')}) WITH (${options})`)
    return defineTable(create as StatementOf<'create-table'>, [...EXAMPLE_NAMESPACES[1], name], '/')
  })
  return tables
}
