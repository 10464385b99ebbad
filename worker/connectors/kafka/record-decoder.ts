import { MillraceError } from '../../../shared/base/errors.js'
import { partitionName } from '../../../shared/kafka/requests.js'
import type { MetadataField, TableRead } from '../../../shared/plan/table.js'
import { type Field, nullable } from '../../../shared/types/sql-type.js'
import { BatchBuilder, DELETE, INSERT, type RowKind } from '../../../shared/values/batch.js'
import type { Row, Value } from '../../../shared/values/value.js'
import { Code } from '../../codegen/code.js'
import { type Decoder, RecordError, type RowCollector } from '../../formats/format.js'
import { nullRefused } from '../../formats/text-reader.js'
import type { SourceContext } from '../connector.js'
import type { RecordReader } from './data-path/record-reader.js'
import { FORMAT_PREFIX, KIND_HEADER, READABLE_METADATA } from './metadata.js'
import type { KafkaTable, RecordPart } from './table.js'

/** Makes a row from a decoded key and value, either of which may be absent. */
type Assemble = (key: Row | null, value: Row | null, record: RecordReader) => Row

/** A column that is declared to be in both the key and the value, and its place in each. */
interface SharedColumn {
  readonly field: Field
  readonly inKey: number
  readonly inValue: number
}

/** Turns records into rows, and hands those that it cannot read to the context. */
export class RecordDecoder {
  readonly rows = new BatchBuilder()
  readonly #table: KafkaTable
  readonly #context: SourceContext
  readonly #key: Decoder | undefined
  readonly #value: Decoder
  /** Whether the query reads a column that only the key holds. */
  readonly #needsKey: boolean
  readonly #shared: readonly SharedColumn[]
  readonly #assemble: Assemble
  readonly #values: RowCollector
  readonly #keys: RowCollector = {
    add: (row) => {
      this.#keyRow = row
    },
  }
  /** Records for which a format had to fetch a schema, by partition and offset: null if it could, or else the error. */
  readonly #prepared = new Map<string, RecordError | null>()
  #record!: RecordReader
  #keyRow: Row | null = null
  #inKey = false

  static async open(table: KafkaTable, read: TableRead, context: SourceContext): Promise<RecordDecoder> {
    const shared = sharedColumns(table, read).map(({ field }) => field)
    const open = (part: RecordPart, metadata: MetadataField[]): Promise<Decoder> => {
      const { format, columns, prefix } = part
      const fields = usedColumns(columns, read).map((name) => {
        const field = read.fields.find((field) => field.name === name)!
        const mayLack = part === table.value && shared.includes(field)
        return { name: name.slice(prefix.length), type: mayLack ? nullable(field.type) : field.type }
      })
      const key = read.byKey && read.table.primaryKey
      return format.decoder({
        fields,
        metadata,
        key,
        origin: part === table.value ? `the topic ${table.options.topic?.join(', ') ?? `of ${table.name}`}` : undefined,
        timeZone: context.timeZone,
        signal: context.signal,
        warn: (message) => context.warn(message),
      })
    }
    const metadata = formatMetadata(read).map(({ key, type }) => ({ key: key.slice(FORMAT_PREFIX.length), type }))
    const key = table.key && (await open(table.key, []))
    return new RecordDecoder(table, read, context, key, await open(table.value, metadata))
  }

  private constructor(
    table: KafkaTable,
    read: TableRead,
    context: SourceContext,
    key: Decoder | undefined,
    value: Decoder,
  ) {
    this.#table = table
    this.#context = context
    this.#key = key
    this.#value = value
    this.#needsKey = usedColumns(table.value.columns, read).length < read.fields.length
    this.#assemble = compileAssemble(table, read)
    const whole = !table.kindInHeader && !this.#needsKey && formatMetadata(read).length === read.metadata.length
    const values: RowCollector = whole ? this.rows : { add: (row, kind) => this.#add(row, kind) }
    this.#shared = sharedColumns(table, read)
    this.#values = this.#shared.length === 0 ? values : { add: (row, kind) => values.add(this.#completed(row), kind) }
  }

  /**
   * Decodes up to `limit` records into `rows`, and says whether the reader has more. A promise means that a format must
   * first fetch something for the next record: wait for it before calling again.
   */
  decode(record: RecordReader, limit: number): boolean | Promise<void> {
    this.#record = record
    const prepares = this.#value.prepare !== undefined || this.#key?.prepare !== undefined
    for (let count = 0; count < limit && this.rows.size < limit; count++) {
      if (!record.next()) return false
      try {
        const wait = prepares ? this.#prepare(record) : undefined
        if (wait) return wait
        this.#decodeRecord(record)
      } catch (error) {
        if (!(error instanceof RecordError)) throw error
        this.#reject(record, error)
      }
    }
    return true
  }

  caughtUp(): void {
    this.#value.caughtUp?.()
  }

  #decodeRecord(record: RecordReader): void {
    const { upsert, value } = this.#table
    const tombstone = record.valueStart < 0
    // `raw` is the one format for which no value is a value.
    if (tombstone && !upsert && value.format.name !== 'raw') return
    if (upsert && record.keyStart < 0) throw new RecordError('it has no key, which an upsert needs')
    if (this.#table.mayHaveKinds) refuseChange(record, this.#table.name)
    this.#keyRow = null
    if (this.#readsKey(record)) this.#decodeKey(record)
    if (tombstone) this.#add(null, upsert ? DELETE : INSERT)
    else this.#value.decode(record.bytes, record.valueStart, record.valueEnd, this.#values)
  }

  #decodeKey({ bytes, keyStart, keyEnd }: RecordReader): void {
    this.#inKey = true
    this.#key!.decode(bytes, keyStart, keyEnd, this.#keys)
    this.#inKey = false
  }

  /** Takes from the key what the value lacks, since many producers do not repeat the key there. */
  #completed(value: Value[]): Value[] {
    for (const { field, inKey, inValue } of this.#shared) {
      if (value[inValue] !== null) continue
      if (this.#keyRow === null && this.#record.keyStart >= 0) this.#decodeKey(this.#record)
      value[inValue] = this.#keyRow?.[inKey] ?? null
      if (value[inValue] === null && field.type.notNull) throw nullRefused().inside(field.name)
    }
    return value
  }

  #readsKey(record: RecordReader): boolean {
    return this.#key !== undefined && record.keyStart >= 0 && (this.#needsKey || record.valueStart < 0)
  }

  #add(value: Row | null, kind: RowKind): void {
    this.rows.add(
      this.#assemble(this.#keyRow, value, this.#record),
      this.#table.kindInHeader ? kindOf(this.#record) : kind,
    )
  }

  #prepare(record: RecordReader): Promise<void> | undefined {
    if (this.#prepared.size > 0) {
      const outcome = this.#prepared.get(placeOf(record))
      this.#prepared.delete(placeOf(record))
      if (outcome) throw outcome
      if (outcome === null) return undefined
    }
    const { bytes, keyStart, keyEnd, valueStart, valueEnd } = record
    const mayReadKey = this.#readsKey(record) || (this.#shared.length > 0 && keyStart >= 0)
    const key = mayReadKey ? this.#key!.prepare?.(bytes, keyStart, keyEnd) : undefined
    const value = valueStart >= 0 ? this.#value.prepare?.(bytes, valueStart, valueEnd) : undefined
    if (!key && !value) return undefined
    record.unread()
    return this.#awaitPrepared(placeOf(record), Promise.all([key, value]))
  }

  async #awaitPrepared(place: string, preparing: Promise<unknown>): Promise<void> {
    try {
      await preparing
      this.#prepared.set(place, null)
    } catch (error) {
      if (!(error instanceof RecordError)) throw error
      this.#prepared.set(place, error)
    }
  }

  #reject(record: RecordReader, error: RecordError): void {
    const inKey = this.#inKey
    this.#inKey = false
    const [start, end] = inKey ? [record.keyStart, record.keyEnd] : [record.valueStart, record.valueEnd]
    const words = `topic ${record.topic}, partition ${record.partition}, offset ${record.offset}`
    this.#context.reject({
      error: error.at(inKey ? `${words}, in the key` : words),
      place: placeOf(record),
      bytes: record.bytes.subarray(start < 0 ? end : start, end),
      ignored: (inKey ? this.#table.key! : this.#table.value).format.ignoresErrors,
    })
  }
}

