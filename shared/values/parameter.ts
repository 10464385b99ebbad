import { MillraceError } from '../base/errors.js'
import { numberLiteral } from '../functions/literals.js'
import { type Literal, literal } from '../plan/expression.js'
import {
  arrayOf,
  BIGINT,
  BOOLEAN,
  BYTES,
  DOUBLE,
  isInteger,
  notNull,
  NULL,
  nullable,
  type SqlType,
  STRING,
  timestampLtz,
} from '../types/sql-type.js'
import { typeName } from '../types/type-name.js'

/** Gives a JavaScript value a SQL type, for the `?` with this index. */
export function parameterLiteral(value: unknown, index: number): Literal {
  const refuse = (what: string): MillraceError =>
    new MillraceError('bad-value', `Parameter ${index + 1} cannot be ${what}.`, {
      hint: 'Give null, a boolean, a number, a bigint, a string, a Date, a Uint8Array, or an array of one of these.',
    })
  if (value === null) return literal(null, NULL)
  if (typeof value === 'boolean') return literal(value, notNull(BOOLEAN))
  if (typeof value === 'string') return literal(value, notNull(STRING))
  if (typeof value === 'number')
    return Number.isSafeInteger(value) ? numberLiteral(String(value)) : literal(value, notNull(DOUBLE))
  if (typeof value === 'bigint') {
    const exact = numberLiteral(String(value))
    return isInteger(exact.type) ? literal(exact.value, notNull(BIGINT)) : exact
  }
  if (value instanceof Uint8Array) return literal(Buffer.from(value), notNull(BYTES))
  if (value instanceof Date) {
    if (Number.isNaN(value.getTime())) throw refuse('an invalid Date')
    return literal(value.getTime(), notNull(timestampLtz(3)))
  }
  if (!Array.isArray(value)) throw refuse(value === undefined ? 'undefined' : `of type ${typeof value}`)

  const elements = Array.from(value, (each) => parameterLiteral(each, index))
  const types = new Map(elements.flatMap(({ type }) => (type === NULL ? [] : [[typeName(type), nullable(type)]])))
  const [first = STRING, ...others]: SqlType[] = [...types.values()]
  const numeric = [first, ...others].every((type) => isInteger(type) || type.kind === 'double')
  if (others.length > 0 && !numeric) throw refuse('an array of several types')
  const element = others.length === 0 ? first : [first, ...others].every(isInteger) ? BIGINT : DOUBLE
  const values = elements.map((each) => (element === DOUBLE && each.value !== null ? Number(each.value) : each.value))
  return literal(values, notNull(arrayOf(element)))
}
