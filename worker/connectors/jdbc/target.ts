// The database's own table, and SQL about it. A name reaches that SQL only quoted, and a value only bound.
import { MillraceError } from '../../../shared/base/errors.js'
import { suggest } from '../../../shared/base/suggest.js'
import type { Field } from '../../../shared/types/sql-type.js'
import type { Database } from './database.js'
import type { Cell, Dialect, RemoteColumn, RemoteTable } from './dialect.js'

const PART = '"(?:[^"]|"")+"|`(?:[^`]|``)+`|[^.]+'
const QUALIFIED = new RegExp(`^(?:(${PART})\\.)?(${PART})$`)

export class Target {
  readonly database: Database
  readonly remote: RemoteTable
  /** Quoted, with its schema. */
  readonly sql: string

  /** Refuses a table that is missing, or that lacks a declared column. */
  static async find(database: Database): Promise<Target> {
    const { remoteName, spec } = database.table
    for (const [schema, name] of spellings(remoteName)) {
      const remote = await database.run((session) => database.dialect.describe(session, schema, name))
      if (!remote) continue
      const target = new Target(database, remote)
      for (const field of spec.fields) target.column(field.name)
      return target
    }
    const message = `Table ${spec.name}, at ${database.address}: there is no table ${remoteName}`
    const hint = "Create it in the database first, or check 'table-name' and what the user is granted."
    throw new MillraceError('not-found', message, { hint })
  }

  constructor(database: Database, remote: RemoteTable) {
    this.database = database
    this.remote = remote
    this.sql = [remote.schema, remote.name].map(database.dialect.quote).join('.')
  }

  /** Letter case counts only where two columns differ in nothing else. */
  column(name: string): RemoteColumn {
    const { columns } = this.remote
    const alike = columns.filter((column) => column.name.toLowerCase() === name.toLowerCase())
    const found = alike.length === 1 ? alike[0] : alike.find((column) => column.name === name)
    if (found) return found
    const names = columns.map((column) => column.name)
    throw new MillraceError('not-found', this.about(`has no column ${name}`), {
      hint: suggest(name, names) ?? `It has: ${names.join(', ')}.`,
    })
  }

  quoted(name: string): string {
    return this.database.dialect.quote(this.column(name).name)
  }

  /** The items of a SELECT that reads these fields. */
  selected(fields: readonly Field[]): string[] {
    const { readable } = this.database.dialect
    return fields.map(({ name, type }) => readable(this.quoted(name), this.column(name), type.kind === 'array'))
  }

  /** A message that says something of the database's table. */
  about(predicate: string): string {
    return `Table ${this.database.table.spec.name}, at ${this.database.address}: ${this.remote.name} ${predicate}`
  }
}

/** What a `table-name` may mean, best first. Postgres keeps a name that was created without quotes in lower case. */
function spellings(given: string): (readonly [schema: string | undefined, name: string])[] {
  const match = QUALIFIED.exec(given)
  if (!match) return [[undefined, given]]
  const read = (part: string, fold: boolean): string => {
    const quote = /^(["`]).*\1$/s.exec(part)?.[1]
    if (quote) return part.slice(1, -1).replaceAll(quote + quote, quote)
    return fold ? part.toLowerCase() : part
  }
  const [, schema, name] = match
  return [false, true].map((fold) => [schema && read(schema, fold), read(name, fold)])
}

/** The values of one statement. Bind them in the order of its text. */
export class Parameters {
  readonly values: Cell[] = []
  readonly #dialect: Dialect

  constructor(dialect: Dialect) {
    this.#dialect = dialect
  }

  bind(value: Cell): string {
    this.values.push(value)
    return this.#dialect.placeholder(this.values.length)
  }

  /** For a value that is compared with the column. */
  against({ kind }: RemoteColumn, value: Cell): string {
    const exact = kind === 'exact' && typeof value === 'string' && /^-?\d+(\.\d+)?$/.test(value)
    return exact ? this.#dialect.exactly(this.bind(value), value) : this.bind(value)
  }

  /** A condition for the rows that have these values in these columns. */
  matching(columns: readonly RemoteColumn[], values: readonly Cell[]): string {
    const { quote } = this.#dialect
    return columns.map((column, i) => `${quote(column.name)} = ${this.against(column, values[i])}`).join(' AND ')
  }
}
