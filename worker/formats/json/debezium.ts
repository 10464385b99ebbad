import { BIGINT, type Field, mapOf, rowOf, STRING } from '../../../shared/types/sql-type.js'
import type { MapValue, Value } from '../../../shared/values/value.js'
import { addChange, changeFields } from '../debezium-change.js'
import { type Decoder, type FormatRead, RecordError, type RowCollector } from '../format.js'
import { isBase64 } from './connect-values.js'
import type { JsonReading } from './convert.js'
import { DebeziumRows, type DecimalEncoding, member } from './debezium-rows.js'
import { JsonDecoder, plainDecoder } from './decoder.js'

type Change = [before: Value[] | null, after: Value[] | null, op: string | null, time?: Value, source?: MapValue | null]

const OP = 2

const SOURCE_KEYS: Readonly<Record<string, string>> = {
  'source.timestamp': 'ts_ms',
  'source.database': 'db',
  'source.schema': 'schema',
  'source.table': 'table',
}

export function debeziumDecoder(
  { fields, metadata, key, warn = () => {} }: FormatRead,
  reading: JsonReading,
  wrapped: boolean,
  encoding: DecimalEncoding | undefined,
): Decoder {
  const change = changeFields(fields, key)
  if (metadata.length > 0) change.push({ name: 'ts_ms', type: BIGINT }, { name: 'source', type: mapOf(STRING, STRING) })
  const wrapper: Field[] = [{ name: 'payload', type: rowOf(change) }]
  if (metadata.some(({ key }) => key === 'schema')) wrapper.push({ name: 'schema', type: STRING })
  const envelope = wrapped ? wrapper : change
  const rows = new DebeziumRows(fields, reading, encoding, warn)
  const rewriting = plainDecoder(envelope, reading, (message) =>
    rows.rewrite(wrapped ? member(message, 'payload') : message, wrapped ? member(message, 'schema') : null),
  )
  // The scanner leaves every value that is in doubt to the decoder that rewrites.
  const isNoNumber = encoding === 'text' && !wrapped ? undefined : isBase64
  const decoder = new JsonDecoder(envelope, { ...reading, lenient: false, isNoNumber }, rewriting)
  const hint = `If messages ${wrapped ? 'lack' : 'have'} "schema" and "payload" around the change, set '${reading.spelling.prefix}schema-include' = '${!wrapped}'.`

  let target: RowCollector
  const unwrap: RowCollector = {
    add(message) {
      const change = (wrapped ? message[0] : message) as Change | null
      if (change === null || change[OP] === null) throw new RecordError('the message has no "op"', { hint })
      const [before, after, op] = change
      for (const field of metadata) {
        const value = field.key === 'schema' ? (wrapped ? message[1] : null) : metadataOf(change, field.key)
        before?.push(value)
        after?.push(value)
      }
      addChange(op, before, after, key !== undefined, target)
    },
  }
  return {
    decode(bytes, start, end, out) {
      // Tools that copy a topic to a file write a tombstone as `null`.
      if (end - start === 4 && bytes.toString('latin1', start, end) === 'null') return
      target = out
      decoder.decode(bytes, start, end, unwrap)
    },
  }
}

function metadataOf([, , , time = null, source = null]: Change, key: string): Value {
  if (key === 'ingestion-timestamp') return time
  if (key === 'source.properties') return source
  const value = source?.find(([name]) => name === SOURCE_KEYS[key])?.[1] ?? null
  if (key !== 'source.timestamp' || value === null) return value
  return Number.isSafeInteger(Number(value)) ? Number(value) : null
}
