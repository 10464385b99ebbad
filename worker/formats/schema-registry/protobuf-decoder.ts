// Reads each record with the schema and the message that its header names.
import { isForbidden, MillraceError } from '../../../shared/base/errors.js'
import {
  findMessage,
  parseProtoSchema,
  type ProtoMessage,
  type ProtoSchema,
  recordMessages,
  requireMessage,
  shortName,
} from '../../../shared/protobuf/schema.js'
import { RegistryClient } from '../../../shared/schema-registry/client.js'
import type { Field } from '../../../shared/types/sql-type.js'
import { INSERT } from '../../../shared/values/batch.js'
import type { Value } from '../../../shared/values/value.js'
import { type Decoder, type FormatRead, RecordError, type RowCollector, within } from '../format.js'
import { type BodyReader, ProtoInput } from '../protobuf/input.js'
import { rowReader } from '../protobuf/reader.js'
import { namesIn } from '../protobuf/shapes.js'
import { nullRefused } from '../text-reader.js'
import type { ProtobufSettings } from './formats.js'
import { messagesAt, readIndexes } from './message-indexes.js'
import { EvolvedReading, type Version, versionOf } from './protobuf-evolution.js'
import { HEADER_BYTES, ownSchema, requireId, writtenSchema } from './wire.js'

type RowReader = BodyReader<Value[]>

/** So many of a subject's latest versions are searched for the former name of a field. */
const MOST_VERSIONS = 50

/** Whether the column holds a whole record of this message, as where a topic has several kinds. */
export function isColumnFor(message: ProtoMessage, { name, type }: Field): boolean {
  return type.kind === 'row' && name === shortName(message) && !namesIn(message).includes(name)
}

export class ProtobufDecoder implements Decoder {
  readonly #client: RegistryClient
  readonly #settings: ProtobufSettings
  readonly #declared: readonly Field[]
  readonly #read: FormatRead
  readonly #own?: ProtoSchema
  readonly #input = new ProtoInput()
  /** By the bytes of a header. An error holds for every record that has it. */
  readonly #readers = new Map<string, RowReader | RecordError>()
  /** Most records have the header of the one before. */
  #last?: { readonly header: Buffer; readonly reader: RowReader | RecordError }

  static async open(settings: ProtobufSettings, declared: readonly Field[], read: FormatRead): Promise<Decoder> {
    const client = new RegistryClient(settings.config, read.signal)
    const own = await ownSchema(client, 'PROTOBUF', settings)
    const schema = own && parseProtoSchema(own, "the table's schema")
    return new ProtobufDecoder(client, settings, declared, read, schema)
  }

  private constructor(
    client: RegistryClient,
    settings: ProtobufSettings,
    declared: readonly Field[],
    read: FormatRead,
    own: ProtoSchema | undefined,
  ) {
    this.#client = client
    this.#settings = settings
    this.#declared = declared
    this.#read = read
    this.#own = own
  }

  prepare(bytes: Buffer, start: number, end: number): Promise<void> | undefined {
    try {
      return this.#select(bytes, start, end)
        ? undefined
        : this.#load(Buffer.from(bytes.subarray(start, this.#input.at)))
    } catch (error) {
      // `decode` reports it, and the caller then knows whether it is in the key.
      if (error instanceof RecordError) return undefined
      throw error
    }
  }

