// The table in which each sink task notes the last epoch that it wrote. It lies beside the table that is written.
import { MillraceError } from '../../../shared/base/errors.js'
import type { RemoteTable, Session } from './dialect.js'
import type { Target } from './target.js'

/** Stored. `writer` names the one process that may write the task's next epoch. */
export interface Marker {
  readonly epoch: number
  readonly writer: string
}

export const MARKER_TABLE = 'millrace_epochs'

const COLUMNS = 'sink VARCHAR(190) NOT NULL, task INT NOT NULL, epoch BIGINT NOT NULL, writer CHAR(36) NOT NULL'

export class Markers {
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
    try {
      if (!(await find())) await database.run((session) => session.query(create))
    } catch (error) {
      // In Postgres, the later of two tasks that create it at once fails.
      if (!(await find())) throw withCure(error, create)
    }
    const placeholders = [1, 2, 3, 4].map(dialect.placeholder)
    const [sinkValue, taskValue] = placeholders
    const select = `SELECT epoch, writer FROM ${name} WHERE sink = ${sinkValue} AND task = ${taskValue} FOR UPDATE`
    const orUpdate = dialect.orUpdate(['sink', 'task'], ['epoch', 'writer'])
    const upsert = `INSERT INTO ${name} (sink, task, epoch, writer) VALUES (${placeholders.join(', ')}) ${orUpdate}`
    return new Markers(select, upsert, sink)
  }

  private constructor(select: string, upsert: string, sink: string) {
    this.#select = select
    this.#upsert = upsert
    this.#sink = sink
  }

  /** Waits for any transaction that holds the marker, and holds it until this one ends. */
  async lock(session: Session, task: number): Promise<Marker | undefined> {
    const [row] = await session.query(this.#select, [this.#sink, String(task)])
    if (!row) return undefined
    const [epoch, writer] = row
    return { epoch: Number(epoch), writer: writer as string }
  }

  async set(session: Session, task: number, { epoch, writer }: Marker): Promise<void> {
    await session.query(this.#upsert, [this.#sink, String(task), String(epoch), writer])
  }
}

function withCure(error: unknown, create: string): unknown {
  if (!(error instanceof MillraceError) || error.code !== 'forbidden') return error
  const hint = `Set 'sink.delivery-guarantee' = 'at-least-once', or grant SELECT, INSERT and UPDATE on this table: ${create.trim()}`
  return new MillraceError('forbidden', error.message, { hint })
}
