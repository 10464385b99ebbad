import type { Field } from '../../shared/types/sql-type.js'
import { displayer } from '../../shared/values/display.js'
import type { Row } from '../../shared/values/value.js'

/** A row as Flink's SQL client prints its cells, with null for NULL. */
export function cellPrinter(columns: readonly Field[], timeZone: string): (row: Row) => (string | null)[] {
  const displayers = columns.map(({ type }) => displayer(type, timeZone))
  return (row) => displayers.map((display, i) => (row[i] === null ? null : display(row[i])))
}
