// Turns the binlog's table maps and rows into the events of the captured tables.
import type { RemoteRows } from '../remote-rows.js'
import { type Image, type LogEvent, MissingChanges } from '../server.js'
import { ByteReader } from './byte-reader.js'
import type { Cascade } from './cascades.js'
import type { Charsets } from './charsets.js'
import type { TableName } from './logged-sql.js'
import { ImageReader, UnreadableRows } from './row-image.js'
import { type LoggedColumn, readColumns, readTableName } from './table-map.js'

/** What is known of the captured tables. */
export interface Wanted {
  readonly tables: readonly RemoteRows[]
  readonly charsets: Charsets
  /** Makes the names of tables equal that the server takes for the same. */
  readonly fold: (name: string) => string
  readonly cascadesInto: (table: RemoteRows) => readonly Cascade[]
}

/** A `partial` update has only the difference in a JSON value. */
export type RowsKind = 'insert' | 'update' | 'delete' | 'partial'

interface Subscriber {
  readonly table: number
  readonly reader: ImageReader
  /** The rows are not the captured table's own, but those of this one. */
  readonly parent?: Cascade
}

const TABLE_ID_BYTES = 6
/** A table gets a new id whenever the server opens it anew. */
const MOST_TABLE_MAPS = 10_000

export class RowEvents {
  readonly #wanted: Wanted
  readonly #maps = new Map<number, { readonly bytes: Buffer; readonly subscribers: readonly Subscriber[] }>()

  constructor(wanted: Wanted) {
    this.#wanted = wanted
  }

  /** Call it only between transactions. Each brings its table maps again. */
  forget(): void {
    this.#maps.clear()
  }

  endTransaction(): void {
    if (this.#maps.size > MOST_TABLE_MAPS) this.forget()
  }

  readTableMap(event: ByteReader): void {
    const id = event.integer(TABLE_ID_BYTES)
    const known = this.#maps.get(id)?.bytes
    if (known?.compare(event.bytes, event.at, event.end) === 0) return
    const bytes = Buffer.from(event.bytes.subarray(event.at, event.end))
    this.#maps.set(id, { bytes, subscribers: this.#subscribersOf(event) })
  }

  readRows(event: ByteReader, kind: RowsKind, hasExtras: boolean, time: number, events: LogEvent[]): void {
    const subscribers = this.#maps.get(event.integer(TABLE_ID_BYTES))?.subscribers
    if (!subscribers?.length) return
    // Past the flags, and past the extras, whose length counts itself.
    event.at += 2
    if (hasExtras) event.at += event.bytes.readUInt16LE(event.at)
    const width = event.packed()
    const inBefore = kind === 'insert' ? undefined : presentColumns(event, width)
    const inAfter = kind === 'delete' ? undefined : presentColumns(event, width)
    const start = event.at
    for (const { table, reader, parent } of subscribers) {
      let isRewritten = parent ? kind === 'delete' && parent.byDeletion : kind === 'partial'
      const needsRows = kind !== 'partial' && (!parent || (kind === 'update' && parent.byColumns.size > 0))
      for (event.at = start; needsRows && !event.isDone;) {
        const before = inBefore && reader.read(event, inBefore)
        const after = inAfter && reader.read(event, inAfter)
        if (parent) isRewritten ||= differ(before!, after!)
        else events.push({ kind: 'change', table, before, after, time })
      }
      const cause = parent
        ? `within reach of a foreign key's action, after a change to ${parent.name}`
        : 'changed under binlog_row_value_options = PARTIAL_JSON'
      if (isRewritten) events.push({ kind: 'rewritten', table, cause })
    }
  }

  #subscribersOf(event: ByteReader): Subscriber[] {
    const { tables, charsets, fold, cascadesInto } = this.#wanted
    const logged = readTableName(event)
    const isLogged = ({ schema, name }: TableName): boolean =>
      fold(schema) === fold(logged.schema) && fold(name) === fold(logged.name)
    const columns = (): LoggedColumn[] => readColumns(new ByteReader(event.bytes, event.at, event.end))
    return tables.flatMap((remote, table) => {
      try {
        const parents = cascadesInto(remote)
          .filter(isLogged)
          .map((parent): Subscriber => {
            const watched = [...parent.byColumns].map((name) => ({ name, type: '' }))
            return { table, parent, reader: new ImageReader(columns(), watched) }
          })
        if (!isLogged(remote.target.remote)) return parents
        return [{ table, reader: new ImageReader(columns(), remote.columns, charsets) }, ...parents]
      } catch (error) {
        if (!(error instanceof UnreadableRows)) throw error
        throw new MissingChanges(remote.target.about(`has rows in the log ${error.message}`))
      }
    })
  }
}

function presentColumns(event: ByteReader, width: number): number[] {
  const present: number[] = []
  for (let i = 0; i < width; i++) if (event.bytes[event.at + (i >> 3)] & (1 << (i & 7))) present.push(i)
  event.at += (width + 7) >> 3
  return present
}

function differ(before: Image, after: Image): boolean {
  return after.some((cell, i) => cell !== undefined && cell !== before[i])
}
