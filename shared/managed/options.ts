// The options of a table without a connector. They have Confluent's names, and mean the same on Kafka and in the store.
import { MillraceError } from '../base/errors.js'
import { option, OptionReader, type OptionValues } from '../contract/options.js'
import type { TableSpec } from '../plan/table.js'
import { offsets } from '../kafka/offset-option.js'
import { schemaContext } from '../schema-registry/config.js'

const WEEK_MS = 7 * 86_400_000

export const STARTUP_MODES = ['earliest-offset', 'latest-offset', 'timestamp', 'specific-offsets'] as const
export const BOUNDED_MODES = ['unbounded', 'latest-offset', 'timestamp', 'specific-offsets'] as const
const FORMATS = ['avro-registry', 'json-registry', 'proto-registry', 'json', 'raw'] as const

export const MANAGED_OPTIONS = {
  'changelog.mode': option.choice(
    ['append', 'upsert', 'retract'],
    'What a record says. By default `upsert` with a primary key, and `append` without.',
  ),
  'key.nullable': option.boolean('Lets the primary key hold NULL, as the key of a GROUP BY can.', { default: 'false' }),
  'scan.startup.mode': option.choice(STARTUP_MODES, 'Where a statement without a checkpoint starts.', {
    default: 'earliest-offset',
  }),
  'scan.startup.timestamp-millis': option.count('For `timestamp`: milliseconds since 1970.'),
  'scan.startup.specific-offsets': offsets('For `specific-offsets`. Other partitions start at the earliest.'),
  'scan.bounded.mode': option.choice(BOUNDED_MODES, 'Where reading ends. It is settled at the first start.', {
    default: 'unbounded',
  }),
  'scan.bounded.timestamp-millis': option.count('For `timestamp`: milliseconds since 1970.'),
  'scan.bounded.specific-offsets': offsets('For `specific-offsets`: the first offsets not to read.'),
  'scan.missing-offsets': option.choice(
    ['fail', 'skip'],
    'What to do when retention has removed the next rows: stop, or warn and go on with what is left.',
    { default: 'fail' },
  ),
  'kafka.retention.time': option.duration(
    'How long rows are kept. 0 is for ever. By default 7 days for `append`, and otherwise for ever.',
  ),
  'kafka.retention.size': option.size('How much is kept for each bucket. 0 is no limit.', { default: '0' }),
  'kafka.cleanup-policy': option.choice(
    ['delete', 'compact', 'delete-compact'],
    'Retention applies unless it is `compact`, which is the default for `upsert` without a retention. In the store, `delete` turns compaction off.',
  ),
  'kafka.max-message-size': option.size("Kafka only. The topic's `max.message.bytes`."),
  'kafka.compaction.time': option.duration(
    'How long changes are kept before compaction may take them. On Kafka it is `min.compaction.lag.ms`. In the store it is one hour by default.',
  ),
  'kafka.message-timestamp-type': option.choice(
    ['create-time', 'log-append-time'],
    "Kafka only. The topic's `message.timestamp.type`.",
  ),
  'kafka.producer.compression.type': option.choice(
    ['none', 'gzip', 'snappy', 'lz4', 'zstd'],
    'Kafka only. How written records are compressed.',
  ),
  'kafka.consumer.isolation-level': option.choice(
    ['read-committed', 'read-uncommitted'],
    'Kafka only. Whether records of open and aborted transactions are read too. By default they are not.',
  ),
  'value.format': option.choice(FORMATS, 'Kafka only. By default `avro-registry` with a registry, and `json` without.'),
  'key.format': option.choice(FORMATS, 'Kafka only. The same, for the key.'),
  'value.avro-registry.schema-context': schemaContext(
    "Kafka only. The registry's context that holds the value's subject, such as `.dev`.",
    {
      aliases: ['value.json-registry.schema-context', 'value.proto-registry.schema-context'],
    },
  ),
  'key.avro-registry.schema-context': schemaContext('Kafka only. The same, for the key.', {
    aliases: ['key.json-registry.schema-context', 'key.proto-registry.schema-context'],
  }),
  'value.proto-registry.message-name': option.text("Kafka only. Which of a Protobuf schema's messages the value is."),
  'key.proto-registry.message-name': option.text('Kafka only. The same, for the key.'),
  'key.fields-prefix': option.text("Kafka only. Is taken off the key columns' names in a record."),
  'value.fields-include': option.choice(['all', 'except-key'], 'Kafka only. Whether the value holds the key too.', {
    default: 'all',
  }),
}

