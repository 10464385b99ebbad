// Calls into a user's connector for one task, and decides what its errors mean for the statement.
import { unlessAborted } from '../../../shared/base/abort.js'
import { MillraceError } from '../../../shared/base/errors.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import type { ConnectorTable } from '../../../shared/user-functions/define-connector.js'
import type { ConnectorContext, UserCode } from '../connector.js'
import { readUserOptions } from './user.js'

export class ConnectorCalls {
  /** What the connector's methods are given. */
  readonly table: ConnectorTable
  /** Until the connector has worked, an error is taken for a mistake, and afterwards for an outage. */
  hasWorked: boolean
  readonly #code: UserCode
  readonly #subject: string
  readonly #ended = new AbortController()
  readonly #taskSignal: AbortSignal
  readonly #isQuery: boolean

  constructor(spec: TableSpec, { userCode, signal, occasion }: ConnectorContext, hasWorked: boolean) {
    const { name } = spec.userConnector!
    this.table = {
      options: readUserOptions(spec),
      columns: spec.fields.map(({ name, type }) => ({ name, type: plainTypeName(type) })),
      primaryKey: spec.primaryKey,
      signal: this.#ended.signal,
    }
    this.hasWorked = hasWorked
    this.#code = userCode!(name)
    this.#subject = `The connector ${name} of table ${spec.name}`
    this.#taskSignal = signal
    this.#isQuery = occasion === 'query'
    signal.addEventListener('abort', this.end)
    if (signal.aborted) this.end()
  }

  /** Stops waiting when the task ends, whether or not the user's code does. */
  async call<T>(action: (definition: UserCode['definition']) => T | Promise<T>): Promise<T> {
    const { signal } = this.#ended
    signal.throwIfAborted()
    const work = this.#code.run(async () => action(this.#code.definition))
    return unlessAborted(work, signal).catch((error: unknown) => {
      throw signal.aborted ? signal.reason : this.#failure(error)
    })
  }

  /** Runs code whose outcome no longer matters. */
  cleanUp(action: () => unknown): void {
    this.#code.run(async () => action()).catch(() => {})
  }

  /** The error for a connector that breaks the rules of its interface. */
  misuse(problem: string): MillraceError {
    return new MillraceError('user-function', `${this.#subject} ${problem}.`, {
      hint: 'See docs/connectors-in-javascript.md.',
    })
  }

  readonly end = (): void => {
    this.#taskSignal.removeEventListener('abort', this.end)
    this.cleanUp(() => this.#ended.abort(this.#taskSignal.reason))
  }

  #failure(error: unknown): MillraceError {
    const { message, hint } = this.#code.explain(error)
    // A bundle has its own copy of the class.
    const own = error instanceof Error && error.name === 'MillraceError' ? (error as MillraceError) : undefined
    // `fetch` reports a network's faults as a TypeError with a cause.
    const isBug = error instanceof ReferenceError || (error instanceof TypeError && !error.cause)
    const mayPass = this.hasWorked && !this.#isQuery && !isBug
    return new MillraceError(
      own?.code ?? (mayPass ? 'unreachable' : 'user-function'),
      `${this.#subject} failed: ${message}`,
      {
        hint: own?.hint ?? hint,
        cause: error,
      },
    )
  }
}
