import { fieldsToHold, memoryLookup } from '../../library/memory-lookup.js'
import { MillraceError } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import type { ConnectorDirectory } from '../../shared/contract/connector.js'
import { OptionReader } from '../../shared/contract/options.js'
import type { MetadataField, TableRead, TableSpec, TableWrite } from '../../shared/plan/table.js'
import { isInS3 } from '../../shared/s3/address.js'
import { type Field, nullable } from '../../shared/types/sql-type.js'
import {
  type Batch,
  BatchBuilder,
  INSERT,
  isRetraction,
  KIND_SYMBOLS,
  kindAt,
  type RowKind,
} from '../../shared/values/batch.js'
import type { Row } from '../../shared/values/value.js'
import { compileIdentity } from '../../worker/codegen/keys.js'
import type {
  Connector,
  SinkContext,
  SinkWriter,
  SourceContext,
  SourceReader,
} from '../../worker/connectors/connector.js'
import { connectors, findConnector } from '../../worker/connectors/registry.js'
import { RecordError } from '../../worker/formats/format.js'
import { inferJson, objectsIn } from '../../worker/formats/infer/json.js'
import { json } from '../../worker/formats/json/json.js'
import { jsonRowWriter } from '../../worker/formats/json/writer.js'
import { refuseUnset, withPlaceholders } from '../unset-variables.js'
import type { InlineInput } from './test-file.js'

/** A table's rows, each as JSON, its kind, and whether the script wrote it. Those that an upsert may replace are under their key. */
type Contents = Map<unknown, readonly [json: string, kind: RowKind, written?: true]>

/** These need no server. Any other connector is taken to have one. */
const LOCAL_CONNECTORS = ['blackhole', 'byzer', 'datagen', 'faker', 'filesystem', 'marketplace', 'print']
const DATABASE_CONNECTORS = ['jdbc', 'mysql-cdc', 'postgres-cdc']

/**
 * Keeps tables in memory for a test, so that a production script runs with no server. The real connector still checks the
 * options and says what the table can do. What the script writes, the test can read back.
 */
export class StandIns {
  /** The test has tried to read a table that only a server has. */
  lacksRows = false
  readonly #tables = new Map<string, Contents>()
  readonly #opened = new Set<string>()
  readonly #own: readonly string[]
  readonly #hasInputs: boolean
  readonly #realServers: boolean

  constructor(inputs: readonly InlineInput[], realServers: boolean) {
    this.#hasInputs = inputs.length > 0
    this.#realServers = realServers
    this.#own = inputs.filter(({ shared }) => !shared).map(({ table }) => table)
    for (const { table, lines } of inputs) {
      const contents = this.#contentsOf(table)
      for (const line of lines) {
        const kind = KIND_SYMBOLS.findIndex((symbol) => line.startsWith(symbol))
        contents.set(Symbol(), kind < 0 ? [line, INSERT] : [line.slice(2), kind as RowKind])
      }
    }
  }

  readonly connectors: ConnectorDirectory = {
    describe: (table, warn) => connectors.describe(withPlaceholders(table), warn),
    // A test runs its script once, so no statement is changed.
    probe: async () => [],
    infer: async (table, request) => {
      if (!this.#tables.has(table.name)) {
        this.#checkUsable(table)
        return connectors.infer(table, request)
      }
      const objects = [...this.#contentsOf(table.name).values()].flatMap(([text]) =>
        aboutRow(table, text, () => objectsIn(Buffer.from(text))),
      )
      const needsFormat = !DATABASE_CONNECTORS.includes(table.options.connector) && !('value.format' in table.options)
      return { fields: inferJson(objects).fields, options: { ...(needsFormat && { format: 'json' }) } }
    },
  }

