import { MillraceError, type Span } from '../../../shared/base/errors.js'
import type { ConnectorDirectory } from '../../../shared/contract/connector.js'
import type { Literal } from '../../../shared/plan/expression.js'
import type { UserFunction } from '../../../shared/plan/plan.js'
import type { TableDefinition, ViewDefinition } from '../../catalog/definitions.js'
import type { FileTables } from '../../catalog/file-table.js'
import type { Settings } from '../../session/settings.js'
import type { Path } from '../../sql/ast.js'
import type { Relation } from '../relation.js'

/** How the planner finds what a name stands for. */
export interface Names {
  /** The current catalog and database. */
  readonly namespace: readonly [string, string]
  /** Throws a user's error, with the nearest name, if there is none. */
  relation(path: Path): TableDefinition | ViewDefinition
  hasRelation(parts: readonly string[]): boolean
  userFunction(parts: readonly string[]): UserFunction | undefined
  /** The connector of this name in the table's database, or else in the current one. */
  userConnector(name: string, table: TableDefinition): UserFunction | undefined
  userFunctionNames(): string[]
  /** The names as they look from another current catalog and database. */
  within(namespace: readonly [string, string]): Names
}

/** What one statement is planned against. */
export interface PlanContext {
  /** Each table is read as far as it goes now. */
  readonly isSnapshot?: true
  /** The result is materialized or watched, so at each checkpoint it must be the query's answer, also for no input. */
  readonly isReadWhole?: boolean
  /** The id of the storage that the statement has been created to fill. */
  readonly filling?: string
  readonly names: Names
  readonly connectors: ConnectorDirectory
  readonly settings: Settings
  /** The values of the statement's `?` marks. */
  readonly parameters: readonly Literal[]
  /** What each `FROM 'file'` of the statement, or of the view that is being bound, stands for. */
  readonly files?: FileTables
  warn(message: string): void
}

export interface BindContext extends PlanContext {
  /** The WITH clauses in sight. */
  readonly commonTables: ReadonlyMap<string, Relation>
  /** The views being expanded, to notice one that reads itself. */
  readonly views: readonly string[]
  /** Views that need not be bound again. Only for a check, since a plan must not share their relations. */
  readonly boundViews?: ReadonlyMap<ViewDefinition, BoundView>
  /** Gathers the user functions that the statement calls. */
  readonly functions: Map<string, UserFunction>
  readonly size: PlanSize
}

export interface BoundView {
  readonly relation: Relation
  readonly size: PlanSize
}

const MAX_EXPRESSIONS = 200_000
const MAX_RELATIONS = 10_000

/** Counts what a statement comes to once its views, WITH tables and BETWEENs are written out, which can double it at each level. */
export class PlanSize {
  #expressions = 0
  #relations = 0

  add(other: PlanSize): void {
    this.#grow(other.#expressions, other.#relations)
  }

  addExpression(): void {
    this.#grow(1, 0)
  }

  addRelation({ inputs }: Relation): void {
    this.#grow(0, 1)
    for (const input of inputs) this.addRelation(input)
  }

  #grow(expressions: number, relations: number): void {
    this.#expressions += expressions
    this.#relations += relations
    if (this.#expressions > MAX_EXPRESSIONS) throw tooLarge(`${MAX_EXPRESSIONS} expressions`)
    if (this.#relations > MAX_RELATIONS) throw tooLarge(`${MAX_RELATIONS} steps`)
  }
}

function tooLarge(limit: string): MillraceError {
  const hint = 'Write part of it to a table, with a statement of its own.'
  return new MillraceError('limit-exceeded', `Written out, the statement has more than ${limit}.`, { hint })
}

export function newBindContext(context: PlanContext): BindContext {
  return { ...context, commonTables: new Map(), views: [], functions: new Map(), size: new PlanSize() }
}

export function invalid(message: string, span: Span | undefined, hint?: string): MillraceError {
  return new MillraceError('invalid-query', message, { span, hint })
}

export function unsupported(what: string, span: Span | undefined, hint?: string): MillraceError {
  return new MillraceError('unsupported', `${what} is not supported.`, { span, hint })
}

/** Binds SQL from the catalog. Its spans are in another text, so an error points at the place that uses it. */
export function fromCatalog<T>(subject: string, span: Span | undefined, bind: () => T): T {
  try {
    return bind()
  } catch (error) {
    if (!(error instanceof MillraceError)) throw error
    if (error.subject === subject) throw error.placedAt(span)
    throw new MillraceError(error.code, `In the ${subject}: ${error.message}`, { span, hint: error.hint })
  }
}
