// What change capture needs of a database. `postgres/` and `mysql/` each provide it.
import { type ErrorCode, MillraceError } from '../../../shared/base/errors.js'
import type { SqlType } from '../../../shared/types/sql-type.js'
import type { Cell, RemoteColumn } from '../jdbc/dialect.js'
import type { Target } from '../jdbc/target.js'
import type { CdcTable } from './options.js'
import type { RemoteRows } from './remote-rows.js'

/**
 * A row of the log. It has a cell for each of `RemoteRows.columns`, exactly as a query would give it. A cell is undefined
 * where the log leaves it out, as it does with a large value that an update did not change.
 */
export type Image = readonly (Cell | undefined)[]

/** An insert has no `before`, and a deletion no `after`. An update that keeps its key may lack `before` too. */
export interface RowChange {
  readonly kind: 'change'
  readonly before?: Image
  readonly after?: Image
  /** When its transaction committed. */
  readonly time: number
}

/** `table` is a position among the tables that the log was opened for. */
export type LogEvent = { readonly table: number } & (
  | RowChange
  | { readonly kind: 'truncate' }
  /** Its definition may have changed. */
  | { readonly kind: 'altered' }
  /** Its rows have changed in a way that the log does not spell out. `cause` completes "orders has been ...". */
  | { readonly kind: 'rewritten'; readonly cause: string }
)

export interface LogBatch {
  readonly events: readonly LogEvent[]
  /** The position after them. Absent if they end within a transaction. */
  readonly position?: string
  /** Nothing more has arrived. */
  readonly isDrained: boolean
}

/** The committed changes of some tables, in the order of their commits. */
export interface ChangeLog {
  /** The position in front of its first event. Positions are stored. */
  readonly start: string
  /** Gives an empty batch after `waitMs` without news. */
  next(waitMs: number): Promise<LogBatch>
  /** No run will start before this position. */
  confirm?(position: string): void
  close(): void
}

/** What a table's catalog entry says beyond its columns. Each text only serves to be compared with an earlier one. */
export interface TableFacts {
  /** The columns by which the log names a row. */
  readonly key: readonly string[]
  /** Changes when the log can no longer have covered the table without a gap. */
  readonly identity: string
  /** Each partition, as a text that changes when it is emptied or rewritten, and whether it has never held a row. */
  readonly partitions: readonly (readonly [version: string, isEmpty: boolean])[]
  /** Changes when all rows are written anew. */
  readonly file: string
  /** The id tells a column from an earlier one of its name. The version changes whenever it is altered. */
  readonly columns: ReadonlyMap<string, { readonly id: string; readonly version: string }>
}

/** Each method throws a user's error, with the SQL that mends it, for a missing setting or right. */
export interface Server {
  /** Makes sure that the log covers the table. */
  prepare(target: Target, columns: readonly RemoteColumn[]): Promise<void>
  inspect(target: Target): Promise<TableFacts>
  /** Goes on from a position, or else starts where the tables' options say. Throws `MissingChanges`. */
  openLog(tables: readonly RemoteRows[], from: string | undefined, hasNewTables: boolean): Promise<ChangeLog>
  /** Starts anew from the present, in place of the log that had reached this position. */
  reopenLog(tables: readonly RemoteRows[], lost: string | undefined): Promise<ChangeLog>
  /** A place in the log that is after all that any query has seen so far, and that the log will soon reach. */
  mark(): Promise<string>
  hasPassed(position: string, mark: string): boolean
}

/** Turns a cell that is not NULL into what the `jdbc` connector would have selected. Undefined if they are the same. */
export type CellAdapter = (type: SqlType, column: RemoteColumn, table: CdcTable) => ((cell: Cell) => Cell) | undefined

const WAY_OUT =
  "To read the table again and emit the difference, set 'scan.missing-changes' = 'copy' on it, and run the statement again."

/** The log cannot bring the rows that were emitted up to date. A new copy can. */
export class MissingChanges extends MillraceError {
  /** It is how a temporary slot ends, and no mishap. */
  readonly isExpected: boolean

  constructor(message: string, { code = 'data-loss' as ErrorCode, isExpected = false } = {}) {
    super(code, message, { hint: WAY_OUT })
    this.isExpected = isExpected
  }
}
