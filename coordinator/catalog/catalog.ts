import { MillraceError } from '../../shared/base/errors.js'
import { Mutex } from '../../shared/base/mutex.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import {
  type Definition,
  Definitions,
  type Properties,
  type QualifiedName,
  type TableDefinition,
} from './definitions.js'
import { EXAMPLE_NAMESPACES, EXAMPLES, exampleTables } from './examples.js'
import { CatalogLog, fromStored, type NamespaceProperties, toStored } from './stored-catalog.js'

export const DEFAULT_NAMESPACE = ['default_catalog', 'default_database'] as const

export interface CatalogContents {
  /** Each catalog as one name, and each database as two. */
  namespaces: (readonly string[])[]
  /** Of those that have any. */
  properties: readonly NamespaceProperties[]
  readonly definitions: Definitions
}

/** The definitions that outlive a session. */
export class Catalog {
  contents: CatalogContents = {
    namespaces: [DEFAULT_NAMESPACE.slice(0, 1), DEFAULT_NAMESPACE],
    properties: [],
    definitions: new Definitions(),
  }
  /** Throws once another coordinator has taken over the store. */
  readonly checkTerm: () => Promise<void>
  readonly #log: CatalogLog
  readonly #changes = new Mutex()

  constructor(store: ObjectStore, checkTerm: () => Promise<void>) {
    this.#log = new CatalogLog(store)
    this.checkTerm = checkTerm
  }

  async load(): Promise<void> {
    const definitions = new Definitions()
    const versions = await this.#log.read()
    for (const version of versions) apply(definitions, version.removed ?? [], version.definitions.map(fromStored))
    const latest = versions.at(-1)
    if (latest) this.contents = { namespaces: [...latest.namespaces], properties: latest.properties ?? [], definitions }
  }

  get namespaces(): (readonly string[])[] {
    return [...this.contents.namespaces, ...EXAMPLE_NAMESPACES]
  }

  /** The stored tables, without those of the example catalog. */
  get tables(): TableDefinition[] {
    return this.contents.definitions.all.filter((definition) => definition.kind === 'table')
  }

  /** Where a session starts: in the default database, or in the oldest one if that has been dropped. */
  get home(): readonly [string, string] {
    const oldest = this.contents.namespaces.find((each) => each.length === 2)
    return oldest && !this.hasNamespace(DEFAULT_NAMESPACE) ? [oldest[0], oldest[1]] : DEFAULT_NAMESPACE
  }

  get(kind: Definition['kind'], name: QualifiedName): Definition | undefined {
    return this.definitionsIn(name[0]).get(kind, name)
  }

  /** A set of definitions that includes all those of this catalog, and perhaps those of others. */
  definitionsIn(catalog: string): Definitions {
    return catalog === EXAMPLES ? new Definitions(exampleTables()) : this.contents.definitions
  }

  hasNamespace(parts: readonly string[]): boolean {
    return this.namespaces.some((each) => sameName(each, parts))
  }

  propertiesOf(namespace: readonly string[]): Properties {
    return this.contents.properties.find(({ name }) => sameName(name, namespace)) ?? { options: {} }
  }

  /** Edits a draft, which takes effect once it is stored. `edit` gives false if there is nothing to store. */
  change(edit: (draft: CatalogContents) => boolean): Promise<void> {
    return this.#changes.run(async () => {
      const { definitions } = this.contents
      const draft = {
        ...this.contents,
        namespaces: [...this.contents.namespaces],
        definitions: new Definitions([], definitions),
      }
      if (!edit(draft)) return
      await this.checkTerm()
      const { namespaces, properties } = draft
      const { added, removed } = draft.definitions
      const stored = this.#log.wantsWhole(definitions.size)
        ? { definitions: draft.definitions.all.map(toStored) }
        : { definitions: added.map(toStored), removed: removed.map(({ kind, name }) => ({ kind, name })) }
      if (!(await this.#log.append({ namespaces, properties, ...stored }))) {
        await this.load()
        throw new MillraceError('fenced', 'The catalog was changed by another process meanwhile.', {
          hint: 'Run the statement again.',
        })
      }
      apply(definitions, removed, added)
      this.contents = { namespaces, properties, definitions }
      await this.#log.prune()
    })
  }
}

function apply(
  definitions: Definitions,
  removed: readonly Pick<Definition, 'kind' | 'name'>[],
  added: readonly Definition[],
): void {
  for (const definition of removed) definitions.delete(definition)
  for (const definition of added) definitions.set(definition)
}

export function startsWith(name: readonly string[], prefix: readonly string[]): boolean {
  return prefix.every((part, i) => name[i] === part)
}

export function sameName(a: readonly string[], b: readonly string[]): boolean {
  return a.length === b.length && startsWith(a, b)
}
