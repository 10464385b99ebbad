import type { IndexVersion } from '../managed/index/versions.js'
import type { TableStorage } from '../managed/storage.js'
import type { Field, SqlType } from '../types/sql-type.js'
import type { Expression } from './expression.js'
import type { ChangelogMode } from './plan.js'

/** A table as its connector sees it. */
export interface TableSpec {
  /** For messages and metrics. */
  readonly name: string
  /** The WITH clause, after hints. `connector` names the connector. */
  readonly options: Readonly<Record<string, string>>
  /** In place of a connector. */
  readonly storage?: TableStorage
  /** If `connector` names a user's own. Its code is the plan's function of this name. */
  readonly userConnector?: ConnectorFacts & { readonly name: string }
  /** Only the present rows of its index are read. The version is set when the query starts. */
  readonly snapshot?: { readonly version?: IndexVersion }
  /** The physical columns as declared: neither computed nor metadata. */
  readonly fields: readonly Field[]
  readonly primaryKey: readonly string[]
  readonly partitionedBy: readonly string[]
  /** The absolute folder against which a relative path in the options resolves. */
  readonly baseDirectory: string
}

/** What a connector from CREATE FUNCTION says of itself. */
export interface ConnectorFacts {
  /** Each option's default, or null if it is required. */
  readonly options: Readonly<Record<string, string | null>>
  readonly changelog: ChangelogMode
  readonly bounded: boolean
  readonly reads: boolean
  readonly writes: boolean
}

/** A metadata column, in the connector's own type for it. The planner casts to and from the declared type. */
export interface MetadataField {
  readonly key: string
  readonly type: SqlType
}

/** A row that is read holds `fields`, then `metadata`. */
export interface TableRead {
  readonly table: TableSpec
  /** The table's fields that the query uses, in their order. A ROW among them may lack its unused fields too. */
  readonly fields: readonly Field[]
  readonly metadata: readonly MetadataField[]
  /** Changes are taken by the primary key alone, so an old row may be missing or hold only that key. */
  readonly byKey?: true
  /** As in the table's `SourceTraits`. */
  readonly sharedReader?: string
  /** Over the partition columns among `fields`. The statement has no use for a row for which it is not true. */
  readonly partitionFilter?: Expression
}

/** Finds rows, which hold `fields` and then `metadata`, by the values of some of the fields. */
export interface TableLookup extends Pick<TableRead, 'table' | 'fields'> {
  readonly metadata?: TableRead['metadata']
  /** Positions in `fields`. */
  readonly key: readonly number[]
}

/** A row that is written holds all of the table's fields, then `metadata`. */
export interface TableWrite {
  readonly table: TableSpec
  readonly metadata: readonly MetadataField[]
  readonly changelog: ChangelogMode
}
