// Debezium says what a number or a text means with a name of its own, where Avro would have a logical type.
import * as sql from '../types/sql-type.js'
import { type AvroType, type LogicalType, recordIn } from './schema.js'

const TIME = 'io.debezium.time.'
const UNITS = { '': 1_000_000, Micro: 1000, Nano: 1 }

const COUNTS = new Map<string | undefined, LogicalType>([
  [`${TIME}Date`, { kind: 'date' }],
  ...Object.entries(UNITS).flatMap(([unit, nanos]): [string, LogicalType][] => [
    [`${TIME}${unit}Time`, { kind: 'time', nanos }],
    [`${TIME}${unit}Timestamp`, { kind: 'timestamp', nanos, local: true }],
  ]),
])

/** What a number counts. */
export function debeziumCount({ connectName }: AvroType): LogicalType | undefined {
  return COUNTS.get(connectName)
}

/** An instant as ISO text. */
export function isZonedTimestamp({ connectName }: AvroType): boolean {
  return connectName === `${TIME}ZonedTimestamp`
}

/** A record of a `scale` and the bytes of a `value`, for a NUMERIC without a declared scale. */
export function isVariableDecimal(type: AvroType): boolean {
  const names = type.kind === 'record' ? [type.name, ...type.fields.map(({ name }) => name)] : []
  return names.join() === 'io.debezium.data.VariableScaleDecimal,scale,value'
}

/** The record of a table's row, if the schema is that of a change to it. */
export function changedRecord(schema: AvroType): AvroType | undefined {
  const hasOp = schema.kind === 'record' && schema.fields.some(({ name }) => name === 'op')
  return hasOp && recordIn(schema, 'before') ? recordIn(schema, 'after') : undefined
}

/** The type of a column, where that is not the one that Avro alone gives. */
export function debeziumType(type: AvroType): sql.SqlType | undefined {
  if (isZonedTimestamp(type)) return sql.timestampLtz(6)
  return isVariableDecimal(type) ? sql.decimal(38, 18) : undefined
}
