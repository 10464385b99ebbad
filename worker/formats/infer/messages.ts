// The format and the columns of messages, such as the values of a topic.
import { isUtf8 } from 'node:buffer'
import { parseAvroSchema } from '../../../shared/avro/schema.js'
import { avroToFields } from '../../../shared/avro/sql-mapping.js'
import { MillraceError } from '../../../shared/base/errors.js'
import type { OptionReader } from '../../../shared/contract/options.js'
import { RegistryClient } from '../../../shared/schema-registry/client.js'
import { readRegistryConfig } from '../../../shared/schema-registry/config.js'
import { jsonSchemaToFields } from '../../../shared/schema-registry/json-schema.js'
import { BYTES, STRING } from '../../../shared/types/sql-type.js'
import { RecordError } from '../format.js'
import { idOf } from '../schema-registry/wire.js'
import { changedRows, inferJson, isDebezium, type JsonObject, objectsIn } from './json.js'
import type { InferredFormat } from './sample.js'

/** A few bad records do not change the format. */
export function formatOfMessages(messages: readonly Buffer[]): string {
  const most = (test: (message: Buffer) => boolean): boolean => messages.filter(test).length > messages.length / 2
  const schemaId = (message: Buffer): number => idOf(message, 0, message.length)
  if (most((message) => schemaId(message) >= 0))
    return most((message) => objectsOf([message.subarray(5)]).length > 0) ? 'json-registry' : 'avro-confluent'
  if (!most((message) => objectsOf([message]).length > 0)) return 'raw'
  return most((message) => objectsOf([message]).some(isDebezium)) ? 'debezium-json' : 'json'
}

/** `options` are those of the format. */
export async function inferMessages(
  format: string,
  messages: readonly Buffer[],
  options: OptionReader,
  signal: AbortSignal,
): Promise<InferredFormat> {
  switch (format) {
    case 'json':
      return inferJson(objectsOf(messages))
    case 'debezium-json':
    case 'canal-json':
    case 'maxwell-json': {
      const records = objectsOf(messages)
      const inferred = inferJson(changedRows(records))
      const hasSchemas = records.some((record) => record.has('schema') && record.has('payload'))
      return hasSchemas ? { ...inferred, options: { ...inferred.options, 'schema-include': 'true' } } : inferred
    }
    case 'avro-confluent':
    case 'json-registry':
      return fromRegistry(messages, options, signal)
    case 'raw':
      return { fields: [{ name: 'val', type: messages.every((message) => isUtf8(message)) ? STRING : BYTES }] }
    default:
      throw new MillraceError('unsupported', `Records in the format '${format}' do not name their columns`, {
        hint: "List the columns in brackets after the table's name.",
      })
  }
}

function objectsOf(messages: readonly Buffer[]): JsonObject[] {
  return messages.flatMap((message) => {
    try {
      return objectsIn(message)
    } catch (error) {
      if (error instanceof RecordError) return []
      throw error
    }
  })
}

/** The schema with the highest id is the newest. */
async function fromRegistry(
  messages: readonly Buffer[],
  options: OptionReader,
  signal: AbortSignal,
): Promise<InferredFormat> {
  const id = messages.reduce((newest, message) => Math.max(newest, idOf(message, 0, message.length)), -1)
  const client = new RegistryClient(
    readRegistryConfig(options, () => {}),
    signal,
  )
  const found = id < 0 ? undefined : await client.schema(id)
  if (!found) throw new MillraceError('not-found', `The registry at ${client.url} has no schema for these records`)
  const { kind, schema, references } = found
  if (kind === 'AVRO') return { fields: avroToFields(parseAvroSchema(schema, references), 'val') }
  if (kind === 'JSON') return { fields: jsonSchemaToFields(schema, references, 'val') }
  throw new MillraceError('unsupported', 'The records are in Protobuf, which is not supported')
}
