import { at, MillraceError, unreachable } from '../../shared/base/errors.js'
import { onceEach } from '../../shared/base/once-each.js'
import type { Literal } from '../../shared/plan/expression.js'
import type { Bundle, Plan } from '../../shared/plan/plan.js'
import { Definitions } from '../catalog/definitions.js'
import type { Coordinator } from '../coordinator.js'
import type { Query } from '../jobs/query.js'
import { type NamedStatement, type Resumption, statusOf } from '../jobs/statements.js'
import type { SharedResults } from '../live/shared-results.js'
import { invalid, unsupported } from '../planner/bind/context.js'
import { explain } from '../planner/explain.js'
import { planInserts, planOrderedQuery, planQuery } from '../planner/planner.js'
import { parseScript } from '../sql/parse-script.js'
import type { CreateTable, Statement } from '../sql/statement.js'
import type { Variables } from '../sql/tokens.js'
import type { StatementContext } from './context.js'
import { planInto, splitCreateTableAs } from './create-table-as.js'
import {
  alterFunction,
  alterModel,
  alterView,
  CheckedViews,
  createFunction,
  createModel,
  createView,
  drop,
  rename,
} from './ddl.js'
import { describe, describeObject } from './describe.js'
import { asCreateOrAlter } from './edit-materialized.js'
import { type Prepared, prepareCreateTableAs } from './fill-table.js'
import { fileTablesOf, type Inference, lacksColumns, withInferredColumns } from './infer.js'
import { type Listing, textListing } from './listing.js'
import { namesFor } from './mentions.js'
import { existingMaterialized, prepareMaterialized, suspendOrResume } from './materialized.js'
import { SessionNames } from './names.js'
import { alterNamespace, createNamespace } from './namespaces.js'
import { inSnapshotMode, readPresentRows, type Watch, watchOf } from './present-rows.js'
import { resume } from './replan.js'
import { Settings } from './settings.js'
import { CORE_MODULE, jobListing, show, showCreate, showPartitions } from './show.js'
import { describeNaming, StatementNamer } from './statement-name.js'
import { isObsolete, sameWork } from './table-uses.js'
import { alter, analyze, createTable, newTable } from './tables.js'

export interface ExecuteOptions {
  /** The absolute folder against which relative paths resolve. */
  readonly baseDirectory: string
  /** The name of the file that the statement stands in. */
  readonly script?: string
  readonly variables?: Variables
  readonly parameters?: readonly Literal[]
  /** For CREATE or ALTER FUNCTION: its module, as the client has bundled it. */
  readonly bundle?: Bundle
  /** A SELECT reads the present rows and ends, whatever `sql.snapshot.mode` says. */
  readonly snapshot?: boolean
  /** A SELECT with ORDER BY and LIMIT also gives what its rows are ordered by. */
  readonly ordered?: boolean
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
const ABOUT_JOBS: readonly Statement['kind'][] = [
  'query',
  'insert',
  'statement-set',
  'explain',
  'describe-job',
  'stop-job',
  'alter-materialized',
]

const NOT_IN_DRY_RUN: readonly Statement['kind'][] = ['query', 'stop-job']
const DRY_RUN = 'millrace.dry-run'

/** One user's settings, current database and temporary objects, and the statements that they run in order. */
export class Session {
  settings = new Settings()
  names: SessionNames
  /** Tables and views are created, but no query or statement runs. */
  onlyDeclares = false
  readonly #real: Coordinator
  /** The real one, or during a dry run one that stands in for it. */
  #coordinator: Coordinator
  readonly #namer: StatementNamer
  readonly #checkedViews = new CheckedViews()
  /** Only listed, since no Java code can run. */
  readonly #jars = new Set<string>()

  constructor(coordinator: Coordinator, interactive: boolean) {
    this.#real = coordinator
    this.#coordinator = coordinator
    this.names = new SessionNames(coordinator, new Definitions(), coordinator.catalog.home)
    this.#namer = new StatementNamer(() => this.#coordinator, interactive)
  }

  /** The server's own. Those that come with a statement outrank them. */
  get variables(): Variables {
    return this.#real.variables
  }

  get results(): SharedResults {
    return this.#real.results
  }

