import { MillraceError } from '../../../shared/base/errors.js'
import { counted } from '../../diagnosis/words.js'
import { Observable } from '../observable.js'
import { server } from '../server.js'
import { Result } from './result.js'
import { forEachStatement, type Page, pagePath } from './script.js'
import { session } from './session.js'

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
  /** The statements that it has submitted. One that is not new was there before, as a notice says. */
  readonly statements: { readonly name: string; readonly isNew: boolean }[] = []
  notices: readonly string[] = []
  /** Its span is a range of `sql`. */
  error?: Error
  readonly sql: string
  /** Never rejects. */
  readonly ended: Promise<void>
  readonly #readsPresentRows: boolean
  readonly #stopped = new AbortController()
  /** How many statements come after the one at hand. */
  #following = 0
  #drawDue = false

  constructor(sql: string, readsPresentRows = false) {
    super()
    this.sql = sql
    this.#readsPresentRows = readsPresentRows
    this.ended = this.#run()
  }

  /** Says which statements have not had their turn, while that is worth saying. */
  get unrun(): string | undefined {
    const count = this.#following
    if (count === 0 || (this.status === 'running' && !this.query)) return undefined
    const rest = `The ${count === 1 ? 'statement' : counted(count, 'statement')} after`
    if (this.status !== 'running') return `${rest} that did not run.`
    return `${rest} this query will run only when it ends, which a stream never does. Give it a LIMIT, or a cell of its own.`
  }

  stop(): void {
    this.#stopped.abort()
  }

  async #run(): Promise<void> {
    try {
      await forEachStatement(this.sql, (sql, following) => {
        this.#following = following
        return this.#execute(sql)
      })
      this.status = 'completed'
    } catch (error) {
      this.status = this.#stopped.signal.aborted ? 'stopped' : 'failed'
      if (this.status === 'failed') this.error = error as Error
    }
    this.changed()
  }

  async #execute(sql: string): Promise<void> {
    this.#stopped.signal.throwIfAborted()
    const operation = await session.submit(sql, { snapshot: this.#readsPresentRows, ordered: true })
    if (session.renewed) this.#notice('The session had ended, so its settings and temporary tables are gone.')
    session.renewed = false
    try {
      let result: Result | undefined
      for (let token = 0; ;) {
        const { resultType, results, millrace } = await this.#fetch(pagePath(operation, token))
        for (const notice of millrace.notices) this.#notice(notice)
        if (!results) continue
        if (millrace.statement !== undefined) this.#submitted(millrace.statement)
        if (millrace.kind === 'done' || millrace.kind === 'statement') {
          void session.refreshCatalog()
          return
        }
        result ??= new Result(results.columns, millrace.updating ?? false, millrace.key)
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
    for (let wasCutOff = false; ; wasCutOff = true) {
      try {
        return await server.call<Page>('GET', path, undefined, { signal })
      } catch (error) {
        if (signal.aborted || server.state === 'connected') throw withoutHandles(error as Error, wasCutOff)
      }
      await sleep(RETRY_MS)
    }
  }

  #submitted(name: string): void {
    const isNew = !this.notices.some((notice) => /^(has|is|goes) /.test(notice.replace(`The statement ${name} `, '')))
    this.statements.push({ name, isNew })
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

/** The server speaks of sessions and operations, which the page manages and its user never sees. */
function withoutHandles(error: Error, wasCutOff: boolean): Error {
  if (!/^(There is no session|The session has no operation)/.test(error.message)) return error
  const cause = wasCutOff ? 'The server has restarted, or was out of reach for long' : 'The session has ended'
  return new MillraceError('not-found', `${cause}, so this query has ended.`, { hint: 'Run the cell again.' })
}
