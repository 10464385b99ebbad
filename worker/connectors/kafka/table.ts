// A table's options, checked against each other and against its columns.
import { MillraceError } from '../../../shared/base/errors.js'
import { suggest } from '../../../shared/base/suggest.js'
import type { OptionReader, OptionValues } from '../../../shared/contract/options.js'
import { type ClientConfig, readClientConfig } from '../../../shared/kafka/config.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import type { Field } from '../../../shared/types/sql-type.js'
import type { Format } from '../../formats/format.js'
import { readFormat } from '../../formats/registry.js'
import { tableOptions } from '../table-options.js'
import { APPEND_OPTIONS, SCAN_OPTIONS, SINK_OPTIONS, TOPIC_OPTIONS } from './options.js'

export type KafkaOptions = OptionValues<
  typeof TOPIC_OPTIONS & typeof APPEND_OPTIONS & typeof SCAN_OPTIONS & typeof SINK_OPTIONS
>

/** The key or the value of a record. */
export interface RecordPart {
  readonly format: Format
  /** The names of its columns in the table, in the order of the format's fields. */
  readonly columns: readonly string[]
  /** Is taken off the columns' names to give the names of the format's fields. */
  readonly prefix: string
}

export interface KafkaTable {
  readonly name: string
  readonly upsert: boolean
  /** A record's header `op` holds the kind of its row as one byte, as in Confluent's retract tables. */
  readonly kindInHeader?: boolean
  /** The topic may hold changes although the table is read as inserts, so a record with that header is refused. */
  readonly mayHaveKinds?: boolean
  /** A row without a timestamp gets that of its commit, so that writers do not put a partition out of order. */
  readonly timedWhenSent?: boolean
  /** The columns that choose a record's partition, if they are only a part of its key. */
  readonly partitionedBy?: readonly string[]
  readonly client: ClientConfig
  readonly options: KafkaOptions
  readonly key?: RecordPart
  readonly value: RecordPart
  /** Throws if the options do not say where to start and end, which only a source needs to know. */
  checkScan(): void
}

const WITHOUT_EFFECT = ['properties.', 'sink.buffer-flush.', 'sink.transaction-naming-strategy']
const TOPIC_NAME = /^[\w.-]{1,249}$/

export function readTable(table: TableSpec, upsert: boolean, warn: (message: string) => void = () => {}): KafkaTable {
  const reader = tableOptions(table, warn)
  let options: KafkaOptions = {
    ...reader.read({ ...TOPIC_OPTIONS, ...SCAN_OPTIONS, ...SINK_OPTIONS }),
    ...(upsert ? upsertOptions(table) : reader.read(APPEND_OPTIONS)),
  }
  if (!upsert && !reader.has('scan.startup.mode') && !reader.has('properties.group.id')) {
    // Without a group there are no offsets to go on from, so the default mode has no meaning.
    const latest = options['properties.auto.offset.reset'] === 'latest'
    options = { ...options, 'scan.startup.mode': latest ? 'latest-offset' : 'earliest-offset' }
  }
  const client = readClientConfig(reader, table.baseDirectory)
  checkTopics(reader, options)
  const key = readKey(reader, table, options, upsert, warn)
  const value = readValue(reader, table, options, upsert, warn)
  if (options['sink.partitioner'] === 'round-robin' && key)
    throw reader.invalid(
      'sink.partitioner',
      "'round-robin' would spread one key over many partitions",
      "Use 'default'.",
    )
  if (options['sink.partitioner'] === 'round-robin' && value.format.changelog !== 'append')
    warn(`'sink.partitioner' = 'round-robin' spreads the changes of one row, so readers may see them out of order.`)
  if (!upsert && table.primaryKey.length > 0 && value.format.changelog === 'append') {
    const message = `Table ${table.name} cannot have a primary key: '${value.format.name}' records in a 'kafka' table only insert`
    throw new MillraceError('invalid-option', message, {
      hint: "Use 'connector' = 'upsert-kafka', or drop the key.",
      subject: `table ${table.name}`,
    })
  }
  reader.ignore(WITHOUT_EFFECT, warn)
  reader.finish()
  return { name: table.name, upsert, client, options, key, value, checkScan: () => checkScan(reader, options) }
}

