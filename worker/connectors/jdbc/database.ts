import { readFile } from 'node:fs/promises'
import type { ConnectionOptions } from 'node:tls'
import { type ErrorCode, messageOf, MillraceError } from '../../../shared/base/errors.js'
import { retry } from '../../../shared/base/retry.js'
import type { ConnectorContext } from '../connector.js'
import { type Cells, type Dialect, type Fault, type Keys, ROW_FAULTS, type Session } from './dialect.js'
import type { JdbcTable } from './options.js'
import { NoAnswerError, QueryTimer } from './query-timer.js'
import type { JdbcUrl } from './url.js'

/** A fault of a row or of the SQL would only come again. Once a statement has run, any other is expected to pass. */
const FINAL_FAULTS: readonly Fault[] = [...ROW_FAULTS, 'not-found', 'bad-sql']

/** A filter is no cure, since the row may be in a checkpoint. */
const BAD_VALUE = [
  'bad-value',
  "Change the database's table so that it takes the row, and run the INSERT again.",
] as const
const NO_ANSWER_HINT = "Look for a lock on the table. If the query needs longer, raise 'connection.query-timeout'."

const EXPLANATIONS: Record<Fault, readonly [ErrorCode, hint?: string]> = {
  passing: ['unreachable', 'Check the URL, and that the database is up.'],
  'no-tls': ['invalid-option', "Turn TLS on in the server, or change the URL's sslmode."],
  'needs-tls': ['forbidden', 'The server demands TLS. Put sslmode=require in the URL.'],
  'needs-key': [
    'forbidden',
    'Add one of these to the URL: sslmode=require, serverRSAPublicKeyFile=FILE, or allowPublicKeyRetrieval=true.',
  ],
  untrusted: [
    'invalid-option',
    "Add sslrootcert=FILE to the URL, with the certificate that signed the server's. MySQL's own is ca.pem in its data folder.",
  ],
  'other-host': [
    'invalid-option',
    'Use the host name that the certificate has, or sslmode=verify-ca, which checks only who signed it.',
  ],
  'closed-account': ['forbidden', 'Have the account unlocked, or its password renewed, with ALTER USER.'],
  forbidden: ['forbidden', "Check 'username' and 'password', and what that user is granted."],
  'no-database': ['not-found', 'Check the database in the URL.'],
  'not-found': ['not-found', "Check the database in the URL, and 'table-name'."],
  'bad-sql': ['invalid-query'],
  'bad-parameter': BAD_VALUE,
  'bad-value': BAD_VALUE,
  clash: [
    'bad-value',
    'Two rows hold one unique value. Delete the other row or drop that constraint, and run the INSERT again.',
  ],
  orphan: ['bad-value', 'Give the other table the rows that the foreign key needs, and run the INSERT again.'],
  other: ['invalid-query'],
}

type Connect<S> = (url: JdbcUrl, keys: Keys, timer: QueryTimer) => Promise<S>

/** One task's connection to a table's database, made again when it is lost. It does one thing at a time. */
export class Database {
  readonly dialect: Dialect
  readonly table: JdbcTable
  readonly #signal: AbortSignal
  readonly #warn: (message: string) => void
  readonly #reportOutage: ConnectorContext['reportOutage']
  readonly #timer: QueryTimer
  #session?: Session
  /** The statement is past its start, so that only a final fault ends it. */
  #hasRun = false
  /** What the user has been told since the last success. */
  readonly #warnings = new Set<string>()
  #closed = false
  /** A database that has never answered is more likely misnamed than down, so it is not waited for. */
  #hasConnected = false

  /** Closes it again if `start` fails. */
  static async open<T>(
    table: JdbcTable,
    context: ConnectorContext,
    start: (database: Database) => Promise<T>,
  ): Promise<T> {
    const { dialect } = await (table.url.family === 'mysql' ? import('./mysql.js') : import('./postgres.js'))
    const database = new Database(dialect, table, context)
    try {
      const opened = await start(database)
      database.#hasRun = context.occasion !== 'query'
      return opened
    } catch (error) {
      database.close()
      throw context.occasion === 'restart' ? database.#asOutage(error) : error
    }
  }

