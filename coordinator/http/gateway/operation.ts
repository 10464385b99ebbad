import { randomUUID } from 'node:crypto'
import { MillraceError } from '../../../shared/base/errors.js'
import { Signal } from '../../../shared/base/signal.js'
import type { Field } from '../../../shared/types/sql-type.js'
import type { Batch } from '../../../shared/values/batch.js'
import type { Query } from '../../jobs/query.js'
import type { Ordering } from '../../live/order.js'
import { textListing } from '../../session/listing.js'
import type { Outcome } from '../../session/session.js'
import type { Limits } from '../limits.js'
import type { SavedSession } from './saved-session.js'

/** As in Flink, a query is FINISHED once it has started and its rows can be fetched. */
export type OperationStatus = 'PENDING' | 'RUNNING' | 'FINISHED' | 'CANCELED' | 'CLOSED' | 'ERROR' | 'TIMEOUT'

/** What all pages of a result have in common. */
export interface Heading {
  readonly kind: Outcome['kind']
  readonly columns: readonly Field[]
  readonly updating: boolean
  readonly timeZone: string
  readonly stateId?: string
  /** The name of the statement that an INSERT started. */
  readonly statement?: string
  /** The name under which /api/queries has a query. */
  readonly query?: string
  /** The positions of columns that identify a row of a result that updates. */
  readonly key?: readonly number[]
  readonly ordering?: Ordering
}

/** What a statement came to, and the session after it for a client that has asked. */
export interface Executed {
  readonly outcome: Outcome
  readonly session?: SavedSession
}

export type Page = { readonly notices: readonly string[] } & (
  | { readonly type: 'NOT_READY' }
  | { readonly type: 'FAILED'; readonly error: unknown }
  | {
      readonly type: 'PAYLOAD' | 'EOS'
      readonly heading: Heading
      readonly batches: readonly Batch[]
      readonly session?: SavedSession
    }
)

const MAX_NOTICES = 100

/** One statement of a gateway session, and its result. It holds the last page and the next, and no more. */
export class Operation {
  readonly handle = randomUUID()
  status: OperationStatus = 'PENDING'
  usedAt = Date.now()
  /** While it is held: starts it. The first fetch calls this. */
  release?: () => void
  readonly #limits: Limits
  readonly #changed = new Signal()
  readonly #notices: string[] = []
  #heading?: Heading
  #session?: SavedSession
  #query?: Query
  #waiting: Batch[] = []
  /** No more rows will come. */
  #ended = false
  #error?: unknown
  #token = 0
  #lastPage?: Page

  constructor(limits: Limits) {
    this.#limits = limits
  }

  get active(): boolean {
    return !this.#ended
  }

  /** It waits for its client to fetch, and would do so for ever. */
  get awaitsFetch(): boolean {
    return (this.#query !== undefined || this.release !== undefined) && !this.#ended
  }

  readonly notify = (message: string): void => {
    this.#notices.push(message)
    if (this.#notices.length > MAX_NOTICES) this.#notices.shift()
  }

  /** Resolves when the session is free for its next statement. Never rejects. */
  async run(execute: () => Promise<Executed>, timeZone: string): Promise<void> {
    if (this.#ended) return
    this.status = 'RUNNING'
    execute()
      .then(({ outcome, session }) => {
        this.#session = session
        return this.#take(outcome, timeZone)
      })
      .catch((error: unknown) => {
        if (!this.#ended) this.#end('ERROR', error)
      })
    await this.#changed.until(() => this.status !== 'RUNNING')
  }

  /** A token may be asked for again, until the next one is. */
  async fetch(token: number): Promise<Page> {
    this.release?.()
    this.release = undefined
    const ready = (): boolean => token !== this.#token || this.#ended || this.#waiting.length > 0
    let due = false
    const timer = setTimeout(() => {
      due = true
      this.#changed.notify()
    }, this.#limits.fetchWait)
    await this.#changed.until(() => due || ready())
    clearTimeout(timer)

    if (token === this.#token - 1 && this.#lastPage) return this.#lastPage
    if (token !== this.#token) {
      throw new MillraceError('usage', `The next token is ${this.#token}, not ${token}.`, {
        hint: 'Follow nextResultUri. Only the latest page can be fetched again.',
      })
    }
    const heading = this.#heading
    const batches = this.#waiting
    const notices = this.#notices.splice(0)
    if (batches.length === 0 && this.#error) return { type: 'FAILED', error: this.#error, notices }
    if (!heading) return { type: 'NOT_READY', notices }
    const session = token === 0 ? this.#session : undefined
    if (batches.length === 0 && this.#ended) return { type: 'EOS', heading, batches, notices, session }
    this.#waiting = []
    this.#token++
    this.#changed.notify()
    this.#lastPage = { type: 'PAYLOAD', heading, batches, notices, session }
    return this.#lastPage
  }

  /** Stops a query and drops its rows. An INSERT that has started goes on. */
  async abandon(status: 'CANCELED' | 'CLOSED' | 'TIMEOUT', reason: MillraceError): Promise<void> {
    if (this.#ended && status !== 'CLOSED') return
    this.#waiting = []
    this.#end(status, reason)
    await this.#query?.job.stop()
  }

  async #take(outcome: Outcome, timeZone: string): Promise<void> {
    if (this.#ended) {
      if (outcome.kind === 'query') await outcome.query.job.stop()
      return
    }
    const common = { kind: outcome.kind, timeZone, updating: false }
    if (outcome.kind === 'query') return this.#read(outcome.query, common)
    const record = outcome.kind === 'statement' ? outcome.statement.record : undefined
    const fixed = record ? textListing(['job id'], [[record.lineage]]) : textListing(['result'], [['OK']])
    const { columns, rows } = outcome.kind === 'listing' ? outcome : fixed
    this.#heading = { ...common, columns, stateId: record?.lineage, statement: record?.name }
    this.#waiting.push({ rows, kinds: null })
    this.#end('FINISHED')
  }

  async #read(query: Query, common: Omit<Heading, 'columns'>): Promise<void> {
    const { changelog, upsertKeys } = query.result
    const { columns, ordering } = query
    const updating = changelog !== 'append'
    const { stateId, name } = query.job.spec
    this.#query = query
    this.#heading = {
      ...common,
      columns,
      updating,
      stateId,
      query: name,
      key: updating ? upsertKeys.find((key) => key.every((index) => index < columns.length)) : undefined,
      ordering,
    }
    this.status = 'FINISHED'
    this.#changed.notify()
    const hasRoom = (): boolean =>
      this.#waiting.reduce((sum, { rows }) => sum + rows.length, 0) < this.#limits.bufferedRows
    for await (const batch of query) {
      if (this.#ended) return
      this.#waiting.push(batch)
      this.#changed.notify()
      await this.#changed.until(hasRoom)
    }
    if (this.#ended) return
    // A result that was cut short must not look complete.
    if (query.job.status === 'completed') this.#end('FINISHED')
    else this.#end('CANCELED', new MillraceError('not-found', 'The query was stopped on the cluster.'))
  }

  #end(status: OperationStatus, error?: unknown): void {
    this.status = status
    this.#ended = true
    this.#error = error
    this.#changed.notify()
  }
}
