import type { IncomingMessage } from 'node:http'
import type { Packed, PageBody } from '../../coordinator/http/gateway/result-page.js'
import type { JobSummary } from '../../coordinator/http/views/statements.js'
import type { Batch } from '../../shared/values/batch.js'
import { unpack } from '../../shared/values/pack.js'
import type { Connection, Diagnose, ExecuteOptions, Result, Watched } from '../connection.js'
import type { ApiClient } from './api-client.js'
import { RemoteOperation } from './remote-operation.js'
import { LEAVE_MS, RemoteSession, type SessionOptions } from './remote-session.js'
import { watchRemotely } from './remote-watch.js'

const HEARTBEAT_MS = 20_000

/** A session on a cluster, over Flink's SQL Gateway protocol. */
export class RemoteConnection implements Connection {
  readonly session: RemoteSession
  readonly #client: ApiClient
  readonly #operations = new Set<RemoteOperation>()
  readonly #heartbeat: NodeJS.Timeout

  private constructor(client: ApiClient, session: RemoteSession) {
    this.#client = client
    this.session = session
    this.#heartbeat = setInterval(() => this.#keepAlive(), HEARTBEAT_MS).unref()
  }

  static async open(client: ApiClient, options: SessionOptions = {}): Promise<RemoteConnection> {
    return new RemoteConnection(client, await RemoteSession.open(client, options))
  }

  get clusterVariables(): readonly string[] {
    return this.session.clusterVariables
  }

  async execute(sql: string, options: ExecuteOptions): Promise<Result | undefined> {
    const calledAt = performance.now()
    const { sessionPath, operation } = await this.#submit(sql, options)
    this.#operations.add(operation)
    const close = async (): Promise<void> => {
      options.signal?.removeEventListener('abort', close)
      operation.abandon()
      if (this.#operations.delete(operation)) await this.session.leave(`${operation.path}/close`)
    }
    options.signal?.addEventListener('abort', close)
    let first: PageBody
    try {
      options.signal?.throwIfAborted()
      this.session.checkRestored(calledAt)
      do first = await operation.fetch(0)
      while (first.resultType === 'NOT_READY')
    } catch (error) {
      await close()
      options.signal?.throwIfAborted()
      throw error
    }

    this.session.keep(sessionPath, first.millrace.session)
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
          page = await operation.fetch(token)
        }
      } catch (error) {
        if (!operation.isClosed) throw error
      } finally {
        await close()
      }
    }
    const { columns, ordering } = contentOf(first)
    const diagnose = query ? this.#diagnoser('queries', query) : undefined
    return {
      kind: 'rows',
      columns,
      streaming: kind === 'query',
      diagnose,
      updating,
      ordering,
      timeZone,
      changes: changes(),
      cancel: close,
    }
  }

  async *watch(statement: string, options: ExecuteOptions & { signal: AbortSignal }): AsyncGenerator<Watched> {
    const calledAt = performance.now()
    const { baseDirectory, variables, notify } = options
    const body = { statement, millrace: { baseDirectory, variables, parameters: await parametersOf(options) } }
    const open = (signal: AbortSignal): Promise<IncomingMessage> =>
      this.session.request((sessionPath) => {
        this.session.checkRestored(calledAt)
        return this.#client.open('POST', `${sessionPath}/watch`, { body, signal })
      }, signal)
    yield* watchRemotely(open, notify, options.signal)
  }

  async complete(statement: string, position: number): Promise<string[]> {
    const body = { statement, position }
    const ask = (path: string): Promise<{ candidates: string[] }> =>
      this.#client.call('GET', `${path}/complete-statement`, { body })
    return (await this.session.request(ask)).candidates
  }

  async close(): Promise<void> {
    clearInterval(this.#heartbeat)
    for (const operation of this.#operations) operation.abandon()
    this.#operations.clear()
    await this.session.close()
  }

  async #submit(
    statement: string,
    options: ExecuteOptions,
  ): Promise<{ sessionPath: string; operation: RemoteOperation }> {
    const { baseDirectory, script, variables, snapshot, ordered, notify, signal } = options
    const bundle = /\bfunction\b/i.test(statement)
      ? await (await import('./function-bundle.js')).bundleFor(statement, options)
      : undefined
    const parameters = await parametersOf(options)
    return this.session.request(async (sessionPath) => {
      const { knownRevision } = this.session
      const body = {
        statement,
        millrace: {
          baseDirectory,
          script,
          variables,
          parameters,
          bundle,
          snapshot,
          ordered,
          hold: true,
          knownRevision,
        },
      }
      const reply = await this.#client.call<{ operationHandle: string }>('POST', `${sessionPath}/statements`, { body })
      const path = `${sessionPath}/operations/${reply.operationHandle}`
      return { sessionPath, operation: new RemoteOperation(this.#client, this.session, path, notify) }
    }, signal)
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
    const calls = [...this.#operations].map(({ path }) => this.#client.call('GET', `${path}/status`))
    void Promise.allSettled([...calls, this.#client.call('POST', `${this.session.path}/heartbeat`)])
  }
}

async function parametersOf({ parameters = [] }: ExecuteOptions): Promise<unknown[] | undefined> {
  if (parameters.length === 0) return undefined
  return parameters.map((await import('../../coordinator/http/gateway/parameters.js')).writeParameter)
}

function contentOf({ millrace }: PageBody): Packed {
  return unpack(Buffer.from(millrace.packed!, 'base64'))
}
