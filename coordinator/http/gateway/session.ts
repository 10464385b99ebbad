import { randomUUID } from 'node:crypto'
import { MillraceError } from '../../../shared/base/errors.js'
import { Mutex } from '../../../shared/base/mutex.js'
import type { ExecuteOptions, Outcome, Session } from '../../session/session.js'
import { Settings, SETTINGS } from '../../session/settings.js'
import type { Limits } from '../limits.js'
import { Refusal } from '../refusal.js'
import { type Executed, Operation } from './operation.js'
import { SessionSaver } from './saved-session.js'

type Properties = Readonly<Record<string, string>>

export interface Request extends Omit<ExecuteOptions, 'notify'> {
  readonly sql: string
  /** Settings for this statement alone. */
  readonly config: Properties
  /** It starts only when its result is first fetched, so a client can safely send it again if no answer came. */
  readonly hold?: boolean
  /** Asks for the session with the result, and says which temporary objects the client has already. */
  readonly knownRevision?: number
}

/** A session behind a handle. Its statements start one after another, in the order in which they came. */
export class GatewaySession {
  readonly handle = randomUUID()
  readonly session: Session
  readonly saver: SessionSaver
  readonly operations = new Map<string, Operation>()
  usedAt = Date.now()
  readonly #limits: Limits
  /** What opening it had to say, kept for the first result. */
  readonly #notices: string[] = []
  readonly #starts = new Mutex()

  constructor(session: Session, properties: Properties, limits: Limits) {
    this.session = session
    this.saver = new SessionSaver(session)
    this.#limits = limits
    session.settings = configured(session.settings, properties, (message) => this.#notices.push(message))
  }

  submit(request: Request): Operation {
    this.#makeRoom()
    const operation = new Operation(this.#limits)
    this.#notices.splice(0).forEach(operation.notify)
    const timeZone = (): string => configured(this.session.settings, request.config, () => {}).timeZone
    // A mistake in the settings is the request's, and so is refused at once.
    timeZone()
    this.operations.set(operation.handle, operation)
    const execute = async (): Promise<Executed> => {
      const outcome = await this.#execute(request, operation.notify)
      const { knownRevision } = request
      return { outcome, session: knownRevision === undefined ? undefined : this.saver.save(knownRevision) }
    }
    const start = (): void => void this.#starts.run(() => operation.run(execute, timeZone()))
    if (request.hold) operation.release = start
    else start()
    return operation
  }

  operation(handle: string): Operation {
    const operation = this.operations.get(handle)
    if (!operation) throw new MillraceError('not-found', `The session has no operation ${handle}.`)
    operation.usedAt = Date.now()
    return operation
  }

  closeOperation(
    operation: Operation,
    reason = new MillraceError('not-found', 'The operation was closed.'),
  ): Promise<void> {
    this.operations.delete(operation.handle)
    return operation.abandon('CLOSED', reason)
  }

  async close(reason: MillraceError): Promise<void> {
    await Promise.all([...this.operations.values()].map((operation) => this.closeOperation(operation, reason)))
  }

  async #execute({ sql, config, ...options }: Request, notify: (message: string) => void): Promise<Outcome> {
    const { session } = this
    const before = session.settings.given
    session.settings = configured(session.settings, config, notify)
    const borrowed = Object.keys(session.settings.given).filter((key) => session.settings.given[key] !== before[key])
    try {
      return await session.execute(sql, { ...options, notify })
    } finally {
      const kept = Object.entries(session.settings.given).filter(([key]) => !borrowed.includes(key))
      const restored = Object.entries(before).filter(([key]) => borrowed.includes(key))
      session.settings = new Settings(Object.fromEntries([...kept, ...restored]))
    }
  }

  /** Many clients never close an operation. */
  #makeRoom(): void {
    const { operationsPerSession } = this.#limits
    if (this.operations.size < operationsPerSession) return
    const ended = [...this.operations.values()].find(({ active }) => !active)
    if (ended) {
      void this.closeOperation(ended)
      return
    }
    const message = `The session already has ${operationsPerSession} operations that have not ended.`
    throw new Refusal(429, 'limit-exceeded', message, 'Close some of them.')
  }
}

/** Flink takes any key, and its clients send keys of their own, so an unknown one is no error here as it is in SET. */
function configured(settings: Settings, properties: Properties, notify: (message: string) => void): Settings {
  const known = Object.entries(SETTINGS).flatMap(([name, { aliases = [] }]) => [name, ...aliases])
  for (const [key, value] of Object.entries(properties)) {
    try {
      settings = settings.with(key, value, notify)
    } catch (error) {
      if (known.includes(key) || !(error instanceof MillraceError) || error.code !== 'invalid-option') throw error
      notify(`${error.message} It is ignored.`)
    }
  }
  return settings
}
