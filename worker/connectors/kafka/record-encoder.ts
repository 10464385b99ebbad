import { MillraceError } from '../../../shared/base/errors.js'
import type { TableWrite } from '../../../shared/plan/table.js'
import { INSERT, isRetraction, type RowKind } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { Code } from '../../codegen/code.js'
import { compileHash } from '../../codegen/keys.js'
import { ByteWriter } from '../../encoding/byte-writer.js'
import type { Encoder } from '../../formats/format.js'
import { jsonRowWriter } from '../../formats/json/writer.js'
import type { ConnectorContext } from '../connector.js'
import type { Header } from './data-path/record-reader.js'
import { type OutgoingRecord, WHEN_SENT } from './data-path/record-writer.js'
import { KIND_HEADER } from './metadata.js'
import type { KafkaTable, RecordPart } from './table.js'

/** By kind of row. An insert has none. */
const KIND_HEADERS = [null, ...[1, 2, 3].map((kind): Header[] => [[KIND_HEADER, Buffer.of(kind)]])]

/** Turns a row into a record. To save an allocation, its own fields hold that record until the next row. */
export class RecordEncoder implements OutgoingRecord {
  bytes: Buffer
  keyLength = -1
  valueLength = -1
  timestamp = 0
  headers: readonly Header[] | null = null
  /** Chooses the partition, where the key does not. */
  partitionHash?: number
  /** For a change without a record key: the bytes that choose its partition, which all changes of its row share. */
  readonly identity?: ByteWriter
  /** Where a row names its topic, or -1. */
  readonly topicColumn: number
  readonly #table: KafkaTable
  readonly #key: PartEncoder | undefined
  readonly #value: PartEncoder
  readonly #identify?: (row: Row) => string
  readonly #timestampColumn: number
  readonly #headersColumn: number
  readonly #partitionHashOf?: (row: Row) => number
  readonly #out = new ByteWriter()

  static async open(table: KafkaTable, write: TableWrite, context: ConnectorContext): Promise<RecordEncoder> {
    const key = table.key && (await openPart(table.key, write, context))
    return new RecordEncoder(table, write, key, await openPart(table.value, write, context))
  }

  private constructor(table: KafkaTable, write: TableWrite, key: PartEncoder | undefined, value: PartEncoder) {
    const columnOf = (key: string): number => {
      const index = write.metadata.findIndex((field) => field.key === key)
      return index < 0 ? -1 : write.table.fields.length + index
    }
    this.#table = table
    this.#key = key
    this.#value = value
    this.topicColumn = columnOf('topic')
    this.#timestampColumn = columnOf('timestamp')
    this.#headersColumn = columnOf('headers')
    this.bytes = this.#out.bytes
    if (!key && table.value.format.changelog !== 'append') {
      this.identity = new ByteWriter()
      this.#identify = identifier(write)
    }
    const { fields } = write.table
    const partitionedBy = table.partitionedBy?.map((name) => fields.findIndex((field) => field.name === name))
    this.#partitionHashOf = partitionedBy && compileHash(fields, partitionedBy)
  }

  /** `now` is the timestamp of a row that has none. */
  encode(row: Row, kind: RowKind, now: number): void {
    const out = this.#out
    const { upsert, kindInHeader, timedWhenSent } = this.#table
    out.length = 0
    this.keyLength = this.#key ? this.#key(row, INSERT, out) : -1
    this.valueLength = upsert && isRetraction(kind) ? -1 : this.#value(row, upsert || kindInHeader ? INSERT : kind, out)
    this.bytes = out.bytes
    if (this.identity) {
      this.identity.length = 0
      this.identity.text(this.#identify!(row))
    }
    this.partitionHash = this.#partitionHashOf?.(row)
    const given = this.#timestampColumn < 0 ? null : (row[this.#timestampColumn] as number | null)
    if (given !== null && given < 0) throw this.#refuse(`its timestamp is ${-given} ms before 1970`)
    this.timestamp = given ?? (timedWhenSent ? WHEN_SENT : now)
    this.headers = kindInHeader ? KIND_HEADERS[kind] : null
    const own = this.#headersColumn < 0 ? null : (row[this.#headersColumn] as readonly Header[] | null)
    if (!own) return
    if (own.some(([name]) => name === null)) throw this.#refuse('the name of a header is NULL')
    this.headers = kindInHeader ? [...own.filter(([name]) => name !== KIND_HEADER), ...(this.headers ?? [])] : own
  }

  #refuse(reason: string): MillraceError {
    const message = `Kafka cannot hold a row of table ${this.#table.name}: ${reason}`
    return new MillraceError('bad-value', message, { hint: 'Filter such rows out, or give them another value.' })
  }
}

/** Gives the JSON of a row's primary key, or of the whole row if the table has none. */
function identifier({ table: { fields, primaryKey } }: TableWrite): (row: Row) => string {
  const names = fields.map(({ name }) => name)
  const indexes = (primaryKey.length > 0 ? primaryKey : names).map((name) => names.indexOf(name))
  const write = jsonRowWriter(
    indexes.map((index) => fields[index]),
    'UTC',
  )
  return (row) => write(indexes.map((index) => row[index]))
}

/** Appends a key or a value and gives its length, which is -1 for null. */
type PartEncoder = (row: Row, kind: RowKind, out: ByteWriter) => number

async function openPart(
  { format, columns }: RecordPart,
  write: TableWrite,
  context: ConnectorContext,
): Promise<PartEncoder> {
  const encoder: Encoder = await format.encoder({ timeZone: context.timeZone, signal: context.signal })
  const indexes = columns.map((name) => write.table.fields.findIndex((field) => field.name === name))
  const leading = indexes.every((column, index) => column === index)
  const code = new Code()
  if (format.name === 'raw') code.add(`if (row[${indexes[0]}] === null) return -1;`)
  const part = leading ? 'row' : `[${indexes.map((column) => `row[${column}]`).join(', ')}]`
  code.add(
    'const start = out.length;',
    `${code.bind(encoder)}.encode(${part}, kind, out);`,
    'return out.length - start;',
  )
  return code.compile('row, kind, out')
}
