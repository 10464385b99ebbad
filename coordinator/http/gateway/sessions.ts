import { formatDuration } from '../../../shared/base/durations.js'
import { MillraceError } from '../../../shared/base/errors.js'
import type { Coordinator } from '../../coordinator.js'
import type { Limits } from '../limits.js'
import { Refusal } from '../refusal.js'
import type { Operation } from './operation.js'
import { GatewaySession, type Request } from './session.js'

/** The open sessions. Nothing that a client leaves behind stays for long. */
export class Sessions {
  readonly #coordinator: Coordinator
  readonly #limits: Limits
  readonly #open = new Map<string, GatewaySession>()
  readonly #sweeper: NodeJS.Timeout
  #stopping?: Refusal

  constructor(coordinator: Coordinator, limits: Limits) {
    this.#coordinator = coordinator
    this.#limits = limits
    this.#sweeper = setInterval(() => this.#sweep(), Math.min(limits.queryIdle, limits.sessionIdle) / 10).unref()
  }

  open(properties: Readonly<Record<string, string>>, interactive: boolean): GatewaySession {
    if (this.#stopping) throw this.#stopping
    if (this.#open.size >= this.#limits.sessions) {
      const hint = `Close some. One that is not used ends after ${formatDuration(this.#limits.sessionIdle)}.`
      throw new Refusal(429, 'limit-exceeded', `${this.#open.size} sessions are already open.`, hint)
    }
    const session = new GatewaySession(this.#coordinator.openSession(interactive), properties, this.#limits)
    this.#open.set(session.handle, session)
    return session
  }

  get(handle: string): GatewaySession {
    if (this.#stopping) throw this.#stopping
    const session = this.#open.get(handle)
    if (!session) {
      const idle = formatDuration(this.#limits.sessionIdle)
      throw new MillraceError('not-found', `There is no session ${handle}.`, {
        hint: `A session ends with its coordinator, or when it is not used for ${idle}. Open a new one.`,
      })
    }
    session.usedAt = Date.now()
    return session
  }

  submit(handle: string, request: Request): Operation {
    const session = this.get(handle)
    const active = this.#operations().filter((each) => each.active).length
    if (active < this.#limits.activeOperations) return session.submit(request)
    const hint = 'Close the queries that are no longer read. GET /api/queries lists them.'
    throw new Refusal(429, 'limit-exceeded', `${active} operations are already running.`, hint)
  }

  close(session: GatewaySession): Promise<void> {
    this.#open.delete(session.handle)
    return session.close(this.#stopping ?? new MillraceError('not-found', 'The session was closed.'))
  }

  async closeAll(): Promise<void> {
    this.#stopping = new Refusal(503, 'unreachable', 'The coordinator is stopping.', 'Try again once it is back.')
    clearInterval(this.#sweeper)
    await Promise.all([...this.#open.values()].map((session) => this.close(session)))
  }

  #operations(): Operation[] {
    return [...this.#open.values()].flatMap(({ operations }) => [...operations.values()])
  }

  #sweep(): void {
    const { sessionIdle, queryIdle } = this.#limits
    const now = Date.now()
    for (const session of this.#open.values()) if (now - session.usedAt > sessionIdle) void this.close(session)
    for (const operation of this.#operations()) {
      if (!operation.awaitsFetch || now - operation.usedAt <= queryIdle) continue
      const message = `The query was cancelled, since nobody asked for its rows for ${formatDuration(queryIdle)}.`
      const hint = "Fetch more often, or ask for the operation's status meanwhile."
      void operation.abandon('TIMEOUT', new MillraceError('limit-exceeded', message, { hint }))
    }
  }
}
