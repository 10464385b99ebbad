import type { SortKey } from '../../shared/plan/operations.js'
import type { Field } from '../../shared/types/sql-type.js'
import { NULL_FIRST, NULL_LAST, presentKeyEncoder, reverseKey } from '../../shared/values/key.js'
import type { Row } from '../../shared/values/value.js'

/** The ORDER BY of a result that updates. Its rows have these fields, which may be more than the query selects. */
export interface Ordering {
  readonly fields: readonly Field[]
  readonly orderBy: readonly SortKey[]
}

/** Gives each row a key that sorts as ORDER BY does. */
export function orderOf(fields: readonly Field[], orderBy: readonly SortKey[]): (row: Row) => string {
  const parts = orderBy.map(({ column, descending, nullsFirst }) => {
    const encode = presentKeyEncoder(fields[column].type)
    return (row: Row): string => {
      if (row[column] === null) return nullsFirst ? NULL_FIRST : NULL_LAST
      const key = encode(row[column] as never)
      return descending ? reverseKey(key) : key
    }
  })
  return (row) => parts.reduce((key, part) => key + part(row), '')
}
