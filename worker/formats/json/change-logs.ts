// The JSON that change data capture tools write: an envelope that says what happened to a row.
import { option } from '../../../shared/contract/options.js'
import type { MetadataField } from '../../../shared/plan/table.js'
import { arrayOf, type Field, INT, mapOf, STRING, timestampLtz } from '../../../shared/types/sql-type.js'
import { isRetraction } from '../../../shared/values/batch.js'
import type { Decoder, Format, FormatDefinition, FormatRead } from '../format.js'
import type { JsonReading } from './convert.js'
import { inJsonFiles } from './json.js'
import { COMMON_JSON_OPTIONS, type JsonSettings, readJsonSettings } from './options.js'

const INSTANT = timestampLtz(3)

const DEBEZIUM_OPTIONS = {
  'schema-include': option.boolean('Messages have `schema` and `payload` around the change.', { default: 'false' }),
  'decimal-encoding': option.choice(
    ['text', 'base64'],
    'What text in a numeric column is, in messages without a schema.',
  ),
}

const CANAL_OPTIONS = {
  'database.include': option.pattern('Reads only the changes of databases that match.'),
  'table.include': option.pattern('Reads only the changes of tables that match.'),
}

export const debeziumJson: FormatDefinition = {
  name: 'debezium-json',
  options: { ...DEBEZIUM_OPTIONS, ...COMMON_JSON_OPTIONS },
  configure(options, fields, warn) {
    const { 'schema-include': wrapped, 'decimal-encoding': encoding } = options.read(DEBEZIUM_OPTIONS)
    return changeLog(this.name, readJsonSettings(options, warn), fields, {
      metadata: {
        schema: STRING,
        'ingestion-timestamp': INSTANT,
        'source.timestamp': INSTANT,
        'source.database': STRING,
        'source.schema': STRING,
        'source.table': STRING,
        'source.properties': mapOf(STRING, STRING),
      },
      decoder: async (read, reading) =>
        (await import('./debezium.js')).debeziumDecoder(read, reading, wrapped, encoding),
      envelope(row, retracts) {
        return retracts ? `{"before":${row},"after":null,"op":"d"}` : `{"before":null,"after":${row},"op":"c"}`
      },
      checkWritable() {
        if (wrapped) throw options.invalid('schema-include', 'messages with a schema can only be read')
      },
    })
  },
}

export const canalJson: FormatDefinition = {
  name: 'canal-json',
  options: { ...CANAL_OPTIONS, ...COMMON_JSON_OPTIONS },
  configure(options, fields, warn) {
    const values = options.read(CANAL_OPTIONS)
    const include = { database: values['database.include'], table: values['table.include'] }
    return changeLog(this.name, readJsonSettings(options, warn), fields, {
      metadata: {
        database: STRING,
        table: STRING,
        'sql-type': mapOf(STRING, INT),
        'pk-names': arrayOf(STRING),
        'ingestion-timestamp': INSTANT,
        'event-timestamp': INSTANT,
      },
      decoder: async (read, reading) => (await import('./binlog.js')).canalDecoder(read, reading, include),
      envelope: (row, retracts) => `{"data":[${row}],"type":"${retracts ? 'DELETE' : 'INSERT'}"}`,
    })
  },
}

export const maxwellJson: FormatDefinition = {
  name: 'maxwell-json',
  options: COMMON_JSON_OPTIONS,
  configure(options, fields, warn) {
    return changeLog(this.name, readJsonSettings(options, warn), fields, {
      metadata: {
        database: STRING,
        table: STRING,
        'primary-key-columns': arrayOf(STRING),
        'ingestion-timestamp': INSTANT,
      },
      decoder: async (read, reading) => (await import('./binlog.js')).maxwellDecoder(read, reading),
      envelope: (row, retracts) => `{"data":${row},"type":"${retracts ? 'delete' : 'insert'}"}`,
    })
  },
}

interface ChangeLogDialect {
  readonly metadata: Readonly<Record<string, MetadataField['type']>>
  decoder(read: FormatRead, reading: JsonReading): Promise<Decoder>
  /** As in Flink, an update is written as a delete and an insert. */
  envelope(row: string, retracts: boolean): string
  checkWritable?(): void
}

function changeLog(name: string, settings: JsonSettings, fields: readonly Field[], dialect: ChangeLogDialect): Format {
  return inJsonFiles({
    name,
    changelog: 'retract',
    metadata: Object.entries(dialect.metadata).map(([key, type]) => ({ key, type })),
    ignoresErrors: settings.reading.lenient,
    decoder: (read) => dialect.decoder(read, { ...settings.reading, timeZone: read.timeZone }),
    async encoder({ timeZone }) {
      dialect.checkWritable?.()
      const write = (await import('./writer.js')).compileRowWriter(fields, { ...settings.writing, timeZone })
      return { encode: (row, kind, out) => out.text(dialect.envelope(write(row), isRetraction(kind))) }
    },
  })
}
