import { MillraceError } from '../../../shared/base/errors.js'
import type { TableRead } from '../../../shared/plan/table.js'
import { BYTES, STRING } from '../../../shared/types/sql-type.js'
import { exactKey, presentKeyEncoder } from '../../../shared/values/key.js'
import type { Row, Value } from '../../../shared/values/value.js'
import { RecordError } from '../../formats/format.js'
import type { SourceContext } from '../connector.js'
import { cellReader } from '../jdbc/cells.js'
import type { Cell, Cells, RemoteColumn, Session } from '../jdbc/dialect.js'
import { Parameters, type Target } from '../jdbc/target.js'
import type { CdcTable } from './options.js'
import type { CellAdapter, Image } from './server.js'

/** One source of the plan, as it comes to the reader that it shares with others. */
export interface Source {
  readonly table: CdcTable
  readonly read: TableRead
  readonly context: SourceContext
}

export interface Chunk {
  readonly rows: readonly Cells[]
  readonly isLast: boolean
}

/** Chunks start small and grow towards this size, since nothing else says how wide the rows are. */
const CHUNK_BYTES = 8 << 20
const FIRST_CHUNK_ROWS = 64
const MOST_GROWTH = 8

const textKey = presentKeyEncoder(STRING) as (text: string) => string
const bytesKey = presentKeyEncoder(BYTES) as (bytes: Uint8Array) => string
const SAFE_DIGITS = 15

/** The rows of the database's table: queries for them, and the keys and values of their cells. */
export class RemoteRows {
  readonly table: CdcTable
  readonly target: Target
  readonly key: readonly RemoteColumn[]
  /** The columns of the fields that are read, and then those of the key that are not among them. */
  readonly columns: readonly RemoteColumn[]
  readonly #source: Source
  readonly #keyPlaces: readonly number[]
  readonly #keyWriters: readonly ((cell: Cell) => string)[]
  readonly #readers: readonly ((cell: Cell) => Value)[]
  readonly #metadata: readonly ((time: number) => Value)[]
  /** What a chunk selects: the columns, and then whatever else its cursor needs. */
  readonly #selected: string[]
  readonly #cursorPlaces: readonly number[]
  #rowsThatFit = FIRST_CHUNK_ROWS