  readonly findConnector = (table: TableSpec): Connector => {
    const real = findConnector(table)
    this.#opened.add(table.name)
    const isHeld = (): boolean => this.#tables.has(table.name)
    // The log in the store needs no server.
    if (table.storage && !isHeld()) return real
    const usable = (): Connector => {
      this.#checkUsable(table)
      return real
    }
    const writesForReal = !this.#hasInputs && (this.#realServers || !needsServer(table))
    return {
      ...real,
      openSource: async (read, context) => (isHeld() ? this.#read(read, context) : usable().openSource!(read, context)),
      openLookup: async (lookup, context) => {
        if (!isHeld()) return usable().openLookup!(lookup, context)
        const { rows } = await this.#rowsOf({ table, fields: fieldsToHold(lookup), metadata: [] }, context.timeZone)
        return memoryLookup(lookup, rows)
      },
      openSink: async (write, context) =>
        writesForReal ? usable().openSink!(write, context) : this.#write(write, context),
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

  /** Throws unless the test may use the table's own connector. */
  #checkUsable(table: TableSpec): void {
    if (needsServer(table) && !this.#realServers) {
      this.lacksRows = true
      throw new MillraceError('not-found', `The test has no rows for ${table.name}, and does not reach its server.`, {
        hint: `Give them after a line "-- input: ${table.name}", which alone stands for no rows. Or run with --real-servers.`,
      })
    }
    refuseUnset(table)
  }

  async #read(read: TableRead, { timeZone, task }: SourceContext): Promise<SourceReader> {
    const batch = task === 0 ? await this.#rowsOf(read, timeZone) : { rows: [], kinds: null }
    const split = { split: read.table.name, position: null }
    return {
      splits: [split],
      async *events() {
        yield { kind: 'rows', ...split, batch }
      },
      async close() {},
    }
  }

  async #rowsOf({ table, fields, metadata }: TableRead, timeZone: string): Promise<Batch> {
    const all = withMetadata(fields, metadata)
    const decoder = await json
      .configure(new OptionReader({}, table.name), all, () => {})
      .decoder({ fields: all, metadata: [], timeZone })
    const appends = this.connectors.describe(table, () => {}).source().changelog === 'append'
    const rows = new BatchBuilder()
    const timeAt = metadata.findIndex(({ key }) => key === 'timestamp')
    // A row that is stored without a timestamp is given one. It is 1970, the same in every run.
    const timed = (row: Row): Row =>
      timeAt < 0 ? row : row.with(fields.length + timeAt, row[fields.length + timeAt] ?? 0)
    for (const [text, kind, written] of this.#contentsOf(table.name).values()) {
      const bytes = Buffer.from(text)
      const add = (row: Row): void => rows.add(written || table.storage ? timed(row) : row, kind)
      aboutRow(table, text, () => {
        if (appends && kind !== INSERT) throw new RecordError('the table holds only inserts')
        decoder.decode(bytes, 0, bytes.length, { add })
      })
    }
    return rows.take()
  }

  #write({ table, metadata }: TableWrite, { timeZone }: SinkContext): SinkWriter {
    const contents = this.#contentsOf(table.name)
    const toJson = jsonRowWriter(withMetadata(table.fields, metadata), timeZone)
    const key = table.primaryKey.map((name) => table.fields.findIndex((field) => field.name === name))
    const upserts = key.length > 0 && this.connectors.describe(table, () => {}).sink().accepts === 'upsert'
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

function needsServer({ options, baseDirectory }: TableSpec): boolean {
  const path = options.path ?? ''
  return !LOCAL_CONNECTORS.includes(options.connector?.toLowerCase()) || isInS3(path) || isInS3(baseDirectory)
}

/** Names the row in the error of an action on it. */
function aboutRow<T>(table: TableSpec, text: string, action: () => T): T {
  try {
    return action()
  } catch (error) {
    if (!(error instanceof RecordError)) throw error
    const field = error.field && `field ${error.field}: `
    throw new MillraceError('bad-record', `The row ${text.trim()} of ${table.name}: ${field}${error.message}`, {
      hint: error.hint,
    })
  }
}
