// What a sink has to write.
import { MillraceError } from '../../../shared/base/errors.js'
import { type Batch, isRetraction, kindAt } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { compileIdentity, type RowKey } from '../../codegen/keys.js'
import { badRow, rowText } from '../bad-rows.js'
import type { SinkContext } from '../connector.js'
import { cellsWriter } from './cells.js'
import type { Cell, Cells } from './dialect.js'
import type { SinkTable } from './sink-table.js'

/**
 * Stored, in MessagePack. It names its columns, since the table may be declared otherwise by the time it is written.
 * Without a key, `rows` are appended. With one they are upserted, and `deleted` holds only keys. `rowsBefore` says for
 * each deletion how many of the rows come before it. Where it is absent, all deletions come first.
 */
export type Changes = readonly [
  columns: readonly string[],
  key: readonly string[],
  rows: readonly Cells[],
  deleted: readonly Cells[],
  rowsBefore?: readonly number[],
]

/** Changes of one kind that follow each other. */
export interface Run {
  readonly columns: readonly string[]
  readonly key: readonly string[]
  /** If so, `rows` holds only keys. */
  readonly deletes: boolean
  readonly rows: readonly Cells[]
  readonly keysCanRepeat: boolean
}

interface Change {
  readonly cells: Cells
  readonly arrival: number
}

/** Gathers changes. Unless the table is tied, it keeps of each key only the last deletion, and the last row after that. */
export class ChangeBuffer {
  /** Roughly how much memory they take. */
  bytes = 0
  readonly #table: SinkTable
  readonly #context: SinkContext
  readonly #key: readonly number[]
  readonly #identity?: RowKey
  readonly #writeRow: (row: Row) => Cells
  readonly #writeKey: (key: Row) => Cells
  readonly #rows = new Map<string | number, Change>()
  readonly #deleted = new Map<string | number, Change>()
  #arrivals = 0

  constructor(table: SinkTable, context: SinkContext) {
    const { dialect } = table.database
    const { fields, primaryKey } = table.database.table.spec
    this.#table = table
    this.#context = context
    this.#key = primaryKey.map((name) => fields.findIndex((field) => field.name === name))
    this.#identity = primaryKey.length > 0 && !table.isTied ? compileIdentity(fields, this.#key) : undefined
    this.#writeRow = cellsWriter(fields, dialect, table)
    this.#writeKey = cellsWriter(
      this.#key.map((index) => fields[index]),
      dialect,
      table,
    )
  }

  get size(): number {
    return this.#rows.size + this.#deleted.size
  }

  add(batch: Batch): void {
    batch.rows.forEach((row, i) => {
      const arrival = this.#arrivals
      this.#arrivals++
      const id = this.#identity?.(row) ?? arrival
      const deletes = isRetraction(kindAt(batch, i))
      const cells = this.#cellsOf(row, deletes)
      if (!cells) return
      const into = deletes ? this.#deleted : this.#rows
      const replaced = into.get(id)
      into.set(id, { cells, arrival })
      this.bytes += sizeOf(cells) - (replaced ? sizeOf(replaced.cells) : 0)
      const removed = deletes && this.#rows.get(id)
      if (!removed) return
      this.#rows.delete(id)
      this.bytes -= sizeOf(removed.cells)
    })
  }

  take(): Changes {
    const { fields, primaryKey } = this.#table.database.table.spec
    const columns = fields.map(({ name }) => name)
    const rows = [...this.#rows.values()]
    const deleted = [...this.#deleted.values()]
    this.#rows.clear()
    this.#deleted.clear()
    this.#arrivals = 0
    this.bytes = 0
    if (!this.#table.keepsOrder) return [columns, primaryKey, cellsOf(rows), cellsOf(deleted)]
    for (const changes of [rows, deleted]) changes.sort((a, b) => a.arrival - b.arrival)
    let passed = 0
    const rowsBefore = deleted.map(({ arrival }) => {
      while (passed < rows.length && rows[passed].arrival < arrival) passed++
      return passed
    })
    return [columns, primaryKey, cellsOf(rows), cellsOf(deleted), rowsBefore]
  }

  /** Undefined for a row that is skipped, because a column cannot hold its value. */
  #cellsOf(row: Row, deletes: boolean): Cells | undefined {
    try {
      return deletes ? this.#writeKey(this.#key.map((index) => row[index])) : this.#writeRow(row)
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error
      const { name, fields } = this.#table.database.table.spec
      this.#context.reject(badRow(name, rowText(row, fields, this.#context.timeZone), error))
      return undefined
    }
  }
}

function cellsOf(changes: readonly Change[]): Cells[] {
  return changes.map(({ cells }) => cells)
}

export function sizeOf(cell: Cell): number {
  if (cell === null || typeof cell === 'number') return 8
  if (typeof cell === 'string' || cell instanceof Uint8Array) return 16 + cell.length
  return cell.reduce((sum: number, part) => sum + sizeOf(part), 16)
}

export function* runsOf([columns, key, rows, deleted, rowsBefore]: Changes): Iterable<Run> {
  const placeOf = (deletion: number): number => rowsBefore?.[deletion] ?? 0
  // This goes by how they were gathered, since the table may have lost its constraints by now.
  const shape = { columns, key, keysCanRepeat: key.length > 0 && rowsBefore !== undefined }
  let written = 0
  for (let start = 0, end = 0; start < deleted.length; start = end) {
    const place = placeOf(start)
    while (end < deleted.length && placeOf(end) === place) end++
    if (place > written) yield { ...shape, deletes: false, rows: rows.slice(written, place) }
    written = place
    yield { ...shape, deletes: true, rows: deleted.slice(start, end) }
  }
  if (written < rows.length) yield { ...shape, deletes: false, rows: rows.slice(written) }
}

export function keyOf({ columns, key, deletes }: Run, row: Cells): Cells {
  return deletes ? row : key.map((name) => row[columns.indexOf(name)])
}
