import { MillraceError } from '../shared/base/errors.js'
import type { Field } from '../shared/types/sql-type.js'
import { toJs } from '../shared/user-functions/js-values.js'
import type { Exact, Row } from '../shared/values/value.js'
import type { BigintMode } from './index.js'

/** Turns the rows of a result into the objects that a program sees. */
export function rowConverter(columns: readonly Field[], bigint: BigintMode): (row: Row) => Record<string, unknown> {
  const converters = columns.map(({ name, type }) => toJs(type, bigint === 'number' ? exactNumber(name) : BigInt))
  return (row) => Object.fromEntries(columns.map(({ name }, i) => [name, converters[i](row[i])]))
}

function exactNumber(column: string): (value: Exact) => number {
  return (value) => {
    if (Number.isSafeInteger(Number(value))) return Number(value)
    throw new MillraceError('bad-value', `The column ${column} has ${value}, which a number cannot hold exactly.`, {
      hint: "Give this query { bigint: 'bigint' }, or CAST the column to STRING.",
    })
  }
}
