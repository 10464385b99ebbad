// From a table that is shown somewhere to a query of it.
import { useEffect } from 'preact/hooks'
import type { TableView } from '../../http/views/tables.js'
import { RESERVED } from '../../sql/tokens.js'
import { useObserved } from '../observable.js'
import { isGenerator, isWriteOnly } from '../parts/connectors.js'
import { session } from './session.js'
import { workspace } from './workspace.js'

const PRESENT_ROWS = 1000
const GENERATED_ROWS = 100

/** With backticks only where they are needed. */
export function spelt(path: readonly string[]): string {
  const isPlain = (name: string): boolean => /^[a-z_]\w*$/i.test(name) && !RESERVED.has(name.toUpperCase())
  return path.map((name) => (isPlain(name) ? name : `\`${name.replaceAll('`', '``')}\``)).join('.')
}

/** The name of a table in the workspace's current database needs no more. */
function shortest(path: readonly string[]): string {
  const isCurrent = session.catalog?.current.every((name, i) => name === path[i])
  return spelt(isCurrent ? path.slice(-1) : path)
}

/** Runs a new cell that reads what the table holds now. A generator holds nothing, and so gives its next rows. */
export function showRows(path: readonly string[], connector: string | undefined): void {
  const generates = isGenerator(connector)
  const sql = `SELECT * FROM ${shortest(path)} LIMIT ${generates ? GENERATED_ROWS : PRESENT_ROWS}`
  location.hash = '#/workspace'
  workspace.run(workspace.add({ sql, mode: generates ? 'Live' : 'Present rows' }))
}

export function follow(path: readonly string[]): void {
  workspace.run(workspace.add({ sql: `SELECT * FROM ${shortest(path)}` }))
}

/** Where the catalog has a job's table. Undefined if it was a temporary one, or cannot be read. */
export function useReadablePath(table: TableView | undefined): readonly string[] | undefined {
  useObserved(session)
  useEffect(() => void session.refreshCatalog(), [table?.id])
  if (!table || isWriteOnly(table.connector)) return undefined
  const found = session.catalog?.catalogs.flatMap(({ name: catalog, databases }) =>
    databases.flatMap(({ name: database, tables }) =>
      tables.filter(({ id }) => id === table.id).map(({ name }) => [catalog, database, name]),
    ),
  )
  return found?.find((path) => path[2] === table.name) ?? found?.[0]
}
