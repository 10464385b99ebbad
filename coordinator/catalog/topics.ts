// Makes, finds and deletes the topics and subjects of tables without a connector.
import { fieldsToAvro } from '../../shared/avro/sql-mapping.js'
import { MillraceError } from '../../shared/base/errors.js'
import { OptionReader } from '../../shared/contract/options.js'
import { KafkaClient } from '../../shared/kafka/client.js'
import { readClientConfig } from '../../shared/kafka/config.js'
import { readConfigFile } from '../../shared/kafka/config-file.js'
import { EARLIEST, LATEST, listOffsets } from '../../shared/kafka/offsets.js'
import type { TopicMetadata } from '../../shared/kafka/requests.js'
import { createTopic, deleteTopic, listTopics, requireTopics, topicSettings } from '../../shared/kafka/topics.js'
import { type ManagedOptions, readManagedOptions, retentionOf, schemaContextOf } from '../../shared/managed/options.js'
import {
  formatOf,
  type KafkaAddresses,
  type RecordFormat,
  recordKeyOf,
  REGISTRY_FORMATS,
  type TopicStorage,
  usesRegistry,
} from '../../shared/managed/storage.js'
import type { TableSpec } from '../../shared/plan/table.js'
import { fieldsToProto } from '../../shared/protobuf/derive.js'
import { RegistryClient, type SchemaKind } from '../../shared/schema-registry/client.js'
import { inContext, parseRegistryFlag } from '../../shared/schema-registry/config.js'
import { fieldsToJsonSchema } from '../../shared/schema-registry/json-schema.js'
import type { Field } from '../../shared/types/sql-type.js'
import type { TableDefinition } from './definitions.js'
import { foreignTopic, type FoundSchema, inferTable, registeredFormat } from './infer-table.js'

export interface TopicTables {
  readonly names: readonly string[]
  /** A topic that cannot be a table has the reason in its place, which is thrown only if it is used. */
  readonly tables: ReadonlyMap<string, TableDefinition | MillraceError>
}

/** By the name of a topic, the options that ALTER TABLE has given it. */
export type WantedTopics = ReadonlyMap<string, TableDefinition['options']>

export interface StorageCreation {
  /** The table is to hold a query's result, and so cannot be laid over a topic that has records. */
  readonly mustBeEmpty: boolean
  notify(message: string): void
}

const PARTS = ['key', 'value'] as const

export function findTopicTables(addresses: KafkaAddresses, wanted: WantedTopics): Promise<TopicTables> {
  return withKafka(addresses, { options: {}, baseDirectory: '/' }, async (client) => {
    const topics = await listTopics(client)
    const infer = async (topic: TopicMetadata): Promise<TableDefinition> => {
      const options = readManagedOptions(topic.name, wanted.get(topic.name)!)
      const [key, value] = await Promise.all(
        PARTS.map(async (part) => {
          const found = await latestSchema(addresses, `${topic.name}-${part}`, schemaContextOf(options, part))
          return found && { ...found, messageName: options[`${part}.proto-registry.message-name`] }
        }),
      )
      const { 'cleanup.policy': policy } = await topicSettings(client, topic.name, ['cleanup.policy'])
      return inferTable(topic, addresses, { key, value }, policy?.includes('compact'))
    }
    const tables = new Map<string, TableDefinition | MillraceError>()
    for (const topic of topics.filter(({ name }) => wanted.has(name))) {
      try {
        tables.set(topic.name, await infer(topic))
      } catch (error) {
        if (!(error instanceof MillraceError)) throw error
        tables.set(topic.name, error)
      }
    }
    return { names: topics.map(({ name }) => name), tables }
  })
}

/** A topic of that name is used as it is, and stays its owner's. */
export function createTopicFor(
  table: TableSpec,
  proposed: TopicStorage,
  creation: StorageCreation,
): Promise<TopicStorage> {
  return withKafka(proposed, table, async (client) => {
    const { name } = proposed
    const options = readManagedOptions(table.name, table.options)
    const [existing] = await client.retry(() => client.metadata([name]))
    const filled = existing !== undefined && (await hasRecords(client, existing))
    if (filled && creation.mustBeEmpty) {
      throw new MillraceError('already-exists', `The topic ${name} already exists, and has records.`, {
        hint: `Choose another name, or add to it with INSERT INTO ${table.name}.`,
      })
    }
    const formats = { key: proposed.key, value: proposed.value }
    for (const part of PARTS.filter((part) => part === 'value' || proposed.distributedBy.length > 0)) {
      const record = {
        subject: `${name}-${part}`,
        context: schemaContextOf(options, part),
        fields: fieldsOf(part, table, proposed, options),
      }
      formats[part] = await settleFormat(proposed, record, options[`${part}.format`], existing && { filled }, creation)
    }
    if (existing) {
      creation.notify(`The topic ${name} already exists. The table uses it as it is, and DROP TABLE will leave it.`)
      const { distributedBy, recordKey } = proposed
      return { ...foreignTopic(existing, proposed), distributedBy, ...(recordKey && { recordKey }), ...formats }
    }
    await createTopic(client, name, { partitions: proposed.buckets, settings: settingsOf(options) })
    const [{ id }] = await requireTopics(client, [name])
    return { ...proposed, topicId: id, ...formats }
  })
}

