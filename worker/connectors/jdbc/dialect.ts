import type { ConnectionOptions } from 'node:tls'
import type { SqlType } from '../../../shared/types/sql-type.js'
import type { QueryTimer } from './query-timer.js'
import type { JdbcUrl } from './url.js'

/** A value as a driver sends or receives it. Exact numbers and times are text, so that no driver converts them. */
export type Cell = null | string | number | Uint8Array | readonly Cell[]
export type Cells = readonly Cell[]

/** One connection, whose time zone is UTC. It runs one statement at a time. */
export interface Session {
  /** The server or the network has ended it. */
  readonly broken: boolean
  query(sql: string, values?: Cells): Promise<Cells[]>
  /** Starts a transaction that the server ends if its client freezes. */
  begin(): Promise<void>
  /** Starts a transaction that only reads, and sees all tables as they were at one moment. */
  beginSnapshot(): Promise<void>
  commit(): Promise<void>
  /** For a result of any size. The session is of no further use if this is left early. */
  stream(sql: string, values: Cells, pageRows: number): AsyncIterable<Cells[]>
  /** Ends it without waiting. An open transaction is rolled back. */
  close(): void
}

/**
 * The types that need care. `exact` is an integer or a decimal, `choice` an ENUM or a SET, and `hex` bytes that come as
 * text. MySQL's BIT is `bits`, and Postgres's, which comes as ones and zeros, is `bit-string`.
 */
export type ColumnKind =
  'exact' | 'float' | 'double' | 'money' | 'bits' | 'bit-string' | 'year' | 'date' | 'text' | 'choice' | 'hex' | 'other'

export interface RemoteColumn {
  readonly name: string
  /** For an array, that of its elements. */
  readonly kind: ColumnKind
  /** As the database writes it, such as `bit(8)`. For a domain, the type beneath. */
  readonly type: string
  /** Of an array, as it was declared. */
  readonly dimensions?: number
  readonly nullable: boolean
  /** It sorts in one way and compares in another, or is not transferred exactly. */
  readonly unordered?: boolean
  /** How many digits of a number or a second it keeps after the point, if that is limited. */
  readonly scale?: number
  /** The differences that its comparisons overlook, such as `letter case`, and how to make them count. */
  readonly overlooks?: { readonly differences: readonly string[]; readonly cure: string }
  /** A `computed` column takes no value, and an `identity` takes one only in a new row. */
  readonly generated?: 'computed' | 'identity'
}

/** What ties a row of a table to other rows, so that the order of changes matters. */
export interface Ties {
  /** How many unique indexes of any form, and exclusion constraints, it has. */
  readonly uniqueIndexes: number
  /** Its unique constraints that can wait for the commit. Each name is quoted, with its schema. */
  readonly deferrable: readonly { readonly name: string; readonly columns: readonly string[] }[]
  readonly hasForeignKeys: boolean
  /** Its columns that foreign keys refer to. */
  readonly referenced: readonly string[]
  /** `per-row` triggers all run as their row is written. `hidden` means that the user may not see whether there are any. */
  readonly triggers: 'none' | 'per-row' | 'per-statement' | 'hidden'
}

export interface RemoteTable {
  readonly schema: string
  readonly name: string
  readonly columns: readonly RemoteColumn[]
  /** The primary key comes first. */
  readonly uniqueKeys: readonly (readonly string[])[]
  readonly transactional: boolean
  /** Other tables inherit from it. It shows their rows, and its keys do not cover those. */
  readonly hasHeirs?: boolean
}

/**
 * - `passing`: another attempt may succeed.
 * - `no-tls`, `needs-tls`: the server has no TLS, or admits nobody without it.
 * - `needs-key`: without TLS, MySQL takes a password only under its public key.
 * - `untrusted`, `other-host`: the server's certificate has an unknown signer, or another name.
 * - `bad-parameter`: a bound value is not valid for its column's type.
 * - `clash`: another row holds a unique value.
 * - `orphan`: the change would leave a row without the one that its foreign key refers to.
 * - `not-found`, `bad-sql`: a table or a column is missing, or the statement is not valid for some other reason.
 */
