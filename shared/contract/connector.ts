import type { ChangelogMode } from '../plan/plan.js'
import type { MetadataField, TableRead, TableSpec } from '../plan/table.js'
import type { ObjectStore } from '../store/object-store.js'
import type { SlotClaim } from '../store/slot-claims.js'
import type { Field } from '../types/sql-type.js'
import type { Value } from '../values/value.js'

/** What the planner may ask of the connectors. They live with the worker, and `cli` hands this to the coordinator. */
export interface ConnectorDirectory {
  /** Checks a table's options as far as that needs no network, and says what it can do. Throws a user's error. */
  describe(table: TableSpec, warn: (message: string) => void): TableTraits
  /** Looks at what a table without columns names. Undefined if its connector cannot do that. */
  infer(table: TableSpec, request: InferRequest): Promise<InferredTable | undefined>
  /** Opens a source as a statement with these positions would, and reads nothing. Throws `data-loss` if they are gone. */
  probe(read: TableRead, positions: ReadonlyMap<string, Value>, store: ObjectStore): Promise<readonly SplitStart[]>
  /** The replication slots of the table's database. */
  slots?(table: TableSpec, store: ObjectStore): SlotKeeper
}

export interface SlotKeeper {
  /** How much of its log the database keeps for the slot. Undefined if there is no such slot. */
  retainedBytes(claim: SlotClaim): Promise<number | undefined>
  drop(claim: SlotClaim): Promise<void>
}

export interface SplitStart {
  readonly split: string
  readonly position: Value
  readonly backlog?: number
}

export interface InferRequest {
  readonly store: ObjectStore
  readonly skipsBadRecords: boolean
  warn(message: string): void
}

export interface InferredTable {
  /** Empty if there was no record to look at. */
  readonly fields: readonly Field[]
  readonly primaryKey?: readonly string[]
  readonly partitionedBy?: readonly string[]
  /** What the table needs besides its own, such as the format. */
  readonly options: Readonly<Record<string, string>>
}

export interface TableTraits {
  /**
   * Names where its rows are, such as its topics, and not how they are reached. After an edit it is the same table if one
   * of these names stays, or if there are none.
   */
  readonly places?: readonly string[]
  /** Each throws a user's error if the table cannot be used that way, such as for an option that only it needs. */
  source(): SourceTraits
  sink(): SinkTraits
}

export interface SourceTraits {
  readonly changelog: ChangelogMode
  readonly bounded: boolean
  /** It can find rows by key, for a lookup join. */
  readonly lookup?: true
  /**
   * How a second reader gets the same rows again, beside the first: from the `positions` at which that began, from
   * `files` that must all still be there, or by starting `afresh`. Absent if it cannot.
   */
  readonly replay?: 'positions' | 'files' | 'afresh'
  /** No change comes twice, and each retraction holds its whole row. For that, the reader remembers the rows that it gave. */
  readonly remembersRows?: true
  /** The sources of a statement that have the same text here are fed by one reader, in one task. */
  readonly sharedReader?: string
  readonly metadata: readonly MetadataField[]
}

export interface SinkTraits {
  /** `append` refuses an updating query. `upsert` needs a primary key to take one. `retract` takes anything. */
  readonly accepts: ChangelogMode
  /** One task must write all the rows of a primary key, as is always so for `upsert`. */
  readonly ordersKeys?: true
  /** It may refuse a row that is already in a checkpoint. */
  readonly refusesStagedRows?: true
  readonly metadata: readonly MetadataField[]
}
