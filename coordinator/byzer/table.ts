// What a name in a Byzer script stands for.
import type { Span } from '../../shared/base/errors.js'
import type { Field } from '../../shared/types/sql-type.js'
import type { Sql } from './sql-text.js'

export type Mode = 'append' | 'update' | 'complete'

/** The hidden column that is the time attribute of a stream with a watermark. */
export const EVENT_TIME = '$time'

export interface Watermark {
  /** SQL over the columns of the source. */
  readonly time: string
  readonly delay: number
}

/** The SQL of a table depends on the `save` that reads it, and on a watermark that is registered after it. */
export type Table = (use: ReadContext) => Rows

export interface ReadContext {
  /** Absent while a statement is only checked. */
  readonly mode?: Mode
  readonly watermark?: Watermark
  /** Creates a table under this name, or a numbered one if that is taken, and gives the name that it got. */
  readonly declare: (name: string, definition: Sql) => string
  readonly notify: (message: string) => void
}

export interface Column extends Field {
  /** Its name in the SQL, which no other column of the table has. */
  readonly id: string
  /** SQL over the columns of the source, if it can be computed from one record. */
  readonly origin?: string
  /** It is the column of a watermark. */
  readonly isTime?: boolean
}

export interface Rows {
  readonly query: Sql
  readonly columns: readonly Column[]
  /** What the query gives after `columns`: event time, what tells groups apart, and what they are sorted by. */
  readonly hidden: readonly Field[]
  readonly streaming: boolean
  /** Where a stream is aggregated. */
  readonly aggregated?: Span
  readonly order?: readonly { readonly id: string; readonly descending: boolean; readonly nullsFirst: boolean }[]
  /** The conditions that a record has passed, like `Column.origin`. */
  readonly filters: readonly string[]
  /** Of loaded data: all its rows, as an ARRAY. */
  readonly array?: Sql
  /** Of a stream that ends: the last watermark that Spark would reach. */
  readonly lastWatermark?: number
}

export function sameName(a: string, b: string): boolean {
  return a.toLowerCase() === b.toLowerCase()
}