  private constructor(dialect: Dialect, table: JdbcTable, { signal, warn, reportOutage }: ConnectorContext) {
    this.dialect = dialect
    this.table = table
    this.#signal = signal
    this.#warn = warn
    this.#reportOutage = reportOutage
    this.#timer = new QueryTimer(table.options['connection.query-timeout'], (silence) =>
      this.#warnOfOutage(this.explain(silence).message, 'Millrace is still waiting.'),
    )
  }

  /** For messages. */
  get address(): string {
    const { host, port, database } = this.table.url
    return `${host}:${port}/${database}`
  }

  /** A message that says something of the database. */
  about(what: string): string {
    return `Table ${this.table.spec.name}, at ${this.address}: ${what}`
  }

  /** Runs one statement that is safe to repeat. */
  ask(sql: string, ...values: Cells): Promise<Cells[]> {
    return this.run((session) => session.query(sql, values.length > 0 ? values : undefined))
  }

  /** `work` must be safe to repeat: it may have had its effect when its connection was lost. */
  async run<T>(work: (session: Session) => Promise<T>): Promise<T> {
    const result = await retry(() => this.#attempt(async () => work(await this.#connected())), {
      patience: this.table.options['connection.max-retry-timeout'],
      signal: this.#signal,
      passing: (error) => this.#hasConnected && error instanceof MillraceError && error.code === 'unreachable',
      onRetry: (error) => this.#warnOfOutage(messageOf(error).replace(/\.$/, ''), 'Millrace keeps trying.'),
    })
    this.#warnings.clear()
    return result
  }

  transaction<T>(work: (session: Session) => Promise<T>): Promise<T> {
    return this.run(async (session) => {
      await session.begin()
      const result = await work(session)
      await session.commit()
      return result
    })
  }

  /** Reads a result in pages. Unlike `run`, it is not tried again once it has started. */
  async *stream(sql: string, values: Cells, pageRows: number): AsyncIterable<Cells[]> {
    const pages = await this.run(async (session) => session.stream(sql, values, pageRows)[Symbol.asyncIterator]())
    let isComplete = false
    try {
      while (!isComplete) {
        const page = await this.#attempt(() => pages.next())
        if (page.done) isComplete = true
        else yield page.value
      }
    } finally {
      // A result that is left early would hold its transaction open, and with it a pool's connection.
      if (!isComplete) this.#disconnect()
    }
  }

  /** Gives what `start` makes of a further connection, which is then the caller's to close. It is not tried again. */
  connectAside<S extends Session, T>(connect: Connect<S>, start: (session: S) => Promise<T>): Promise<T> {
    return this.#attempt(async () => {
      const session = await this.#connect(connect)
      const close = (): void => session.close()
      this.#signal.addEventListener('abort', close)
      try {
        this.#signal.throwIfAborted()
        return await this.#timer.time(start(session))
      } catch (error) {
        close()
        throw error
      } finally {
        this.#signal.removeEventListener('abort', close)
      }
    })
  }

  /** A driver's error as a user's. `cure` replaces the usual hint. */
  explain(cause: unknown, cure?: string): MillraceError {
    const fault = this.dialect.faultOf(cause)
    const [usualCode, usualHint] =
      cause instanceof NoAnswerError ? (['unreachable', NO_ANSWER_HINT] as const) : EXPLANATIONS[fault]
    // MySQL forgets its cached logins when it restarts, and knows this one again once any client has used it.
    const code = fault === 'needs-key' && this.#hasConnected ? 'unreachable' : usualCode
    const mayNeedTls = fault === 'forbidden' && this.table.url.tls === 'disable' && !this.#hasConnected
    const hint =
      cure ??
      this.table.hints?.[fault] ??
      (mayNeedTls ? `${usualHint} If the user must use TLS, put sslmode=require in the URL.` : usualHint)
    const reason = messageOf(cause) || (cause as NodeJS.ErrnoException).code
    return new MillraceError(code, this.about(`${reason}`), { hint, cause })
  }

  /** The fault for which `explain` gave this error, if it did. */
  faultBehind(error: unknown): Fault | undefined {
    return error instanceof MillraceError && error.cause ? this.dialect.faultOf(error.cause) : undefined
  }

  close(): void {
    this.#closed = true
    this.#disconnect()
  }

  /** The same error as one that is waited out, unless its fault is final. */
  #asOutage(error: unknown): unknown {
    const fault = this.faultBehind(error)
    if (fault === undefined || FINAL_FAULTS.includes(fault)) return error
    const { message, hint, cause } = error as MillraceError
    return new MillraceError('unreachable', message, { hint, cause })
  }

  #warnOfOutage(problem: string, response: string): void {
    const message = `${problem}. ${response}`
    this.#reportOutage?.(problem)
    if (!this.#closed && !this.#warnings.has(message)) this.#warn(message)
    this.#warnings.add(message)
  }

  #disconnect(): void {
    this.#session?.close()
    this.#session = undefined
  }

  /** After any failure the connection goes, and with it whatever transaction was open. */
  async #attempt<T>(action: () => Promise<T>): Promise<T> {
    this.#signal.throwIfAborted()
    let abort = (): void => {}
    try {
      const result = await new Promise<T>((resolve, reject) => {
        abort = () => reject(this.#signal.reason as Error)
        this.#signal.addEventListener('abort', abort)
        action().then(resolve, (error) => reject(error instanceof MillraceError ? error : this.explain(error)))
      })
      this.#reportOutage?.(undefined)
      return result
    } catch (error) {
      this.#disconnect()
      throw this.#hasRun ? this.#asOutage(error) : error
    } finally {
      this.#signal.removeEventListener('abort', abort)
    }
  }

  async #connected(): Promise<Session> {
    if (this.#session?.broken) this.#disconnect()
    if (this.#session) return this.#session
    const session = await this.#connect(this.dialect.connect)
    this.#hasConnected = true
    if (this.#closed || this.#signal.aborted) {
      session.close()
      throw new MillraceError('unreachable', `The connection to ${this.address} was closed`)
    }
    this.#session = this.#timer.guard(session)
    return this.#session
  }

  async #connect<S>(connect: Connect<S>): Promise<S> {
    const { url } = this.table
    const keys = await readKeys(url)
    return connect(url, keys, this.#timer).catch((error) => {
      if (url.tls !== 'prefer' || this.dialect.faultOf(error) !== 'no-tls') throw error
      return connect(url, { ...keys, tls: undefined }, this.#timer)
    })
  }
}

async function readKeys(url: JdbcUrl): Promise<Keys> {
  return { tls: await tlsOptions(url), serverKey: await readKeyFile(url.serverKeyFile) }
}

async function tlsOptions({ tls, tlsFiles }: JdbcUrl): Promise<ConnectionOptions | undefined> {
  if (tls === 'disable') return undefined
  const [ca, cert, key] = await Promise.all([tlsFiles.ca, tlsFiles.cert, tlsFiles.key].map(readKeyFile))
  const options: ConnectionOptions = { ca, cert, key, rejectUnauthorized: tls.startsWith('verify') }
  if (tls === 'verify-ca') options.checkServerIdentity = () => undefined
  return options
}

async function readKeyFile(path: string | undefined): Promise<Buffer | undefined> {
  if (path === undefined) return undefined
  return readFile(path).catch((cause: NodeJS.ErrnoException) => {
    const hint = 'The file must be on every worker.'
    throw new MillraceError('not-found', `Cannot read ${path}, which the URL names: ${cause.code}`, { hint, cause })
  })
}
