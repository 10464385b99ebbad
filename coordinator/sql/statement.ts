// Statements as they were written.
import type { Span } from '../../shared/base/errors.js'
import type { Field, SqlType } from '../../shared/types/sql-type.js'
import type { Expr, Hint, Name, Option, Path, Query } from './ast.js'

export type Statement = { readonly span: Span } & (
  | { readonly kind: 'query'; readonly query: Query }
  | Insert
  | { readonly kind: 'statement-set'; readonly inserts: readonly StatementOf<'insert'>[] }
  | { readonly kind: 'explain'; readonly statement: Statement }
  | CreateTable
  | CreateView
  | CreateFunction
  | CreateModel
  | CreateNamespace
  | Drop
  | { readonly kind: 'alter-table'; readonly path: Path; readonly ifExists: boolean; readonly change: TableChange }
  | { readonly kind: 'alter-view'; readonly path: Path; readonly ifExists: boolean; readonly query: Written<Query> }
  | ({ readonly kind: 'alter-function'; readonly path: Path; readonly ifExists: boolean } & FunctionBody)
  | { readonly kind: 'alter-model'; readonly path: Path; readonly ifExists: boolean; readonly change: OptionChange }
  | { readonly kind: 'alter-materialized'; readonly path: Path; readonly change: 'SUSPEND' | 'RESUME' | Written<Query> }
  | AlterNamespace
  | Rename
  | { readonly kind: 'analyze'; readonly path: Path; readonly columns: readonly Name[] }
  | { readonly kind: 'set'; readonly option?: Option }
  | { readonly kind: 'reset'; readonly key?: string }
  | { readonly kind: 'use'; readonly object: Namespace; readonly path: Path }
  | { readonly kind: 'use-modules'; readonly modules: readonly Name[] }
  | { readonly kind: 'add-jar' | 'remove-jar'; readonly jar: string }
  | Show
  | { readonly kind: 'show-partitions'; readonly path: Path; readonly partition: readonly Option[] }
  | {
      readonly kind: 'show-create'
      readonly object: 'table' | 'materialized table' | 'view' | 'model' | 'catalog'
      readonly path: Path
    }
  | { readonly kind: 'describe'; readonly path: Path; readonly extended: boolean; readonly like?: NameFilter }
  | DescribeObject
  | { readonly kind: 'describe-job'; readonly name: string }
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
  /** The name after CONSTRAINT. */
  readonly keyName?: string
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
  /** REPLACE TABLE without CREATE OR. */
  readonly mustExist?: boolean
  /** Only for CREATE [OR ALTER] MATERIALIZED TABLE. */
  readonly materialized?: { readonly orAlter: boolean; readonly freshness?: Written<Expr> }
}

export interface CreateView extends Creation {
  readonly kind: 'create-view'
  readonly columns?: readonly Name[]
  readonly query: Written<Query>
}

export interface FunctionBody {
  /** A module's path, with `#name` after it for a named export. In another language than JavaScript, a class. */
  readonly module: string
  readonly language: Name | undefined
}

export interface CreateFunction extends Creation, FunctionBody {
  readonly kind: 'create-function'
  /** TEMPORARY SYSTEM: it belongs to no database. */
  readonly system: boolean
}

export interface CreateModel extends Creation {
  readonly kind: 'create-model'
  readonly input: readonly Field[]
  readonly output: readonly Field[]
  readonly options: readonly Option[]
}

export interface CreateNamespace {
  readonly kind: 'create-namespace'
  readonly object: Namespace
  readonly path: Path
  readonly ifNotExists: boolean
  readonly comment?: string
  readonly options: readonly Option[]
}

export interface AlterNamespace {
  readonly kind: 'alter-namespace'
  readonly object: Namespace
  readonly path: Path
  readonly ifExists: boolean
  readonly change: OptionChange | { readonly kind: 'comment'; readonly comment: string }
}

export interface Rename {
  readonly kind: 'rename'
  readonly object: 'table' | 'view' | 'model'
  readonly path: Path
  readonly ifExists: boolean
  readonly to: Path
}

export interface DescribeObject {
  readonly kind: 'describe-object'
  readonly object: Namespace | 'function' | 'model'
  readonly path: Path
  readonly extended: boolean
}

export interface Drop {
  readonly kind: 'drop'
  readonly object: Namespace | 'table' | 'view' | 'function' | 'model'
  readonly path: Path
  readonly temporary: boolean
  readonly ifExists: boolean
  readonly cascade: boolean
  readonly materialized: boolean
}

export type OptionChange =
  | { readonly kind: 'set-options'; readonly options: readonly Option[] }
  | { readonly kind: 'reset-options'; readonly keys: readonly string[] }

export type TableChange =
  | OptionChange
  | (TableElements & {
      readonly kind: 'add' | 'modify'
      /** For each column that says FIRST or AFTER: the column that it follows. */
      readonly positions: ReadonlyMap<string, Name | 'first'>
    })
  | { readonly kind: 'drop-columns'; readonly columns: readonly Name[] }
  | { readonly kind: 'drop-primary-key'; readonly name?: Name }
  | { readonly kind: 'drop-watermark' | 'drop-distribution' }
  | { readonly kind: 'add-distribution' | 'modify-distribution'; readonly distribution: Distribution }
  | PartitionChange
  | { readonly kind: 'rename-column'; readonly from: Name; readonly to: Name }

export interface PartitionChange {
  readonly kind: 'add-partitions' | 'drop-partitions'
  /** Each as its columns and their values. */
  readonly partitions: readonly (readonly Option[])[]
  /** IF NOT EXISTS, or IF EXISTS. */
  readonly lenient: boolean
}

/** What SHOW lists within a catalog or a database, which FROM may name. */
export const SCOPED_LISTINGS = [
  'DATABASES',
  'TABLES',
  'MATERIALIZED TABLES',
  'VIEWS',
  'FUNCTIONS',
  'USER FUNCTIONS',
  'MODELS',
  'PROCEDURES',
] as const
export const OTHER_LISTINGS = [
  'CATALOGS',
  'CURRENT CATALOG',
  'CURRENT DATABASE',
  'JOBS',
  'JARS',
  'MODULES',
  'FULL MODULES',
] as const

/** [NOT] LIKE or ILIKE. */
export interface NameFilter {
  readonly pattern: string
  readonly negated: boolean
  readonly anyCase: boolean
}

export interface Show {
  readonly kind: 'show'
  readonly what: (typeof SCOPED_LISTINGS)[number] | (typeof OTHER_LISTINGS)[number]
  readonly within?: Path
  readonly like?: NameFilter
}

/** A statement before its place in the script is known. */
export type Unplaced<T = Statement> = T extends unknown ? Omit<T, 'span'> : never
