import type { OperationStatus } from '../../coordinator/http/gateway/operation.js'
import type { PageBody } from '../../coordinator/http/gateway/result-page.js'
import { MillraceError } from '../../shared/base/errors.js'
import type { ApiClient } from './api-client.js'
import { hasCode, type RemoteSession } from './remote-session.js'

/**
 * A statement that the cluster has been sent. It is held there until its first page is asked for, and a page can be asked
 * for again. So every request may be repeated, and the statement still runs at most once.
 */
export class RemoteOperation {
  readonly path: string
  readonly #client: ApiClient
  readonly #session: RemoteSession
  readonly #notify: (message: string) => void
  readonly #closed = new AbortController()

  constructor(client: ApiClient, session: RemoteSession, path: string, notify: (message: string) => void) {
    this.#client = client
    this.#session = session
    this.path = path
    this.#notify = notify
  }

  get isClosed(): boolean {
    return this.#closed.signal.aborted
  }

  /** Ends the reading. The cluster is not told. */
  abandon(): void {
    this.#closed.abort(new MillraceError('usage', 'The client is closed.'))
  }

  async fetch(token: number): Promise<PageBody> {
    const { signal } = this.#closed
    const path = `${this.path}/result/${token}?rowFormat=PACKED`
    const attempt = async (): Promise<{ page: PageBody } | { failure: unknown }> => {
      try {
        return { page: await this.#client.call<PageBody>('GET', path, { signal, notify: this.#notify }) }
      } catch (error) {
        if (!hasCode(error, 'unreachable') && !hasCode(error, 'not-found')) return { failure: error }
        // A statement fails with these codes too, as for a missing topic. Its status tells that from a broken connection.
        const status = await this.#status()
        if (!status) return { failure: lost(token, 'The cluster has restarted, or has let the session expire.') }
        if (['ERROR', 'CANCELED', 'TIMEOUT'].includes(status)) return { failure: error }
        throw error
      }
    }
    const outcome = await this.#session.patiently(attempt, signal).catch((error: unknown) => {
      throw hasCode(error, 'unreachable') ? lost(token, error.message) : error
    })
    if ('failure' in outcome) throw outcome.failure
    for (const notice of outcome.page.millrace.notices) this.#notify(notice)
    return outcome.page
  }

  /** Undefined if the cluster no longer has the operation. */
  async #status(): Promise<OperationStatus | undefined> {
    const { signal } = this.#closed
    try {
      return (await this.#client.call<{ status: OperationStatus }>('GET', `${this.path}/status`, { signal })).status
    } catch (error) {
      if (hasCode(error, 'not-found')) return undefined
      throw error
    }
  }
}

function lost(token: number, cause: string): MillraceError {
  if (token === 0) {
    return new MillraceError('unreachable', `${cause} It is not known whether the statement has run.`, {
      hint: 'It was not sent again. SHOW JOBS and SHOW TABLES tell what the cluster has.',
    })
  }
  return new MillraceError('unreachable', `${cause} The query has ended before its result was complete.`, {
    hint: 'Discard its changes so far, and run it again: it starts from the beginning.',
  })
}
