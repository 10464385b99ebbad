import type { TableRead } from '../../../shared/plan/table.js'
import type { SourceContext, SourceReader } from '../connector.js'
import { Database } from '../jdbc/database.js'
import { Capture } from './capture.js'
import type { CdcTable } from './options.js'
import type { Source } from './remote-rows.js'
import { Snapshot } from './snapshot.js'

export async function openCdcSource(table: CdcTable, read: TableRead, context: SourceContext): Promise<SourceReader> {
  const source = { table, read, context }
  if (context.sharing) return (await context.sharing.join(source, openReader)).readerOf(source)
  // A look makes no slot. It only finds the table and its columns, as a snapshot does.
  const look = {
    table: { ...table, startup: 'snapshot' as const },
    read,
    context: { ...context, positions: new Map() },
  }
  return (await openReader([look])).readerOf(look)
}

/** One connection makes the queries for all the tables, with the login of the first. */
async function openReader(sources: readonly Source[]): Promise<Capture | Snapshot> {
  const [{ table, context }] = sources
  const { jdbc } = table
  const name = [...new Set(sources.map(({ read }) => read.table.name))].join(' and ')
  if (sources.some((source) => source.table.jdbc.url.user !== jdbc.url.user))
    context.warn(`The tables ${name} share one reader, which logs in as ${jdbc.url.user}.`)
  const occasion = sources.some((source) => source.context.occasion === 'restart') ? 'restart' : context.occasion
  const shared = { ...context, occasion }
  const { adaptCell, openServer } = await (jdbc.url.family === 'mysql'
    ? import('./mysql/server.js')
    : import('./postgres/server.js'))
  return Database.open({ ...jdbc, spec: { ...jdbc.spec, name, fields: [] } }, shared, async (database) => {
    if (table.startup === 'snapshot') return Snapshot.open(sources, database, adaptCell)
    const tables = sources.map((source) => source.table)
    const capture = new Capture(sources, database, await openServer(database, tables, shared), adaptCell)
    await capture.open().catch((error: unknown) => {
      capture.close()
      throw error
    })
    return capture
  })
}
