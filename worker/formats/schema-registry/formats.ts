// The formats whose records start with the id of their schema in a registry.
import { option, type OptionReader } from '../../../shared/contract/options.js'
import { readRegistryConfig, REGISTRY_OPTIONS, type RegistryConfig } from '../../../shared/schema-registry/config.js'
import { STRING, timestampLtz } from '../../../shared/types/sql-type.js'
import { TIMESTAMP_MAPPING } from '../avro/avro.js'
import type { FormatDefinition } from '../format.js'
import { json } from '../json/json.js'

const SCHEMA_OPTIONS = {
  subject: option.text('Where a sink registers its schema. By default `TOPIC-key` or `TOPIC-value`.', {
    aliases: ['schema-registry.subject'],
  }),
  schema: option.text("The table's schema, in place of the one that follows from its columns.", {
    aliases: ['schema-registry.schema'],
  }),
  'schema-id': option.positive('The same, by its id in the registry. A sink then registers nothing.'),
}

const REGISTRY_FORMAT_OPTIONS = { ...REGISTRY_OPTIONS, ...SCHEMA_OPTIONS }

export const MESSAGE_NAME = {
  'message-name': option.text("The schema's message that the table holds. By default, the one that fits its columns."),
}

export interface RegistrySettings {
  readonly config: RegistryConfig
  readonly schema?: string
  readonly schemaId?: number
  readonly knownSubject?: string
  /** Throws if the table names none. */
  subject(): string
}

export interface ProtobufSettings extends RegistrySettings {
  readonly messageName?: string
}

function readSettings(options: OptionReader, warn: (message: string) => void, usualSubject?: string): RegistrySettings {
  const { subject = usualSubject, schema, 'schema-id': schemaId } = options.read(SCHEMA_OPTIONS)
  if (schema !== undefined && schemaId) throw options.invalid('schema-id', "it cannot be used with 'schema'")
  return {
    config: readRegistryConfig(options, warn),
    schema,
    schemaId,
    knownSubject: subject,
    subject() {
      if (subject) return subject
      throw options.missing('subject', 'Only a sink with one topic can do without it.')
    },
  }
}

export const avroConfluent: FormatDefinition = {
  name: 'avro-confluent',
  options: { ...REGISTRY_FORMAT_OPTIONS, ...TIMESTAMP_MAPPING },
  configure(options, fields, warn, subject) {
    const settings = readSettings(options, warn, subject)
    const legacy = options.read(TIMESTAMP_MAPPING)['timestamp_mapping.legacy']
    return {
      name: 'avro-confluent',
      changelog: 'append',
      metadata: [],
      ignoresErrors: false,
      decoder: async (read) => (await import('./avro-codec.js')).confluentDecoder(settings, fields, read),
      encoder: async (write) => (await import('./avro-codec.js')).confluentEncoder(settings, fields, legacy, write),
    }
  },
}

export const debeziumAvroConfluent: FormatDefinition = {
  name: 'debezium-avro-confluent',
  options: avroConfluent.options,
  configure(options, fields, warn, subject) {
    const settings = readSettings(options, warn, subject)
    const legacy = options.read(TIMESTAMP_MAPPING)['timestamp_mapping.legacy']
    return {
      name: 'debezium-avro-confluent',
      changelog: 'retract',
      metadata: [
        ...['ingestion-timestamp', 'source.timestamp'].map((key) => ({ key, type: timestampLtz(3) })),
        ...['source.database', 'source.schema', 'source.table'].map((key) => ({ key, type: STRING })),
      ],
      ignoresErrors: false,
      decoder: async (read) => (await import('./debezium-avro.js')).debeziumAvroDecoder(settings, fields, read),
      encoder: async (write) =>
        (await import('./debezium-avro.js')).debeziumAvroEncoder(settings, fields, legacy, write),
    }
  },
}

export const protobufConfluent: FormatDefinition = {
  name: 'protobuf-confluent',
  options: { ...REGISTRY_FORMAT_OPTIONS, ...MESSAGE_NAME },
  configure(options, fields, warn, subject) {
    const settings = {
      ...readSettings(options, warn, subject),
      messageName: options.read(MESSAGE_NAME)['message-name'],
    }
    return {
      name: 'protobuf-confluent',
      changelog: 'append',
      metadata: [],
      ignoresErrors: false,
      decoder: async (read) => (await import('./protobuf-decoder.js')).ProtobufDecoder.open(settings, fields, read),
      encoder: async (write) => (await import('./protobuf-encoder.js')).protobufEncoder(settings, fields, write),
    }
  },
}

export const jsonRegistry: FormatDefinition = {
  name: 'json-registry',
  options: { ...REGISTRY_FORMAT_OPTIONS, ...json.options },
  configure(options, fields, warn, subject) {
    const settings = readSettings(options, warn, subject)
    const plain = json.configure(options, fields, warn)
    return {
      ...plain,
      name: 'json-registry',
      files: undefined,
      decoder: async (read) => (await import('./json-codec.js')).registryJsonDecoder(settings, plain, fields, read),
      encoder: async (write) => (await import('./json-codec.js')).registryJsonEncoder(settings, plain, fields, write),
    }
  },
}
