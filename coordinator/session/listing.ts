import { textLiteral } from '../../shared/functions/literals.js'
import { type Field, STRING } from '../../shared/types/sql-type.js'
import type { Row } from '../../shared/values/value.js'
import { fold } from '../planner/fold.js'
import { resolveCall } from '../planner/resolve.js'
import type { NameFilter } from '../sql/statement.js'

/** A result that is known at once. */
export interface Listing {
  readonly columns: readonly Field[]
  readonly rows: readonly Row[]
}

export function textListing(names: readonly string[], rows: readonly Row[]): Listing {
  return { columns: names.map((name) => ({ name, type: STRING })), rows }
}

/** Keeps the rows whose name, which is in the given column, passes the filter. */
export function filtered({ columns, rows }: Listing, like: NameFilter | undefined, nameColumn = 0): Listing {
  if (!like) return { columns, rows }
  const isLike = (name: string): boolean => {
    const args = [name, like.pattern].map((text) => textLiteral(like.anyCase ? text.toLowerCase() : text))
    const result = fold(resolveCall('LIKE', args), 'UTC')
    return result.kind === 'literal' && result.value === true
  }
  return { columns, rows: rows.filter((row) => isLike(row[nameColumn] as string) !== like.negated) }
}