export type Fault =
  | 'passing'
  | 'no-tls'
  | 'needs-tls'
  | 'needs-key'
  | 'untrusted'
  | 'other-host'
  | 'forbidden'
  | 'closed-account'
  | 'no-database'
  | 'not-found'
  | 'bad-sql'
  | 'bad-parameter'
  | 'bad-value'
  | 'clash'
  | 'orphan'
  | 'other'

/** The faults that lie in one row. */
export const ROW_FAULTS: readonly Fault[] = ['bad-parameter', 'bad-value', 'clash', 'orphan']

export interface WrittenCell {
  readonly column: RemoteColumn
  readonly cell: Cell
}

/** The contents of the files that a URL names. */
export interface Keys {
  readonly tls?: ConnectionOptions
  readonly serverKey?: Buffer
}

/** Everything that differs between MySQL and Postgres. Names for SQL are already quoted, and names to look up are not. */
export interface Dialect {
  connect(url: JdbcUrl, keys: Keys, timer: QueryTimer): Promise<Session>
  faultOf(error: unknown): Fault
  /** The columns for which a statement with this one row was refused. Empty if that is unknown, or the error says it. */
  columnsAtFault(
    session: Session,
    table: RemoteTable,
    error: Error,
    row: readonly WrittenCell[],
  ): Promise<readonly string[]>
  /** Undefined if there is no such table. Without a schema, it looks where the server would. */
  describe(session: Session, schema: string | undefined, name: string): Promise<RemoteTable | undefined>
  /** The schema and the name of each table that is called so in any letter case. */
  namesakes(session: Session, schema: string | undefined, name: string): Promise<Cells[]>
  tiesOf(session: Session, table: RemoteTable): Promise<Ties>
  /** The user who is logged in, as GRANT names them. */
  grantee(session: Session): Promise<string>
  quote(name: string): string
  /** For the value at this position, from 1. */
  placeholder(position: number): string
  /** Makes a placeholder compare exactly with a column of exact numbers. */
  exactly(placeholder: string, number: string): string
  /** Makes the column take a placeholder as the value that the cell stands for. */
  storable(placeholder: string, remote: RemoteColumn, cell: Cell): string
  /** What to select in order to read the column as this type. */
  readable(column: string, remote: RemoteColumn, type: SqlType): string
  /** Stands before VALUES, so that an identity column takes the value that it is given. */
  readonly overriding: string
  /** Ends an INSERT so that it sets `updated` in the row of its key. A clash in another unique index is an error. */
  orUpdate(key: readonly string[], updated: readonly string[], hasOtherIndexes?: boolean): string
  /** Whether an INSERT of many rows acts as one INSERT for each would. */
  readonly insertsRowByRow: boolean
  /** The statements that turn foreign keys off, and on again, if any user may do that. */
  readonly foreignKeySwitch?: readonly [off: string, on: string]
  /** A condition for the rows after a given key, which can use the index. `bound` binds one part of that key. */
  after(key: readonly string[], bound: (part: number) => string): string
  /** Ends the CREATE TABLE of a table that must have transactions. */
  readonly tableOptions: string
  /** Whether a constraint can wait for the commit. */
  readonly defersConstraints: boolean
  readonly hasNaN: boolean
}

export const CONNECT_TIMEOUT_MS = 10_000
export const KEEP_ALIVE_MS = 10_000
/** The server ends a transaction whose client has been silent for this long, and so releases its locks. */
export const FROZEN_SECONDS = 60

export function isNumberText(cell: Cell): cell is string {
  return typeof cell === 'string' && /^-?\d+(\.\d+)?$/.test(cell)
}

/** Why a TLS handshake failed. MySQL's driver replaces the error's code, so this goes by its words. */
export function faultOfHandshake({ message }: Error): Fault {
  if (/does not match certificate|only a host name/.test(message)) return 'other-host'
  if (/self.signed|unable to (verify|get)|certificate signature/.test(message)) return 'untrusted'
  return /ECONNRESET|EPIPE|socket disconnected/.test(message) ? 'passing' : 'other'
}

/** Groups rows of (index, column) into each index's list of columns. An index with a null column is left out. */
export function groupKeys(rows: readonly Cells[]): string[][] {
  const keys = new Map<Cell, Cell[]>()
  for (const [index, column] of rows) keys.set(index, [...(keys.get(index) ?? []), column])
  return [...keys.values()].filter((key): key is string[] => !key.includes(null))
}
