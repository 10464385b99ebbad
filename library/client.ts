import { resolve } from 'node:path'
import { quoteName, quoteText } from '../coordinator/catalog/create-sql.js'
import { parseScript } from '../coordinator/sql/parse-script.js'
import { MillraceError } from '../shared/base/errors.js'
import { printableLines } from '../shared/base/printable.js'
import { changesOf, differenceOf, type Result } from '../shared/live/result.js'
import { KIND_SYMBOLS, kindAt } from '../shared/values/batch.js'
import { parameterLiteral } from '../shared/values/parameter.js'
import type { Row as Values } from '../shared/values/value.js'
import type { Connection, ExecuteOptions } from './connection.js'
import type { FeedRows, Feeds } from './feeds.js'
import type { BigintMode, Change, Client, ClientOptions, QueryOptions, SqlOptions, WatchedResult } from './index.js'
import { checkOptions, QUERY_OPTIONS, SIGNAL_OPTIONS, SQL_OPTIONS } from './options.js'
import { rowConverter } from './result-rows.js'
import { ScriptError, runScript } from './script.js'

/** What differs between an embedded cluster and a remote one. */
export interface Backend {
  readonly connection: Connection
  /** Absent where no worker shares this process. */
  readonly feeds?: Feeds
  finished(statement: string, signal?: AbortSignal): Promise<void>
  close?(): Promise<void>
}

export function noticeTaker({ onNotice }: ClientOptions): (message: string) => void {
  return onNotice ?? ((message) => void process.stderr.write(`millrace: ${printableLines(message)}\n`))
}

export class LibraryClient implements Client {
  readonly #backend: Backend
  readonly #baseDirectory: string
  readonly #notify: (message: string) => void
  readonly #bigint: BigintMode
  readonly #closed = new AbortController()
  #closing?: Promise<void>

  constructor(backend: Backend, options: ClientOptions) {
    this.#backend = backend
    this.#baseDirectory = resolve(options.baseDirectory ?? '.')
    this.#notify = noticeTaker(options)
    this.#bigint = options.bigint ?? 'bigint'
  }

