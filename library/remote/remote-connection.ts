import type { Packed, PageBody } from '../../coordinator/http/gateway/result-page.js'
import type { JobSummary } from '../../coordinator/http/views/statements.js'
import type { Batch } from '../../shared/values/batch.js'
import { unpack } from '../../shared/values/pack.js'
import type { Connection, Diagnose, ExecuteOptions, Result } from '../connection.js'
import type { ApiClient } from './api-client.js'

const HEARTBEAT_MS = 20_000
/** How long to wait for a call that is not essential, such as a close: the server ends idle sessions by itself. */
const LEAVE_MS = 3000

/** A session on a cluster, over Flink's SQL Gateway protocol. */
export class RemoteConnection implements Connection {
  readonly #client: ApiClient
  readonly #session: string
  /** The open operations by their paths, each with what ends its reading. */
  readonly #operations = new Map<string, AbortController>()
  readonly #heartbeat: NodeJS.Timeout

  private constructor(client: ApiClient, handle: string) {
    this.#client = client
    this.#session = `/v3/sessions/${handle}`
    this.#heartbeat = setInterval(() => this.#keepAlive(), HEARTBEAT_MS).unref()
  }

  static async open(client: ApiClient, interactive = false): Promise<RemoteConnection> {
    const body = { millrace: { script: !interactive } }
    const { sessionHandle } = await client.call<{ sessionHandle: string }>('POST', '/v3/sessions', { body })
    return new RemoteConnection(client, sessionHandle)
  }

  async execute(sql: string, options: ExecuteOptions): Promise<Result | undefined> {
    const operation = await this.#submit(sql, options)
    const closed = new AbortController()
    this.#operations.set(operation, closed)
    const close = async (): Promise<void> => {
      options.signal?.removeEventListener('abort', close)
      closed.abort()
      if (this.#operations.delete(operation)) await this.#leave(`${operation}/close`)
    }
    const fetch = (token: number): Promise<PageBody> => this.#fetch(operation, token, closed.signal, options.notify)
    options.signal?.addEventListener('abort', close)
    let first: PageBody
    try {
      options.signal?.throwIfAborted()
      do first = await fetch(0)
      while (first.resultType === 'NOT_READY')
    } catch (error) {
      await close()
      options.signal?.throwIfAborted()
      throw error
    }

    const { kind, statement, query, updating = false, timeZone = 'UTC' } = first.millrace
    if (kind === 'done' || kind === 'statement') {
      await close()
      if (statement === undefined) return undefined
      return { kind: 'statement', name: statement, diagnose: this.#diagnoser('statements', statement) }
    }
    async function* changes(): AsyncGenerator<Batch> {
      try {
        let page = first
        for (let token = 1; page.resultType !== 'EOS'; token++) {
          yield* contentOf(page).batches
          page = await fetch(token)
        }
      } catch (error) {
        if (!closed.signal.aborted) throw error
      } finally {
        await close()
      }
    }
    const { columns } = contentOf(first)
    const diagnose = query ? this.#diagnoser('queries', query) : undefined
    return {
      kind: 'rows',
      columns,
      streaming: kind === 'query',
      diagnose,
      updating,
      timeZone,
      changes: changes(),
      cancel: close,
    }
  }

  async complete(statement: string, position: number): Promise<string[]> {
    const path = `${this.#session}/complete-statement`
    const body = { statement, position }
    return (await this.#client.call<{ candidates: string[] }>('GET', path, { body })).candidates
  }

  async close(): Promise<void> {
    clearInterval(this.#heartbeat)
    for (const closed of this.#operations.values()) closed.abort()
    this.#operations.clear()
    await this.#leave(this.#session)
  }

  async #submit(statement: string, { baseDirectory, variables, parameters = [] }: ExecuteOptions): Promise<string> {
    const bound =
      parameters.length === 0
        ? undefined
        : parameters.map((await import('../../coordinator/http/gateway/parameters.js')).writeParameter)
    const body = { statement, millrace: { baseDirectory, variables, parameters: bound } }
    const reply = await this.#client.call<{ operationHandle: string }>('POST', `${this.#session}/statements`, { body })
    return `${this.#session}/operations/${reply.operationHandle}`
  }

  async #fetch(
    operation: string,
    token: number,
    signal: AbortSignal,
    notify: ExecuteOptions['notify'],
  ): Promise<PageBody> {
    const path = `${operation}/result/${token}?rowFormat=PACKED`
    const page = await this.#client.call<PageBody>('GET', path, { signal, notify })
    for (const notice of page.millrace.notices) notify(notice)
    return page
  }

  #diagnoser(collection: 'statements' | 'queries', name: string): Diagnose {
    return async () => {
      const path = `/api/${collection}/${encodeURIComponent(name)}`
      const job = await this.#client
        .call<JobSummary>('GET', path, { signal: AbortSignal.timeout(LEAVE_MS) })
        .catch(() => undefined)
      return job && !['stopped', 'completed', 'failed'].includes(job.status) ? job : undefined
    }
  }

  /** A reader that is slow, as behind a pager, has not gone away. A failure here shows in the next real call. */
  #keepAlive(): void {
    const calls = [...this.#operations.keys()].map((operation) => this.#client.call('GET', `${operation}/status`))
    void Promise.allSettled([...calls, this.#client.call('POST', `${this.#session}/heartbeat`)])
  }

  async #leave(path: string): Promise<void> {
    await this.#client.call('DELETE', path, { signal: AbortSignal.timeout(LEAVE_MS) }).catch(() => {})
  }
}

function contentOf({ millrace }: PageBody): Packed {
  return unpack(Buffer.from(millrace.packed!, 'base64'))
}
