import { unlessAborted } from '../shared/base/abort.js'
import { MillraceError } from '../shared/base/errors.js'
import type { TableLookup, TableSpec } from '../shared/plan/table.js'
import { rowFromJs } from '../shared/user-functions/js-values.js'
import type { Connector, LookupReader, SourceReader } from '../worker/connectors/connector.js'
import { findConnector } from '../worker/connectors/registry.js'
import { cannotBe } from '../worker/connectors/table-options.js'
import { badFedRow, FeedReader } from './feed-reader.js'
import { fieldsToHold, memoryLookup } from './memory-lookup.js'

export type FeedRows = Iterable<object> | AsyncIterable<object>

const NAME = 'feed'
/** An iterable without an end would otherwise fill the memory. */
const MAX_GATHERED_ROWS = 1_000_000
const NOTHING: SourceReader = { splits: [], async *events() {}, async close() {} }

/** The tables that a program feeds, as a connector of the worker in its process. */
export class Feeds {
  /** Null once rows that can be read only once have been handed out. */
  readonly #rows = new Map<string, FeedRows | null>()
  /** All the rows of each iterable that a lookup join has read. */
  readonly #gathered = new Map<string, Promise<readonly object[]>>()

  readonly findConnector = (table: TableSpec): Connector =>
    table.options.connector === NAME ? this.#connector : findConnector(table)

  /** The id is the same in each run of a program, so that its statements find their state again. */
  async add(
    table: string,
    rows: FeedRows,
    create: (options: Record<string, string>) => Promise<unknown>,
  ): Promise<void> {
    if (typeof rows !== 'object' || !(Symbol.asyncIterator in Object(rows) || Symbol.iterator in Object(rows))) {
      const hint = 'Give an array, a stream, or what a generator function returns.'
      throw new MillraceError('usage', `The rows for ${table} are not iterable.`, { hint })
    }
    let id = table
    while (this.#rows.has(id)) id += '+'
    this.#rows.set(id, rows)
    await create({ connector: NAME, id }).catch((error: unknown) => {
      this.#rows.delete(id)
      throw error
    })
  }

  readonly #connector: Connector = {
    name: NAME,
    describe: (table) => ({
      source: () => ({
        changelog: 'append',
        bounded: Array.isArray(this.#rows.get(table.options.id)),
        lookup: true,
        metadata: [],
      }),
      sink: () => cannotBe('written', table),
    }),
    openSource: async (read, context) =>
      context.task === 0 ? new FeedReader(this.#take(read.table), read, context) : NOTHING,
    openLookup: (lookup, { signal }) => unlessAborted(this.#openLookup(lookup), signal),
  }

  async #openLookup(lookup: TableLookup): Promise<LookupReader> {
    const { table } = lookup
    const convert = rowFromJs(fieldsToHold(lookup))
    const rows = (await this.#allRows(table)).map((row, i) => {
      try {
        return convert(row)
      } catch (cause) {
        throw badFedRow(table.name, i + 1, cause)
      }
    })
    return memoryLookup(lookup, rows)
  }

  async #allRows(table: TableSpec): Promise<readonly object[]> {
    const { id } = table.options
    if (this.#gathered.has(id)) return this.#gathered.get(id)!
    const rows = this.#take(table)
    if (Array.isArray(rows)) return rows as object[]
    const gathering = gather(table.name, rows)
    this.#gathered.set(id, gathering)
    return gathering
  }

  #take({ name, options }: TableSpec): FeedRows {
    const rows = this.#rows.get(options.id)
    if (!rows) {
      throw new MillraceError('data-loss', `The rows that were fed to ${name} have been read, and are gone.`, {
        hint: 'An iterable is read once, by one scan of one statement. Feed an array, or drop the table and feed it again.',
      })
    }
    if (!Array.isArray(rows)) this.#rows.set(options.id, null)
    return rows
  }
}

async function gather(table: string, rows: FeedRows): Promise<object[]> {
  const all: object[] = []
  try {
    for await (const row of rows) {
      all.push(row)
      if (all.length > MAX_GATHERED_ROWS) break
    }
  } catch (cause) {
    throw badFedRow(table, all.length + 1, cause)
  }
  if (all.length <= MAX_GATHERED_ROWS) return all
  const message = `A lookup join holds all rows of the feed ${table}, and it has more than ${MAX_GATHERED_ROWS}.`
  throw new MillraceError('limit-exceeded', message, { hint: 'Feed an array, or use a regular join.' })
}
