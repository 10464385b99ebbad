import pg from 'pg'
import { isText } from '../../../shared/types/sql-type.js'
import {
  type Cells,
  CONNECT_TIMEOUT_MS,
  type Dialect,
  type Fault,
  FROZEN_SECONDS,
  faultOfHandshake,
  isNumberText,
  KEEP_ALIVE_MS,
  type Keys,
  type Session,
  type WrittenCell,
} from './dialect.js'
import { catalog, quote } from './postgres-catalog.js'
import type { QueryTimer } from './query-timer.js'
import type { JdbcUrl, Setting } from './url.js'

/** These decide the text of values, so they overrule those of the URL. */
const SETTINGS: readonly Setting[] = [
  ['TimeZone', 'UTC'],
  ['DateStyle', 'ISO'],
  ['extra_float_digits', '3'],
  ['bytea_output', 'hex'],
  ['client_encoding', 'UTF8'],
]

/** By SQLSTATE. */
const FAULTS: readonly (readonly [Fault, RegExp])[] = [
  // A lost link, a deadlock, a lack of resources, a shutdown, a lock, and a server that is read-only during a failover.
  ['passing', /^(08(?!P01)|40|53|57P|55P03|25006|25P03)/],
  ['forbidden', /^(28|42501)/],
  ['no-database', /^3D/],
  ['not-found', /^(3F|42P01|42703)/],
  ['bad-sql', /^(42|0A)/],
  ['clash', /^(23505|23P01)/],
  ['orphan', /^(23503|23001)/],
  // Also a view's CHECK OPTION, a value too large for an index, and an exception that a trigger raises.
  ['bad-value', /^(21|22|23|27|44|54000|P0)/],
]

/** PgBouncer gives all its own errors one SQLSTATE, so these go by its words. */
const POOLER_STATE = '08P01'
const POOLER_FAULTS: readonly (readonly [Fault, RegExp])[] = [
  ['forbidden', /authentication failed|no such user/],
  ['passing', /conn crashed|_timeout|cannot connect|login has been failing|no more connections|shutting down/],
  ['needs-tls', /SSL required/],
  ['no-database', /no such database|database .* does not exist/],
]

const CONSTRAINED_COLUMNS = `SELECT attname FROM pg_constraint JOIN pg_attribute ON attrelid = conrelid AND attnum = ANY (conkey)
  WHERE conrelid = to_regclass($1) AND conname = $2 ORDER BY attnum`

/** Every value stays the text that the server sent. */
const AS_TEXT = { getTypeParser: () => (text: string) => text } as pg.CustomTypesConfig

export class PostgresSession implements Session {
  broken = false
  readonly client: pg.Client
  /** Behind a pooler, the statement that gives one transaction its settings. */
  #localSettings = ''
  #inTransaction = false

  constructor(client: pg.Client) {
    this.client = client
    client.on('error', () => {
      this.broken = true
    })
  }

  /**
   * A pooler may give each transaction another connection, which other clients use next. So there, settings are made
   * for one transaction at a time. It gives itself away by greeting a client with a process id that is not the server's.
   */
  async configure(settings: readonly Setting[]): Promise<void> {
    const [[serverProcess]] = await this.#send('SELECT pg_backend_pid()')
    const isPooled = Number(serverProcess) !== (this.client as pg.Client & { processID: number }).processID
    const calls = settings.map((setting) => `set_config(${setting.map(pg.escapeLiteral).join(', ')}, ${isPooled})`)
    const statement = `SELECT ${calls.join(', ')}`
    if (isPooled) this.#localSettings = statement
    else await this.#send(statement)
  }

  async query(text: string, values?: Cells): Promise<Cells[]> {
    if (this.#inTransaction || !this.#localSettings) return this.#send(text, values)
    await this.begin()
    try {
      const rows = await this.#send(text, values)
      await this.commit()
      return rows
    } catch (error) {
      this.#inTransaction = false
      await this.#send('ROLLBACK').catch(() => {})
      throw error
    }
  }

  begin(): Promise<void> {
    return this.#begin('ISOLATION LEVEL READ COMMITTED', FROZEN_SECONDS)
  }

  beginSnapshot(): Promise<void> {
    return this.#begin('ISOLATION LEVEL REPEATABLE READ, READ ONLY', 0)
  }

  async commit(): Promise<void> {
    this.#inTransaction = false
    await this.#send('COMMIT')
  }

  async *stream(sql: string, values: Cells, pageRows: number): AsyncIterable<Cells[]> {
    await this.#begin('READ ONLY', 0)
    await this.query(`DECLARE scan NO SCROLL CURSOR FOR ${sql}`, values)
    for (let full = true; full;) {
      const page = await this.query(`FETCH ${pageRows} FROM scan`)
      full = page.length === pageRows
      yield page
    }
    await this.commit()
  }

  close(): void {
    // A server that does not answer the goodbye must not keep the process alive.
    this.client.connection.stream.once('finish', () => this.client.connection.stream.destroy())
    this.client.end().catch(() => {})
  }

  async #begin(mode: string, idleSeconds: number): Promise<void> {
    this.#inTransaction = true
    const timeout = `SET LOCAL idle_in_transaction_session_timeout = '${idleSeconds}s'`
    await this.#send(`BEGIN ${mode}; ${this.#localSettings}; ${timeout}`)
  }

