// The sort keys of a changelog's rows among the rows of one join key.
//
// A sort key is a mark and a hash of the row, which takes a fraction of the room that its values would. If another row has
// that key, the row's values follow. In older checkpoints a sort key is only the values, which never start with the mark.
// A join key that has such rows keeps that form until it has no rows.
import type { Field } from '../../../shared/types/sql-type.js'
import type { Row } from '../../../shared/values/value.js'
import { compileEquality, compileHash, compileIdentity } from '../../codegen/keys.js'
import type { SortedState } from '../../state/sorted-state.js'

/** Where a row is stored, or else where it is to be. */
export type SortKeyOf = (key: string, row: Row) => string

const MARK = 0xff

export function compileSortKeyOf(
  fields: readonly Field[],
  keyColumns: readonly number[],
  entries: SortedState<readonly [Row, ...unknown[]]>,
  isRestored: boolean,
): SortKeyOf {
  const otherColumns = [...fields.keys()].filter((column) => !keyColumns.includes(column))
  const hashOf = compileHash(fields, otherColumns)
  const identityOf = compileIdentity(fields)
  const areEqual = compileEquality(fields, otherColumns)
  const hasOlderForm = (key: string): boolean => {
    const first = entries.ascending(key)
    return first.next() && first.key.charCodeAt(0) !== MARK
  }
  return (key, row) => {
    if (isRestored && hasOlderForm(key)) return identityOf(row)
    const hash = hashOf(row)
    const short = String.fromCharCode(MARK, hash >>> 24, (hash >>> 16) & 255, (hash >>> 8) & 255, hash & 255)
    let isTaken = false
    for (const entry = entries.ascending(key, short); entry.next() && entry.key.startsWith(short);) {
      const [stored] = entry.value
      if (areEqual(stored, row)) return entry.key
      isTaken ||= entry.key === short
    }
    return isTaken ? short + identityOf(row) : short
  }
}
