// Rows as text, for the samples in a node's stats.
import type { Field } from '../../shared/types/sql-type.js'
import { detach } from '../../shared/values/detach.js'
import { displayer } from '../../shared/values/display.js'
import type { Row } from '../../shared/values/value.js'

export const SAMPLE_LENGTH = 500

/** Each column as `name=value`, but for the cells that the row lacks. */
export function describeRow(row: Row, columns: readonly Field[], timeZone: string): string {
  const cell = ({ name, type }: Field, i: number): string | [] =>
    i in row ? `${name}=${row[i] === null ? 'NULL' : displayer(type, timeZone)(row[i])}` : []
  return columns.flatMap(cell).join(', ')
}

export function shorten(text: string, length = SAMPLE_LENGTH): string {
  return detach(text.slice(0, length)) as string
}
