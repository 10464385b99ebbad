// Dates, times and decimals as Kafka Connect and Debezium put them into JSON: counts since 1970, and base64.
import { CONNECT_DECIMAL } from '../../../shared/schema-registry/json-schema.js'
import { isNumeric, isTimestamp, type SqlType } from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import { DAY, formatDate, formatTime } from '../../../shared/values/calendar.js'
import { formatDecimal } from '../../../shared/values/decimal.js'
import { RecordError } from '../format.js'
import { fromTwosComplement } from '../stored-numbers.js'
import { quoted } from '../text-reader.js'
import { type Json, JsonNumber } from './tree.js'

const NANOS = { day: 86_400_000_000_000n, milli: 1_000_000n, micro: 1000n, nano: 1n }

/** `nanos` is the length of the unit. An `instant` is on the timeline, and any other timestamp is a clock's reading. */
export interface Count {
  readonly kind: 'date' | 'time' | 'timestamp' | 'instant'
  readonly nanos: bigint
}

export const DAYS: Count = { kind: 'date', nanos: NANOS.day }

/** By the name of their schema. */
const COUNTS = new Map<string, Count>([
  ['org.apache.kafka.connect.data.Date', DAYS],
  ['org.apache.kafka.connect.data.Time', { kind: 'time', nanos: NANOS.milli }],
  ['org.apache.kafka.connect.data.Timestamp', { kind: 'instant', nanos: NANOS.milli }],
  ['io.debezium.time.Date', DAYS],
  ['io.debezium.time.Time', { kind: 'time', nanos: NANOS.milli }],
  ['io.debezium.time.MicroTime', { kind: 'time', nanos: NANOS.micro }],
  ['io.debezium.time.NanoTime', { kind: 'time', nanos: NANOS.nano }],
  ['io.debezium.time.Timestamp', { kind: 'timestamp', nanos: NANOS.milli }],
  ['io.debezium.time.MicroTimestamp', { kind: 'timestamp', nanos: NANOS.micro }],
  ['io.debezium.time.NanoTimestamp', { kind: 'timestamp', nanos: NANOS.nano }],
])

/** From the year 0 to the year 9999, in days. */
const EARLIEST = -719_528
const LATEST = 2_932_896
const MAX_SCALE = 1000
const BASE64 = /^(?=.)([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$/

export function isBase64(text: string): boolean {
  return BASE64.test(text)
}

export function isCount(json: Json): json is JsonNumber {
  return json instanceof JsonNumber && /^-?\d{1,19}$/.test(json.text)
}

export function isTemporal(type: SqlType): boolean {
  return type.kind === 'date' || type.kind === 'time' || isTimestamp(type)
}

/** Whether a column of this type reads a value whose schema has this name otherwise than the `json` format would. */
export function isEncoded(name: string | undefined, type: SqlType): boolean {
  return name === CONNECT_DECIMAL ? isNumeric(type) : COUNTS.has(name ?? '') && isTemporal(type)
}

/** The value as the `json` format spells it. `name` and `scale` are from its schema. */
export function decodeNamed(json: Json, type: SqlType, name: string | undefined, scale: number): Json {
  if (!isEncoded(name, type)) return json
  if (name === CONNECT_DECIMAL) return typeof json === 'string' ? decodeDecimal(json, scale) : json
  return isCount(json) ? decodeCount(json, COUNTS.get(name!)!, type) : json
}

export function decodeDecimal(base64: string, scale: number): JsonNumber {
  if (!isBase64(base64) || !Number.isInteger(scale) || Math.abs(scale) > MAX_SCALE)
    throw new RecordError(`${quoted(base64)} is not a decimal in base64 with a scale`)
  const unscaled = fromTwosComplement(Buffer.from(base64, 'base64'))
  return new JsonNumber(scale < 0 ? String(BigInt(unscaled) * 10n ** BigInt(-scale)) : formatDecimal(unscaled, scale))
}

export function decodeCount({ text }: JsonNumber, { kind, nanos }: Count, type: SqlType): string {
  const total = BigInt(text) * nanos
  const ofDay = ((total % NANOS.day) + NANOS.day) % NANOS.day
  const days = Number((total - ofDay) / NANOS.day)
  if (kind === 'time' ? days !== 0 : days < EARLIEST || days > LATEST) {
    const hint = 'Declare the column as BIGINT to read the number itself.'
    throw new RecordError(`${text} is out of range for ${plainTypeName(type)}`, { hint })
  }
  if (kind === 'date') return formatDate(days)
  const clock = formatTime(Number(ofDay / NANOS.milli), 9, Number(ofDay % NANOS.milli))
  if (kind === 'time') return clock
  return `${formatDate(days)} ${clock}${kind === 'instant' && type.kind === 'timestamp-ltz' ? 'Z' : ''}`
}

/**
 * The unit in which Debezium counts a timestamp of this precision. Undefined if the count gives a time that is more
 * likely to come from another unit: one in the weeks around 1970, or a far one that is not the usual "end of time".
 */
export function likelyUnit({ text }: JsonNumber, precision: number): Count | undefined {
  const nanos = precision <= 3 ? NANOS.milli : precision <= 6 ? NANOS.micro : NANOS.nano
  const millis = Number((BigInt(text) * nanos) / NANOS.milli)
  const year = new Date(millis).getUTCFullYear()
  const isLikely = text === '0' || (Math.abs(millis) > 50 * DAY && (year < 2300 || year === 9999))
  return isLikely ? { kind: 'timestamp', nanos } : undefined
}
