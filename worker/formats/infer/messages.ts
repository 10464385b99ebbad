// The format and the columns of messages, such as the values of a topic.
import { isUtf8 } from 'node:buffer'
import { MillraceError } from '../../../shared/base/errors.js'
import type { OptionReader } from '../../../shared/contract/options.js'
import { BYTES, STRING } from '../../../shared/types/sql-type.js'
import { RecordError } from '../format.js'
import { schemaSource } from '../protobuf/protobuf.js'
import { HEADER_BYTES, idOf } from '../schema-registry/wire.js'
import { changedRows, inferJson, isDebezium, type JsonObject, objectsIn } from './json.js'
import { inferRegistered } from './registered.js'
import type { InferredFormat } from './sample.js'

/** A few bad records do not change the format. `hasRegistry` says whether the table names one for a format. */
export function formatOfMessages(messages: readonly Buffer[], hasRegistry: (format: string) => boolean): string {
  const most = (test: (message: Buffer) => boolean): boolean => messages.filter(test).length > messages.length / 2
  const schemaId = (message: Buffer): number => idOf(message, 0, message.length)
  if (most((message) => schemaId(message) >= 0)) {
    if (most((message) => objectsOf([message.subarray(HEADER_BYTES)]).length > 0)) return 'json-registry'
    return ['protobuf-confluent', 'debezium-avro-confluent'].find(hasRegistry) ?? 'avro-confluent'
  }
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
    case 'debezium-avro-confluent':
    case 'json-registry':
    case 'protobuf-confluent':
      return inferRegistered(format, messages, options, signal)
    case 'protobuf':
      return { fields: await (await import('../protobuf/message.js')).protobufColumns(schemaSource(options)) }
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
