import { MillraceError, type Span } from '../../../shared/base/errors.js'
import type { PageBody } from '../../http/gateway/result-page.js'
import { parseScript } from '../../sql/parse-script.js'
import { Observable } from '../observable.js'
import { server } from '../server.js'
import { type Change, Result, type ResultColumn } from './result.js'
import { session } from './session.js'

interface Page extends PageBody {
  readonly results?: { readonly columns: readonly ResultColumn[]; readonly data: readonly Change[] }
}

/** However fast rows come, they are drawn no more often than this. */
const DRAW_MS = 150
/** A page of fewer changes is followed by a pause, so that a trickle does not take a request for each row. */
const SMALL_PAGE = 1000
const RETRY_MS = 1000
const KEPT_NOTICES = 5

const sleep = (millis: number): Promise<void> => new Promise((resolve) => setTimeout(resolve, millis))

/** One run of a cell's statements, in order. It shows the result of the last that has one. */
export class CellRun extends Observable {
  status: 'running' | 'completed' | 'stopped' | 'failed' = 'running'
  result?: Result
  /** The name of the query that is running. */
  query?: string
  /** The names of the statements that it has started. */
  readonly statements: string[] = []
  notices: readonly string[] = []
  error?: Error
  /** Where the error is in `sql`. */
  errorSpan?: Span
  readonly sql: string
  readonly #stopped = new AbortController()
  #drawDue = false

  constructor(sql: string) {
    super()
    this.sql = sql
    void this.#run()
  }

  stop(): void {
    this.#stopped.abort()
  }

  async #run(): Promise<void> {
    let current: Span | undefined
    try {
      for (const { span } of parseScript(this.sql)) {
        current = span
        await this.#execute(this.sql.slice(span.start, span.end))
      }
      this.status = 'completed'
    } catch (error) {
      this.status = this.#stopped.signal.aborted ? 'stopped' : 'failed'
      if (this.status === 'failed') {
        const span = error instanceof MillraceError ? error.span : undefined
        const offset = current?.start ?? 0
        this.error = error as Error
        this.errorSpan = span && { start: offset + span.start, end: offset + span.end }
      }
    }
    this.changed()
  }

  async #execute(sql: string): Promise<void> {
    this.#stopped.signal.throwIfAborted()
    const operation = await session.submit(sql)
    if (session.renewed) this.#notice('The session had ended, so its settings and temporary tables are gone.')
    session.renewed = false
    try {
      let result: Result | undefined
      for (let token = 0; ;) {
        const { resultType, results, millrace } = await this.#fetch(`${operation}/result/${token}?rowFormat=PLAIN_TEXT`)
        for (const notice of millrace.notices) this.#notice(notice)
        if (!results) continue
        if (millrace.statement !== undefined) this.statements.push(millrace.statement)
        if (millrace.kind === 'done' || millrace.kind === 'statement') {
          void session.refreshCatalog()
          return
        }
        result ??= new Result(results.columns, millrace.updating ?? false)
        this.result = result
        this.query = millrace.query
        result.take(results.data)
        if (resultType === 'EOS') return
        token++
        this.#drawSoon()
        if (this.query && results.data.length < SMALL_PAGE) await sleep(DRAW_MS / 2)
      }
    } finally {
      this.query = undefined
      this.#drawSoon()
      server.call('DELETE', `${operation}/close`).catch(() => {})
    }
  }

  /** The server gives its latest page again, so no row is lost when the network fails for a while. */
  async #fetch(path: string): Promise<Page> {
    const { signal } = this.#stopped
    for (;;) {
      try {
        return await server.call<Page>('GET', path, undefined, { signal })
      } catch (error) {
        if (signal.aborted || server.state === 'connected') throw error
      }
      await sleep(RETRY_MS)
    }
  }

  #notice(notice: string): void {
    this.notices = [...new Set([...this.notices, notice])].slice(-KEPT_NOTICES)
    this.#drawSoon()
  }

  #drawSoon(): void {
    if (this.#drawDue) return
    this.#drawDue = true
    setTimeout(() => {
      this.#drawDue = false
      this.changed()
    }, DRAW_MS)
  }
}
