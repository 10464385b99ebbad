import { MillraceError } from '../../../shared/base/errors.js'
import type { TableLookup } from '../../../shared/plan/table.js'
import type { Row } from '../../../shared/values/value.js'
import { RecordError } from '../../formats/format.js'
import type { ConnectorContext, LookupReader } from '../connector.js'
import { cached } from '../lookup-cache.js'
import { cellsReader, cellsWriter } from './cells.js'
import { Database } from './database.js'
import type { Cells } from './dialect.js'
import type { JdbcTable } from './options.js'
import { Parameters, Target } from './target.js'

const KEYS_PER_QUERY = 64

export function openJdbcLookup(
  table: JdbcTable,
  lookup: TableLookup,
  context: ConnectorContext,
): Promise<LookupReader> {
  return Database.open(table, context, async (database) => {
    const reader = new JdbcLookup(await Target.find(database), lookup)
    return table.cache ? cached(reader, lookup, table.cache) : reader
  })
}

/**
 * A query has a SELECT for each of its keys, tagged with that key's number. So the database alone decides what is equal,
 * such as text in another letter case, and a key finds the same rows whichever keys come with it.
 */
class JdbcLookup implements LookupReader {
  readonly #target: Target
  readonly #lookup: TableLookup
  readonly #writeKey: (key: Row) => Cells
  readonly #readRow: (cells: Cells) => Row

  constructor(target: Target, lookup: TableLookup) {
    this.#target = target
    this.#lookup = lookup
    this.#writeKey = cellsWriter(
      lookup.key.map((index) => lookup.fields[index]),
      target.database.dialect,
      target,
    )
    this.#readRow = cellsReader(lookup.fields, target)
  }

  async find(keys: readonly Row[]): Promise<Row[][]> {
    const found: Row[][] = []
    for (let start = 0; start < keys.length; start += KEYS_PER_QUERY) {
      found.push(...(await this.#query(keys.slice(start, start + KEYS_PER_QUERY))))
    }
    return found
  }

  async close(): Promise<void> {
    this.#target.database.close()
  }

  async #query(keys: readonly Row[]): Promise<Row[][]> {
    const target = this.#target
    const { database } = target
    const { fields, key } = this.#lookup
    const columns = key.map((index) => target.column(fields[index].name))
    const selected = target.selected(fields).join(', ')
    const parameters = new Parameters(database.dialect)
    const selects = keys.flatMap((each, i) => {
      const cells = this.#cellsOf(each)
      return cells ? `SELECT ${selected}, ${i} FROM ${target.sql} WHERE ${parameters.matching(columns, cells)}` : []
    })
    if (selects.length === 0) return keys.map(() => [])
    const answer = await database.run((session) =>
      session.query(selects.join(' UNION ALL '), parameters.values).catch((error) => {
        if (database.dialect.faultOf(error) !== 'bad-parameter') throw error
      }),
    )
    if (answer) return this.#groupByKey(answer, keys.length)
    // A key that the column cannot hold, such as text that is no UUID, has no rows. Halving finds which it is.
    if (keys.length === 1) return [[]]
    const half = keys.length >> 1
    return [...(await this.#query(keys.slice(0, half))), ...(await this.#query(keys.slice(half)))]
  }

  /** Undefined for a key that its columns cannot hold. */
  #cellsOf(key: Row): Cells | undefined {
    try {
      return this.#writeKey(key)
    } catch (error) {
      if (error instanceof MillraceError && error.code === 'bad-value') return undefined
      throw error
    }
  }

  #groupByKey(answer: readonly Cells[], keyCount: number): Row[][] {
    const found = Array.from({ length: keyCount }, (): Row[] => [])
    try {
      for (const cells of answer) found[Number(cells.at(-1))].push(this.#readRow(cells))
    } catch (error) {
      if (!(error instanceof RecordError)) throw error
      const message = this.#target.about(`has a bad value in ${error.field}: ${error.message}`)
      throw new MillraceError('bad-record', message, { hint: error.hint })
    }
    return found
  }
}