function upsertOptions({ name, primaryKey }: TableSpec): OptionValues<typeof APPEND_OPTIONS> {
  if (primaryKey.length === 0) {
    const hint = "Add PRIMARY KEY (...) NOT ENFORCED, with the columns of a record's key."
    throw new MillraceError('invalid-option', `The 'upsert-kafka' table ${name} needs a primary key`, {
      hint,
      subject: `table ${name}`,
    })
  }
  return {
    'key.fields': [...primaryKey],
    'scan.startup.mode': 'earliest-offset',
    'scan.startup.specific-offsets': undefined,
    'scan.startup.timestamp-millis': undefined,
    'sink.partitioner': 'default',
  }
}

function checkTopics(reader: OptionReader, { topic, 'topic-pattern': pattern }: KafkaOptions): void {
  if (topic && pattern) throw reader.invalid('topic-pattern', "it cannot be used with 'topic'")
  if (!topic?.length && !pattern) throw reader.missing('topic', "Give it, or 'topic-pattern'.")
  const wrong = topic?.find((name) => !TOPIC_NAME.test(name))
  if (wrong === undefined) return
  const hint = "A name has letters, digits, '.', '_' and '-'. Put ';' between several, or use 'topic-pattern'."
  throw reader.invalid('topic', `'${wrong}' is not the name of a topic`, hint)
}

type PartReader<T> = (
  reader: OptionReader,
  table: TableSpec,
  options: KafkaOptions,
  upsert: boolean,
  warn: (message: string) => void,
) => T

const readKey: PartReader<RecordPart | undefined> = (reader, table, options, upsert, warn) => {
  const { 'key.fields': columns = [], 'key.fields-prefix': prefix = '' } = options
  if (prefix && options['value.fields-include'] === 'ALL')
    throw reader.invalid('key.fields-prefix', "it needs 'value.fields-include' = 'EXCEPT_KEY'")
  if (columns.length === 0 && reader.has('key.format')) throw reader.missing('key.fields', "'key.format' needs it.")
  if (columns.length === 0) return undefined
  const names = table.fields.map(({ name }) => name)
  const fields = columns.map((column, index): Field => {
    const field = table.fields[names.indexOf(column)]
    if (!field) throw reader.invalid('key.fields', `there is no physical column '${column}'`, suggest(column, names))
    if (columns.indexOf(column) < index) throw reader.invalid('key.fields', `it names '${column}' twice`)
    if (!column.startsWith(prefix)) throw reader.invalid('key.fields-prefix', `the key column '${column}' lacks it`)
    return { name: column.slice(prefix.length), type: field.type }
  })
  const format = readFormat(reader, 'key.format', fields, warn)
  if (!format) throw reader.missing('key.format', upsert ? undefined : "'key.fields' needs it.")
  return { format: insertOnly(reader, 'key.format', format), columns, prefix }
}

const readValue: PartReader<RecordPart> = (reader, table, options, upsert, warn) => {
  if (reader.has('format') && reader.has('value.format'))
    throw reader.invalid('format', "it cannot be used with 'value.format'")
  const left = options['value.fields-include'] === 'EXCEPT_KEY' ? options['key.fields'] : undefined
  const fields = table.fields.filter(({ name }) => !left?.includes(name))
  const name = reader.has('format') ? 'format' : 'value.format'
  const format = readFormat(reader, name, fields, warn)
  if (!format) throw reader.missing(upsert ? 'value.format' : 'format', "Such as 'json'.")
  return {
    format: upsert ? insertOnly(reader, name, format) : format,
    columns: fields.map(({ name }) => name),
    prefix: '',
  }
}

function insertOnly(reader: OptionReader, option: string, format: Format): Format {
  if (format.changelog === 'append') return format
  throw reader.invalid(option, `'${format.name}' describes changes, and plain rows are needed here`)
}

function checkScan(reader: OptionReader, options: KafkaOptions): void {
  for (const edge of ['startup', 'bounded'] as const) {
    const mode = options[`scan.${edge}.mode`]
    const needed = {
      'group-offsets': 'properties.group.id',
      timestamp: `scan.${edge}.timestamp-millis`,
      'specific-offsets': `scan.${edge}.specific-offsets`,
    }[mode as string]
    const other = edge === 'startup' ? " To read all that the topic holds, set it to 'earliest-offset'." : ''
    if (needed && !reader.has(needed))
      throw reader.missing(needed, `'scan.${edge}.mode' is '${mode}', which needs it.${other}`)
    if (mode === 'specific-offsets' && options.topic?.length !== 1)
      throw reader.invalid(`scan.${edge}.mode`, "'specific-offsets' works with a single topic only")
  }
}
