import { setTimeout as sleep } from 'node:timers/promises'
import type { SavedSession } from '../../coordinator/http/gateway/saved-session.js'
import { unlessAborted } from '../../shared/base/abort.js'
import { MillraceError } from '../../shared/base/errors.js'
import type { ApiClient } from './api-client.js'

/** How long to wait for a call that is not essential, such as a close: the server ends idle sessions by itself. */
export const LEAVE_MS = 3000
const RETRY_MS = 200

export interface SessionOptions {
  /**
   * It is opened again when the cluster has lost it. A script's is not: its statements are named in their order, so after
   * a new start one would replace another.
   */
  readonly interactive?: boolean
  /** For how many milliseconds a call waits for a cluster that cannot be reached. */
  readonly reconnectTimeout?: number
}

interface Opened {
  readonly sessionHandle: string
  readonly millrace?: { readonly lost?: readonly string[]; readonly variables?: readonly string[] }
}

export function hasCode(error: unknown, code: MillraceError['code']): error is MillraceError {
  return error instanceof MillraceError && error.code === code
}

/** A session on a cluster, and the ones that take its place when the cluster has restarted or has let it expire. */
export class RemoteSession {
  clusterVariables: readonly string[] = []
  readonly #client: ApiClient
  readonly #options: SessionOptions
  readonly #closed = new AbortController()
  #path = ''
  #saved?: SavedSession
  /** A cluster of an earlier version does not say what a session holds. */
  #isRestorable: boolean
  #reopening?: Promise<void>
  /** What the last opening could not restore, and when a call first reported it. */
  #loss?: { readonly sentences: readonly string[]; reportedAt?: number }

  private constructor(client: ApiClient, options: SessionOptions) {
    this.#client = client
    this.#options = options
    this.#isRestorable = options.interactive ?? false
  }

  static async open(client: ApiClient, options: SessionOptions): Promise<RemoteSession> {
    const session = new RemoteSession(client, options)
    await session.#open()
    return session
  }

  get path(): string {
    return this.#path
  }

  /** What a statement's request says, so that its result brings what has changed in the session. */
  get knownRevision(): number | undefined {
    return this.#isRestorable ? (this.#saved?.revision ?? 0) : undefined
  }

  /** Takes what a result says of the session at `path`. */
  keep(path: string, saved: SavedSession | undefined): void {
    if (path !== this.#path) return
    if (!saved) this.#isRestorable = false
    else if (saved.sequence > (this.#saved?.sequence ?? 0))
      this.#saved = { ...saved, temporary: saved.temporary ?? this.#saved?.temporary }
  }

  /** Makes a request of the session, which may be sent more than once. `not-found` must mean that the session is gone. */
  async request<T>(send: (path: string) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const attempt = async (): Promise<T> => {
      const path = this.#path
      try {
        return await send(path)
      } catch (error) {
        if (!hasCode(error, 'not-found') || !this.#isRestorable) throw error
      }
      if (path === this.#path) {
        this.#reopening ??= this.#open().finally(() => {
          this.#reopening = undefined
        })
        await unlessAborted(this.#reopening, signal)
      }
      return send(this.#path)
    }
    return this.patiently(attempt, signal)
  }

  /**
   * Throws for each call that began before the program could know that a new session lacks something. A name might
   * otherwise come to mean another table in silence. `calledAt` is from `performance.now()`.
   */
  checkRestored(calledAt: number): void {
    const loss = this.#loss
    if (!loss || calledAt > (loss.reportedAt ?? Infinity)) return
    loss.reportedAt ??= performance.now()
    const message = `The cluster lost the session, and a new one was opened. ${loss.sentences.join(' ')}`
    throw new MillraceError('data-loss', message, {
      hint: 'This statement was not run. The client can be used again, and has all else that it had.',
    })
  }

  /** Tries again while the cluster cannot be reached, so the action must be safe to repeat. */
  async patiently<T>(action: () => Promise<T>, signal?: AbortSignal): Promise<T> {
    let deadline: number | undefined
    for (;;) {
      this.#closed.signal.throwIfAborted()
      try {
        return await action()
      } catch (error) {
        deadline ??= Date.now() + (this.#options.reconnectTimeout ?? 0)
        if (!hasCode(error, 'unreachable') || Date.now() >= deadline) throw error
      }
      await unlessAborted(sleep(RETRY_MS), signal)
    }
  }

  async close(): Promise<void> {
    this.#closed.abort(new MillraceError('usage', 'The client is closed.'))
    await this.leave(this.#path)
  }

  /** Closes a session or an operation, if the cluster still has it. */
  async leave(path: string): Promise<void> {
    await this.#client.call('DELETE', path, { signal: AbortSignal.timeout(LEAVE_MS) }).catch(() => {})
  }

  async #open(): Promise<void> {
    const saved = this.#saved
    const restore = saved && { namespace: saved.namespace, temporary: saved.temporary }
    const body = { properties: saved?.settings, millrace: { script: !this.#options.interactive, restore } }
    const opened = await this.#client.call<Opened>('POST', '/v3/sessions', { body })
    this.#path = `/v3/sessions/${opened.sessionHandle}`
    this.clusterVariables = opened.millrace?.variables ?? []
    const sentences = opened.millrace?.lost
    if (sentences) this.#loss = { sentences }
    // The new session counts from the start. A revision that it never has makes it say all that it holds.
    this.#saved = saved && { ...saved, sequence: 0, revision: Number.MAX_SAFE_INTEGER }
    if (this.#closed.signal.aborted) await this.leave(this.#path)
  }
}
