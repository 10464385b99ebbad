// The table in which each sink task notes the last epoch that it wrote. It lies beside the table that is written.
import { isForbidden } from '../../../shared/base/errors.js'
import type { Database } from './database.js'
import type { Cells, RemoteTable, Session } from './dialect.js'
import type { Target } from './target.js'

/** Stored. `writer` names the one process that may write the task's next epoch. */
export interface Marker {
  readonly epoch: number
  readonly writer: string
}

export const MARKER_TABLE = 'millrace_epochs'

const NO_TASK = -1
const COLUMNS = 'sink VARCHAR(190) NOT NULL, task INT NOT NULL, epoch BIGINT NOT NULL, writer CHAR(36) NOT NULL'

export class Markers {
  readonly #database: Database
  readonly #grant: string
  readonly #select: string
  readonly #upsert: string
  readonly #sink: string

  /** Creates the table if it is missing. */
  static async open({ database, remote }: Target, sink: string): Promise<Markers> {
    const { dialect } = database
    const name = [remote.schema, MARKER_TABLE].map(dialect.quote).join('.')
    const create = `CREATE TABLE IF NOT EXISTS ${name} (${COLUMNS}, PRIMARY KEY (sink, task)) ${dialect.tableOptions}`
    const find = (): Promise<RemoteTable | undefined> =>
      database.run((session) => dialect.describe(session, remote.schema, MARKER_TABLE))
    const grant = `GRANT SELECT, INSERT, UPDATE ON ${name} TO ${await database.run(dialect.grantee)}`
    try {
      if (!(await find())) await database.ask(create)
    } catch (error) {
      // In Postgres, the later of two tasks that create it at once fails.
      if (!(await find()))
        throw isForbidden(error) ? database.explain(error.cause, cure(`${create.trim()}; ${grant}`)) : error
    }
    const placeholders = [1, 2, 3, 4].map(dialect.placeholder)
    const [sinkValue, taskValue] = placeholders
    const select = `SELECT epoch, writer FROM ${name} WHERE sink = ${sinkValue} AND task = ${taskValue} FOR UPDATE`
    const orUpdate = dialect.orUpdate(['sink', 'task'], ['epoch', 'writer'])
    const upsert = `INSERT INTO ${name} (sink, task, epoch, writer) VALUES (${placeholders.join(', ')}) ${orUpdate}`
    const markers = new Markers(database, grant, select, upsert, sink)
    // The table may be another user's.
    await database.run((session) => markers.lock(session, NO_TASK))
    return markers
  }

  private constructor(database: Database, grant: string, select: string, upsert: string, sink: string) {
    this.#database = database
    this.#grant = grant
    this.#select = select
    this.#upsert = upsert
    this.#sink = sink
  }

  /** Waits for any transaction that holds the marker, and holds it until this one ends. */
  async lock(session: Session, task: number): Promise<Marker | undefined> {
    const [row] = await this.#query(session, this.#select, [this.#sink, String(task)])
    if (!row) return undefined
    const [epoch, writer] = row
    return { epoch: Number(epoch), writer: writer as string }
  }

  async set(session: Session, task: number, { epoch, writer }: Marker): Promise<void> {
    await this.#query(session, this.#upsert, [this.#sink, String(task), String(epoch), writer])
  }

  #query(session: Session, sql: string, values: Cells): Promise<Cells[]> {
    return session.query(sql, values).catch((error) => {
      const database = this.#database
      throw database.dialect.faultOf(error) === 'forbidden' ? database.explain(error, cure(this.#grant)) : error
    })
  }
}

function cure(statements: string): string {
  return `Set 'sink.delivery-guarantee' = 'at-least-once', or have an administrator run: ${statements}`
}
