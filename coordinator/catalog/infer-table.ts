// A topic that Millrace did not create, as a table.
import type { TopicMetadata } from '../../shared/kafka/requests.js'
import {
  type KafkaAddresses,
  type RecordFormat,
  REGISTRY_FORMATS,
  type TopicStorage,
} from '../../shared/managed/storage.js'
import { fingerprint } from '../../shared/plan/expression.js'
import type { RegisteredSchema } from '../../shared/schema-registry/client.js'
import { columnsOf } from '../../shared/schema-registry/columns.js'
import { BYTES, type Field, nullable } from '../../shared/types/sql-type.js'
import { DEFAULT_NAMESPACE } from './catalog.js'
import type { TableDefinition } from './definitions.js'

/** A schema, the registry's context that it was found in, and which of its messages the table's options ask for. */
export type FoundSchema = RegisteredSchema & { readonly context?: string; readonly messageName?: string }

const RAW: RecordFormat = { name: 'raw' }

/** Its id follows from Kafka's, so a statement finds its offsets again under any table that is laid over the topic. */
export function foreignTopic(
  { name, id, leaders }: TopicMetadata,
  { servers, config, registry }: KafkaAddresses,
): TopicStorage {
  const layout = { id: `${name}@${id}`, name, buckets: leaders.length, distributedBy: [] }
  return { kind: 'topic', ...layout, servers, config, registry, topicId: id, owned: false, key: RAW, value: RAW }
}

export function registeredFormat({ kind, id, context }: FoundSchema): RecordFormat {
  return { name: REGISTRY_FORMATS[kind].name, schemaId: id, ...(context && { context }) }
}

/**
 * As in Confluent, the key's columns come first, a part without a schema is the bytes `key` or `val`, and `key_` goes
 * in front of the key's names if one of them is taken. A key that the value repeats whole is given only once.
 * `compacted` is undefined if Kafka does not show the topic's settings.
 */
export function inferTable(
  topic: TopicMetadata,
  addresses: KafkaAddresses,
  schemas: Record<'key' | 'value', FoundSchema | undefined>,
  compacted: boolean | undefined,
): TableDefinition {
  const [keyFormat, valueFormat] = (['key', 'value'] as const).map((part) =>
    schemas[part] ? registeredFormat(schemas[part]) : RAW,
  )
  const key = fieldsOf(schemas.key, 'key')
  const value = fieldsOf(schemas.value, 'val')
  const shape = ({ name, type }: Field): string => fingerprint([name, nullable(type)])
  const repeated = schemas.key !== undefined && key.every((field) => value.map(shape).includes(shape(field)))
  let prefix = ''
  while (!repeated && key.some(({ name }) => value.some((field) => field.name === prefix + name))) prefix += 'key_'
  const distributedBy = key.map(({ name }) => prefix + name)
  // A record may lack its key, whatever the schema says.
  const keyColumns = key.map(({ name, type }) => ({ name: prefix + name, type: nullable(type) }))
  const span = { start: 0, end: 0 }
  const optionOf = (schema?: FoundSchema): string => (schema ? REGISTRY_FORMATS[schema.kind].option : RAW.name)
  return {
    kind: 'table',
    name: [...DEFAULT_NAMESPACE, topic.name],
    columns: [...(repeated ? [] : keyColumns), ...value].map(({ name, type }) => ({
      kind: 'physical',
      name: { text: name, span },
      type,
    })),
    primaryKey: compacted ? distributedBy : [],
    partitionedBy: [],
    distribution: { columns: distributedBy, buckets: topic.leaders.length },
    options: {
      ...(compacted !== undefined && { 'changelog.mode': compacted ? 'upsert' : 'append' }),
      'key.format': optionOf(schemas.key),
      'value.format': optionOf(schemas.value),
      'value.fields-include': repeated ? 'all' : 'except-key',
      ...(prefix && { 'key.fields-prefix': prefix }),
    },
    baseDirectory: '/',
    storage: {
      ...foreignTopic(topic, addresses),
      distributedBy,
      inferred: true,
      key: keyFormat,
      value: valueFormat,
    },
  }
}

function fieldsOf(found: FoundSchema | undefined, lone: string): readonly Field[] {
  return found ? columnsOf(found, lone, found.messageName) : [{ name: lone, type: BYTES }]
}
