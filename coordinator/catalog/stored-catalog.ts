// The catalog in the store: under each number either all of it, or what changed since the number before.
import { MillraceError } from '../../shared/base/errors.js'
import { DocumentFormat, listNumbers, numbered } from '../../shared/store/documents.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { parseScript } from '../sql/parse-script.js'
import type { StatementOf } from '../sql/statement.js'
import { createTableSql, createViewSql } from './create-sql.js'
import { defineTable } from './define-table.js'
import type {
  Definition,
  FunctionDefinition,
  ModelDefinition,
  Properties,
  QualifiedName,
  TableDefinition,
  ViewDefinition,
} from './definitions.js'

/** What a table's SQL does not say. */
type TableExtras = Pick<
  TableDefinition,
  'baseDirectory' | 'storage' | 'history' | 'keyName' | 'partitions' | 'materialized'
>

/** Tables and views are stored as the SQL that creates them, which every later version can read. */
export type StoredDefinition =
  | ({ readonly kind: 'table'; readonly sql: string } & TableExtras)
  | ({ readonly kind: 'view'; readonly sql: string } & Pick<ViewDefinition, 'namespace' | 'files'>)
  | FunctionDefinition
  | ModelDefinition

export type NamespaceProperties = Properties & { readonly name: readonly string[] }

export interface CatalogVersion {
  readonly namespaces: readonly (readonly string[])[]
  readonly properties?: readonly NamespaceProperties[]
  readonly definitions: readonly StoredDefinition[]
  /** Present if this is only a change. `definitions` are then those that are new or different. */
  readonly removed?: readonly Pick<Definition, 'kind' | 'name'>[]
}

const DAMAGED_HINT = 'Restore it from a backup, or delete it and all later ones to go back to the change before.'
const WHOLE = new DocumentFormat<CatalogVersion>('MRca', 1, DAMAGED_HINT)
/** It reads both formats. */
const CHANGE = new DocumentFormat<CatalogVersion>('MRca', 2, DAMAGED_HINT, 1)
const FOLDER = 'catalog'
const KEPT_VERSIONS = 10
/** The whole catalog is written so seldom that it adds about this many definitions to the cost of a change. */
const DEFINITIONS_PER_CHANGE = 32

export class CatalogLog {
  readonly #store: ObjectStore
  #oldest = 1
  #latest = 0
  /** The numbers that hold a whole catalog, ascending. */
  #wholes: number[] = []

  constructor(store: ObjectStore) {
    this.#store = store
  }

  /** The latest whole catalog, and then each change since. */
  async read(): Promise<CatalogVersion[]> {
    const numbers = await listNumbers(this.#store, FOLDER)
    this.#oldest = numbers[0] ?? 1
    this.#latest = numbers.at(-1) ?? 0
    const versions: CatalogVersion[] = []
    for (let number = this.#latest; number > 0; number--) {
      const path = numbered(FOLDER, number)
      const version = await CHANGE.read(this.#store, path)
      if (!version)
        throw new MillraceError('damaged-store', `${path} is missing from ${this.#store.location}.`, {
          hint: 'Restore it from a backup.',
        })
      versions.unshift(version)
      this.#wholes = [number]
      if (!version.removed) break
    }
    return versions
  }

  /** Whether the next version of a catalog with this many definitions should hold all of them. */
  wantsWhole(definitions: number): boolean {
    const lastWhole = this.#wholes.at(-1)
    return lastWhole === undefined || (this.#latest + 1 - lastWhole) * DEFINITIONS_PER_CHANGE >= definitions
  }

  /** Gives false if another process has written the next number. */
  async append(version: CatalogVersion): Promise<boolean> {
    const bytes = (version.removed ? CHANGE : WHOLE).encode(version)
    if (!(await this.#store.create(numbered(FOLDER, this.#latest + 1), bytes))) return false
    this.#latest++
    if (!version.removed) this.#wholes.push(this.#latest)
    return true
  }

  /** Deletes what none of the last few versions builds on. */
  async prune(): Promise<void> {
    const firstKept = this.#latest - KEPT_VERSIONS + 1
    while (this.#wholes[1] <= firstKept) this.#wholes.shift()
    for (; this.#oldest < Math.min(this.#wholes[0], firstKept); this.#oldest++) {
      await this.#store.delete(numbered(FOLDER, this.#oldest))
    }
  }
}

export function toStored(definition: Definition): StoredDefinition {
  if (definition.kind === 'function' || definition.kind === 'model') return definition
  if (definition.kind === 'view')
    return { kind: 'view', sql: createViewSql(definition), namespace: definition.namespace, files: definition.files }
  return { kind: 'table', sql: createTableSql(definition), ...extrasOf(definition) }
}

export function fromStored(stored: StoredDefinition): Definition {
  if (stored.kind === 'function' || stored.kind === 'model') return stored
  const [parsed] = parseScript(stored.sql)
  if (stored.kind === 'table') {
    const create = parsed as StatementOf<'create-table'>
    return { ...defineTable(create, create.path.parts as QualifiedName, stored.baseDirectory), ...extrasOf(stored) }
  }
  const { path, columns, query, comment } = parsed as StatementOf<'create-view'>
  const name = path.parts as QualifiedName
  return {
    kind: 'view',
    name,
    columns: columns?.map(({ text }) => text),
    query,
    namespace: stored.namespace,
    files: stored.files,
    comment,
  }
}

function extrasOf({ baseDirectory, storage, history, keyName, partitions, materialized }: TableExtras): TableExtras {
  return { baseDirectory, storage, history, keyName, partitions, materialized }
}
