// The database's own table, and SQL about it. A name reaches that SQL only quoted, and a value only bound.
import { MillraceError } from '../../../shared/base/errors.js'
import { suggest } from '../../../shared/base/suggest.js'
import type { Field } from '../../../shared/types/sql-type.js'
import { asBuffer } from '../../../shared/values/bytes.js'
import type { Database } from './database.js'
import { type Cell, type Dialect, isNumberText, type RemoteColumn, type RemoteTable } from './dialect.js'

const PART = '"(?:[^"]|"")+"|`(?:[^`]|``)+`|[^.]+'
const QUALIFIED = new RegExp(`^(?:(${PART})\\.)?(${PART})$`)

export class Target {
  readonly database: Database
  readonly remote: RemoteTable
  /** Quoted, with its schema. */
  readonly sql: string

  /** Refuses a table that is missing, or that lacks a declared column. */
  static async find(database: Database, remoteName = database.table.remoteName): Promise<Target> {
    const { spec } = database.table
    const remote = await findTable(database, remoteName)
    if (remote) {
      const target = new Target(database, remote)
      for (const field of spec.fields) target.column(field.name)
      return target
    }
    const message = database.about(`there is no table ${remoteName}`)
    const hint =
      database.table.hints?.['not-found'] ??
      "Create it in the database first, or check 'table-name' and what the user is granted."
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
    return fields.map(({ name, type }) => readable(this.quoted(name), this.column(name), type))
  }

  /** A message that says something of the database's table. */
  about(predicate: string): string {
    return this.database.about(`${this.remote.name} ${predicate}`)
  }
}

async function findTable(database: Database, remoteName: string): Promise<RemoteTable | undefined> {
  const { dialect } = database
  const describe = (schema: string | undefined, name: string): Promise<RemoteTable | undefined> =>
    database.run((session) => dialect.describe(session, schema, name))
  const [asWritten, folded] = spellings(remoteName)
  const found = (await describe(...asWritten)) ?? (folded && (await describe(...folded)))
  if (found) return found
  const namesakes = (await database.run((session) => dialect.namesakes(session, ...asWritten))) as string[][]
  if (namesakes.length === 0) return undefined
  if (namesakes.length === 1) return describe(namesakes[0][0], namesakes[0][1])
  const names = namesakes.map((parts) => parts.join('.')).sort()
  const message = database.about(`${remoteName} could be ${names.join(' or ')}`)
  throw new MillraceError('invalid-option', message, { hint: "Write 'table-name' in the letter case of one of them." })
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

  /** For a value that is written to the column. */
  into(column: RemoteColumn, value: Cell): string {
    return this.#dialect.storable(this.bind(value), column, value)
  }

  /** For a value that is compared with the column. */
  against({ kind }: RemoteColumn, cell: Cell): string {
    // MySQL compares a BIT as a number.
    const value =
      kind === 'bits' && cell instanceof Uint8Array ? String(BigInt(`0x0${asBuffer(cell).toString('hex')}`)) : cell
    const placeholder = this.bind(value)
    if (kind === 'money' && (isNumberText(value) || typeof value === 'number')) return `${placeholder}::numeric::money`
    const holdsNumbers = kind === 'exact' || kind === 'bits' || kind === 'year'
    return holdsNumbers && isNumberText(value) ? this.#dialect.exactly(placeholder, value) : placeholder
  }

  /** A condition for the rows that have these values in these columns. */
  matching(columns: readonly RemoteColumn[], values: readonly Cell[]): string {
    const { quote } = this.#dialect
    return columns.map((column, i) => `${quote(column.name)} = ${this.against(column, values[i])}`).join(' AND ')
  }
}