  decode(bytes: Buffer, start: number, end: number, out: RowCollector): void {
    const reader = this.#select(bytes, start, end)!
    if (reader instanceof RecordError) throw reader
    out.add(reader(this.#input), INSERT)
  }

  /** Leaves the input behind the record's header, and gives the reader for that if there is one yet. */
  #select(bytes: Buffer, start: number, end: number): RowReader | RecordError | undefined {
    const input = this.#input.begin(bytes, start, end)
    if (this.#last && startsWith(bytes, start, end, this.#last.header)) {
      input.at += this.#last.header.length
      return this.#last.reader
    }
    requireId('PROTOBUF', bytes, start, end)
    input.at += HEADER_BYTES
    readIndexes(input)
    const reader = this.#readers.get(bytes.toString('latin1', start, input.at))
    if (reader) this.#last = { header: Buffer.from(bytes.subarray(start, input.at)), reader }
    return reader
  }

  async #load(header: Buffer): Promise<void> {
    const id = requireId('PROTOBUF', header, 0, header.length)
    const schema = parseProtoSchema(await writtenSchema(this.#client, 'PROTOBUF', id), `schema ${id}`)
    let reader: RowReader | RecordError
    try {
      const indexes = readIndexes(new ProtoInput().begin(header, HEADER_BYTES, header.length))
      reader = await this.#compile(this.#messageAt(schema, indexes), id)
    } catch (error) {
      if (!(error instanceof RecordError)) throw error
      reader = error
    }
    this.#readers.set(header.toString('latin1'), reader)
  }

  #messageAt(schema: ProtoSchema, indexes: readonly number[]): ProtoMessage {
    const candidates = messagesAt(schema, indexes)
    if (candidates.length === 0) throw new RecordError(`its schema has no message at the indexes ${indexes.join(', ')}`)
    const expected = this.#expectedIn(schema)
    const names = candidates.map(({ name }) => name).join(' or ')
    if (expected && !candidates.includes(expected)) {
      const hint = "To pass over other messages, set 'scan.bad-records' = 'skip'."
      throw new RecordError(`it is a ${names}, and the table holds ${expected.name}`, { hint })
    }
    if (expected || candidates.length === 1) return expected ?? candidates[0]
    throw new RecordError(`its indexes may mean ${names}`, {
      hint: "Say which with the format's option 'message-name'.",
    })
  }

  /** The one message that the table is for, if its options or its schema say so. */
  #expectedIn(schema: ProtoSchema): ProtoMessage | undefined {
    const { messageName } = this.#settings
    if (messageName !== undefined) {
      const found = findMessage(schema, messageName)
      if (found) return found
      if (this.#own) requireMessage(this.#own, messageName)
      throw new RecordError(`its schema has no message ${messageName}`)
    }
    const [only, ...more] = this.#own ? recordMessages(this.#own) : []
    return only && more.length === 0 && this.#fits(only) ? findMessage(schema, only.name) : undefined
  }

  #fits(message: ProtoMessage): boolean {
    return this.#declared.length === 0 || this.#declared.some(({ name }) => namesIn(message).includes(name))
  }

  async #compile(message: ProtoMessage, id: number): Promise<RowReader> {
    const own = this.#own && versionOf(this.#own)
    const hasOwnColumn = this.#declared.some((column) => isColumnFor(message, column))
    const compile = (reading: EvolvedReading): RowReader =>
      hasOwnColumn ? columnReader(message, this.#read.fields, reading) : rowReader(message, this.#read.fields, reading)
    let reading = new EvolvedReading(own, [])
    try {
      const reader = compile(reading)
      if (reading.lacking.length === 0) return reader
    } catch (error) {
      if (reading.lacking.length === 0) throw error
    }
    reading = new EvolvedReading(own, await this.#otherVersions())
    if (!hasOwnColumn && this.#declared.length > 1 && !this.#fits(message)) {
      const hint = `Its fields are ${namesIn(message).slice(0, 20).join(', ')}. To pass over it, set 'scan.bad-records' = 'skip'.`
      throw new RecordError(`it is a ${message.name}, which has none of the table's columns`, { hint })
    }
    const reader = compile(reading)
    const { origin = 'the records', warn } = this.#read
    for (const lack of new Set(reading.lacking)) warn?.(`Schema ${id} of ${origin} ${lack}`)
    return reader
  }

  /** None if the table has no subject, or may not read it. */
  async #otherVersions(): Promise<Version[]> {
    const { knownSubject } = this.#settings
    const versions = await (knownSubject ? this.#client.versions(knownSubject, MOST_VERSIONS) : undefined)?.catch(
      (error) => {
        if (!isForbidden(error)) throw error
      },
    )
    return (versions ?? []).flatMap((version) => {
      try {
        return version.kind === 'PROTOBUF' ? versionOf(parseProtoSchema(version, `schema ${version.id}`)) : []
      } catch (error) {
        if (error instanceof MillraceError) return []
        throw error
      }
    })
  }
}

/** Fills the message's own column, and leaves the others NULL. */
function columnReader(message: ProtoMessage, columns: readonly Field[], reading: EvolvedReading): RowReader {
  const own = columns.find((column) => isColumnFor(message, column))
  const required = columns.find((column) => column !== own && column.type.notNull)
  if (required) throw nullRefused().inside(required.name)
  if (own?.type.kind !== 'row') return () => columns.map(() => null)
  const read = within(own.name, (fields) => rowReader(message, fields, reading), own.type.fields)
  return (input) => columns.map((column) => (column === own ? within(own.name, read, input) : null))
}

function startsWith(bytes: Buffer, start: number, end: number, prefix: Buffer): boolean {
  if (end - start < prefix.length) return false
  for (let i = 0; i < prefix.length; i++) if (bytes[start + i] !== prefix[i]) return false
  return true
}
