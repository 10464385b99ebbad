// Canal and Maxwell both give the new row under "data", and under "old" only the fields that an update changed.
import { BIGINT } from '../../../shared/types/sql-type.js'
import { DELETE, INSERT, type RowKind, UPDATE_AFTER, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import type { Value } from '../../../shared/values/value.js'
import { type Decoder, type FormatRead, RecordError, within } from '../format.js'
import { recordText } from '../record-text.js'
import { converter, type JsonReading, rowConverter } from './convert.js'
import { oldRowFields } from './old-row.js'
import { compactJson, type Json, parseJson } from './tree.js'

type Message = ReadonlyMap<string, Json>

interface BinlogDialect {
  /** The member that holds a metadata column, where that has another name. */
  readonly members: Readonly<Record<string, string>>
  readonly millisPerTick: number
  /** Each row's "data" and "old". None for a message that changes no wanted row. */
  rows(message: Message): (readonly [data: Json, old: Json])[]
}

export function canalDecoder(
  read: FormatRead,
  reading: JsonReading,
  include: Readonly<Record<string, RegExp | undefined>>,
): Decoder {
  return binlogDecoder(read, reading, {
    members: { 'sql-type': 'sqlType', 'pk-names': 'pkNames', 'ingestion-timestamp': 'ts', 'event-timestamp': 'es' },
    millisPerTick: 1,
    rows(message) {
      const unwanted = Object.entries(include).some(([name, names]) => names?.test(String(message.get(name))) === false)
      const type = message.get('type')
      // A TRUNCATE removes rows without naming them, so it must not pass as a change of the schema.
      if (unwanted || type === 'CREATE' || (message.get('isDdl') === true && type !== 'TRUNCATE')) return []
      const data = message.get('data')
      const old = message.get('old')
      if (!Array.isArray(data)) return [[null, null]]
      return data.map((row, i) => [row, (Array.isArray(old) && old[i]) || null])
    },
  })
}

export function maxwellDecoder(read: FormatRead, reading: JsonReading): Decoder {
  const rowless = /^(bootstrap-(start|complete)|(database|table)-(create|alter|drop))$/
  return binlogDecoder(read, reading, {
    members: { 'primary-key-columns': 'primary_key_columns', 'ingestion-timestamp': 'ts' },
    millisPerTick: 1000,
    rows: (message) =>
      rowless.test(String(message.get('type'))) ? [] : [[message.get('data') ?? null, message.get('old') ?? null]],
  })
}

const KINDS = new Map<string, RowKind>([
  ['insert', INSERT],
  ['bootstrap-insert', INSERT],
  ['update', UPDATE_AFTER],
  ['delete', DELETE],
])

function binlogDecoder({ fields, metadata, key }: FormatRead, reading: JsonReading, dialect: BinlogDialect): Decoder {
  const convert = rowConverter(fields, reading)
  const convertOld = rowConverter(oldRowFields(fields, key), reading)
  const details = metadata.map(({ key, type }) => {
    const member = dialect.members[key] ?? key
    const isTime = type.kind === 'timestamp-ltz'
    const read = converter(isTime ? BIGINT : type, reading)
    return (message: Message): Value => {
      const value = within(member, read, message.get(member) ?? null)
      return isTime && value !== null ? Number(value) * dialect.millisPerTick : value
    }
  })
  return {
    decode(bytes, start, end, out) {
      const text = recordText(bytes, start, end)
      const message = text.trim() === '' ? null : parseJson(text)
      if (message === null) return
      if (!(message instanceof Map)) throw new RecordError('expected a JSON object')
      const changes = dialect.rows(message).flatMap(([data, old]): [Value[], RowKind][] => {
        const kind = kindOf(message.get('type') ?? null)
        const row = within('data', kind === DELETE ? convertOld : convert, data)
        if (kind !== UPDATE_AFTER || (old === null && key)) return [[row, kind]]
        if (old === null) {
          const hint = "Declare the table's PRIMARY KEY (...) NOT ENFORCED, by which changes then go."
          throw new RecordError('an update lacks the old row', { field: 'old', hint })
        }
        const before = old instanceof Map ? new Map([...(data as Message), ...old]) : old
        return [
          [within('old', convertOld, before), UPDATE_BEFORE],
          [row, kind],
        ]
      })
      const tail = changes.length > 0 ? details.map((read) => read(message)) : []
      for (const [row, kind] of changes) out.add([...row, ...tail], kind)
    },
  }
}

function kindOf(type: Json): RowKind {
  const kind = KINDS.get(String(type).toLowerCase())
  if (kind !== undefined) return kind
  throw new RecordError(`${compactJson(type).slice(0, 60)} is not an insert, an update or a delete`, { field: 'type' })
}
