import { MillraceError } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import type { UserFunction } from '../../shared/plan/plan.js'
import { type Catalog, DEFAULT_NAMESPACE, startsWith } from '../catalog/catalog.js'
import {
  type Definition,
  Definitions,
  isRelation,
  type QualifiedName,
  type TableDefinition,
  type ViewDefinition,
} from '../catalog/definitions.js'
import { EXAMPLES } from '../catalog/examples.js'
import { withRowtime } from '../catalog/managed-table.js'
import type { Storages } from '../catalog/storages.js'
import type { TopicTables } from '../catalog/topics.js'
import type { Names } from '../planner/bind/context.js'
import type { Path } from '../sql/ast.js'
import type { StatementOf } from '../sql/statement.js'

const NO_TOPICS: TopicTables = { names: [], tables: new Map() }

/** Holds the TEMPORARY SYSTEM functions. No SQL can name it, since a name cannot be empty. */
export const SYSTEM_NAMESPACE = ['', ''] as const

/** A catalog's first database has one of these names, and answers to the other too. */
const FIRST_DATABASE_NAMES = ['default', DEFAULT_NAMESPACE[1]]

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

  /** After USE. A catalog is entered at its `default-database`, or else at its first. */
  using({ object, path }: StatementOf<'use'>): SessionNames {
    const [catalog, database] = this.existingNamespace(path, object === 'catalog' ? 1 : 2)
    const databases = this.catalog.namespaces.flatMap((each) => (each[0] === catalog ? each.slice(1) : []))
    const usual = databases.find((name) => name === this.catalog.propertiesOf([catalog]).options['default-database'])
    return this.within([catalog, database ?? usual ?? databases.at(0) ?? DEFAULT_NAMESPACE[1]])
  }

  /** As if the definition existed. */
  with(definition: Definition): SessionNames {
    return new SessionNames(this, new Definitions([definition], this.temporary), this.namespace, this.#topics)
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
    const full = this.#withKnownDatabase([...this.namespace.slice(0, Math.max(0, length - parts.length)), ...parts])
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
    const system = parts.length === 1 ? this.temporary.get(kind, [...SYSTEM_NAMESPACE, parts[0]]) : undefined
    const found = system ?? this.temporary.get(kind, name) ?? this.catalog.get(kind, name)
    if (found) return found.kind === 'table' ? this.#withLatestSchema(found) : found
    const topic = kind === 'table' && this.topicsIn(name.slice(0, 2)).includes(name[2]) && this.#topicTable(name[2])
    return topic ? { ...topic, name } : undefined
  }

  /** The definitions in a database, by name. */
  list(namespace: readonly string[] = this.namespace): Definition[] {
    const all = new Definitions(this.temporary.all, this.catalog.definitionsIn(namespace[0])).all
    return all
      .filter(({ name }) => startsWith(name, namespace) || startsWith(name, SYSTEM_NAMESPACE))
      .sort((a, b) => (a.name[2] < b.name[2] ? -1 : 1))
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
    if (found && isRelation(found)) return found
    const name = this.qualify(path)
    if (path.parts.length > 1) this.existingNamespace({ parts: name.slice(0, 2), span: path.span }, 2)
    const known = this.list(name.slice(0, 2))
      .flatMap((each) => (isRelation(each) ? each.name[2] : []))
      .concat(this.topicsIn(name.slice(0, 2)))
    const elsewhere = this.catalog.namespaces
      .filter((namespace) => namespace.length === 2)
      .map((namespace) => [...namespace, name[2]])
      .find((other) => this.catalog.get('table', this.#qualify(other)))
    const hint =
      suggest(name[2], known) ??
      (elsewhere && `Did you mean '${elsewhere.join('.')}'?`) ??
      (known.length > 0 ? 'SHOW TABLES lists them.' : 'Create it first, with CREATE TABLE.')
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
    if (found?.kind !== 'function') return undefined
    if (found.compiled) return found.compiled
    const hint = `Write it as a JavaScript or TypeScript module: CREATE OR REPLACE FUNCTION ${found.name[2]} AS './f.ts' LANGUAGE JAVASCRIPT.`
    throw new MillraceError(
      'unsupported',
      `${found.name[2]} is a function in ${found.language}, which is not supported.`,
      { hint },
    )
  }

  userConnector(name: string, table: TableDefinition): UserFunction | undefined {
    const found = this.find('function', table.name.with(2, name)) ?? this.find('function', [name])
    return found?.kind === 'function' && found.compiled?.connector ? found.compiled : undefined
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
    return this.#withKnownDatabase([...this.namespace.slice(0, 3 - parts.length), ...parts]) as QualifiedName
  }

  #withKnownDatabase(name: readonly string[]): readonly string[] {
    const [catalog, database] = name
    if (!FIRST_DATABASE_NAMES.includes(database) || this.catalog.hasNamespace([catalog, database])) return name
    return name.with(1, FIRST_DATABASE_NAMES.find((other) => this.catalog.hasNamespace([catalog, other])) ?? database)
  }
}
