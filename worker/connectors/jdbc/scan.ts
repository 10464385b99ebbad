// Reads a table once. One with a key is read a page at a time in the order of that key, and so can go on anywhere.
import { MillraceError } from '../../../shared/base/errors.js'
import type { TableRead } from '../../../shared/plan/table.js'
import type { Row } from '../../../shared/values/value.js'
import { RecordError } from '../../formats/format.js'
import type { SourceContext, SourceEvent, SourceReader, Split } from '../connector.js'
import { cellsReader } from './cells.js'
import { Database } from './database.js'
import type { Cells, RemoteColumn } from './dialect.js'
import type { JdbcTable } from './options.js'
import { Parameters, Target } from './target.js'

/** Stored. `key` names the columns that order the scan, and `last` holds their cells in the last row that was read. */
type Position = readonly [rows: number, finished: boolean, key: readonly string[], last: Cells]

/** A part of the table. Its bounds are on `scan.partition.column`. */
interface ScanRange {
  readonly split: string
  readonly bounds: readonly (readonly [operator: string, value: bigint])[]
}

const START: Position = [0, false, [], []]

export function openScan(table: JdbcTable, read: TableRead, context: SourceContext): Promise<SourceReader> {
  return Database.open(table, context, async (database) => new Scan(await Target.find(database), read, context))
}

class Scan implements SourceReader {
  readonly splits: readonly Split[]
  readonly #target: Target
  readonly #context: SourceContext
  readonly #ranges: readonly ScanRange[]
  /** The unique key that orders the scan. Empty if the table has no suitable one. */
  readonly #key: readonly RemoteColumn[]
  readonly #selected: readonly string[]
  readonly #readRow: (cells: Cells) => Row

  constructor(target: Target, { fields }: TableRead, context: SourceContext) {
    this.#target = target
    this.#context = context
    const canOrder = ({ nullable, unordered }: RemoteColumn): boolean => !nullable && !unordered
    const { uniqueKeys, hasHeirs } = target.remote
    const keys = (hasHeirs ? [] : uniqueKeys).map((names) => names.map((name) => target.column(name)))
    this.#key = keys.find((key) => key.every(canOrder)) ?? []
    this.#selected = [...target.selected(fields), ...this.#key.map(({ name }) => target.quoted(name))]
    this.#readRow = cellsReader(fields, target)
    const ranges = rangesOf(target)
    for (const [split, position] of context.positions) this.#checkResumes(split, position as Position, ranges)
    this.#ranges = ranges.filter((_, index) => index % context.parallelism === context.task)
    this.splits = this.#ranges.map(({ split }) => ({ split, position: context.positions.get(split) ?? START }))
  }

  async *events(): AsyncIterable<SourceEvent> {
    const names = this.#key.map(({ name }) => name)
    for (const [index, range] of this.#ranges.entries()) {
      const { split } = range
      let position = this.splits[index].position as Position
      for await (const page of this.#pagesFrom(range, position)) {
        const [rowsBefore] = position
        const rows = this.#rowsOf(page, rowsBefore)
        const last = page.at(-1)?.slice(this.#selected.length - names.length, this.#selected.length) ?? []
        const finished = page.length < this.#context.batchRows
        position = [rowsBefore + page.length, finished, names, last]
        yield { kind: 'rows', split, position, batch: { rows, kinds: null } }
      }
      yield { kind: 'finished', split, position }
    }
  }

  async close(): Promise<void> {
    this.#target.database.close()
  }

  /** The last page, and no other, has fewer than `batchRows` rows. */
  #pagesFrom(range: ScanRange, [, finished, , last]: Position): AsyncIterable<Cells[]> | Cells[][] {
    if (finished) return []
    return this.#key.length > 0 ? this.#pagesAfter(range, last) : this.#allPages(range)
  }

