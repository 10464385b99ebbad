import type { IndexedTable } from '../../shared/managed/index/layout.js'
import type { LogStorage, TableStorage } from '../../shared/managed/storage.js'
import type { UserFunction } from '../../shared/plan/plan.js'
import type { Field } from '../../shared/types/sql-type.js'
import type { Query } from '../sql/ast.js'
import type { ColumnDefinition, WatermarkDefinition, Written } from '../sql/statement.js'
import type { FileTables } from './file-table.js'

export type QualifiedName = readonly [catalog: string, database: string, name: string]

export type Definition = TableDefinition | ViewDefinition | FunctionDefinition | ModelDefinition

export interface TableDefinition {
  readonly kind: 'table'
  readonly name: QualifiedName
  /** A system column is left out of `*`, of INSERT and of SHOW CREATE TABLE. */
  readonly columns: readonly (ColumnDefinition & { readonly system?: boolean })[]
  readonly watermark?: WatermarkDefinition
  readonly primaryKey: readonly string[]
  /** The name after CONSTRAINT. */
  readonly keyName?: string
  readonly partitionedBy: readonly string[]
  /** Those that ALTER TABLE has added, each as its values in the order of `partitionedBy`. */
  readonly partitions?: readonly (readonly string[])[]
  readonly distribution?: { readonly columns: readonly string[]; readonly buckets?: number }
  readonly options: Readonly<Record<string, string>>
  readonly comment?: string
  /** The folder of the script that created it. */
  readonly baseDirectory: string
  /** Where a table without a connector keeps its rows. With neither, it is only a model for LIKE. */
  readonly storage?: TableStorage
  readonly materialized?: Materialization
  /** Digests of its CREATE and then of each ALTER, by which a script that runs again knows them as done. */
  readonly history?: readonly string[]
}

/** What makes a table a materialized one. */
export interface Materialization {
  /** As it was written. */
  readonly query: string
  /** The interval, as it was written. */
  readonly freshness?: string
  /** The statement that keeps it up. */
  readonly statement: string
}

export interface ViewDefinition {
  readonly kind: 'view'
  readonly name: QualifiedName
  readonly columns?: readonly string[]
  readonly query: Written<Query>
  /** The catalog and database that were current when it was created, against which its names resolve. */
  readonly namespace: readonly [string, string]
  /** The files that its query names, if there are any. */
  readonly files?: FileTables
  readonly comment?: string
}

export interface FunctionDefinition {
  readonly kind: 'function'
  readonly name: QualifiedName
  /** As CREATE FUNCTION named it. */
  readonly module: string
  /** Absent for a function in another language than JavaScript, which can be declared but not called. */
  readonly compiled?: UserFunction
  /** That other language, in upper case. */
  readonly language?: string
}

/** The comment and the options of a model, a catalog or a database. */
export interface Properties {
  readonly comment?: string
  readonly options: Readonly<Record<string, string>>
}

/** A model can be declared, but nothing calls one. */
export interface ModelDefinition extends Properties {
  readonly kind: 'model'
  readonly name: QualifiedName
  readonly input: readonly Field[]
  readonly output: readonly Field[]
}

/** Definitions by name. Tables and views share their names. Those of functions are in any letter case. */
export class Definitions {
  /** Rises with each change. */
  revision = 0
  /** Undefined hides a definition of the base. */
  readonly #own = new Map<string, Definition | undefined>()
  readonly #base?: Definitions

  /** With a base, it starts as a view of that, and keeps its own changes apart. */
  constructor(definitions: Iterable<Definition> = [], base?: Definitions) {
    this.#base = base
    for (const definition of definitions) this.set(definition)
  }

  get all(): Definition[] {
    const inherited = this.#base?.all.filter(({ kind, name }) => !this.#own.has(keyOf(kind, name))) ?? []
    return [...inherited, ...this.added]
  }

  /** What it holds besides its base. */
  get added(): Definition[] {
    return [...this.#own.values()].filter((definition) => definition !== undefined)
  }

  /** What it has deleted from its base. */
  get removed(): Definition[] {
    return [...this.#own].flatMap(([key, definition]) => (definition ? [] : (this.#base!.#find(key) ?? [])))
  }

  /** The number of its own entries. */
  get size(): number {
    return this.#own.size
  }

  get(kind: Definition['kind'], name: QualifiedName): Definition | undefined {
    return this.#find(keyOf(kind, name))
  }

  set(definition: Definition): void {
    this.revision++
    this.#own.set(keyOf(definition.kind, definition.name), definition)
  }

  delete({ kind, name }: Pick<Definition, 'kind' | 'name'>): void {
    this.revision++
    if (this.#base) this.#own.set(keyOf(kind, name), undefined)
    else this.#own.delete(keyOf(kind, name))
  }

  #find(key: string): Definition | undefined {
    return this.#own.has(key) || !this.#base ? this.#own.get(key) : this.#base.#find(key)
  }
}

/** Of a table that has an index. */
export function indexedTableOf({ columns, primaryKey, storage }: TableDefinition): IndexedTable {
  const fields = columns.flatMap((each) => (each.kind === 'physical' ? { name: each.name.text, type: each.type } : []))
  return { fields, primaryKey, storage: storage as LogStorage }
}

export function isRelation(definition: Definition): definition is TableDefinition | ViewDefinition {
  return definition.kind === 'table' || definition.kind === 'view'
}

function keyOf(kind: Definition['kind'], [catalog, database, name]: QualifiedName): string {
  return JSON.stringify([
    catalog,
    database,
    kind === 'function' ? name.toLowerCase() : name,
    kind === 'view' ? 'table' : kind,
  ])
}
