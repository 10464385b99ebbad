import { MillraceError } from '../../shared/base/errors.js'
import { Mutex } from '../../shared/base/mutex.js'
import { DocumentFormat, listNumbers, numbered } from '../../shared/store/documents.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { parseScript } from '../sql/parse-script.js'
import type { StatementOf } from '../sql/statement.js'
import { createTableSql, createViewSql } from './create-sql.js'
import { defineTable } from './define-table.js'
import type { Definition, FunctionDefinition, QualifiedName, TableDefinition } from './definitions.js'
import { EXAMPLE_NAMESPACES, EXAMPLES, exampleTables } from './examples.js'

export const DEFAULT_NAMESPACE = ['default_catalog', 'default_database'] as const

/** Tables and views are stored as the SQL that creates them, which every later version can read. */
export type StoredDefinition =
  | ({ readonly kind: 'table'; readonly sql: string } & Pick<TableDefinition, 'baseDirectory' | 'storage' | 'history'>)
  | { readonly kind: 'view'; readonly sql: string; readonly namespace: readonly [string, string] }
  | FunctionDefinition

interface StoredCatalog {
  readonly namespaces: readonly (readonly string[])[]
  readonly definitions: readonly StoredDefinition[]
}

const FORMAT = new DocumentFormat<StoredCatalog>(
  'MRca',
  1,
  'Restore it from a backup, or delete it to go back one change.',
)
const FOLDER = 'catalog'
const KEPT_VERSIONS = 10

/** Definitions by name. Functions have names of their own, in any letter case. */
export class Definitions {
  readonly #byKey: Map<string, Definition>

  constructor(definitions: Iterable<Definition> = []) {
    this.#byKey = new Map([...definitions].map((definition) => [keyOf(definition.kind, definition.name), definition]))
  }

  get all(): Definition[] {
    return [...this.#byKey.values()]
  }

  get(kind: Definition['kind'], name: QualifiedName): Definition | undefined {
    return this.#byKey.get(keyOf(kind, name))
  }

  set(definition: Definition): void {
    this.#byKey.set(keyOf(definition.kind, definition.name), definition)
  }

  delete({ kind, name }: Definition): void {
    this.#byKey.delete(keyOf(kind, name))
  }
}

function keyOf(kind: Definition['kind'], [catalog, database, name]: QualifiedName): string {
  return JSON.stringify(kind === 'function' ? [catalog, database, name.toLowerCase(), kind] : [catalog, database, name])
}

export interface CatalogContents {
  /** Each catalog as one name, and each database as two. */
  namespaces: (readonly string[])[]
  readonly definitions: Definitions
}

/** The definitions that outlive a session. Each change stores the whole catalog under the next number. */
export class Catalog {
  contents: CatalogContents = {
    namespaces: [DEFAULT_NAMESPACE.slice(0, 1), DEFAULT_NAMESPACE],
    definitions: new Definitions(),
  }
  /** Throws once another coordinator has taken over the store. */
  readonly checkTerm: () => Promise<void>
  readonly #store: ObjectStore
  #version = 0
  readonly #changes = new Mutex()

  constructor(store: ObjectStore, checkTerm: () => Promise<void>) {
    this.#store = store
    this.checkTerm = checkTerm
  }

  async load(): Promise<void> {
    this.#version = (await listNumbers(this.#store, FOLDER)).at(-1) ?? 0
    const stored = await FORMAT.read(this.#store, numbered(FOLDER, this.#version))
    if (stored)
      this.contents = {
        namespaces: [...stored.namespaces],
        definitions: new Definitions(stored.definitions.map(fromStored)),
      }
  }

  get namespaces(): (readonly string[])[] {
    return [...this.contents.namespaces, ...EXAMPLE_NAMESPACES]
  }

  /** The stored tables, without those of the example catalog. */
  get tables(): TableDefinition[] {
    return this.contents.definitions.all.filter((definition) => definition.kind === 'table')
  }

  get(kind: Definition['kind'], name: QualifiedName): Definition | undefined {
    return this.definitionsIn(name[0]).get(kind, name)
  }

  /** A set of definitions that includes all those of this catalog, and perhaps those of others. */
  definitionsIn(catalog: string): Definitions {
    return catalog === EXAMPLES ? new Definitions(exampleTables()) : this.contents.definitions
  }

  hasNamespace(parts: readonly string[]): boolean {
    return this.namespaces.some((each) => each.length === parts.length && startsWith(each, parts))
  }

  /** Edits a copy, which replaces the contents once it is stored. `edit` gives false if there is nothing to store. */
  change(edit: (draft: CatalogContents) => boolean): Promise<void> {
    return this.#changes.run(async () => {
      const draft = {
        namespaces: [...this.contents.namespaces],
        definitions: new Definitions(this.contents.definitions.all),
      }
      if (!edit(draft)) return
      await this.checkTerm()
      const bytes = FORMAT.encode({ namespaces: draft.namespaces, definitions: draft.definitions.all.map(toStored) })
      if (!(await this.#store.create(numbered(FOLDER, this.#version + 1), bytes))) {
        await this.load()
        throw new MillraceError('fenced', 'The catalog was changed by another process meanwhile.', {
          hint: 'Run the statement again.',
        })
      }
      this.contents = draft
      this.#version++
      if (this.#version > KEPT_VERSIONS) await this.#store.delete(numbered(FOLDER, this.#version - KEPT_VERSIONS))
    })
  }
}

export function startsWith(name: readonly string[], prefix: readonly string[]): boolean {
  return prefix.every((part, i) => name[i] === part)
}

export function toStored(definition: Definition): StoredDefinition {
  if (definition.kind === 'function') return definition
  if (definition.kind === 'view')
    return { kind: 'view', sql: createViewSql(definition), namespace: definition.namespace }
  const { baseDirectory, storage, history } = definition
  return { kind: 'table', sql: createTableSql(definition), baseDirectory, storage, history }
}

function fromStored(stored: StoredDefinition): Definition {
  if (stored.kind === 'function') return stored
  const [parsed] = parseScript(stored.sql)
  if (stored.kind === 'table') {
    const create = parsed as StatementOf<'create-table'>
    const { baseDirectory, storage, history } = stored
    return { ...defineTable(create, create.path.parts as QualifiedName, baseDirectory), storage, history }
  }
  const { path, columns, query, comment } = parsed as StatementOf<'create-view'>
  const name = path.parts as QualifiedName
  return { kind: 'view', name, columns: columns?.map(({ text }) => text), query, namespace: stored.namespace, comment }
}
