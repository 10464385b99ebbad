// What a session sees of the catalog. It is asked in SQL, so that it is exactly what SHOW and DESCRIBE say.
import { MillraceError } from '../../shared/base/errors.js'
import type { Row } from '../../shared/values/value.js'
import { quoteName } from '../catalog/create-sql.js'
import type { Session } from '../session/session.js'
import { type TableView, tableView } from './views/tables.js'

export interface ColumnView {
  readonly name: string
  readonly type: string
}

/** A view has neither an id nor a connector. */
export interface RelationView extends Partial<TableView> {
  readonly name: string
  readonly kind: 'table' | 'view'
  readonly columns: ColumnView[]
}

interface DatabaseView {
  readonly name: string
  readonly tables: RelationView[]
  readonly functions: string[]
}

export interface CatalogView {
  readonly current: readonly string[]
  readonly catalogs: { readonly name: string; readonly databases: DatabaseView[] }[]
}

export const pathSql = (parts: readonly string[]): string => parts.map(quoteName).join('.')

export async function catalogTree(session: Session): Promise<CatalogView> {
  const each = async <T>(sql: string, view: (name: string) => Promise<T>): Promise<T[]> =>
    Promise.all((await namesFrom(session, sql)).map(view))
  const database = async (catalog: string, name: string): Promise<DatabaseView> => {
    const from = `FROM ${pathSql([catalog, name])}`
    const views = await namesFrom(session, `SHOW VIEWS ${from}`)
    const tables = await each(`SHOW TABLES ${from}`, async (table) => ({
      ...(!views.includes(table) && placeOf(session, [catalog, name, table])),
      name: table,
      kind: views.includes(table) ? ('view' as const) : ('table' as const),
      columns: await columnsOf(session, [catalog, name, table]),
    }))
    return { name, tables, functions: await namesFrom(session, `SHOW USER FUNCTIONS ${from}`) }
  }
  const catalogs = await each('SHOW CATALOGS', async (name) => ({
    name,
    databases: await each(`SHOW DATABASES FROM ${quoteName(name)}`, (own) => database(name, own)),
  }))
  return { current: session.names.namespace, catalogs }
}

/** A table that the catalog does not have is a topic. */
function placeOf({ names }: Session, path: readonly string[]): Partial<TableView> {
  const found = names.find('table', path)
  return found?.kind === 'table' ? tableView({ ...found, name: found.name[2] }) : { connector: 'kafka' }
}

export async function columnsOf(session: Session, table: readonly string[]): Promise<ColumnView[]> {
  const rows = await listing(session, `DESCRIBE EXTENDED ${pathSql(table)}`)
  return rows.map(([name, type]) => ({ name: name as string, type: type as string }))
}

export async function namesFrom(session: Session, show: string): Promise<string[]> {
  return (await listing(session, show)).map(([name]) => name as string)
}

/** Empty for what cannot be described, such as a view whose table is gone, which must not hide the rest. */
async function listing(session: Session, sql: string): Promise<readonly Row[]> {
  try {
    const outcome = await session.execute(sql, { baseDirectory: process.cwd(), notify: () => {} })
    return outcome.kind === 'listing' ? outcome.rows : []
  } catch (error) {
    if (error instanceof MillraceError) return []
    throw error
  }
}
