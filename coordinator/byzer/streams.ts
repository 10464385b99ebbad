// mockStream and kafka, which have the same seven columns, and the watermarks that are registered on them.
import { at, MillraceError, type Span } from '../../shared/base/errors.js'
import { expected, option } from '../../shared/contract/options.js'
import { literal } from '../../shared/plan/expression.js'
import { BIGINT, BYTES, type Field, INT, isTimestamp, STRING } from '../../shared/types/sql-type.js'
import { plainTypeName } from '../../shared/types/type-name.js'
import { parseTimestamp } from '../../shared/values/calendar.js'
import { invalid, unsupported } from '../planner/bind/context.js'
import { cast, struct } from './casts.js'
import { type InlineData, textOfDatum } from './inline-data.js'
import { fromCsv, fromJson, parseSchema } from './json.js'
import type { Options } from './options.js'
import { Scope, type Term } from './scope.js'
import { projection } from './select.js'
import { joined, jsonOf, placed, quote, sql, typeOf, withClause } from './sql-text.js'
import type { StatementOf } from './statements.js'
import { EVENT_TIME, type Table, type Watermark } from './table.js'
import { folded, TIMESTAMP } from './typing.js'
import { interval, parseInterval } from './window.js'

type MockRecord = readonly (string | number | null)[]

const RECORD: readonly Field[] = [
  { name: 'key', type: BYTES },
  { name: 'value', type: BYTES },
  { name: 'topic', type: STRING },
  { name: 'partition', type: INT },
  { name: 'offset', type: BIGINT },
  { name: 'timestamp', type: TIMESTAMP },
  { name: 'timestampType', type: INT },
]

const OFFSET = RECORD.findIndex(({ name }) => name === 'offset')

const KAFKA_COLUMNS = `\`key\` BYTES, \`value\` BYTES, topic STRING METADATA, \`partition\` INT METADATA,
  \`offset\` BIGINT METADATA, \`timestamp\` TIMESTAMP(3) METADATA, $type STRING METADATA FROM 'timestamp-type',
  timestampType AS IF($type = 'LogAppendTime', 1, 0)`

/** Stands for the time of a record that has none, or that a filter takes out before the watermark is registered. */
const LONG_AGO = "TIMESTAMP '1000-01-01 00:00:00.000'"

export function mockStream(load: StatementOf<'load'>, { fields, records: given }: InlineData): Table {
  const { options, path } = load
  if (!fields.some(({ name }) => name === 'value' || name === 'key'))
    throw invalid(`The rows of a mockStream are Kafka records, but ${path.text} has neither key nor value.`, path.span)
  const records = given.map((record, i): MockRecord =>
    RECORD.map(({ name, type }) => {
      const datum = record.get(name) ?? null
      if (datum === null) return name === 'offset' ? i : null
      const text = textOfDatum(datum)
      if (type === BYTES || type === STRING) return text
      const integer = /^-?\d{1,15}$/.test(text) ? text : undefined
      const value = type === TIMESTAMP ? parseTimestamp(text, 3) : integer
      if (value !== undefined) return Number(value)
      throw new MillraceError(
        'bad-record',
        `The ${name} of row ${i + 1} of ${path.text} is no ${plainTypeName(type)}: ${text}`,
        { span: path.span },
      )
    }),
  )
  records.sort((a, b) => Number(a[OFFSET]) - Number(b[OFFSET]))
  const fixed = options.read('fixSize', option.positive('').parse) ?? 1
  const step = options.read('stepSizeRange', (range) => {
    if (!/^(\d+-\d+|-1)$/.test(range)) throw expected('a range, such as "0-3".')
    return range === '-1' ? fixed : Math.max(1, Number(range.split('-')[1]))
  })
  const columns = RECORD.map(({ name, type }) => `${quote(name)} ${typeOf(type)}`).join(', ')
  const settings = { connector: 'byzer', records: jsonOf(records), step: String(step ?? fixed) }
  return stream(load, columns, settings, records)
}

/** The options of Kafka's client, and the raw key and value. */
export function kafkaOptions(options: Options, keyed = true): Record<string, string> {
  options.require('kafka.bootstrap.servers')
  const properties = options.matching(/^kafka\./).map(({ key, value }) => [key.replace('kafka', 'properties'), value])
  const key = keyed && { 'key.format': 'raw', 'key.fields': 'key', 'value.fields-include': 'EXCEPT_KEY' }
  return { connector: 'kafka', 'value.format': 'raw', ...key, ...(Object.fromEntries(properties) as object) }
}

