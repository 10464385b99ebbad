// The statements about materialized tables. Each function reads from after the words MATERIALIZED TABLE.
import { parseExpression } from './parse-expression.js'
import { parseQuery } from './parse-query.js'
import { parseCreateTable } from './parse-table.js'
import type { Unplaced } from './statement.js'
import type { Tokens } from './tokens.js'

export function parseCreateMaterialized(t: Tokens, orAlter: boolean): Unplaced {
  const ifNotExists = t.accept('IF', 'NOT', 'EXISTS')
  const path = t.path('a name for the table')
  const table = parseCreateTable(t, { temporary: false, orReplace: false, ifNotExists, path })
  if (table.like)
    throw t.error('A materialized table takes its columns from its query.', 'Leave out LIKE.', table.like.path.span)
  if (table.query) return { ...table, materialized: { orAlter } }
  const freshness = t.accept('FRESHNESS', '=') ? t.written(() => parseExpression(t)) : undefined
  if (t.accept('REFRESH_MODE', '=')) {
    if (t.sees('FULL')) throw t.unsupported('REFRESH_MODE = FULL', 'Leave it out: the table is kept up continuously.')
    t.expect('CONTINUOUS')
  }
  if (!t.accept('AS')) throw t.unexpected('FRESHNESS =, or AS and a query')
  return { ...table, query: t.written(() => parseQuery(t)), materialized: { orAlter, freshness } }
}

export function parseAlterMaterialized(t: Tokens): Unplaced {
  const path = t.path('a table')
  if (t.sees('REFRESH')) throw t.unsupported('REFRESH', 'The table is kept up continuously while it is not suspended.')
  const action = t.expectOne('SUSPEND', 'RESUME', 'AS')
  if (action === 'AS') return { kind: 'alter-materialized', path, change: t.written(() => parseQuery(t)) }
  return { kind: 'alter-materialized', path, change: action }
}
