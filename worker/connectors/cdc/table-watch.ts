import { MillraceError } from '../../../shared/base/errors.js'
import type { Database } from '../jdbc/database.js'
import { Target } from '../jdbc/target.js'
import type { CapturedTable } from './captured-table.js'
import { breakingChange, definitionOf, droppedColumn, hasSameKey, silentRewrite } from './definition.js'
import { RemoteRows } from './remote-rows.js'
import type { CellAdapter, Server } from './server.js'

/** Finds the captured tables in the database, and keeps an eye on their definitions: a log does not tell of every change. */
export class TableWatch {
  readonly #tables: readonly CapturedTable[]
  readonly #database: Database
  readonly #server: Server
  readonly #adapter: CellAdapter
  readonly #intervalMs: number
  #checkedAt = -Infinity

  constructor(tables: readonly CapturedTable[], database: Database, server: Server, adapter: CellAdapter) {
    this.#tables = tables
    this.#database = database
    this.#server = server
    this.#adapter = adapter
    this.#intervalMs = Math.min(...tables.map(({ source }) => source.table.options['heartbeat.interval.ms']))
  }

  get isDue(): boolean {
    return performance.now() - this.#checkedAt >= this.#intervalMs
  }

  /** A restored table keeps its old definition until the first `check`. Throws `MissingChanges`. */
  async open(): Promise<void> {
    const errors: (Error | undefined)[] = []
    for (const table of this.#tables) {
      const before = table.restored?.definition
      await this.#load(table, before !== undefined)
      if (!before) warnOfDeclaredKey(table)
      else errors.push(breakingChange(before, table.definition, table.remote.target))
      table.definition = before ?? table.definition
    }
    for (const error of errors) if (error) throw error
  }

  /** Takes the tables as they are now, and gives those whose rows have another key than before. */
  async reopen(): Promise<CapturedTable[]> {
    const before = this.#tables.map(({ definition }) => definition)
    for (const table of this.#tables) await this.#load(table, true)
    return this.#tables.filter(({ definition }, i) => !hasSameKey(before[i], definition))
  }

  /** Gives those whose rows have changed with no word in the log, each with the cause. Throws `MissingChanges`. */
  async check(tables: readonly CapturedTable[]): Promise<Map<CapturedTable, string>> {
    const rewritten = new Map<CapturedTable, string>()
    for (const table of tables) {
      const target = await this.#find(table, true)
      const facts = await this.#server.inspect(target)
      const definition = definitionOf(new RemoteRows(table.source, target, facts.key, this.#adapter), facts)
      const error = breakingChange(table.definition, definition, target)
      if (error) throw error
      const cause = silentRewrite(table.definition, definition, facts)
      if (cause) rewritten.set(table, cause)
      table.definition = definition
    }
    if (tables === this.#tables) this.#checkedAt = performance.now()
    return rewritten
  }

  async #load(table: CapturedTable, wasRead: boolean): Promise<void> {
    const { source } = table
    const target = await this.#find(table, wasRead)
    const columns = source.read.fields.map(({ name }) => target.column(name))
    await this.#server.prepare(target, columns)
    const facts = await this.#server.inspect(target)
    table.remote = new RemoteRows(source, target, facts.key, this.#adapter)
    table.definition = definitionOf(table.remote, facts)
  }

  async #find({ source }: CapturedTable, wasRead: boolean): Promise<Target> {
    const target = await Target.find(this.#database, source.table.jdbc.remoteName)
    for (const { name } of source.read.fields) {
      try {
        target.column(name)
      } catch (error) {
        throw wasRead && error instanceof MillraceError ? droppedColumn(target, name) : error
      }
    }
    return target
  }
}

/** The planner and the sinks rely on a declared key, so one that the database does not enforce is worth a word. */
function warnOfDeclaredKey({ source, remote: { target } }: CapturedTable): void {
  const declared = source.read.table.primaryKey.map((name) => target.column(name).name)
  if (declared.length === 0 || target.remote.uniqueKeys.some((key) => key.every((name) => declared.includes(name))))
    return
  const what = target.about(`has no unique key on (${declared.join(', ')}), which is declared as its primary key`)
  source.context.warn(`${what}. If two rows hold the same values there, results will be wrong.`)
}