export function kafkaStream(load: StatementOf<'load'>, topic: string): Table {
  const { options } = load
  const pattern = options.find('subscribePattern')?.value
  const topics = options.find('subscribe')?.value ?? topic
  const start = options.read('startingOffsets', option.choice(['earliest', 'latest'], '').parse) ?? 'latest'
  const end = options.read('endingOffsets', option.choice(['latest'], '').parse)
  return stream(load, KAFKA_COLUMNS, {
    ...kafkaOptions(options),
    ...(pattern ? { 'topic-pattern': pattern } : { topic: topics.replaceAll(',', ';') }),
    'scan.startup.mode': `${start}-offset`,
    'scan.bounded.mode': end && 'latest-offset',
    'scan.missing-offsets': options.read('failOnDataLoss', option.boolean('').parse) === false ? 'skip' : undefined,
    // Spark's watermark follows the latest record of any partition, so a quiet one must not hold it back.
    'scan.watermark.idle-timeout': '1 s',
  })
}

function stream(
  { name, options, span }: StatementOf<'load'>,
  declared: string,
  settings: Record<string, string | undefined>,
  records?: readonly MockRecord[],
): Table {
  const scope = new Scope()
  scope.add('$record', {
    columns: RECORD.map((field) => ({ ...field, id: field.name, origin: quote(field.name) })),
    hidden: [],
  })
  const { items, columns } = projection(decoded(scope.expand([], span), options), (term) => scope.originOf(term.sql))
  options.finish(['maxOffsetsPerTrigger', 'minPartitions', 'kafkaConsumer.pollTimeoutMs', 'groupIdPrefix'])
  return ({ watermark, declare }) => {
    const timed = watermark
      ? `, ${EVENT_TIME} AS ${watermark.time.replaceAll('`timestampType`', records ? '$&' : "IF($$type = 'LogAppendTime', 1, 0)")},
        WATERMARK FOR ${EVENT_TIME} AS ${EVENT_TIME} - ${interval(watermark.delay)}`
      : ''
    const table = declare(name.text, placed(sql`(${declared}${timed}) ${withClause(settings)}`, span))
    const hidden = watermark ? [{ name: EVENT_TIME, type: TIMESTAMP }] : []
    const query = sql`SELECT ${joined([...items, ...hidden.map((each) => each.name)])} FROM ${quote(table)} AS $record`
    const lastWatermark = watermark && records && lastWatermarkOf(records, watermark)
    return { query: placed(query, span), columns, hidden, streaming: true, filters: [], lastWatermark }
  }
}

/** With a valueSchema, the columns are its fields, and the rest of the record as the struct kafkaValue. */
function decoded(record: readonly Term[], options: Options): Term[] {
  if (!options.find('valueSchema') && !options.find('valueFormat')) return [...record]
  const schema = options.require('valueSchema')
  const read = options.read('valueFormat', option.choice(['json', 'csv'], '').parse) === 'csv' ? fromCsv : fromJson
  const [key, value, topic, ...rest] = record
  const fields = at(schema.span, () => read(cast(value, STRING).sql, parseSchema(schema.value)))
  if (options.read('containRaw', option.boolean('').parse) === false) return fields
  return [...fields, { ...struct([key, ...rest, topic]), name: 'kafkaValue' }]
}

function lastWatermarkOf(records: readonly MockRecord[], { time, delay }: Watermark): number | undefined {
  let latest = -Infinity
  for (const record of records) {
    const columns = RECORD.map(({ name, type }, i) => {
      const cell = record[i]
      return {
        name,
        table: [],
        expression: literal(type === BYTES && cell !== null ? Buffer.from(String(cell)) : cell, type),
      }
    })
    const value = folded(sql`${time}`, columns)
    // A time that comes from the clock is not known in advance.
    if (value.kind !== 'literal') return undefined
    latest = Math.max(latest, Number(value.value))
  }
  return latest - delay
}

/** Flink has watermarks only at a source, so the column's expression and the filters before it are moved there. */
export function withWatermark(table: Table, options: Options, span: Span): Table {
  const { value: name, span: place } = options.require('eventTimeCol')
  const threshold = options.require('delayThreshold')
  const delay = at(threshold.span, () => parseInterval(threshold.value))
  return (use) => {
    const plain = table({ ...use, watermark: undefined, declare: (name) => name })
    const scope = new Scope()
    scope.add('table', plain)
    const column = scope.find([name], place)
    if (!isTimestamp(column.type))
      throw invalid(
        `A watermark needs a timestamp, but ${name} is a ${plainTypeName(column.type)}.`,
        place,
        `Select cast(${name} as timestamp) first.`,
      )
    if (!plain.streaming) return plain
    const origin = scope.originOf(column.sql)
    if (origin === undefined || plain.hidden.length > 0)
      throw unsupported(
        'A watermark after a join, a union, an aggregate or another watermark',
        span,
        'Register one, on an earlier table.',
      )
    const passed = ['TRUE', ...plain.filters].join(' AND ')
    const time = `CAST(COALESCE(CASE WHEN ${passed} THEN ${origin} END, ${LONG_AGO}) AS TIMESTAMP(3))`
    const rows = table({ ...use, watermark: { time, delay } })
    return {
      ...rows,
      columns: rows.columns.map((each) => ({ ...each, isTime: each.name.toLowerCase() === name.toLowerCase() })),
    }
  }
}
