// For the commands that only ask questions: a session on `--cluster`, or on a cluster that keeps nothing.
import type { Connection } from '../library/connection.js'
import type { Row } from '../shared/values/value.js'
import { clientCredentials, type ClientFlags } from './security.js'

export interface SessionFlags extends ClientFlags {
  readonly cluster?: string
}

export async function withSession<T>(flags: SessionFlags, use: (connection: Connection) => Promise<T>): Promise<T> {
  if (flags.cluster !== undefined) {
    const { RemoteConnection } = await import('../library/remote/remote-connection.js')
    const { ApiClient } = await import('../library/remote/api-client.js')
    const connection = await RemoteConnection.open(new ApiClient(flags.cluster, clientCredentials(flags)))
    return use(connection).finally(() => connection.close())
  }
  const { EmbeddedCluster } = await import('../library/embedded/embedded-cluster.js')
  const cluster = await EmbeddedCluster.start({ warn() {} })
  return use(cluster.connect()).finally(() => cluster.close())
}

/** The rows of a SHOW or a DESCRIBE. */
export async function listingOf(connection: Connection, sql: string): Promise<Row[]> {
  const result = await connection.execute(sql, { baseDirectory: process.cwd(), notify() {} })
  const rows: Row[] = []
  if (result?.kind === 'rows') for await (const batch of result.changes) rows.push(...batch.rows)
  return rows
}