  async *#pagesAfter(range: ScanRange, start: Cells): AsyncIterable<Cells[]> {
    const { database } = this.#target
    const key = this.#key.map(({ name }) => `${this.#target.sql}.${this.#target.quoted(name)}`)
    const { batchRows } = this.#context
    for (let last = start; ;) {
      const parameters = new Parameters(database.dialect)
      const select = this.#select(range, parameters)
      const after =
        last.length === 0 ? 'TRUE' : database.dialect.after(key, (i) => parameters.against(this.#key[i], last[i]))
      const sql = `${select} AND (${after}) ORDER BY ${key.join(', ')} LIMIT ${batchRows}`
      const page = await database.run((session) => session.query(sql, parameters.values))
      yield page
      if (page.length < batchRows) return
      last = page.at(-1)!.slice(-key.length)
    }
  }

  #allPages(range: ScanRange): AsyncIterable<Cells[]> {
    const { database } = this.#target
    const parameters = new Parameters(database.dialect)
    return database.stream(this.#select(range, parameters), parameters.values, this.#context.batchRows)
  }

  #select({ bounds }: ScanRange, parameters: Parameters): string {
    const target = this.#target
    const name = target.database.table.options['scan.partition.column']!
    const terms = bounds.map(
      ([operator, value]) =>
        `${target.quoted(name)} ${operator} ${parameters.against(target.column(name), String(value))}`,
    )
    return `SELECT ${this.#selected.join(', ') || '1'} FROM ${target.sql} WHERE ${terms.join(' AND ') || 'TRUE'}`
  }

  #rowsOf(page: readonly Cells[], before: number): Row[] {
    const rows: Row[] = []
    page.forEach((cells, index) => {
      try {
        rows.push(this.#readRow(cells))
      } catch (error) {
        if (!(error instanceof RecordError)) throw error
        const key = this.#key.map(({ name }, i) => `${name} = ${String(cells.at(i - this.#key.length))}`).join(', ')
        const place = `${this.#target.remote.name}, ${key || `row ${before + index + 1}`}`
        this.#context.reject({ error: error.at(place), place, bytes: Buffer.from(JSON.stringify(cells)) })
      }
    })
    return rows
  }

  #checkResumes(split: string, [rows, finished, key]: Position, ranges: readonly ScanRange[]): void {
    if (rows === 0) return
    const refuse = (reason: string, cure: string): never => {
      const message = this.#target.about(`cannot be read on after row ${rows}, since ${reason}`)
      throw new MillraceError('incompatible-state', message, { hint: `${cure} delete the statement to start afresh.` })
    }
    if (!ranges.some((range) => range.split === split))
      refuse('its ranges have changed', "Put the 'scan.partition.' options back, or")
    if (finished) return
    if (key.length === 0)
      refuse('it has no key to keep its rows in order', 'Give it a primary key in the database, and')
    if (String(key) !== String(this.#key.map(({ name }) => name))) refuse('its key has changed', 'Put the key back, or')
  }
}

/** As in Flink, rows outside the bounds are not read. */
function rangesOf(target: Target): ScanRange[] {
  const { options } = target.database.table
  const {
    'scan.partition.column': name,
    'scan.partition.lower-bound': lower,
    'scan.partition.upper-bound': upper,
  } = options
  if (name === undefined) return [{ split: 'table', bounds: [] }]
  if (target.column(name).kind !== 'exact') {
    throw new MillraceError(
      'invalid-option',
      target.about(`has no integers or decimals in its 'scan.partition.column'`),
    )
  }
  const width = upper! - lower! + 1n
  const count = Math.min(options['scan.partition.num']!, Number(width))
  const edge = (index: number): bigint => lower! + (width * BigInt(index)) / BigInt(count)
  return Array.from({ length: count }, (_, index) => {
    const end = index === count - 1 ? (['<=', upper!] as const) : (['<', edge(index + 1)] as const)
    return { split: `${edge(index)} <= ${name} ${end.join(' ')}`, bounds: [['>=', edge(index)], end] }
  })
}
