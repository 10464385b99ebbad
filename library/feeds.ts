import { MillraceError } from '../shared/base/errors.js'
import type { TableRead, TableSpec } from '../shared/plan/table.js'
import type { Connector, SourceContext, SourceReader } from '../worker/connectors/connector.js'
import { findConnector } from '../worker/connectors/registry.js'
import { cannotBe } from '../worker/connectors/table-options.js'
import { FeedReader } from './feed-reader.js'

export type FeedRows = Iterable<object> | AsyncIterable<object>

const NAME = 'feed'
const NOTHING: SourceReader = { splits: [], async *events() {}, async close() {} }

/** The tables that a program feeds, as a connector of the worker in its process. */
export class Feeds {
  /** Null once rows that can be read only once have been handed out. */
  readonly #rows = new Map<string, FeedRows | null>()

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
      source: () => ({ changelog: 'append', bounded: Array.isArray(this.#rows.get(table.options.id)), metadata: [] }),
      sink: () => cannotBe('written', table),
    }),
    openSource: async (read, context) => (context.task === 0 ? this.#open(read, context) : NOTHING),
  }

  #open(read: TableRead, context: SourceContext): SourceReader {
    const { name, options } = read.table
    const rows = this.#rows.get(options.id)
    if (!rows) {
      throw new MillraceError('data-loss', `The rows that were fed to ${name} have been read, and are gone.`, {
        hint: 'An iterable is read once, by one scan of one statement. Feed an array, or drop the table and feed it again.',
      })
    }
    if (!Array.isArray(rows)) this.#rows.set(options.id, null)
    return new FeedReader(rows, read, context)
  }
}
