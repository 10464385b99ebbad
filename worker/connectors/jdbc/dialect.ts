import type { ConnectionOptions } from 'node:tls'
import type { JdbcUrl } from './url.js'

/** A value as a driver sends or receives it. Exact numbers and times are text, so that no driver converts them. */
export type Cell = null | string | number | Uint8Array | readonly Cell[]
export type Cells = readonly Cell[]

/** One connection, whose time zone is UTC. It runs one statement at a time. */
export interface Session {
  /** The server or the network has ended it. */
  readonly broken: boolean
  query(sql: string, values?: Cells): Promise<Cells[]>
  /** For a result of any size. The session is of no further use if this is left early. */
  stream(sql: string, values: Cells, pageRows: number): AsyncIterable<Cells[]>
  /** Ends it without waiting. An open transaction is rolled back. */
  close(): void
}

export interface RemoteColumn {
  readonly name: string
  /**
   * `exact` is an integer or a decimal, and `hex` is bytes that come as text. `unordered` sorts in one way and compares
   * in another, or is not transferred exactly.
   */
  readonly kind: 'exact' | 'bits' | 'hex' | 'unordered' | 'other'
  readonly nullable: boolean
  /** How many digits of a number or a second it keeps after the point, if that is limited. */
  readonly scale?: number
  readonly ignoresCase?: boolean
}

export interface RemoteTable {
  readonly schema: string
  readonly name: string
  readonly columns: readonly RemoteColumn[]
  /** The primary key comes first. */
  readonly uniqueKeys: readonly (readonly string[])[]
  readonly transactional: boolean
}

/**
 * - `passing`: another attempt may succeed.
 * - `bad-parameter`: a bound value is not valid for its column's type.
 */
export type Fault = 'passing' | 'no-tls' | 'forbidden' | 'not-found' | 'bad-parameter' | 'bad-value' | 'other'

/** Everything that differs between MySQL and Postgres. Names that it takes are already quoted, except those of `describe`. */
export interface Dialect {
  connect(url: JdbcUrl, tls: ConnectionOptions | undefined): Promise<Session>
  faultOf(error: unknown): Fault
  /** Undefined if there is no such table. Without a schema, it looks where the server would. */
  describe(session: Session, schema: string | undefined, name: string): Promise<RemoteTable | undefined>
  quote(name: string): string
  /** For the value at this position, from 1. */
  placeholder(position: number): string
  /** Makes a placeholder compare exactly with a column of exact numbers. */
  exactly(placeholder: string, number: string): string
  /** What to select in order to read the column as an ARRAY, or else as a scalar. */
  readable(column: string, remote: RemoteColumn, asArray: boolean): string
  /** Ends an INSERT so that it replaces the row of its key. */
  orUpdate(key: readonly string[], others: readonly string[]): string
  /** A condition for the rows after a given key, which can use the index. `bound` binds one part of that key. */
  after(key: readonly string[], bound: (part: number) => string): string
  /** Starts a transaction that the server ends if its client freezes. */
  readonly begin: readonly string[]
  /** Ends the CREATE TABLE of a table that must have transactions. */
  readonly tableOptions: string
  readonly hasNaN: boolean
}

export const CONNECT_TIMEOUT_MS = 10_000
export const KEEP_ALIVE_MS = 10_000
/** The server ends a transaction whose client has been silent for this long, and so releases its locks. */
export const FROZEN_SECONDS = 60

/** Groups rows of (index, column) into each index's list of columns. An index with a null column is left out. */
export function groupKeys(rows: readonly Cells[]): string[][] {
  const keys = new Map<Cell, Cell[]>()
  for (const [index, column] of rows) keys.set(index, [...(keys.get(index) ?? []), column])
  return [...keys.values()].filter((key): key is string[] => !key.includes(null))
}
