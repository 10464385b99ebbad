import type { Field, SqlType } from '../types/sql-type.js'
import type { Operation } from './operations.js'
import type { ConnectorFacts } from './table.js'

/** What one statement computes: immutable data, the same at any parallelism. Workers compile it and never see SQL. */
export interface Plan {
  /** Every node comes after its inputs. A node with several readers is computed once. */
  readonly nodes: readonly PlanNode[]
  /** The session's `table.local-time-zone`. */
  readonly timeZone: string
  readonly functions: readonly UserFunction[]
}

export type PlanNode = NodeFacts & Operation
export type NodeOf<K extends Operation['kind']> = Extract<PlanNode, { readonly kind: K }>

export interface NodeFacts {
  /**
   * Unique in the plan, and the name of the node's state. It is a hash of what the node means and of its inputs' ids,
   * so an edited query finds the state that it can still use. Letters, digits and dashes only.
   */
  readonly id: string
  readonly inputs: readonly Edge[]
  readonly columns: readonly Column[]
  readonly changelog: ChangelogMode
  /** Sets of columns that each identify a row of the result. */
  readonly upsertKeys: readonly (readonly number[])[]
  /** Absent on a node that keeps no keyed state. */
  readonly state?: StateFacts
}

export interface Column extends Field {
  /** A time attribute. Both kinds hold a real timestamp in milliseconds. */
  readonly time?: 'event' | 'processing'
}

/**
 * - `append`: inserts only.
 * - `retract`: each row that goes away is sent again, whole, as -U or -D. Operators read both as "remove", and +I and
 *   +U as "add", because a filter or an exchange may part the two halves of an update.
 * - `upsert`: +I or +U replaces the row of its key, and -D needs only the key. Found only between a source and the
 *   first step that goes by its key, and between an `upsert` and its sink.
 */
export type ChangelogMode = 'append' | 'retract' | 'upsert'

export interface Edge {
  readonly from: string
  /**
   * Makes the edge a hash exchange on these columns of `from`, which are then the key of the reader's state. An empty
   * list sends every row to one task. The keys of a node's two inputs have pairwise equal types.
   */
  readonly partitionBy?: readonly number[]
  /**
   * Reads the side output of `from`, in place of its result. A source's or a sink's holds bad records: place, bytes and
   * reason. Any other node's holds late rows: the row as text, its time and the watermark.
   */
  readonly aside?: true
}

export interface StateFacts {
  /** What limits the state, in words for EXPLAIN. Null when it grows with the input. */
  readonly boundedBy: string | null
  /** For each input, how many milliseconds its state lives after a write. 0 is for ever. */
  readonly ttl: readonly number[]
  /** Rows that come after the watermark may be dropped here. */
  readonly dropsLate?: true
  /**
   * The inputs whose deletions are passed on even when the TTL has expired their rows. Only steps that go by the key lie
   * between here and a sink, so such a deletion may hold NULL in the other columns.
   */
  readonly forwardsDeletions?: readonly number[]
}

/** A module with all that it imports, except Node's own modules. */
export interface Bundle {
  /** CommonJS. If the module awaits at its top level, it exports a promise of the exports. */
  readonly code: string
  /** As JSON. */
  readonly sourceMap?: string
}

/** A function from CREATE FUNCTION. Its code travels with the plan. */
export interface UserFunction extends Bundle {
  readonly name: string
  readonly kind: 'scalar' | 'async' | 'table' | 'aggregate' | 'connector'
  /** Only a connector has it. It is never called, so its parameters and its result mean nothing. */
  readonly connector?: ConnectorFacts
  readonly parameters: readonly SqlType[]
  /** A ROW for a table function. */
  readonly returns: SqlType
  /** The export of the bundle that is the function. */
  readonly exportName: string
  /** As its definition declares it. State outlives an edit that leaves this the same. */
  readonly stateVersion?: number
}