  /** Runs one statement. The span of an error is a range of `sql`. */
  async execute(sql: string, options: ExecuteOptions): Promise<Outcome> {
    const statement = parseOne(sql, { ...this.variables, ...options.variables })
    if (!statement || (this.onlyDeclares && ABOUT_JOBS.includes(statement.kind))) return DONE
    await this.#enterOrLeaveDryRun()
    if (this.#coordinator.isDryRun && NOT_IN_DRY_RUN.includes(statement.kind)) {
      options.notify('A dry run leaves out SELECT and STOP JOB.')
      return DONE
    }
    this.#namer.script = options.script
    const readsNow = options.snapshot || this.settings.values['sql.snapshot.mode'] === 'now'
    return this.#withContext(statement, options, async (context) => {
      const text = sql.slice(statement.span.start, statement.span.end)
      if (readsNow && statement.kind === 'query') return readPresentRows(statement, text, context, this.#coordinator)
      if (options.ordered && statement.kind === 'query') {
        const { plan, ...ordered } = at(statement.span, () => planOrderedQuery(statement.query, context))
        const { settings, warn } = context
        return { kind: 'query', query: this.#coordinator.startQuery({ sql: text, plan, settings, warn, ordered }) }
      }
      const explainsQuery = statement.kind === 'explain' && statement.statement.kind === 'query'
      return (
        (await this.#dispatch(statement, text, readsNow && explainsQuery ? inSnapshotMode(context) : context)) ?? DONE
      )
    })
  }

  /** Plans a SELECT whose whole result is to be followed. Nothing runs until somebody does that. */
  async watch(sql: string, options: ExecuteOptions): Promise<Watch> {
    const statement = parseOne(sql, { ...this.variables, ...options.variables })
    if (statement?.kind !== 'query') throw invalid('Only a SELECT can be watched.', statement?.span)
    await this.#enterOrLeaveDryRun()
    if (this.#coordinator.isDryRun) throw invalid('Nothing can be watched during a dry run.', statement.span)
    return this.#withContext(statement, options, async (context) => watchOf(statement, sql, context, this.#coordinator))
  }

  /** Resumes a statement, with its tables' options as they are now. */
  async resume(name: string, resumption: Resumption): Promise<void> {
    const { sql } = this.#coordinator.statements.get(name).record
    const options = { baseDirectory: process.cwd(), notify() {} }
    const withTables = async (): Promise<StatementContext> =>
      this.#withContext(parseScript(sql)[0], options, async (context) => context)
    // The SQL may need the variables of its script, and the plan that is stored needs none.
    const context = await withTables().catch(() => undefined)
    if (context) await resume(name, resumption, context)
    else await this.#coordinator.statements.resume(name, resumption)
  }

  async #enterOrLeaveDryRun(): Promise<void> {
    const isDryRun = this.settings.values[DRY_RUN] || this.#real.isDryRun
    if (isDryRun === this.#coordinator.isDryRun) return
    this.#coordinator = isDryRun ? await this.#real.dryRun() : this.#real
    this.names = new SessionNames(this.#coordinator, this.names.temporary, this.names.namespace)
  }

  async #withContext<T>(
    statement: Statement,
    options: ExecuteOptions,
    run: (context: StatementContext) => Promise<T>,
  ): Promise<T> {
    const warn = onceEach((message) => options.notify(message))
    const { settings } = this
    const { connectors, statements } = this.#coordinator
    const context = {
      names: await namesFor(statement, this.names, settings),
      files: await fileTablesOf(statement, this.#inference(options.baseDirectory, warn)),
      statements,
      settings,
      connectors,
      warn,
      parameters: options.parameters ?? [],
      baseDirectory: options.baseDirectory,
      bundle: options.bundle,
    }
    try {
      return await run(context)
    } catch (error) {
      // The parser limits the depth of one statement, but views on views add theirs up.
      if (!(error instanceof RangeError && error.message.includes('call stack'))) throw error
      throw new MillraceError('limit-exceeded', 'With its views written out, the statement nests too deeply.', {
        span: statement.span,
        hint: 'Write part of it to a table, with a statement of its own.',
      })
    }
  }

  async #dispatch(statement: Statement, sql: string, context: StatementContext): Promise<Outcome | void> {
    const { names, settings, statements, warn } = context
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
        if (!statement.query) return this.#createTable(statement, context)
        const prepared = await (statement.materialized
          ? prepareMaterialized(statement, this.#namer, context)
          : prepareCreateTableAs(statement, sql, this.#namer, context))
        if (prepared) return this.#submit(sql, prepared, context)
        this.settings = settings.without('client.statement-name')
        return
      }
      case 'alter-materialized':
        if (typeof statement.change === 'string') return suspendOrResume(statement.path, statement.change, context)
        return this.#dispatch(
          asCreateOrAlter(existingMaterialized(statement.path, context), statement, context),
          sql,
          context,
        )
      case 'create-view':
        return createView(statement, context, this.#checkedViews)
      case 'alter-view':
        return alterView(statement, context, this.#checkedViews)
      case 'create-function':
        return createFunction(statement, context)
      case 'alter-function':
        return alterFunction(statement, context)
      case 'create-model':
        return createModel(statement, context)
      case 'alter-model':
        return alterModel(statement, names)
      case 'create-namespace':
        return createNamespace(statement, context)
      case 'alter-namespace':
        return alterNamespace(statement, context)
      case 'analyze':
        return analyze(statement, context)
      case 'alter-table':
        return alter(statement, sql, context)
      case 'rename':
        return rename(statement, names)
      case 'drop':
        return drop(statement, context)
      case 'use':
        this.names = this.names.using(statement)
        return
      case 'use-modules': {
        const other = statement.modules.find(({ text }) => text !== CORE_MODULE)
        if (other)
          throw unsupported(
            `The module ${other.text}`,
            other.span,
            `The only one is ${CORE_MODULE}. Write other functions in JavaScript.`,
          )
        return
      }
      case 'add-jar':
        this.#jars.add(statement.jar)
        return warn('ADD JAR has no effect in Millrace, which has its connectors built in and runs no Java.')
      case 'remove-jar':
        this.#jars.delete(statement.jar)
        return
      case 'set': {
        const { option } = statement
        if (!option) return listed(textListing(['key', 'value'], Object.entries(settings.given).sort()))
        this.settings = at(option.span, () => settings.with(option.key, option.value, warn))
        return
      }
      case 'reset': {
        // A RESET in a script must not make the rest of its dry run real.
        const cleared = new Settings(settings.values[DRY_RUN] ? { [DRY_RUN]: 'true' } : {})
        this.settings = statement.key === undefined ? cleared : settings.without(statement.key)
        return
      }
      case 'show':
        return listed(show(statement, context, this.#jars))
      case 'show-partitions':
        return listed(showPartitions(statement, context))
      case 'show-create':
        return listed(showCreate(statement, context))
      case 'describe':
        return listed(describe(statement, context))
      case 'describe-object':
        return listed(describeObject(statement, context))
      case 'describe-job':
        return listed(jobListing([statements.get(this.#nameOfJob(statement.name))]))
      case 'stop-job': {
        const name = this.#nameOfJob(statement.name)
        await statements.stop(name)
        return statement.savepoint
          ? listed(textListing(['savepoint path'], [[await statements.savepoint(name)]]))
          : undefined
      }
      default:
        return unreachable(statement)
    }
  }

  async #createTable(written: CreateTable, context: StatementContext): Promise<void> {
    const { baseDirectory, warn } = context
    const create = lacksColumns(written)
      ? await withInferredColumns(written, this.#inference(baseDirectory, warn))
      : written
    return createTable(newTable(create, context), create, context)
  }

  #inference(baseDirectory: string, warn: Inference['warn']): Inference {
    const { connectors, store } = this.#coordinator
    return { connectors, store, baseDirectory, warn }
  }

  /** SQL may give a statement's name, or the id that SHOW JOBS has for it. */
  #nameOfJob(nameOrId: string): string {
    return (
      this.#coordinator.statements.list().find(({ record }) => record.lineage === nameOrId)?.record.name ?? nameOrId
    )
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
    { name, plan, settings: own, table }: Prepared,
    { names, statements, settings, warn }: StatementContext,
  ): Promise<Outcome> {
    if (this.onlyDeclares) return DONE
    const old = statements.find(name)
    if (old && isObsolete(old.record.plan, names.catalog)) await statements.delete(name)
    else if (old && statusOf(old) === 'completed' && sameWork(old.record.plan, plan)) plan = old.record.plan
    const naming = describeNaming(name, plan, settings, statements)
    const { script } = this.#namer
    const statement = await statements.submit({ name, sql, plan, settings: own ?? settings, script, table }, warn)
    naming.forEach(warn)
    this.settings = settings.without('client.statement-name').without('execution.state-recovery.path')
    if (this.#coordinator.isDryRun) return DONE
    if (settings.values['table.dml-sync']) await statements.finished(name)
    return { kind: 'statement', statement }
  }
}

function parseOne(sql: string, variables: Variables): Statement | undefined {
  const [statement, second] = parseScript(sql, variables)
  if (second) throw invalid('Only one statement can be sent at a time.', second.span)
  return statement
}
