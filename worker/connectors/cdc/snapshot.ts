// Reads tables once, in chunks, as they all were at one moment. It needs no log, and no right but to select. After a
// restart or a lost connection it goes on from its cursors, in the tables as they are then.
import type { Value } from '../../../shared/values/value.js'
import type { SourceReader } from '../connector.js'
import type { Database } from '../jdbc/database.js'
import type { Cells, Session } from '../jdbc/dialect.js'
import { Target } from '../jdbc/target.js'
import { Outlet, SPLIT } from './outlet.js'
import { cannotGoOn, restoredPosition, storedPosition } from './position.js'
import { type Chunk, RemoteRows, requireKey, type Source } from './remote-rows.js'
import type { CellAdapter } from './server.js'

interface CopiedTable {
  readonly source: Source
  readonly remote: RemoteRows
  readonly outlet: Outlet
  /** The cursor that the run starts from. Null if the table has been read. */
  readonly from: Cells | null
}

export class Snapshot {
  readonly #database: Database
  readonly #tables: readonly CopiedTable[]
  /** The one in which the transaction is open. */
  #session?: Session
  #running?: Promise<void>

  static async open(sources: readonly Source[], database: Database, adapter: CellAdapter): Promise<Snapshot> {
    const tables: CopiedTable[] = []
    for (const source of sources) {
      const target = await Target.find(database, source.table.jdbc.remoteName)
      const remote = new RemoteRows(source, target, requireKey(target), adapter)
      const restored = restoredPosition(source)
      const [, key] = restored?.definition ?? []
      if (restored?.copiedTo && key !== keyOf(remote)) throw cannotGoOn(source.read.table.name, 'its key has changed')
      tables.push({ source, remote, outlet: new Outlet(source.context), from: restored ? restored.copiedTo : [] })
    }
    return new Snapshot(database, tables)
  }

  private constructor(database: Database, tables: readonly CopiedTable[]) {
    this.#database = database
    this.#tables = tables
  }

  readerOf(source: Source): SourceReader {
    const { remote, outlet, from } = this.#tables.find((table) => table.source === source)!
    return {
      splits: [{ split: SPLIT, position: positionAt(remote, from) }],
      isCatchingUp: true,
      events: () => {
        this.#running ??= this.#run().catch((error: unknown) => this.#tables.forEach(({ outlet }) => outlet.end(error)))
        return outlet.events()
      },
      close: async () => {
        this.#database.close()
        await this.#running
      },
    }
  }

  async #run(): Promise<void> {
    for (const { remote, outlet, from } of this.#tables) {
      for (let cursor = from; cursor !== null;) {
        const { rows, isLast } = await this.#readChunk(remote, cursor)
        for (const cells of rows) {
          const row = remote.rowOf(cells, 0)
          if (row) outlet.rows.add(row)
          if (outlet.isFull) await outlet.flush(positionAt(remote, remote.cursorAt(cells)), { isUnordered: true })
        }
        cursor = isLast ? null : remote.cursorAt(rows.at(-1)!)
      }
      await outlet.flush(positionAt(remote, null), { isUnordered: true })
      await outlet.send({ kind: 'finished', split: SPLIT, position: positionAt(remote, null) })
      outlet.end()
    }
    this.#database.close()
  }

  #readChunk(remote: RemoteRows, cursor: Cells): Promise<Chunk> {
    return this.#database.run(async (session) => {
      if (session !== this.#session) await session.beginSnapshot()
      this.#session = session
      return remote.readChunk(session, cursor)
    })
  }
}

function keyOf({ key }: RemoteRows): string {
  return key.map(({ name }) => name).join(', ')
}

function positionAt(remote: RemoteRows, copiedTo: Cells | null): Value {
  const definition = ['', keyOf(remote), [], [], ''] as const
  return storedPosition({ log: null, copiedTo, heldFrom: null, isStale: false, layout: [], definition })
}
