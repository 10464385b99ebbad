// Confluent's wire format: a zero byte, the schema's id in four bytes, and then the record.
import { MillraceError } from '../../../shared/base/errors.js'
import type { RegisteredSchema, RegistryClient, SchemaKind } from '../../../shared/schema-registry/client.js'
import { type Decoder, type Encoder, RecordError, type RowCollector } from '../format.js'
import type { RegistrySettings } from './formats.js'

export const HEADER_BYTES = 5
const FORMAT_HINTS = {
  AVRO: "Read it with 'avro-confluent'.",
  JSON: "Read it with 'json-registry'.",
  PROTOBUF: "Read it with 'protobuf-confluent'.",
}

/** Gives each record to a decoder for the schema that it was written with. */
export class WireDecoder implements Decoder {
  readonly #client: RegistryClient
  readonly #kind: SchemaKind
  readonly #compile: (schema: RegisteredSchema) => Decoder
  readonly #decoders = new Map<number, Decoder>()

  constructor(client: RegistryClient, kind: SchemaKind, compile: (schema: RegisteredSchema) => Decoder) {
    this.#client = client
    this.#kind = kind
    this.#compile = compile
  }

  prepare(bytes: Buffer, start: number, end: number): Promise<void> | undefined {
    const id = idOf(bytes, start, end)
    return id < 0 || this.#decoders.has(id) ? undefined : this.#load(id)
  }

  decode(bytes: Buffer, start: number, end: number, out: RowCollector): void {
    const id = requireId(this.#kind, bytes, start, end)
    this.#decoders.get(id)!.decode(bytes, start + HEADER_BYTES, end, out)
  }

  async #load(id: number): Promise<void> {
    this.#decoders.set(id, this.#compile(await writtenSchema(this.#client, this.#kind, id)))
  }
}

/** The schema that a record names. */
export async function writtenSchema(client: RegistryClient, kind: SchemaKind, id: number): Promise<RegisteredSchema> {
  const schema = await client.schema(id)
  if (!schema) {
    const hint = 'It may have been written with another registry.'
    throw new RecordError(`the registry at ${client.url} has no schema ${id}`, { hint })
  }
  if (schema.kind === kind) return schema
  throw new RecordError(`its schema, ${id}, is of type ${schema.kind}`, { hint: FORMAT_HINTS[schema.kind] })
}

export function requireId(kind: SchemaKind, bytes: Buffer, start: number, end: number): number {
  const id = idOf(bytes, start, end)
  if (id >= 0) return id
  const hint = `If it was written without a registry, use the format '${kind.toLowerCase()}'.`
  throw new RecordError('it does not start with a zero byte and the id of a schema', { hint })
}

/** Negative if the record has no header. */
export function idOf(bytes: Buffer, start: number, end: number): number {
  return end - start < HEADER_BYTES || bytes[start] !== 0 ? -1 : bytes.readInt32BE(start + 1)
}

export type OwnSchema = Pick<RegisteredSchema, 'schema' | 'references'>

/** The schema that the table's options name, if they do. */
export async function ownSchema(
  client: RegistryClient,
  kind: SchemaKind,
  settings: RegistrySettings,
): Promise<OwnSchema | undefined> {
  const { schema, schemaId } = settings
  if (schemaId === undefined) return schema === undefined ? undefined : { schema, references: [] }
  const found = await client.schema(schemaId)
  if (found?.kind === kind) return found
  throw new MillraceError('not-found', `The registry at ${client.url} has no ${kind} schema ${schemaId}`, {
    hint: "Check the option 'schema-id'.",
  })
}

/** Registers the schema unless its id is given, and puts that id in front of each record. */
export async function wireEncoder(
  client: RegistryClient,
  kind: SchemaKind,
  settings: RegistrySettings,
  schema: string,
  record: Encoder,
): Promise<Encoder> {
  const header = Buffer.alloc(HEADER_BYTES)
  header.writeInt32BE(settings.schemaId ?? (await client.register(settings.subject(), kind, schema)), 1)
  return {
    encode(row, rowKind, out) {
      out.append(header)
      record.encode(row, rowKind, out)
    },
  }
}