export function removeTopicOf(table: TableDefinition, storage: TopicStorage): Promise<void> {
  return withKafka(storage, table, async (client) => {
    const find = async (): Promise<TopicMetadata | undefined> =>
      (await client.retry(() => client.metadata([storage.name])))[0]
    const topic = await find()
    // Somebody else has made a topic of this name since.
    if (topic && topic.id !== storage.topicId) return
    await deleteTopic(client, storage.name)
    // The next statement may create it again, and must not find the old one.
    for (let waits = 0; waits < 100 && (await find())?.id === storage.topicId; waits++) await client.sleep(50)
    for (const part of PARTS)
      if (storage[part].owned)
        await registryOf(storage, storage[part].context)!.deleteSubject(`${storage.name}-${part}`)
  })
}

/** Chooses the format of a key or a value, and registers its schema unless an existing topic has one. */
async function settleFormat(
  addresses: KafkaAddresses,
  { subject, context, fields }: { subject: string; context?: string; fields: readonly Field[] },
  chosen: string | undefined,
  existing: { filled: boolean } | undefined,
  { notify }: StorageCreation,
): Promise<RecordFormat> {
  const registry = registryOf(addresses, context)
  const latest = await latestSchema(addresses, subject, context)
  if (existing && latest) return formatOf(chosen, registeredFormat(latest))
  const format = formatOf(chosen, { name: registry && !existing?.filled ? 'avro-confluent' : 'json' })
  if (!registry || !usesRegistry(format)) return format
  const register = async (kind: SchemaKind, schema: string): Promise<RecordFormat> => {
    const schemaId = await registry.register(subject, kind, schema)
    return { name: REGISTRY_FORMATS[kind].name, schemaId, ...(context && { context }), owned: !latest }
  }
  if (format.name === 'protobuf-confluent') return register('PROTOBUF', fieldsToProto(fields, { keepsNulls: true }))
  try {
    if (format.name === 'avro-confluent') return register('AVRO', fieldsToAvro(fields))
  } catch (error) {
    if (chosen || !(error instanceof MillraceError)) throw error
    notify(`${error.message}, so ${subject} is a JSON Schema.`)
  }
  return register('JSON', fieldsToJsonSchema(fields))
}

function fieldsOf(
  part: 'key' | 'value',
  { fields }: TableSpec,
  storage: TopicStorage,
  options: ManagedOptions,
): Field[] {
  const key = recordKeyOf(storage)
  const left = options['value.fields-include'] === 'all' ? [] : key
  if (part === 'value') return fields.filter(({ name }) => !left.includes(name))
  return key.map((column) => ({
    name: column.slice(options['key.fields-prefix']?.length),
    type: fields.find(({ name }) => name === column)!.type,
  }))
}

function settingsOf(options: ManagedOptions): Record<string, string> {
  const { policy, millis, bytes } = retentionOf(options)
  const limit = (value: number): string => String(value === Infinity ? -1 : value)
  const {
    'kafka.max-message-size': largest,
    'kafka.compaction.time': lag,
    'kafka.message-timestamp-type': time,
  } = options
  return {
    'cleanup.policy': policy.replace('-', ','),
    'retention.ms': limit(millis),
    'retention.bytes': limit(bytes),
    ...(largest && { 'max.message.bytes': String(largest) }),
    ...(lag !== undefined && { 'min.compaction.lag.ms': String(lag) }),
    ...(time && { 'message.timestamp.type': time === 'create-time' ? 'CreateTime' : 'LogAppendTime' }),
  }
}

async function hasRecords(client: KafkaClient, { name, leaders }: TopicMetadata): Promise<boolean> {
  const partitions = leaders.map((_, partition) => ({ topic: name, partition }))
  const at = (time: number): Promise<number[]> => client.retry(() => listOffsets(client, partitions, time))
  const starts = await at(EARLIEST)
  const ends = await at(LATEST)
  return ends.some((end, partition) => end > starts[partition])
}

async function latestSchema(
  addresses: KafkaAddresses,
  subject: string,
  context?: string,
): Promise<FoundSchema | undefined> {
  const schema = await registryOf(addresses, context)?.latest(subject)
  return schema && { ...schema, context }
}

function registryOf({ registry }: KafkaAddresses, context?: string): RegistryClient | undefined {
  return registry === undefined ? undefined : new RegistryClient(inContext(parseRegistryFlag(registry), context))
}

async function withKafka<T>(
  { servers, config }: KafkaAddresses,
  { options, baseDirectory }: Pick<TableSpec, 'options' | 'baseDirectory'>,
  use: (client: KafkaClient) => Promise<T>,
): Promise<T> {
  const given = { ...readConfigFile(config).options, ...options, 'properties.bootstrap.servers': servers }
  const reader = new OptionReader(given, '--kafka')
  const client = new KafkaClient(readClientConfig(reader, baseDirectory))
  try {
    return await use(client)
  } catch (error) {
    if (!(error instanceof MillraceError)) throw error
    throw new MillraceError(error.code, error.message, {
      hint: error.hint
        ?.replace("'properties.bootstrap.servers'", '--kafka')
        .replace(/'properties\.([\w.]+)'/g, '$1 (in --kafka-config)'),
    })
  } finally {
    client.close()
  }
}
