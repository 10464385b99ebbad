/// <reference lib="esnext.disposable" preserve="true" />
// What `import ... from 'millrace'` gives. The engine is loaded on first use, so a module of functions stays light.
export { type ErrorCode, MillraceError } from '../shared/base/errors.js'
export { aggregateFunction, asyncFunction, scalarFunction, tableFunction } from '../shared/user-functions/define.js'
export { connector, type ConnectorTable } from '../shared/user-functions/define-connector.js'

/** The value of a `?`. In `IN (?)`, an array stands for its elements. */
export type Parameter = null | boolean | number | bigint | string | Date | Uint8Array | readonly Parameter[]

export interface Change<Row> {
  /** An update is a `-U` with the old row and a `+U` with the new one. */
  readonly op: '+I' | '-U' | '+U' | '-D'
  readonly row: Row
}

/** One consistent result of a watched query. */
export interface WatchedResult<Row> {
  /** All rows, in the order of the query. A row that has not changed is the same object as before. */
  readonly rows: readonly Row[]
  /** They lead from the result that this loop was given before, or at first from no rows. */
  readonly changes: readonly Change<Row>[]
}

export interface SqlOptions {
  /** One for each `?`, in order. They are never read as SQL. */
  readonly parameters?: readonly Parameter[]
  /** Fill `${NAME}` in connector options and SET values. */
  readonly variables?: Readonly<Record<string, string>>
  /** Cancels a query, and makes the call throw its reason. An INSERT that has started goes on. */
  readonly signal?: AbortSignal
}

/** How a result gives a BIGINT. With `number`, one that a number cannot hold exactly is an error. */
export type BigintMode = 'bigint' | 'number'

export interface QueryOptions extends SqlOptions {
  /** By default, the client's. */
  readonly bigint?: BigintMode
}

export interface ClientOptions {
  /** By default, `bigint`. */
  readonly bigint?: BigintMode
  /** The folder against which relative paths in SQL resolve. By default, the current one. */
  readonly baseDirectory?: string
  /** Takes what is neither a result nor an error, such as a restart. By default, it goes to standard error. */
  readonly onNotice?: (message: string) => void
}

export interface StartOptions extends ClientOptions {
  /** A folder or s3://BUCKET/PREFIX for the catalog, statements and checkpoints. Without one, nothing is kept. */
  readonly store?: string
  /** One runs in this process, and is the default. More run as child processes. */
  readonly workers?: number
  /** HOST:PORT,... of the brokers whose topics are the tables without a connector. By default, logs in the store. */
  readonly kafka?: string
  /** The path of a `client.properties` with the login and TLS settings for those brokers. */
  readonly kafkaConfig?: string
  /** The URL of the registry that has the schemas of those topics. */
  readonly schemaRegistry?: string
}

export interface ConnectOptions extends ClientOptions {
  /** The cluster's token. */
  readonly token?: string
  /** PEM text of the certificates to trust in place of Node's. */
  readonly ca?: string
  /** For how many milliseconds a call waits for a cluster that has gone away. By default, 10,000. */
  readonly reconnectTimeout?: number
}

/** One session: its settings and temporary tables last until it is closed, also through a restart of the cluster. */
export interface Client extends AsyncDisposable {
  /** Runs one statement or a script, without queries. Gives the names of the INSERTs that it started. */
  execute(sql: string, options?: SqlOptions): Promise<string[]>
  /** Runs a SELECT, SHOW, DESCRIBE or EXPLAIN, no faster than it is read. Leaving the loop cancels it. */
  query<Row = Record<string, unknown>>(sql: string, options?: QueryOptions): AsyncIterable<Change<Row>>
  /** Runs a SELECT over what its tables hold now. */
  rows<Row = Record<string, unknown>>(sql: string, options?: QueryOptions): Promise<Row[]>
  /** Gives the whole result of a SELECT, and then each later one. A slow loop skips to the newest. */
  watch<Row = Record<string, unknown>>(sql: string, options?: QueryOptions): AsyncIterable<WatchedResult<Row>>
  /**
   * Makes a temporary table of `rows`, which are taken only as fast as they are processed. `columns` is what stands
   * between the brackets of CREATE TABLE. An array can be read many times, and anything else once. It needs an embedded
   * cluster with one worker.
   */
  feed(table: string, columns: string, rows: Iterable<object> | AsyncIterable<object>): Promise<void>
  /** Resolves when an INSERT has completed or was stopped, and throws if it failed. */
  finished(statement: string, options?: Pick<SqlOptions, 'signal'>): Promise<void>
  /** Cancels the queries, whose loops end. An embedded cluster stops after a last checkpoint, and a remote one goes on. */
  close(): Promise<void>
}

/** Starts a cluster in this process. */
export async function start(options: StartOptions = {}): Promise<Client> {
  return (await import('./embedded/start.js')).startEmbedded(options)
}

/** Connects to the HTTP port of `millrace serve` or `millrace coordinator`. */
export async function connect(url: string, options: ConnectOptions = {}): Promise<Client> {
  return (await import('./remote/connect.js')).connectRemote(url, options)
}
