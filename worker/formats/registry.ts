import { suggest } from '../../shared/base/suggest.js'
import { option, type OptionReader } from '../../shared/contract/options.js'
import type { Field } from '../../shared/types/sql-type.js'
import { avro } from './avro/avro.js'
import { csv } from './csv/csv.js'
import type { Format, FormatDefinition } from './format.js'
import { canalJson, debeziumJson, maxwellJson } from './json/change-logs.js'
import { json } from './json/json.js'
import { parquet } from './parquet/parquet.js'
import { protobuf } from './protobuf/protobuf.js'
import { raw } from './raw/raw.js'
import { avroConfluent, debeziumAvroConfluent, jsonRegistry, protobufConfluent } from './schema-registry/formats.js'

export const FORMATS: readonly FormatDefinition[] = [
  json,
  debeziumJson,
  canalJson,
  maxwellJson,
  csv,
  raw,
  parquet,
  avro,
  avroConfluent,
  debeziumAvroConfluent,
  jsonRegistry,
  protobuf,
  protobufConfluent,
]

const FORMAT_NAME = option.text('The name of a format.')
const TOPICS = { topic: option.list('The topics of a Kafka table.') }

/**
 * The format that the option `key` names, if it is given. As in Flink, the options of `'format' = 'json'` start with
 * `json.`, and those of `'value.format' = 'json'` with `value.json.`.
 */
export function readFormat(
  options: OptionReader,
  key: 'format' | 'key.format' | 'value.format',
  fields: readonly Field[],
  warn: (message: string) => void,
): Format | undefined {
  const name = options.read({ [key]: FORMAT_NAME })[key]
  if (name === undefined) return undefined
  const definition = FORMATS.find((format) => format.name === name.toLowerCase())
  if (definition) {
    const own = options.within(key.replace('format', `${definition.name}.`))
    return definition.configure(own, fields, warn, usualSubject(options, key === 'key.format' ? 'key' : 'value'))
  }
  const names = FORMATS.map((format) => format.name)
  throw options.invalid(key, `there is no format '${name}'`, suggest(name, names) ?? `Use one of ${names.join(', ')}.`)
}

function usualSubject(options: OptionReader, part: 'key' | 'value'): string | undefined {
  const topics = options.has('properties.bootstrap.servers') ? options.read(TOPICS).topic : undefined
  return topics?.length === 1 ? `${topics[0]}-${part}` : undefined
}
