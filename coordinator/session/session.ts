import { at, unreachable } from '../../shared/base/errors.js'
import { onceEach } from '../../shared/base/once-each.js'
import type { Literal } from '../../shared/plan/expression.js'
import type { Plan } from '../../shared/plan/plan.js'
import { DEFAULT_NAMESPACE, Definitions } from '../catalog/catalog.js'
import type { Coordinator } from '../coordinator.js'
import type { Query } from '../jobs/query.js'
import { type NamedStatement, statusOf } from '../jobs/statements.js'
import { invalid } from '../planner/bind/context.js'
import { explain } from '../planner/explain.js'
import { planInserts, planQuery } from '../planner/planner.js'
import { parseScript } from '../sql/parse-script.js'
import type { Statement } from '../sql/statement.js'
import type { Variables } from '../sql/tokens.js'
import type { StatementContext } from './context.js'
import { planInto, splitCreateTableAs } from './create-table-as.js'
import { createFunction, createNamespace, createView, drop, rename } from './ddl.js'
import { type Prepared, prepareCreateTableAs } from './fill-table.js'
import { namesFor } from './mentions.js'
import { SessionNames } from './names.js'
import { Settings } from './settings.js'
import { describe, type Listing, show, showCreate, textListing } from './show.js'
import { StatementNamer } from './statement-name.js'
import { isObsolete, sameWork } from './table-uses.js'
import { alter, createTable, newTable } from './tables.js'

export interface ExecuteOptions {
  /** The absolute folder against which relative paths resolve. */
  readonly baseDirectory: string
  readonly variables?: Variables
  readonly parameters?: readonly Literal[]
  /** Takes what the user should know and is no result. A query may go on calling it while it runs. */
  readonly notify: (message: string) => void
}

export type Outcome =
  | { readonly kind: 'done' }
  | ({ readonly kind: 'listing' } & Listing)
  /** The caller must read it to its end or stop its job. */
  | { readonly kind: 'query'; readonly query: Query }
  | { readonly kind: 'statement'; readonly statement: NamedStatement }

const DONE: Outcome = { kind: 'done' }

/** One user's settings, current database and temporary objects, and the statements that they run in order. */
export class Session {
  settings = new Settings()
  names: SessionNames
  readonly #coordinator: Coordinator
  readonly #namer: StatementNamer

  constructor(coordinator: Coordinator, interactive: boolean) {
    this.#coordinator = coordinator
    this.names = new SessionNames(coordinator, new Definitions(), DEFAULT_NAMESPACE)
    this.#namer = new StatementNamer(coordinator.statements, coordinator.catalog, interactive)
  }

  /** Runs one statement. The span of an error is a range of `sql`. */
  async execute(sql: string, options: ExecuteOptions): Promise<Outcome> {
    const [statement, second] = parseScript(sql, options.variables ?? {})
    if (second) throw invalid('Only one statement can be sent at a time.', second.span)
    if (!statement) return DONE
    const warn = onceEach((message) => options.notify(message))
    const { settings } = this
    const { connectors, statements } = this.#coordinator
    const context = {
      names: await namesFor(statement, this.names, settings),
      statements,
      settings,
      connectors,
      warn,
      parameters: options.parameters ?? [],
      baseDirectory: options.baseDirectory,
    }
    return (await this.#dispatch(statement, sql.slice(statement.span.start, statement.span.end), context)) ?? DONE
  }

  async #dispatch(statement: Statement, sql: string, context: StatementContext): Promise<Outcome | void> {
    const { names, settings, warn } = context
    const listed = (listing: Listing): Outcome => ({ kind: 'listing', ...listing })
    switch (statement.kind) {
      case 'query':
        return {
          kind: 'query',
          query: this.#coordinator.startQuery({ sql, plan: this.#plan(statement, context), settings, warn }),
        }
      case 'insert':
      case 'statement-set': {
        const plan = this.#plan(statement, context)
        return this.#submit(sql, { name: this.#namer.next(plan, settings), plan }, context)
      }
      case 'explain':
        return listed(textListing(['result'], [[explain(this.#plan(statement.statement, context))]]))
      case 'create-table': {
        if (!statement.query) return createTable(newTable(statement, context), statement, context)
        const prepared = await prepareCreateTableAs(statement, sql, this.#namer, context)
        if (prepared) return this.#submit(sql, prepared, context)
        this.settings = settings.without('client.statement-name')
        return
      }
      case 'create-view':
        return createView(statement, context)
      case 'create-function':
        return createFunction(statement, context)
      case 'create-namespace':
        return createNamespace(statement, names)
      case 'alter-table':
        return alter(statement, sql, context)
      case 'rename':
        return rename(statement, names)
      case 'drop':
        return drop(statement, context)
      case 'use':
        this.names = this.names.using(statement)
        return
      case 'set': {
        const { option } = statement
        if (!option) return listed(textListing(['key', 'value'], Object.entries(settings.given).sort()))
        this.settings = at(option.span, () => settings.with(option.key, option.value, warn))
        return
      }
      case 'reset':
        this.settings = statement.key === undefined ? new Settings() : settings.without(statement.key)
        return
      case 'show':
        return listed(show(statement, context, this.#coordinator.statements.list()))
      case 'show-create':
        return listed(showCreate(statement, context))
      case 'describe':
        return listed(describe(statement, context))
      case 'stop-job': {
        const { statements } = this.#coordinator
        const name =
          statements.list().find(({ record }) => record.lineage === statement.name)?.record.name ?? statement.name
        await statements.stop(name)
        return statement.savepoint
          ? listed(textListing(['savepoint path'], [[await statements.savepoint(name)]]))
          : undefined
      }
      default:
        return unreachable(statement)
    }
  }

  #plan(statement: Statement, context: StatementContext): Plan {
    return at(statement.span, () => {
      if (statement.kind === 'query') return planQuery(statement.query, context)
      if (statement.kind === 'insert') return planInserts([statement], context)
      if (statement.kind === 'statement-set') return planInserts(statement.inserts, context)
      if (statement.kind !== 'create-table' || !statement.query)
        throw invalid('Only a query or an INSERT has a plan.', statement.span)
      const { table, insert } = splitCreateTableAs(statement, context)
      return planInto(table, insert, context)
    })
  }

  async #submit(
    sql: string,
    { name, plan }: Prepared,
    { names, statements, settings, warn }: StatementContext,
  ): Promise<Outcome> {
    const old = statements.find(name)
    if (old && isObsolete(old.record.plan, names.catalog)) await statements.delete(name)
    else if (old && statusOf(old) === 'completed' && sameWork(old.record.plan, plan)) plan = old.record.plan
    const statement = await statements.submit({ name, sql, plan, settings, notify: warn })
    this.settings = settings.without('client.statement-name').without('execution.state-recovery.path')
    if (settings.values['table.dml-sync']) await statements.finished(name)
    return { kind: 'statement', statement }
  }
}
