// Debezium's changes in Avro: a record with the rows `before` and `after`, and the `op` that leads from one to the other.
import { BIGINT, type Field, rowOf, STRING } from '../../../shared/types/sql-type.js'
import { isRetraction } from '../../../shared/values/batch.js'
import type { Value } from '../../../shared/values/value.js'
import { addChange, changeFields } from '../debezium-change.js'
import {
  type Decoder,
  type Encoder,
  type FormatRead,
  type FormatWrite,
  RecordError,
  type RowCollector,
} from '../format.js'
import { confluentDecoder, confluentEncoder } from './avro-codec.js'
import type { RegistrySettings } from './formats.js'

type Change = [before: Value[] | null, after: Value[] | null, op: string | null, time?: Value, source?: Value[] | null]

/** The fields of `source`, under the keys of their metadata. */
const SOURCE: readonly (Field & { readonly key: string })[] = [
  { key: 'source.timestamp', name: 'ts_ms', type: BIGINT },
  { key: 'source.database', name: 'db', type: STRING },
  { key: 'source.schema', name: 'schema', type: STRING },
  { key: 'source.table', name: 'table', type: STRING },
]

export async function debeziumAvroDecoder(
  settings: RegistrySettings,
  declared: readonly Field[],
  read: FormatRead,
): Promise<Decoder> {
  const { metadata, key } = read
  const fields = changeFields(read.fields, key)
  if (metadata.length > 0) fields.push({ name: 'ts_ms', type: BIGINT }, { name: 'source', type: rowOf(SOURCE) })
  const places = metadata.map((field) => SOURCE.findIndex(({ key }) => key === field.key))
  const reading = { ...read, fields, metadata: [] }
  const changes = await confluentDecoder(settings, changeFields(declared), reading, {
    field: 'after',
    columns: read.fields,
  })
  let target: RowCollector
  const unwrap: RowCollector = {
    add(change) {
      const [before, after, op, time = null, source] = change as Change
      if (op === null) throw new RecordError('it has no "op"', { hint: "If it is a plain row, use 'avro-confluent'." })
      for (const place of places) {
        const value = place < 0 ? time : (source?.[place] ?? null)
        before?.push(value)
        after?.push(value)
      }
      addChange(op, before, after, key !== undefined, target)
    },
  }
  return {
    prepare: (bytes, start, end) => changes.prepare?.(bytes, start, end),
    decode(bytes, start, end, out) {
      target = out
      if (start < end) changes.decode(bytes, start, end, unwrap)
    },
  }
}

/** As in Flink, an update is written as a delete and an insert. */
export async function debeziumAvroEncoder(
  settings: RegistrySettings,
  fields: readonly Field[],
  legacyTimestamps: boolean,
  write: FormatWrite,
): Promise<Encoder> {
  const changes = await confluentEncoder(settings, changeFields(fields), legacyTimestamps, write)
  return {
    encode: (row, kind, out) => changes.encode(isRetraction(kind) ? [row, null, 'd'] : [null, row, 'c'], kind, out),
  }
}