  constructor(source: Source, target: Target, key: readonly string[], adapter: CellAdapter) {
    const { table, read } = source
    const { database, remote } = target
    this.#source = source
    this.table = table
    this.target = target
    this.key = key.map((name) => target.column(name))
    const ofFields = read.fields.map(({ name }) => target.column(name))
    this.columns = [...ofFields, ...this.key.filter((column) => !ofFields.includes(column))]
    this.#keyPlaces = this.key.map((column) => this.columns.indexOf(column))
    this.#keyWriters = this.key.map((column) => (isIntegerColumn(column) ? integerKey : anyKey))
    this.#readers = read.fields.map(({ type }, i) => {
      const readCell = cellReader(type, ofFields[i], table.jdbc.url)
      const adapt = adapter(type, ofFields[i], table)
      return adapt ? (cell) => readCell(cell === null ? null : adapt(cell)) : readCell
    })
    const names: Record<string, string> = {
      database_name: table.jdbc.url.database,
      schema_name: remote.schema,
      table_name: remote.name,
    }
    this.#metadata = read.metadata.map(({ key }) => (key === 'op_ts' ? (time) => time : () => names[key]))
    this.#selected = this.columns.map(({ name }) => database.dialect.quote(name))
    // MySQL orders an ENUM by its number, and would compare it with a text as text.
    this.#cursorPlaces = this.#keyPlaces.map((place) => {
      if (this.columns[place].kind !== 'choice') return place
      this.#selected.push(`${this.#selected[place]} + 0`)
      return this.#selected.length - 1
    })
  }

  /** The rows after a cursor, in the order of the key. An empty cursor is in front of all rows. */
  async readChunk(session: Session, cursor: Cells): Promise<Chunk> {
    const { dialect } = this.target.database
    const parameters = new Parameters(dialect)
    const key = this.key.map(({ name }) => `${this.target.sql}.${dialect.quote(name)}`)
    const after = cursor.length === 0 ? 'TRUE' : dialect.after(key, (i) => parameters.against(this.key[i], cursor[i]))
    const limit = Math.min(this.#rowsThatFit, this.chunkRows)
    const rows = await session.query(
      `${this.#select(after)} ORDER BY ${key.join(', ')} LIMIT ${limit}`,
      parameters.values,
    )
    const growth = Math.min(CHUNK_BYTES / bytesOf(rows), MOST_GROWTH)
    this.#rowsThatFit = Math.ceil(limit * growth)
    return { rows, isLast: rows.length < limit }
  }

  get chunkRows(): number {
    return this.table.options['scan.incremental.snapshot.chunk.size']
  }

  cursorAt(cells: Cells): Cells {
    return this.#cursorPlaces.map((place) => cells[place])
  }

  /** The row that has this one's key now, if any. */
  async readAgain(session: Session, image: Image): Promise<Cells | undefined> {
    const parameters = new Parameters(this.target.database.dialect)
    const key = this.#keyPlaces.map((place) => image[place]!)
    return (await session.query(this.#select(parameters.matching(this.key, key)), parameters.values)).at(0)
  }

  /** A string of bytes that is the same for a row of the log and of a chunk. Undefined if the image lacks the key. */
  keyOf(image: Image): string | undefined {
    let key = ''
    for (let i = 0; i < this.#keyPlaces.length; i++) {
      const cell = image[this.#keyPlaces[i]]
      if (cell === undefined || cell === null) return undefined
      key += this.#keyWriters[i](cell)
    }
    return key
  }

  hasAllFields(image: Image): boolean {
    for (let i = 0; i < this.#readers.length; i++) if (image[i] === undefined) return false
    return true
  }

  /** What the image leaves out is taken from `old`. Undefined for a bad record that is skipped. */
  rowOf(image: Image, time: number, old?: Row): Row | undefined {
    const readers = this.#readers
    const row = new Array<Value>(readers.length + this.#metadata.length)
    let i = 0
    try {
      for (; i < readers.length; i++) {
        const cell = image[i]
        row[i] = cell === undefined ? old![i] : readers[i](cell)
      }
    } catch (error) {
      if (!(error instanceof RecordError)) throw error
      this.#reject(error.inside(this.#source.read.fields[i].name), image)
      return undefined
    }
    for (const valueAt of this.#metadata) row[i++] = valueAt(time)
    return row
  }

  #reject(error: RecordError, image: Image): void {
    const key = this.key.map(({ name }, i) => `${name} = ${String(image[this.#keyPlaces[i]])}`)
    const place = [this.target.remote.name, ...key].join(', ')
    const bad = error.at(place)
    const hint = bad.hint?.replace(/add (\w+)=(\w+) to the URL/, "set 'jdbc.properties.$1' = '$2'")
    this.#source.context.reject({
      error: new MillraceError(bad.code, bad.message, { hint }),
      place,
      bytes: Buffer.from(JSON.stringify(image)),
    })
  }

  #select(condition: string): string {
    return `SELECT ${this.#selected.join(', ')} FROM ${this.target.sql} WHERE ${condition}`
  }
}

function bytesOf(rows: readonly Cells[]): number {
  let bytes = 0
  for (const cells of rows)
    for (const cell of cells) bytes += cell === null || typeof cell === 'number' ? 8 : cell.length
  return bytes
}

export function isIntegerColumn({ kind, scale, dimensions }: RemoteColumn): boolean {
  return kind === 'exact' && scale === 0 && !dimensions
}

/** Integer keys keep their order in the state, so that a first copy only appends to it. */
function integerKey(cell: Cell): string {
  if (typeof cell === 'number') return exactKey(cell)
  const digits = cell as string
  if (digits === 'NaN') return textKey(digits)
  return exactKey(digits.length <= SAFE_DIGITS ? Number(digits) : BigInt(digits))
}

function anyKey(cell: Cell): string {
  return cell instanceof Uint8Array ? bytesKey(cell) : textKey(String(cell))
}

/** The first unique key without NULLs. The primary key is the first of all. */
export function requireKey(target: Target): readonly string[] {
  const { uniqueKeys, hasHeirs } = target.remote
  if (hasHeirs) {
    const hint = 'Capture each table that has the rows, and join them with UNION ALL.'
    throw new MillraceError('unsupported', target.about('has tables that inherit from it'), { hint })
  }
  const key = uniqueKeys.find((names) => names.every((name) => !target.column(name).nullable))
  if (key) return key
  const hint = `Run ALTER TABLE ${target.sql} ADD PRIMARY KEY (...);`
  throw new MillraceError('unsupported', target.about('has no key by which to copy and follow its rows'), { hint })
}