  async execute(sql: string, options: SqlOptions = {}): Promise<string[]> {
    checkOptions('execute', options, SQL_OPTIONS)
    const { baseDirectory, ...rest } = this.#prepare(options)
    const statements = parseScript(sql)
    const query = statements.find(({ kind }) => kind === 'query')
    if (query) throw new MillraceError('usage', 'execute() gives no rows.', { hint: 'Use query().', span: query.span })
    if (options.parameters?.length && statements.length > 1) {
      throw new MillraceError('usage', 'Parameters go with one statement, not with a script.', {
        span: statements[1].span,
      })
    }
    const started: string[] = []
    await runScript({ name: 'sql', text: sql, baseDirectory }, this.#backend.connection, {
      ...rest,
      take: (result) => {
        if (result?.kind !== 'statement') return result?.cancel()
        started.push(result.name)
        return undefined
      },
    }).catch((error: unknown) => Promise.reject(placed(error)))
    this.#check(options.signal)
    return started
  }

  async *query<Row>(sql: string, options: QueryOptions = {}): AsyncGenerator<Change<Row>> {
    checkOptions('query', options, QUERY_OPTIONS)
    const { signal, bigint = this.#bigint } = options
    const prepared = this.#prepare(options)
    try {
      const result = await this.#backend.connection.execute(sql, prepared)
      if (result?.kind !== 'rows') return
      const convert = rowConverter(result.columns, bigint)
      for await (const batch of result.changes) {
        for (let i = 0; i < batch.rows.length; i++) {
          this.#check(signal)
          yield { op: KIND_SYMBOLS[kindAt(batch, i)], row: convert(batch.rows[i]) as Row }
        }
      }
    } catch (error) {
      // Closing the client is how a program ends its loops, as on SIGTERM.
      if (!this.#closing) throw error
    }
    // A result that a signal cut short must not look complete.
    signal?.throwIfAborted()
  }

  async rows<Row>(sql: string, options: QueryOptions = {}): Promise<Row[]> {
    checkOptions('rows', options, QUERY_OPTIONS)
    const prepared = { ...this.#prepare(options), snapshot: true }
    const [statement] = parseScript(sql)
    if (statement && !/^(query|explain|show|describe)/.test(statement.kind))
      throw new MillraceError('usage', 'rows() only reads.', { hint: 'Use execute().', span: statement.span })
    const result = await this.#backend.connection.execute(sql, prepared)
    if (result?.kind !== 'rows') return []
    const convert = rowConverter(result.columns, options.bigint ?? this.#bigint)
    const rows: Row[] = []
    for await (const batch of result.changes) for (const row of batch.rows) rows.push(convert(row) as Row)
    // A result that was cut short must not look complete.
    this.#check(options.signal)
    return rows
  }

  async *watch<Row>(sql: string, options: QueryOptions = {}): AsyncGenerator<WatchedResult<Row>> {
    checkOptions('watch', options, QUERY_OPTIONS)
    const signal = AbortSignal.any([this.#closed.signal, ...(options.signal ? [options.signal] : [])])
    const prepared = { ...this.#prepare(options), signal }
    const objects = new WeakMap<Values, Row>()
    let before: Result | undefined
    try {
      for await (const { columns, rows } of this.#backend.connection.watch(sql, prepared)) {
        const convert = rowConverter(columns, options.bigint ?? this.#bigint)
        const objectOf = (row: Values): Row => {
          if (!objects.has(row)) objects.set(row, convert(row) as Row)
          return objects.get(row)!
        }
        const changed = changesOf(differenceOf(before ?? [], rows))
        if (before && changed.rows.length === 0) continue
        before = rows
        const changes = changed.rows.map((row, i) => ({ op: KIND_SYMBOLS[kindAt(changed, i)], row: objectOf(row) }))
        yield { rows: rows.map(({ row }) => objectOf(row)), changes }
      }
    } catch (error) {
      if (!signal.aborted) throw error
    }
    options.signal?.throwIfAborted()
  }

  async feed(table: string, columns: string, rows: FeedRows): Promise<void> {
    const { feeds } = this.#backend
    if (!feeds) {
      throw new MillraceError('unsupported', 'A table can be fed only on an embedded cluster with one worker.', {
        hint: 'Other workers cannot reach this process. Feed an embedded cluster, and INSERT from there into Kafka or files.',
      })
    }
    await feeds.add(table, rows, (options) => {
      const pairs = Object.entries(options).map((pair) => pair.map(quoteText).join(' = '))
      return this.execute(`CREATE TEMPORARY TABLE ${quoteName(table)} (${columns}\n) WITH (${pairs.join(', ')})`)
    })
  }

  async finished(statement: string, options: Pick<SqlOptions, 'signal'> = {}): Promise<void> {
    checkOptions('finished', options, SIGNAL_OPTIONS)
    this.#check(options.signal)
    await this.#backend.finished(statement, options.signal)
  }

  close(): Promise<void> {
    this.#closed.abort()
    this.#closing ??= this.#backend.connection.close().then(() => this.#backend.close?.())
    return this.#closing
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close()
  }

  #prepare({ parameters = [], variables, signal }: SqlOptions): ExecuteOptions {
    this.#check(signal)
    const bound = Array.from(parameters, parameterLiteral)
    return { baseDirectory: this.#baseDirectory, notify: this.#notify, parameters: bound, variables, signal }
  }

  #check(signal?: AbortSignal): void {
    signal?.throwIfAborted()
    if (this.#closing) throw new MillraceError('usage', 'The client is closed.')
  }
}

/** The error itself, with its span as a range of the whole script. */
function placed(error: unknown): unknown {
  if (!(error instanceof ScriptError)) return error
  const { cause, span } = error
  if (!(cause instanceof MillraceError)) return cause
  return new MillraceError(cause.code, cause.message, { hint: cause.hint, span, cause: cause.cause })
}
