import type { Diagnosis } from '../coordinator/diagnosis/finding.js'
import type { Ordering } from '../coordinator/live/order.js'
import type { Result as WholeResult } from '../shared/live/result.js'
import type { Literal } from '../shared/plan/expression.js'
import type { Field } from '../shared/types/sql-type.js'
import type { Batch } from '../shared/values/batch.js'

/** One session on a cluster, in this process or behind a URL. */
export interface Connection {
  /** The names of the variables that the cluster fills, if the client gives them no value. */
  readonly clusterVariables?: readonly string[]
  /** Runs one statement. The span of an error is a range of `sql`. */
  execute(sql: string, options: ExecuteOptions): Promise<Result | undefined>
  /** The whole result of a SELECT, and then the newest whenever it has changed. It ends when the signal aborts. */
  watch(sql: string, options: ExecuteOptions & { readonly signal: AbortSignal }): AsyncIterable<Watched>
  /** What the word in front of `position` may become. */
  complete(sql: string, position: number): Promise<string[]>
  /** Cancels its queries. */
  close(): Promise<void>
}

export interface ExecuteOptions {
  /** The absolute folder against which relative paths resolve. */
  readonly baseDirectory: string
  /** The name of the file that the statement stands in. */
  readonly script?: string
  readonly variables?: Readonly<Record<string, string>>
  readonly parameters?: readonly Literal[]
  /** A SELECT reads the present rows, and ends. */
  readonly snapshot?: boolean
  /** For a reader that shows the result as a table: it gets the `ordering` of an ORDER BY with LIMIT. */
  readonly ordered?: boolean
  /** Takes what the user should know and is no result. A query may go on calling it while it runs. */
  readonly notify: (message: string) => void
  /** Makes a waiting `execute` throw its reason, and cancels a query. An INSERT that has started goes on. */
  readonly signal?: AbortSignal
}

export interface Watched {
  readonly columns: readonly Field[]
  readonly rows: WholeResult
}

export type Result = Rows | { readonly kind: 'statement'; readonly name: string; readonly diagnose: Diagnose }

/** Gives undefined once there is nothing more to learn, as when the job has ended. Never rejects. */
export type Diagnose = () => Promise<Diagnosis | undefined>

export interface Rows {
  readonly kind: 'rows'
  readonly columns: readonly Field[]
  /** It comes from a SELECT, and so may have no end. */
  readonly streaming: boolean
  readonly updating: boolean
  /** Only if it was asked for. Rows may then have more values than there are columns. */
  readonly ordering?: Ordering
  /** The zone in which to show a TIMESTAMP_LTZ. */
  readonly timeZone: string
  /** Must be read to its end, left early, or cancelled. */
  readonly changes: AsyncIterable<Batch>
  /** Only for a query. */
  readonly diagnose?: Diagnose
  /** Makes `changes` end. */
  cancel(): Promise<void>
}
