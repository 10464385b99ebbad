import { type ErrorCode, MillraceError, type Span } from '../../shared/base/errors.js'
import { COORDINATORS_HEADER, otherCoordinators } from '../../shared/contract/coordinators.js'
import { Observable } from './observable.js'
import { recall, remember } from './storage.js'

interface ErrorBody {
  readonly millrace?: {
    readonly code: ErrorCode
    readonly message: string
    readonly hint?: string
    readonly span?: Span
  }
}

/** A coordinator that is restarted in place is back within this time. */
const MOVE_AFTER_MS = 8000

/** The HTTP API, and what the last call has shown of it. Paths are relative, so that a proxy may put a prefix in front. */
class Server extends Observable {
  state: 'unknown' | 'connected' | 'disconnected' | 'locked' = 'unknown'
  /** Kept until the tab is closed. */
  #token = String(recall('token', 'sessionStorage') ?? '')
  /** Another coordinator of the cluster, which serves the console too. */
  #standby?: string
  #moving?: number

  get hasToken(): boolean {
    return this.#token !== ''
  }

  useToken(token: string): void {
    this.#token = token
    remember('token', token, 'sessionStorage')
  }

  async call<T>(method: string, path: string, body?: object, options: RequestInit = {}): Promise<T> {
    const headers = new Headers(body && { 'content-type': 'application/json' })
    if (this.hasToken) headers.set('authorization', `Bearer ${this.#token}`)
    let response: Response, text: string
    try {
      response = await fetch(path, { ...options, method, headers, body: body && JSON.stringify(body) })
      text = await response.text()
    } catch (error) {
      if (error instanceof DOMException && error.name === 'AbortError') throw error
      throw this.#lost()
    }
    const isJson = response.headers.get('content-type')?.includes('json')
    // Only a proxy answers so, for a server that it cannot reach.
    if (response.status >= 502 && !isJson) throw this.#lost()
    this.#enter(response.status === 401 ? 'locked' : 'connected')
    if (response.ok)
      [this.#standby] = otherCoordinators(response.headers.get(COORDINATORS_HEADER) ?? '', location.origin)
    if (response.ok) return JSON.parse(text) as T
    const failure = isJson ? (JSON.parse(text) as ErrorBody).millrace : undefined
    throw new MillraceError(failure?.code ?? 'forbidden', failure?.message ?? text.slice(0, 500), failure)
  }

  /** Finds out the state. */
  async probe(): Promise<void> {
    await this.call('GET', 'v3/info', undefined, { signal: AbortSignal.timeout(10_000) }).catch(() => {})
  }

  #lost(): MillraceError {
    this.#enter('disconnected')
    return new MillraceError('unreachable', 'The server cannot be reached.')
  }

  #enter(state: Server['state']): void {
    if (state === this.state) return
    this.state = state
    clearTimeout(this.#moving)
    // A page may call only the server that it came from, so the page itself must move.
    if (state === 'disconnected' && this.#standby && navigator.onLine)
      this.#moving = window.setTimeout(() => location.assign(`${this.#standby}/${location.hash}`), MOVE_AFTER_MS)
    this.changed()
  }
}

export const server = new Server()
