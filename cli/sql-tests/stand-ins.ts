import { MillraceError } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import { OptionReader } from '../../shared/contract/options.js'
import type { MetadataField, TableRead, TableSpec, TableWrite } from '../../shared/plan/table.js'
import { type Field, nullable } from '../../shared/types/sql-type.js'
import { BatchBuilder, INSERT, isRetraction, KIND_SYMBOLS, kindAt, type RowKind } from '../../shared/values/batch.js'
import type { Row } from '../../shared/values/value.js'
import { compileIdentity } from '../../worker/codegen/keys.js'
import type {
  Connector,
  SinkContext,
  SinkWriter,
  SourceContext,
  SourceReader,
} from '../../worker/connectors/connector.js'
import { findConnector } from '../../worker/connectors/registry.js'
import { RecordError } from '../../worker/formats/format.js'
import { json } from '../../worker/formats/json/json.js'
import { jsonRowWriter } from '../../worker/formats/json/writer.js'
import type { InlineInput } from './test-file.js'

/** A table's rows, each as JSON, its kind, and whether the script wrote it. Those that an upsert may replace are under their key. */
type Contents = Map<unknown, readonly [json: string, kind: RowKind, written?: true]>

/**
 * Keeps tables in memory for a test that gives rows inline, so that a production script runs with no server. The real
 * connector still checks the options and says what the table can do. What the script writes, the test can read back.
 */
export class StandIns {
  readonly #tables = new Map<string, Contents>()
  readonly #opened = new Set<string>()
  readonly #own: readonly string[]

  constructor(inputs: readonly InlineInput[]) {
    this.#own = inputs.filter(({ shared }) => !shared).map(({ table }) => table)
    for (const { table, lines } of inputs) {
      const contents = this.#contentsOf(table)
      for (const line of lines) {
        const kind = KIND_SYMBOLS.findIndex((symbol) => line.startsWith(symbol))
        contents.set(Symbol(), kind < 0 ? [line, INSERT] : [line.slice(2), kind as RowKind])
      }
    }
  }

  readonly findConnector = (table: TableSpec): Connector => {
    const real = findConnector(table)
    this.#opened.add(table.name)
    // The log in the store needs no server.
    if (table.storage && !this.#tables.has(table.name)) return real
    return {
      ...real,
      openSource: (read, context) =>
        this.#tables.has(table.name) ? this.#read(read, context) : real.openSource!(read, context),
      openSink: async (write, context) => this.#write(write, context),
    }
  }

  /** Rows for a misspelt table would otherwise be ignored. */
  checkRead(): void {
    const unknown = this.#own.find((name) => !this.#opened.has(name))
    if (unknown === undefined) return
    throw new MillraceError('unknown-name', `There are input rows for ${unknown}, but the test reads no such table.`, {
      hint: suggest(unknown, this.#opened),
    })
  }

  async #read({ table, fields, metadata }: TableRead, { timeZone, task }: SourceContext): Promise<SourceReader> {
    const all = withMetadata(fields, metadata)
    const decoder = await json
      .configure(new OptionReader({}, table.name), all, () => {})
      .decoder({ fields: all, metadata: [], timeZone })
    const appends =
      findConnector(table)
        .describe(table, () => {})
        .source().changelog === 'append'
    const rows = new BatchBuilder()
    const timeAt = metadata.findIndex(({ key }) => key === 'timestamp')
    // A row that is stored without a timestamp is given one. It is 1970, the same in every run.
    const timed = (row: Row): Row =>
      timeAt < 0 ? row : row.with(fields.length + timeAt, row[fields.length + timeAt] ?? 0)
    for (const [text, kind, written] of task === 0 ? this.#contentsOf(table.name).values() : []) {
      try {
        if (appends && kind !== INSERT) throw new RecordError('the table holds only inserts')
        const bytes = Buffer.from(text)
        decoder.decode(bytes, 0, bytes.length, {
          add: (row) => rows.add(written || table.storage ? timed(row) : row, kind),
        })
      } catch (error) {
        if (!(error instanceof RecordError)) throw error
        const field = error.field && `field ${error.field}: `
        throw new MillraceError('bad-record', `The row ${text.trim()} of ${table.name}: ${field}${error.message}`, {
          hint: error.hint,
        })
      }
    }
    const split = { split: table.name, position: null }
    return {
      splits: [split],
      async *events() {
        yield { kind: 'rows', ...split, batch: rows.take() }
      },
      async close() {},
    }
  }

  #write({ table, metadata }: TableWrite, { timeZone }: SinkContext): SinkWriter {
    const contents = this.#contentsOf(table.name)
    const toJson = jsonRowWriter(withMetadata(table.fields, metadata), timeZone)
    const key = table.primaryKey.map((name) => table.fields.findIndex((field) => field.name === name))
    const upserts =
      key.length > 0 &&
      findConnector(table)
        .describe(table, () => {})
        .sink().accepts === 'upsert'
    const keyOf = compileIdentity(table.fields, key)
    return {
      write: (batch) =>
        batch.rows.forEach((row, i) => {
          if (!upserts) return contents.set(Symbol(), [toJson(row), kindAt(batch, i), true])
          contents.delete(keyOf(row))
          if (!isRetraction(kindAt(batch, i))) contents.set(keyOf(row), [toJson(row), INSERT, true])
        }),
      prepare: async () => undefined,
      async close() {},
    }
  }

  #contentsOf(table: string): Contents {
    if (!this.#tables.has(table)) this.#tables.set(table, new Map())
    return this.#tables.get(table)!
  }
}

/** In the JSON, metadata stands under its key. */
function withMetadata(fields: readonly Field[], metadata: readonly MetadataField[]): Field[] {
  return [...fields, ...metadata.map(({ key, type }) => ({ name: key, type: nullable(type) }))]
}
