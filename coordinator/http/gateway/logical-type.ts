import type { SqlType, TypeKind } from '../../../shared/types/sql-type.js'

const ROOTS: Partial<Record<TypeKind, string>> = {
  int: 'INTEGER',
  time: 'TIME_WITHOUT_TIME_ZONE',
  timestamp: 'TIMESTAMP_WITHOUT_TIME_ZONE',
  'timestamp-ltz': 'TIMESTAMP_WITH_LOCAL_TIME_ZONE',
  'interval-months': 'INTERVAL_YEAR_MONTH',
  'interval-millis': 'INTERVAL_DAY_TIME',
}

/** A type as Flink's gateway describes it. */
export function logicalType(type: SqlType): { readonly type: string; readonly nullable?: boolean } {
  if (type.kind === 'null') return { type: 'NULL' }
  return { type: ROOTS[type.kind] ?? type.kind.toUpperCase(), nullable: !type.notNull, ...particulars(type) }
}

function particulars(type: SqlType): object {
  if ('length' in type) return { length: type.length }
  if ('scale' in type) return { precision: type.precision, scale: type.scale }
  if ('precision' in type) return { precision: type.precision }
  if ('element' in type) return { elementType: logicalType(type.element) }
  if (type.kind === 'map') return { keyType: logicalType(type.key), valueType: logicalType(type.value) }
  if (type.kind === 'row')
    return { fields: type.fields.map(({ name, type }) => ({ name, fieldType: logicalType(type) })) }
  if (type.kind === 'interval-months') return { precision: 2, resolution: 'MONTH' }
  return type.kind === 'interval-millis' ? { precision: 2, fractionalPrecision: 3, resolution: 'SECOND' } : {}
}
