// The SQL type of each column of a Parquet file. values.ts can read each as that type.
import type { SchemaElement, SchemaTree } from 'hyparquet'
import * as sql from '../../../shared/types/sql-type.js'
import { MAX_PRECISION } from '../../../shared/values/decimal.js'

const PRECISIONS: Readonly<Record<string, number>> = { MILLIS: 3, MICROS: 6, NANOS: 9 }
const INTEGERS = [
  [8, sql.TINYINT],
  [16, sql.SMALLINT],
  [32, sql.INT],
  [64, sql.BIGINT],
] as const

export function columnsOf({ children }: SchemaTree): sql.Field[] {
  return children.map((child) => ({ name: child.element.name, type: typeOf(child) }))
}

function typeOf(node: SchemaTree): sql.SqlType {
  return node.element.repetition_type === 'REPEATED' ? sql.arrayOf(singleType(node)) : singleType(node)
}

function singleType(node: SchemaTree): sql.SqlType {
  const { element, children } = node
  if (children.length === 0) return scalarType(element)
  const mark = element.converted_type ?? element.logical_type?.type
  if (mark !== 'LIST' && !mark?.startsWith('MAP')) return sql.rowOf(columnsOf(node))
  const [entry] = children
  const [first, second] = entry.children
  if (mark !== 'LIST' && entry.children.length === 2) return sql.mapOf(typeOf(first), typeOf(second))
  // In older files the repeated field is the element itself.
  const wrapsElement = entry.children.length === 1 && !/^array$|_tuple$/.test(entry.element.name)
  const isListOfLists = first?.element.repetition_type === 'REPEATED' && entry.element.converted_type === 'LIST'
  return sql.arrayOf(wrapsElement || isListOfLists ? typeOf(first) : singleType(entry))
}

function scalarType(element: SchemaElement): sql.SqlType {
  const { type: physical, logical_type: logical, converted_type: converted } = element
  if (physical === 'INT96') return sql.timestamp(9)
  const [convertedKind, detail] = converted?.split('_') ?? []
  const stated = logical?.type === 'TIME' || logical?.type === 'TIMESTAMP' ? logical : undefined
  switch (logical?.type ?? convertedKind) {
    case 'DECIMAL': {
      const { precision = MAX_PRECISION, scale = 0 } = logical?.type === 'DECIMAL' ? logical : element
      // A value that needs more digits than SQL has is then a bad record.
      return sql.decimal(Math.min(precision, MAX_PRECISION), Math.min(scale, MAX_PRECISION))
    }
    case 'DATE':
      return sql.DATE
    case 'TIME':
      return sql.time(3)
    case 'TIMESTAMP':
      return (stated?.isAdjustedToUTC ? sql.timestampLtz : sql.timestamp)(PRECISIONS[stated?.unit ?? detail])
    case 'FLOAT16':
      return sql.FLOAT
    case 'STRING':
    case 'UTF8':
    case 'ENUM':
    case 'JSON':
    case 'UUID':
    case 'NULL':
      return sql.STRING
  }
  if (physical === 'BOOLEAN') return sql.BOOLEAN
  if (physical === 'FLOAT') return sql.FLOAT
  if (physical === 'DOUBLE') return sql.DOUBLE
  if (physical !== 'INT32' && physical !== 'INT64') return sql.BYTES
  const declared = logical?.type === 'INTEGER' ? logical : undefined
  const width = declared?.bitWidth ?? (Number(detail) || (physical === 'INT32' ? 32 : 64))
  const isUnsigned = declared ? !declared.isSigned : convertedKind === 'UINT'
  return INTEGERS.find(([bits]) => bits >= width + Number(isUnsigned))?.[1] ?? sql.decimal(20, 0)
}