export type ManagedOptions = OptionValues<typeof MANAGED_OPTIONS>

/** What the `kafka` connector and its formats check, and the log in the store has no use for. */
const FOR_KAFKA =
  /^(properties\.(?!bootstrap\.servers$)|sink\.|(key|value)\.(json|raw|json-registry|avro-confluent|protobuf-confluent)\.(?!schema-context$|message-name$))/

export function kafkaOptionsAmong(options: Readonly<Record<string, string>>): Record<string, string> {
  return Object.fromEntries(Object.entries(options).filter(([name]) => FOR_KAFKA.test(name)))
}

/** Refuses any other option than these, those for Kafka, and those that the engine acts on. */
export function readManagedOptions(table: string, options: Readonly<Record<string, string>>): ManagedOptions {
  const own = Object.entries(options).filter(
    ([name]) => !FOR_KAFKA.test(name) && !/^(scan\.watermark\.|scan\.bad-records|sink\.bad-rows)/.test(name),
  )
  const reader = new OptionReader(Object.fromEntries(own), `table ${table}`)
  const values = reader.read(MANAGED_OPTIONS)
  reader.finish()
  return values
}

/** The registry's context for the key or the value. Undefined for the default one. */
export function schemaContextOf(options: ManagedOptions, part: 'key' | 'value'): string | undefined {
  return options[`${part}.avro-registry.schema-context`]
}

/** Throws if a mode lacks the option that says where. */
export function checkScanModes(table: string, options: ManagedOptions): void {
  for (const edge of ['startup', 'bounded'] as const) {
    const mode = options[`scan.${edge}.mode`]
    if (mode !== 'timestamp' && mode !== 'specific-offsets') continue
    const needed = `scan.${edge}.${mode === 'timestamp' ? 'timestamp-millis' : mode}` as const
    if (options[needed] !== undefined) continue
    throw new MillraceError('invalid-option', `The option '${needed}' is required for table ${table}`, {
      subject: `table ${table}`,
      hint: `'scan.${edge}.mode' is '${mode}', which needs it.`,
    })
  }
}

export interface RetentionLimits {
  readonly policy: NonNullable<ManagedOptions['kafka.cleanup-policy']>
  /** Infinity for no limit. */
  readonly millis: number
  /** For one bucket. Infinity for no limit. */
  readonly bytes: number
}

/** The start of a changelog is needed to make sense of the rest, so it is kept unless the user says otherwise. */
export function retentionOf(options: ManagedOptions): RetentionLimits {
  const { 'changelog.mode': mode, 'kafka.retention.time': time, 'kafka.retention.size': size } = options
  const upsertPolicy = time || size ? 'delete-compact' : 'compact'
  const defaultPolicy = mode === 'upsert' ? upsertPolicy : 'delete'
  const policy = options['kafka.cleanup-policy'] ?? defaultPolicy
  if (policy === 'compact') return { policy, millis: Infinity, bytes: Infinity }
  const millis = time ?? (mode === 'append' ? WEEK_MS : 0)
  // In both options, 0 means no limit.
  return { policy, millis: millis || Infinity, bytes: size || Infinity }
}

/** Whether the store keeps the table's present rows by key. Rows that expire would stay in an index, so it has no retention. */
export function hasIndex({ name, storage, options }: Pick<TableSpec, 'name' | 'storage' | 'options'>): boolean {
  if (storage?.kind !== 'log') return false
  if (storage.materialized) return true
  const { millis, bytes } = retentionOf(readManagedOptions(name, options))
  return storage.changelog !== 'append' && millis === Infinity && bytes === Infinity
}

/** Whether its index takes the place of its old changes. */
export function isCompactable(table: Pick<TableSpec, 'name' | 'storage' | 'options'>): boolean {
  const policy = readManagedOptions(table.name, table.options)['kafka.cleanup-policy']
  return hasIndex(table) && table.storage!.changelog !== 'append' && policy !== 'delete'
}
