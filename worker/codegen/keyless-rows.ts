// Rows that are stored under their key, without the text of the key's columns. Whoever looks such a row up has another row
// with the same key, from which those cells are taken again. With ids such as UUIDs, that saves up to half of the room.
import { type Field, isText } from '../../shared/types/sql-type.js'
import type { Row } from '../../shared/values/value.js'
import { Code } from './code.js'
import { compileKeepOnly } from './rows.js'

/** A copy that is fit to be stored, with NULL in place of the key's text. */
export function compileKeepKeyless(fields: readonly Field[], keyColumns: readonly number[]): (row: Row) => Row {
  const kept = [...fields.keys()].filter((column) => !keyColumns.includes(column) || !isText(fields[column].type))
  return compileKeepOnly(fields, [], kept)
}

/** Makes a stored row whole. `sameKey` has the key's cells in `sourceColumns`. Older checkpoints hold whole rows. */
export function compileWithKey(
  fields: readonly Field[],
  keyColumns: readonly number[],
  sourceColumns: readonly number[] = keyColumns,
): (stored: Row, sameKey: Row) => Row {
  if (!keyColumns.some((column) => isText(fields[column].type))) return (stored) => stored
  const code = new Code()
  const cells = fields.map(({ type }, column) => {
    const part = keyColumns.indexOf(column)
    return part >= 0 && isText(type) ? `sameKey[${sourceColumns[part]}]` : `stored[${column}]`
  })
  code.add(`return ${code.row(cells)};`)
  return code.compile('stored, sameKey')
}

/** The same, from a row that has only the key's cells. */
export function compileWithKeyCells(
  fields: readonly Field[],
  keyColumns: readonly number[],
): (stored: Row, cells: Row) => Row {
  return compileWithKey(fields, keyColumns, [...keyColumns.keys()])
}
