// Statements as they were written.
import type { Span } from '../../shared/base/errors.js'
import type { SqlType } from '../../shared/types/sql-type.js'
import type { Expr, Hint, Name, Option, Path, Query } from './ast.js'

export type Statement = { readonly span: Span } & (
  | { readonly kind: 'query'; readonly query: Query }
  | Insert
  | { readonly kind: 'statement-set'; readonly inserts: readonly StatementOf<'insert'>[] }
  | { readonly kind: 'explain'; readonly statement: Statement }
  | CreateTable
  | CreateView
  | CreateFunction
  | {
      readonly kind: 'create-namespace'
      readonly object: Namespace
      readonly path: Path
      readonly ifNotExists: boolean
    }
  | Drop
  | { readonly kind: 'alter-table'; readonly path: Path; readonly ifExists: boolean; readonly change: TableChange }
  | { readonly kind: 'rename'; readonly object: 'table' | 'view'; readonly path: Path; readonly to: Path }
  | { readonly kind: 'set'; readonly option?: Option }
  | { readonly kind: 'reset'; readonly key?: string }
  | { readonly kind: 'use'; readonly object: Namespace; readonly path: Path }
  | Show
  | { readonly kind: 'show-create'; readonly object: 'table' | 'view'; readonly path: Path }
  | { readonly kind: 'describe'; readonly path: Path; readonly extended: boolean }
  | { readonly kind: 'stop-job'; readonly name: string; readonly savepoint: boolean }
)

export type StatementOf<K extends Statement['kind']> = Statement & { readonly kind: K }

export type Namespace = 'catalog' | 'database'

/** A piece of SQL together with its text, which is what the catalog stores. */
export interface Written<T> {
  readonly node: T
  readonly text: string
}

export interface Insert {
  readonly kind: 'insert'
  readonly path: Path
  readonly hints: readonly Hint[]
  readonly partition: readonly { readonly name: Name; readonly value: Expr }[]
  readonly columns?: readonly Name[]
  readonly query: Query
}

export type ColumnDefinition = { readonly name: Name; readonly comment?: string } & (
  | { readonly kind: 'physical'; readonly type: SqlType }
  | { readonly kind: 'metadata'; readonly type: SqlType; readonly key?: string; readonly virtual: boolean }
  | { readonly kind: 'computed'; readonly expr: Written<Expr> }
)

export interface WatermarkDefinition {
  readonly column: Name
  readonly expr: Written<Expr>
}

/** What stands between the brackets of CREATE TABLE. */
export interface TableElements {
  readonly columns: readonly ColumnDefinition[]
  readonly watermark?: WatermarkDefinition
  readonly primaryKey?: readonly Name[]
}

export interface Distribution {
  readonly columns: readonly Name[]
  readonly buckets?: number
}

export interface Creation {
  readonly path: Path
  readonly temporary: boolean
  readonly ifNotExists: boolean
  readonly orReplace: boolean
  readonly comment?: string
}

export type LikePart =
  'ALL' | 'CONSTRAINTS' | 'DISTRIBUTION' | 'PARTITIONS' | 'GENERATED' | 'OPTIONS' | 'WATERMARKS' | 'METADATA'
export type LikeMode = 'INCLUDING' | 'EXCLUDING' | 'OVERWRITING'

export interface CreateTable extends Creation, TableElements {
  readonly kind: 'create-table'
  /** For CREATE TABLE t (b, a) AS ..., which only orders the query's columns. */
  readonly columnOrder?: readonly Name[]
  readonly distribution?: Distribution
  readonly partitionedBy: readonly Name[]
  readonly options: readonly Option[]
  readonly like?: { readonly path: Path; readonly modes: Partial<Record<LikePart, LikeMode>> }
  readonly query?: Written<Query>
}

export interface CreateView extends Creation {
  readonly kind: 'create-view'
  readonly columns?: readonly Name[]
  readonly query: Written<Query>
}

export interface CreateFunction extends Creation {
  readonly kind: 'create-function'
  /** A module's path, with `#name` after it for a named export. */
  readonly module: string
  readonly language: Name | undefined
}

export interface Drop {
  readonly kind: 'drop'
  readonly object: Namespace | 'table' | 'view' | 'function'
  readonly path: Path
  readonly temporary: boolean
  readonly ifExists: boolean
  readonly cascade: boolean
}

export type TableChange =
  | { readonly kind: 'set-options'; readonly options: readonly Option[] }
  | { readonly kind: 'reset-options'; readonly keys: readonly string[] }
  | (TableElements & {
      readonly kind: 'add' | 'modify'
      /** For each column that says FIRST or AFTER: the column that it follows. */
      readonly positions: ReadonlyMap<string, Name | 'first'>
    })
  | { readonly kind: 'drop-columns'; readonly columns: readonly Name[] }
  | { readonly kind: 'drop-primary-key' | 'drop-watermark' }
  | { readonly kind: 'rename-column'; readonly from: Name; readonly to: Name }

export const LISTINGS = ['CATALOGS', 'DATABASES', 'TABLES', 'VIEWS', 'FUNCTIONS', 'JOBS'] as const

export interface Show {
  readonly kind: 'show'
  readonly what: (typeof LISTINGS)[number] | 'USER FUNCTIONS' | 'CURRENT CATALOG' | 'CURRENT DATABASE'
  readonly within?: Path
  readonly like?: { readonly pattern: string; readonly negated: boolean; readonly anyCase: boolean }
}