  async #send(text: string, values: Cells = []): Promise<Cells[]> {
    return (await this.client.query({ text, values: values as unknown[], rowMode: 'array' })).rows
  }
}

/** With `replication`, the session also takes the commands of logical replication, and no bound values. */
export async function connect(
  { host, port, database, user, password = '', settings }: JdbcUrl,
  { tls }: Keys,
  timer: QueryTimer,
  replication?: 'database',
): Promise<PostgresSession> {
  const client = new pg.Client({
    host,
    port,
    database,
    user,
    // Given no password, the driver would send the machine's own, from PGPASSWORD, to whatever host a table names.
    password: () => password,
    ssl: tls ?? false,
    application_name: 'millrace',
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
    types: AS_TEXT,
    replication,
  } as pg.ClientConfig)
  const session = new PostgresSession(client)
  try {
    await client.connect()
    await timer.time(session.configure([...settings, ...SETTINGS]))
    return session
  } catch (error) {
    session.close()
    throw error
  }
}

export const dialect: Dialect = {
  ...catalog,

  connect,

  faultOf(error) {
    if (error instanceof pg.DatabaseError) {
      // A row that a policy refuses has the SQLSTATE of a missing grant.
      if (error.routine === 'ExecWithCheckOptions') return 'bad-value'
      const fault =
        error.code === POOLER_STATE ? firstMatch(POOLER_FAULTS, error.message) : firstMatch(FAULTS, error.code)
      return fault === 'bad-value' && /\$\d+( =|$)/.test(error.where ?? '') ? 'bad-parameter' : fault
    }
    const { message, code = '' } = error as NodeJS.ErrnoException
    if (message.includes('does not support SSL')) return 'no-tls'
    if (message.startsWith('SASL')) return 'forbidden'
    return /CERT|SSL|SIGNATURE/.test(code) ? faultOfHandshake(error as Error) : 'passing'
  },

  async columnsAtFault(session, { schema, name }, error, row) {
    const { column, constraint, where = '', detail = '', message } = error as pg.DatabaseError
    if (column) return []
    const parameter = /parameter \$(\d+)/.exec(where)
    if (parameter) return row.slice(Number(parameter[1]) - 1, Number(parameter[1])).map((each) => each.column.name)
    if (constraint) {
      const table = [schema, name].map(quote).join('.')
      return (await session.query(CONSTRAINED_COLUMNS, [table, constraint])).flat() as string[]
    }
    return row.filter((each) => overflows(each, `${message} ${detail}`)).map((each) => each.column.name)
  },

  quote,
  placeholder: (position) => `$${position}`,
  // The column's own type might be too narrow for the value, and `numeric` cannot use the index of an integer.
  exactly(placeholder, number) {
    const fitsBigint = !number.includes('.') && BigInt.asIntN(64, BigInt(number)) === BigInt(number)
    return `${placeholder}::${fitsBigint ? 'bigint' : 'numeric'}`
  },
  // The text of an integer has no point, and that of money depends on the server's locale.
  storable(placeholder, { kind, scale }, cell) {
    if (kind !== 'money' && !(kind === 'exact' && scale === 0)) return placeholder
    const needsCast = typeof cell === 'number' || (isNumberText(cell) && (kind === 'money' || cell.includes('.')))
    return needsCast ? `${placeholder}::numeric` : placeholder
  },
  readable(column, { kind }, type) {
    let element = type
    while (element.kind === 'array') element = element.element
    const asNumber = kind === 'money' && !isText(element)
    if (type.kind === 'array') return `to_json(${column}${asNumber ? '::numeric[]' : ''}::text[])`
    return asNumber ? `${column}::numeric` : column
  },
  overriding: 'OVERRIDING SYSTEM VALUE',
  orUpdate(key, updated) {
    const changes = updated.map((column) => `${column} = excluded.${column}`).join(', ')
    return `ON CONFLICT (${key.join(', ')}) DO ${changes ? `UPDATE SET ${changes}` : 'NOTHING'}`
  },
  insertsRowByRow: false,
  after: (key, bound) => `(${key.join(', ')}) > (${key.map((_, i) => bound(i)).join(', ')})`,
  tableOptions: '',
  defersConstraints: true,
  hasNaN: true,
}

/** Of a value that is too long or too large, Postgres names only the type. */
function overflows({ column: { type }, cell }: WrittenCell, complaint: string): boolean {
  const size = /\((\d+)(?:,(\d+))?\)/.exec(type)
  if (!size || cell === null || typeof cell === 'object') return false
  const length = Number(size[1])
  const scale = size.at(2)
  if (scale === undefined) return complaint.includes(type) && [...String(cell)].length > length
  const isLarge = Math.abs(Math.round(Number(cell) * 10 ** Number(scale))) >= 10 ** length
  return complaint.includes(`precision ${length}, scale ${scale} `) && isLarge
}

function firstMatch(faults: typeof FAULTS, text = ''): Fault {
  return faults.find(([, pattern]) => pattern.test(text))?.[0] ?? 'other'
}
