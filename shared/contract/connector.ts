import type { ChangelogMode } from '../plan/plan.js'
import type { MetadataField, TableSpec } from '../plan/table.js'

/** What the planner may ask of the connectors. They live with the worker, and `cli` hands this to the coordinator. */
export interface ConnectorDirectory {
  /** Checks a table's options as far as that needs no network, and says what it can do. Throws a user's error. */
  describe(table: TableSpec, warn: (message: string) => void): TableTraits
}

export interface TableTraits {
  /** Each throws a user's error if the table cannot be used that way, such as for an option that only it needs. */
  source(): SourceTraits
  sink(): SinkTraits
}

export interface SourceTraits {
  readonly changelog: ChangelogMode
  readonly bounded: boolean
  /** It can find rows by key, for a lookup join. */
  readonly lookup?: true
  readonly metadata: readonly MetadataField[]
}

export interface SinkTraits {
  /** `append` refuses an updating query. `upsert` needs a primary key to take one. `retract` takes anything. */
  readonly accepts: ChangelogMode
  /** It may refuse a row that is already in a checkpoint. */
  readonly refusesStagedRows?: true
  readonly metadata: readonly MetadataField[]
}
