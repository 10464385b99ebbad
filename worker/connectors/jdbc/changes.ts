// What a sink has to write, and the statements that write it.
import type { TableSpec } from '../../../shared/plan/table.js'
import { type Batch, isRetraction, kindAt } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { compileIdentity, type RowKey } from '../../codegen/keys.js'
import { cellsWriter } from './cells.js'
import type { Cell, Cells, Dialect, Session } from './dialect.js'
import { Parameters, type Target } from './target.js'

/**
 * Stored, in MessagePack. It names its columns, since the table may be declared otherwise by the time it is written.
 * Without a key, `rows` are appended. With one, no key comes twice, and `deleted` holds only keys.
 */
export type Changes = readonly [
  columns: readonly string[],
  key: readonly string[],
  rows: readonly Cells[],
  deleted: readonly Cells[],
]

// One statement stays well within what servers allow, by default, in parameters and in the size of a packet.
const MAX_ROWS = 500
const MAX_PARAMETERS = 30_000
const MAX_BYTES = 1 << 20

/** Gathers changes. Of those to one key, only the last counts. */
export class ChangeBuffer {
  /** Roughly how much memory they take. */
  bytes = 0
  readonly #spec: TableSpec
  readonly #key: readonly number[]
  readonly #identity?: RowKey
  readonly #writeRow: (row: Row) => Cells
  readonly #writeKey: (key: Row) => Cells
  readonly #rows = new Map<string | number, Cells>()
  readonly #deleted = new Map<string | number, Cells>()

  constructor(spec: TableSpec, dialect: Dialect) {
    const { fields, primaryKey } = spec
    this.#spec = spec
    this.#key = primaryKey.map((name) => fields.findIndex((field) => field.name === name))
    this.#identity = primaryKey.length > 0 ? compileIdentity(fields, this.#key) : undefined
    this.#writeRow = cellsWriter(fields, dialect)
    this.#writeKey = cellsWriter(
      this.#key.map((index) => fields[index]),
      dialect,
    )
  }

  get size(): number {
    return this.#rows.size + this.#deleted.size
  }

  add(batch: Batch): void {
    batch.rows.forEach((row, i) => {
      const id = this.#identity?.(row) ?? this.#rows.size
      const before = this.#rows.get(id) ?? this.#deleted.get(id)
      const retracts = isRetraction(kindAt(batch, i))
      const cells = retracts ? this.#writeKey(this.#key.map((index) => row[index])) : this.#writeRow(row)
      const into = retracts ? this.#deleted : this.#rows
      const from = retracts ? this.#rows : this.#deleted
      into.set(id, cells)
      if (before) from.delete(id)
      this.bytes += sizeOf(cells) - (before ? sizeOf(before) : 0)
    })
  }

  take(): Changes {
    const { fields, primaryKey } = this.#spec
    const rows = [...this.#rows.values()]
    const deleted = [...this.#deleted.values()]
    this.#rows.clear()
    this.#deleted.clear()
    this.bytes = 0
    return [fields.map(({ name }) => name), primaryKey, rows, deleted]
  }
}

function sizeOf(cell: Cell): number {
  if (cell === null || typeof cell === 'number') return 8
  if (typeof cell === 'string' || cell instanceof Uint8Array) return 16 + cell.length
  return cell.reduce((sum: number, part) => sum + sizeOf(part), 16)
}

/** Deletions come first, so that another unique column can pass from a deleted row to a new one. */
export async function writeChanges(
  session: Session,
  target: Target,
  [columns, key, rows, deleted]: Changes,
): Promise<void> {
  const { dialect } = target.database
  const keyColumns = key.map((name) => target.column(name))
  const quoted = (names: readonly string[]): string[] => names.map((name) => target.quoted(name))
  for (const chunk of chunksOf(deleted)) {
    const parameters = new Parameters(dialect)
    const condition =
      key.length === 1
        ? `${target.quoted(key[0])} IN (${chunk.map(([cell]) => parameters.against(keyColumns[0], cell)).join(', ')})`
        : chunk.map((cells) => `(${parameters.matching(keyColumns, cells)})`).join(' OR ')
    await session.query(`DELETE FROM ${target.sql} WHERE ${condition}`, parameters.values)
  }
  const insert = `INSERT INTO ${target.sql} (${quoted(columns).join(', ')})`
  const orUpdate =
    key.length > 0 ? dialect.orUpdate(quoted(key), quoted(columns.filter((name) => !key.includes(name)))) : ''
  for (const chunk of chunksOf(rows)) {
    const parameters = new Parameters(dialect)
    const tuples = chunk.map((cells) => `(${cells.map((cell) => parameters.bind(cell)).join(', ')})`)
    await session.query(`${insert} VALUES ${tuples.join(', ')} ${orUpdate}`, parameters.values)
  }
}

/** Cuts rows into as many as one statement can take. */
function* chunksOf(rows: readonly Cells[]): Iterable<readonly Cells[]> {
  let start = 0
  while (start < rows.length) {
    const maxRows = Math.min(MAX_ROWS, Math.ceil(MAX_PARAMETERS / rows[0].length))
    const limit = Math.min(rows.length, start + maxRows)
    let end = start
    for (let bytes = 0; end < limit && bytes < MAX_BYTES; end++) bytes += sizeOf(rows[end])
    yield rows.slice(start, end)
    start = end
  }
}
