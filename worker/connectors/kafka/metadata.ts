import type { MetadataField } from '../../../shared/plan/table.js'
import { BIGINT, BYTES, INT, mapOf, notNull, STRING, timestampLtz } from '../../../shared/types/sql-type.js'
import type { Value } from '../../../shared/values/value.js'
import type { RecordReader } from './data-path/record-reader.js'

/** In front of the keys of the value format's own metadata. */
export const FORMAT_PREFIX = 'value.'

export const KIND_HEADER = 'op'

export const READABLE_METADATA: readonly (MetadataField & { read(record: RecordReader): Value })[] = [
  { key: 'topic', type: notNull(STRING), read: (record) => record.topic },
  { key: 'partition', type: notNull(INT), read: (record) => record.partition },
  // Of several headers with one name, the last counts.
  { key: 'headers', type: notNull(mapOf(STRING, BYTES)), read: (record) => [...new Map(record.headers())] },
  { key: 'leader-epoch', type: INT, read: (record) => (record.leaderEpoch < 0 ? null : record.leaderEpoch) },
  { key: 'offset', type: notNull(BIGINT), read: (record) => record.offset },
  { key: 'timestamp', type: notNull(timestampLtz(3)), read: (record) => record.timestamp },
  {
    key: 'timestamp-type',
    type: notNull(STRING),
    read: (record) => (record.logAppendTime ? 'LogAppendTime' : 'CreateTime'),
  },
  { key: 'raw-key', type: BYTES, read: ({ bytes, keyStart, keyEnd }) => copyOf(bytes, keyStart, keyEnd) },
  { key: 'raw-value', type: BYTES, read: ({ bytes, valueStart, valueEnd }) => copyOf(bytes, valueStart, valueEnd) },
]

/** A record that lacks the part has a negative start for it. */
function copyOf(bytes: Buffer, start: number, end: number): Value {
  return start < 0 ? null : Buffer.from(bytes.subarray(start, end))
}

export const WRITABLE_METADATA: readonly MetadataField[] = [
  { key: 'topic', type: STRING },
  { key: 'headers', type: mapOf(STRING, BYTES) },
  { key: 'timestamp', type: timestampLtz(3) },
]
