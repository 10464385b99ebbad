// How a sink tells of a row that its table refuses.
import { MillraceError } from '../../shared/base/errors.js'
import type { Field } from '../../shared/types/sql-type.js'
import { displayer } from '../../shared/values/display.js'
import type { Row } from '../../shared/values/value.js'
import type { BadRecord } from './connector.js'

const SHOWN_LENGTH = 60

/** A row's values as text, by their columns. */
export type RowText = readonly (readonly [column: string, value: string | null])[]

export function rowText(row: Row, fields: readonly Field[], timeZone: string): RowText {
  return fields.map(({ name, type }, i) => [name, row[i] === null ? null : displayer(type, timeZone)(row[i])])
}

/** Adds the row to the error's message, and the way to skip it to the hint. Its bytes are a JSON object. */
export function badRow(table: string, row: RowText, { code, message, hint, cause }: MillraceError): BadRecord {
  const shown = row.map(([column, value]) => `${column}=${value === null ? 'NULL' : shorten(value)}`).join(', ')
  const alter = `ALTER TABLE \`${table.replaceAll('`', '``')}\` SET ('sink.bad-rows' = 'skip')`
  const skip = `To skip such rows, run ${alter} and then the INSERT again.`
  const error = new MillraceError(code, `${message.replace(/\.$/, '')}. The row: ${shown}`, {
    hint: hint ? `${hint} ${skip}` : skip,
    cause,
  })
  return { error, place: table, bytes: Buffer.from(JSON.stringify(Object.fromEntries(row))) }
}

/** Control characters are escaped, so that they show. */
function shorten(value: string): string {
  const start = value.slice(0, SHOWN_LENGTH).replace(/\p{Cc}/gu, (control) => JSON.stringify(control).slice(1, -1))
  return value.length > SHOWN_LENGTH ? `${start}...` : start
}
