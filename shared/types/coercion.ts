import { MAX_PRECISION } from '../values/decimal.js'
import {
  childTypes,
  decimal,
  DOUBLE,
  FLOAT,
  isBinary,
  isFloating,
  isInteger,
  isNumeric,
  isText,
  isTimestamp,
  notNull,
  NULL,
  nullable,
  type SqlType,
  timestampLtz,
} from './sql-type.js'

const INTEGER_DIGITS = { tinyint: 3, smallint: 5, int: 10, bigint: 19 }

/** The precision and scale of an integer or decimal type. */
export function digitsOf(type: SqlType): { precision: number; scale: number } {
  if (type.kind === 'decimal') return type
  return { precision: isInteger(type) ? INTEGER_DIGITS[type.kind] : 0, scale: 0 }
}

export function withNullability(type: SqlType, isNotNull: boolean | undefined): SqlType {
  return isNotNull && type.kind !== 'null' ? notNull(type) : nullable(type)
}

/** The type of a UNION's column, of CASE, or of the elements of a constructor. */
export function commonType(types: readonly SqlType[]): SqlType | undefined {
  const known = types.filter((type) => type.kind !== 'null')
  let common: SqlType | undefined = known[0] ?? NULL
  for (const type of known.slice(1)) common &&= commonOfTwo(common, type)
  return (
    common &&
    withNullability(
      common,
      types.every((type) => type.notNull),
    )
  )
}

/** The type of COALESCE and the like. Here FLOAT wins over DECIMAL, and TIMESTAMP_LTZ over TIMESTAMP. */
export function mergedType(types: readonly SqlType[]): SqlType | undefined {
  const has = (kind: string): boolean => types.some((type) => type.kind === kind)
  const float = has('float')
  const instant = has('timestamp-ltz')
  const timestamp = types.find(isTimestamp)
  return commonType(
    types.map((given) => {
      const type = given.kind === 'date' && timestamp ? timestamp : given
      if (float && type.kind === 'decimal') return withNullability(FLOAT, given.notNull)
      return withNullability(instant && isTimestamp(type) ? timestampLtz(type.precision) : type, given.notNull)
    }),
  )
}

function commonOfTwo(a: SqlType, b: SqlType): SqlType | undefined {
  if (isNumeric(a) && isNumeric(b)) return commonNumber(a, b)
  if ((isText(a) && isText(b)) || (isBinary(a) && isBinary(b))) {
    if (a.kind === b.kind && a.length === b.length) return a
    return { kind: isText(a) ? 'varchar' : 'varbinary', length: Math.max(a.length, b.length) }
  }
  if ((isTimestamp(a) && isTimestamp(b)) || (a.kind === 'time' && b.kind === 'time')) {
    return b.precision > a.precision ? b : a
  }
  const left = childTypes(a)
  const right = childTypes(b)
  if (a.kind !== b.kind || left.length !== right.length) return undefined
  const children = left.map((child, i) => commonType([child, right[i]]))
  return children.every((child) => child !== undefined) ? withChildren(a, children) : undefined
}

function commonNumber(a: SqlType, b: SqlType): SqlType {
  const has = (kind: string): boolean => a.kind === kind || b.kind === kind
  if (isFloating(a) || isFloating(b)) return has('double') || has('decimal') ? DOUBLE : FLOAT
  const x = digitsOf(a)
  const y = digitsOf(b)
  if (!has('decimal')) return x.precision >= y.precision ? a : b
  const whole = Math.max(x.precision - x.scale, y.precision - y.scale)
  const scale = Math.min(Math.max(x.scale, y.scale), MAX_PRECISION - whole)
  return decimal(whole + scale, scale)
}

function withChildren(type: SqlType, children: readonly SqlType[]): SqlType {
  if (type.kind === 'array' || type.kind === 'multiset') return { ...type, element: children[0] }
  if (type.kind === 'map') return { ...type, key: children[0], value: children[1] }
  if (type.kind !== 'row') return type
  return { ...type, fields: type.fields.map(({ name }, i) => ({ name, type: children[i] })) }
}

/** Whether INSERT converts by itself. */
export function isImplicitCast(from: SqlType, to: SqlType): boolean {
  if (from.kind === 'null') return true
  if (isInteger(to)) return isInteger(from) && INTEGER_DIGITS[from.kind] <= INTEGER_DIGITS[to.kind]
  if (isNumeric(to)) return isNumeric(from) && !(from.kind === 'double' && to.kind === 'float')
  if (isText(to)) return isText(from)
  if (isBinary(to)) return isBinary(from)
  if (isTimestamp(to)) return isTimestamp(from)
  if (from.kind === 'timestamp') return to.kind === 'date' || to.kind === 'time'
  const sources = childTypes(from)
  const targets = childTypes(to)
  if (from.kind !== to.kind || sources.length !== targets.length) return false
  return sources.every((source, i) => isImplicitCast(source, targets[i]))
}

/** A decimal that would need more than 38 digits gives up fraction digits, but keeps six of them. */
export function boundedDecimal(precision: number, scale: number): SqlType {
  if (precision <= MAX_PRECISION) return decimal(precision, scale)
  return decimal(MAX_PRECISION, Math.max(MAX_PRECISION - (precision - scale), Math.min(scale, 6)))
}
