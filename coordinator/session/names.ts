import { MillraceError } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import type { UserFunction } from '../../shared/plan/plan.js'
import { type Catalog, DEFAULT_NAMESPACE, Definitions, startsWith } from '../catalog/catalog.js'
import type { Definition, QualifiedName, TableDefinition, ViewDefinition } from '../catalog/definitions.js'
import { EXAMPLES } from '../catalog/examples.js'
import { withRowtime } from '../catalog/managed-table.js'
import type { Storages } from '../catalog/storages.js'
import type { TopicTables } from '../catalog/topics.js'
import type { Names } from '../planner/bind/context.js'
import type { Path } from '../sql/ast.js'
import type { StatementOf } from '../sql/statement.js'

const NO_TOPICS: TopicTables = { names: [], tables: new Map() }

/**
 * What a session sees: the catalog from its current database. In front of that are its temporary objects, and behind it
 * the topics that were fetched for the statement at hand.
 */
export class SessionNames implements Names {
  readonly catalog: Catalog
  readonly storages: Storages
  readonly temporary: Definitions
  readonly namespace: readonly [string, string]
  readonly #topics: TopicTables

  constructor(
    { catalog, storages }: Pick<SessionNames, 'catalog' | 'storages'>,
    temporary: Definitions,
    namespace: readonly [string, string],
    topics = NO_TOPICS,
  ) {
    this.catalog = catalog
    this.storages = storages
    this.temporary = temporary
    this.namespace = namespace
    this.#topics = topics
  }

  within(namespace: readonly [string, string]): SessionNames {
    return new SessionNames(this, this.temporary, namespace, this.#topics)
  }

  /** After USE. A catalog is entered at its first database. */
  using({ object, path }: StatementOf<'use'>): SessionNames {
    const [catalog, database] = this.existingNamespace(path, object === 'catalog' ? 1 : 2)
    const first = this.catalog.namespaces.find((each) => each.length === 2 && each[0] === catalog)
    return this.within([catalog, database ?? first?.[1] ?? DEFAULT_NAMESPACE[1]])
  }

  /** As if the definition existed. */
  with(definition: Definition): SessionNames {
    return new SessionNames(this, new Definitions([...this.temporary.all, definition]), this.namespace, this.#topics)
  }

  withTopics(topics: TopicTables): SessionNames {
    return new SessionNames(this, this.temporary, this.namespace, topics)
  }

  qualify({ parts, span }: Path): QualifiedName {
    if (parts.length <= 3) return this.#qualify(parts)
    throw new MillraceError('syntax', 'A name has at most three parts: catalog, database and object.', { span })
  }

  /** The full name of a catalog (one part) or a database (two), which must exist. */
  existingNamespace({ parts, span }: Path, length: 1 | 2): readonly string[] {
    const full = [...this.namespace.slice(0, Math.max(0, length - parts.length)), ...parts]
    if (full.length === length && this.catalog.hasNamespace(full)) return full
    const others = this.catalog.namespaces.filter((each) => each.length === length).map((each) => each.at(-1)!)
    const what = length === 1 ? 'catalog' : 'database'
    throw new MillraceError('unknown-name', `There is no ${what} '${parts.join('.')}'.`, {
      span,
      hint: suggest(parts.at(-1)!, others),
    })
  }

  find(kind: Definition['kind'], parts: readonly string[]): Definition | undefined {
    if (parts.length > 3) return undefined
    const name = this.#qualify(parts)
    const found = this.temporary.get(kind, name) ?? this.catalog.get(kind, name)
    if (found) return found.kind === 'table' ? this.#withLatestSchema(found) : found
    const topic = kind !== 'function' && this.topicsIn(name.slice(0, 2)).includes(name[2]) && this.#topicTable(name[2])
    return topic ? { ...topic, name } : undefined
  }

  /** The definitions in a database, by name. */
  list(namespace: readonly string[] = this.namespace): Definition[] {
    const all = new Definitions([...this.catalog.definitionsIn(namespace[0]).all, ...this.temporary.all]).all
    return all.filter(({ name }) => startsWith(name, namespace)).sort((a, b) => (a.name[2] < b.name[2] ? -1 : 1))
  }

  /** There is one Kafka cluster, so its topics are in every database. */
  topicsIn(namespace: readonly string[] = this.namespace): readonly string[] {
    return namespace[0] !== EXAMPLES && this.catalog.hasNamespace(namespace) ? this.#topics.names : []
  }

  relation(path: Path): TableDefinition | ViewDefinition {
    const found = this.declared(path)
    return found.kind === 'table' ? withRowtime(this.storages.current(found)) : found
  }

  declared(path: Path): TableDefinition | ViewDefinition {
    const found = this.find('table', path.parts)
    if (found && found.kind !== 'function') return found
    const name = this.qualify(path)
    if (path.parts.length > 1) this.existingNamespace({ parts: name.slice(0, 2), span: path.span }, 2)
    const known = this.list(name.slice(0, 2))
      .flatMap((each) => (each.kind === 'function' ? [] : each.name[2]))
      .concat(this.topicsIn(name.slice(0, 2)))
    const hint =
      suggest(name[2], known) ?? (known.length > 0 ? 'SHOW TABLES lists them.' : 'Create it first, with CREATE TABLE.')
    throw new MillraceError('unknown-name', `There is no table or view '${path.parts.join('.')}'.`, {
      span: path.span,
      hint,
    })
  }

  hasRelation(parts: readonly string[]): boolean {
    return this.find('table', parts) !== undefined
  }

  userFunction(parts: readonly string[]): UserFunction | undefined {
    const found = this.find('function', parts)
    return found?.kind === 'function' ? found.compiled : undefined
  }

  userFunctionNames(): string[] {
    return this.list().flatMap(({ kind, name }) => (kind === 'function' ? name[2] : []))
  }

  #topicTable(topic: string): TableDefinition | undefined {
    const table = this.#topics.tables.get(topic)
    if (table instanceof MillraceError) throw table
    return table
  }

  /** ALTER TABLE puts a topic's table into the catalog, where its physical columns go on following the registry. */
  #withLatestSchema(table: TableDefinition): TableDefinition {
    const { storage } = table
    const latest = storage?.kind === 'topic' && storage.inferred ? this.#topics.tables.get(storage.name) : undefined
    if (!latest || latest instanceof MillraceError) return table
    const added = table.columns.filter(({ kind }) => kind !== 'physical')
    const layout = Object.entries(latest.options).filter(([name]) => name !== 'changelog.mode')
    const options = { ...table.options, ...Object.fromEntries(layout) }
    return {
      ...table,
      columns: [...latest.columns, ...added],
      distribution: latest.distribution,
      options,
      storage: latest.storage,
    }
  }

  #qualify(parts: readonly string[]): QualifiedName {
    return [...this.namespace.slice(0, 3 - parts.length), ...parts] as unknown as QualifiedName
  }
}
