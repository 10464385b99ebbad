import { MillraceError } from '../../../shared/base/errors.js'
import { readConfigFile } from '../../../shared/kafka/config-file.js'
import { kafkaOptionsAmong, readManagedOptions, schemaContextOf } from '../../../shared/managed/options.js'
import { formatOf, recordKeyOf, type TopicStorage, usesRegistry } from '../../../shared/managed/storage.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import { type KafkaTable, readTable } from '../kafka/table.js'

/** A managed table as the `kafka` connector sees it. */
export function topicTable(table: TableSpec, storage: TopicStorage, warn?: (message: string) => void): KafkaTable {
  const values = readManagedOptions(table.name, table.options)
  const { 'kafka.producer.compression.type': compression, 'kafka.consumer.isolation-level': isolation } = values
  const keyed = storage.distributedBy.length > 0
  const formatOptions = (part: 'key' | 'value'): Record<string, string | undefined> => {
    const format = formatOf(values[`${part}.format`], storage[part])
    if (!usesRegistry(format)) return { [`${part}.format`]: format.name }
    if (storage.registry === undefined) {
      const message = `The option '${part}.format' of table ${table.name} needs a schema registry`
      throw new MillraceError('invalid-option', message, {
        option: `${part}.format`,
        hint: "Give --schema-registry, or use the format 'json'.",
        subject: `table ${table.name}`,
      })
    }
    const prefix = `${part}.${format.name}`
    const context = schemaContextOf(values, part)
    return {
      [`${part}.format`]: format.name,
      [`${prefix}.url`]: storage.registry,
      [`${prefix}.schema-context`]: context,
      ...(format.name === 'protobuf-confluent' && {
        [`${prefix}.message-name`]: values[`${part}.proto-registry.message-name`],
      }),
      // An id means nothing in another context.
      [`${prefix}.schema-id`]: context === format.context ? format.schemaId?.toString() : undefined,
    }
  }
  const options = {
    ...readConfigFile(storage.config).options,
    topic: storage.name,
    'properties.bootstrap.servers': storage.servers,
    'properties.allow.auto.create.topics': 'false',
    ...(compression && { 'properties.compression.type': compression }),
    ...(isolation && { 'properties.isolation.level': isolation }),
    'sink.delivery-guarantee': 'exactly-once',
    // Round-robin gives every partition rows, so no empty one holds a reader's watermark back.
    'sink.partitioner': keyed ? 'default' : 'round-robin',
    'scan.startup.mode': 'earliest-offset',
    'value.fields-include': values['value.fields-include'],
    'key.fields-prefix': values['key.fields-prefix'],
    ...(keyed && { 'key.fields': recordKeyOf(storage).join(';'), ...formatOptions('key') }),
    ...formatOptions('value'),
    ...Object.fromEntries(Object.entries(table.options).filter(([name]) => name.startsWith('scan.'))),
    ...kafkaOptionsAmong(table.options),
  }
  const given = Object.entries(options).filter((entry): entry is [string, string] => entry[1] !== undefined)
  const plain = readTable({ ...table, options: Object.fromEntries(given), primaryKey: [] }, false, warn)
  const mode = values['changelog.mode'] ?? storage.changelog ?? 'append'
  return {
    ...plain,
    upsert: mode === 'upsert',
    kindInHeader: mode === 'retract',
    mayHaveKinds: mode === 'append' && !storage.owned,
    timedWhenSent: true,
    partitionedBy: storage.recordKey && storage.distributedBy,
  }
}