function kindHeader(record: RecordReader): Uint8Array | null | undefined {
  return record.headers().findLast(([name]) => name === KIND_HEADER)?.[1]
}

/** Fails the statement. Skipping the record as a bad one would leave in place the rows that it retracts. */
function refuseChange(record: RecordReader, table: string): void {
  const header = kindHeader(record)
  if (header?.length !== 1 || header[0] === INSERT || header[0] > DELETE) return
  throw new MillraceError(
    'invalid-option',
    `Table ${table} is read as inserts, but the record at ${placeOf(record)} is an update or a deletion.`,
    { hint: `Run ALTER TABLE ${table} SET ('changelog.mode' = 'retract').` },
  )
}

function kindOf(record: RecordReader): RowKind {
  const header = kindHeader(record)
  if (!header) return INSERT
  if (header.length === 1 && header[0] <= DELETE) return header[0] as RowKind
  throw new RecordError(`its header '${KIND_HEADER}' is not one byte from 0 to 3`)
}

function placeOf(record: RecordReader): string {
  return `${partitionName(record)}@${record.offset}`
}

function usedColumns(columns: readonly string[], read: TableRead): string[] {
  return columns.filter((name) => read.fields.some((field) => field.name === name))
}

function sharedColumns({ key, value }: KafkaTable, read: TableRead): SharedColumn[] {
  // The old row of a change need not have its record's key.
  if (!key || value.format.changelog !== 'append') return []
  const keyColumns = usedColumns(key.columns, read)
  const valueColumns = usedColumns(value.columns, read)
  return read.fields
    .map((field) => ({ field, inKey: keyColumns.indexOf(field.name), inValue: valueColumns.indexOf(field.name) }))
    .filter(({ inKey, inValue }) => inKey >= 0 && inValue >= 0)
}

function formatMetadata(read: TableRead): MetadataField[] {
  return read.metadata.filter(({ key }) => key.startsWith(FORMAT_PREFIX))
}

/** A column that both parts hold is taken from the value, as in Flink. */
function compileAssemble(table: KafkaTable, read: TableRead): Assemble {
  const code = new Code()
  const keyColumns = usedColumns(table.key?.columns ?? [], read)
  const valueColumns = usedColumns(table.value.columns, read)
  const cell = (row: string, index: number, otherwise = 'null'): string =>
    index < 0 ? otherwise : `(${row} === null ? ${otherwise} : ${row}[${index}])`
  const fields = read.fields.map(({ name }) =>
    cell('value', valueColumns.indexOf(name), cell('key', keyColumns.indexOf(name))),
  )
  const metadata = read.metadata.map((field) => {
    const own = READABLE_METADATA.find(({ key }) => key === field.key)
    return own
      ? `${code.bind(own.read)}(record)`
      : cell('value', valueColumns.length + formatMetadata(read).indexOf(field))
  })
  code.add(`return [${[...fields, ...metadata].join(', ')}];`)
  return code.compile('key, value, record')
}
