// The columns of records that name their schema in a registry.
import { changedRecord } from '../../../shared/avro/debezium.js'
import { parseAvroSchema } from '../../../shared/avro/schema.js'
import { debeziumFields } from '../../../shared/avro/sql-mapping.js'
import { MillraceError } from '../../../shared/base/errors.js'
import type { OptionReader } from '../../../shared/contract/options.js'
import { REGISTRY_FORMATS } from '../../../shared/managed/storage.js'
import { parseProtoSchema, type ProtoMessage } from '../../../shared/protobuf/schema.js'
import { protoToFields } from '../../../shared/protobuf/sql-mapping.js'
import { type RegisteredSchema, RegistryClient } from '../../../shared/schema-registry/client.js'
import { columnsOf } from '../../../shared/schema-registry/columns.js'
import { readRegistryConfig } from '../../../shared/schema-registry/config.js'
import type { Field } from '../../../shared/types/sql-type.js'
import { RecordError } from '../format.js'
import { ProtoInput } from '../protobuf/input.js'
import { MESSAGE_NAME } from '../schema-registry/formats.js'
import { messagesAt, readIndexes } from '../schema-registry/message-indexes.js'
import { HEADER_BYTES, idOf } from '../schema-registry/wire.js'
import type { InferredFormat } from './sample.js'

const DEBEZIUM = 'debezium-avro-confluent'

/** The schema with the highest id is the newest. */
export async function inferRegistered(
  format: string,
  messages: readonly Buffer[],
  options: OptionReader,
  signal: AbortSignal,
): Promise<InferredFormat> {
  const id = messages.reduce((newest, message) => Math.max(newest, idOf(message, 0, message.length)), -1)
  const config = readRegistryConfig(options, () => {})
  const client = new RegistryClient(config, signal)
  const found = id < 0 ? undefined : await client.schema(id)
  if (!found) throw new MillraceError('not-found', `The registry at ${client.url} has no schema for these records`)
  const changed =
    format === DEBEZIUM && found.kind === 'AVRO' && changedRecord(parseAvroSchema(found.schema, found.references))
  if (changed) return { fields: debeziumFields(changed) }
  const { name } = REGISTRY_FORMATS[found.kind]
  if (format !== name) {
    throw new MillraceError('invalid-option', `The schema of these records, ${id}, is not one for '${format}'`, {
      hint: `Read them with the format '${name}'.`,
    })
  }
  const messageName = found.kind === 'PROTOBUF' ? options.read(MESSAGE_NAME)['message-name'] : undefined
  const seen = found.kind === 'PROTOBUF' && messageName === undefined ? columnsOfSeen(found, messages) : undefined
  return { fields: seen ?? columnsOf(found, 'val', messageName) }
}

/** A Protobuf file may define many messages, and the records say which of them they are. */
function columnsOfSeen(registered: RegisteredSchema, records: readonly Buffer[]): readonly Field[] | undefined {
  const schema = parseProtoSchema(registered, `schema ${registered.id}`)
  const seen = new Set<ProtoMessage>()
  for (const record of records.filter((record) => idOf(record, 0, record.length) === registered.id)) {
    try {
      const [message] = messagesAt(schema, readIndexes(new ProtoInput().begin(record, HEADER_BYTES, record.length)))
      if (message) seen.add(message)
    } catch (error) {
      if (!(error instanceof RecordError)) throw error
    }
  }
  return seen.size > 0 ? protoToFields([...seen].sort((a, b) => a.name.localeCompare(b.name, 'en'))) : undefined
}
