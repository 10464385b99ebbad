import { deserialize, serialize } from 'node:v8'
import { formatDuration } from '../../shared/base/durations.js'
import { messageOf, MillraceError } from '../../shared/base/errors.js'
import type { Accumulator } from '../../shared/functions/aggregate-definition.js'
import type { Implementation } from '../../shared/functions/definition.js'
import type { Plan, UserFunction } from '../../shared/plan/plan.js'
import { isText } from '../../shared/types/sql-type.js'
import { fromJs, toJs } from '../../shared/user-functions/js-values.js'
import { loadBundle, type LoadedDefinition } from '../../shared/user-functions/load.js'
import { displayer } from '../../shared/values/display.js'
import type { Row, Value } from '../../shared/values/value.js'

/** One user function, behind the engine's values and errors. */
class Loaded {
  readonly signature: UserFunction
  readonly definition: LoadedDefinition
  readonly result: (value: unknown) => Value
  readonly #arguments: ((value: Value) => unknown)[]
  readonly #timeZone: string

  constructor(signature: UserFunction, timeZone: string) {
    this.signature = signature
    this.definition = loadBundle(signature.name, signature.code)[signature.exportName]!
    this.result = fromJs(signature.returns)
    this.#arguments = signature.parameters.map(toJs)
    this.#timeZone = timeZone
  }

  arguments(args: Row): unknown[] {
    return args.map((arg, i) => this.#arguments[i](arg))
  }

  attempt<T>(args: Row, action: () => T): T {
    try {
      return action()
    } catch (error) {
      throw this.failure(args, error)
    }
  }

  /** Names the function and the values of the row that it failed on. */
  failure(args: Row, error: unknown): MillraceError {
    const { name, parameters } = this.signature
    const shown = args.map((arg, i) => {
      const text = arg === null ? 'NULL' : displayer(parameters[i], this.#timeZone)(arg).slice(0, 200)
      return arg !== null && isText(parameters[i]) ? `'${text}'` : text
    })
    const what = error instanceof MillraceError ? 'gave a wrong result' : 'failed'
    return new MillraceError('user-function', `${name}(${shown.join(', ')}) ${what}: ${messageOf(error)}`, {
      cause: error,
    })
  }
}

/** The code of a plan's user functions, loaded once for each run on each worker. */
export class UserFunctions {
  readonly #plan: Plan
  readonly #loaded = new Map<string, Loaded>()

  constructor(plan: Plan) {
    this.#plan = plan
  }

  /** A table function gives an array of its rows. */
  scalar(name: string): Implementation {
    const own = this.#load(name)
    const { kind } = own.signature
    if (kind === 'async') {
      throw new MillraceError('unsupported', `The async function ${name} can be called only in SELECT and WHERE.`, {
        hint: 'Call it in a subquery, and use its result here.',
      })
    }
    const convert =
      kind === 'table'
        ? (rows: unknown): Value => Array.from((rows ?? []) as Iterable<unknown>, (row) => own.result(row))
        : own.result
    return (...args: Value[]) => own.attempt(args, () => convert(own.definition.evaluate!(...own.arguments(args))))
  }

  async(name: string, timeout: number): (args: Row) => Promise<Value> {
    const own = this.#load(name)
    return (args) =>
      new Promise((resolve, reject) => {
        const fail = (error: unknown): void => reject(own.failure(args, error))
        const timer = setTimeout(() => fail(`no answer came within ${formatDuration(timeout)}.`), timeout).unref()
        const call = async (): Promise<Value> => own.result(await own.definition.evaluate!(...own.arguments(args)))
        call()
          .then(resolve, fail)
          .finally(() => clearTimeout(timer))
      })
  }

  /** The state is held serialised, so that it behaves the same whether or not it has been to the disk. */
  accumulator(name: string, needs: { readonly retract: boolean; readonly merge: boolean }): Accumulator<Uint8Array> {
    const own = this.#load(name)
    const { definition } = own
    const missing = (['retract', 'merge'] as const).find((method) => needs[method] && !definition[method])
    if (missing) {
      const reason =
        missing === 'retract' ? 'rows can leave its groups again' : 'its windows are put together from parts'
      throw new MillraceError(
        'user-function',
        `The aggregate ${name} needs a ${missing} method here, because ${reason}.`,
      )
    }
    const store = (state: unknown, method: string): Uint8Array => {
      if (state === undefined) throw new Error(`${method} must return the state.`)
      return serialize(state)
    }
    const update =
      (method: 'add' | 'retract') =>
      (state: Uint8Array, _scope: string, ...args: Value[]): Uint8Array =>
        own.attempt(args, () => store(definition[method]!(deserialize(state), ...own.arguments(args)), method))
    return {
      initial: () => own.attempt([], () => store(definition.initial!(), 'initial')),
      add: update('add'),
      retract: update('retract'),
      merge: (state, _scope, other) =>
        own.attempt([], () => store(definition.merge!(deserialize(state), deserialize(other)), 'merge')),
      result: (state) => own.attempt([], () => own.result(definition.result!(deserialize(state)))),
    }
  }

  #load(name: string): Loaded {
    if (!this.#loaded.has(name)) {
      this.#loaded.set(
        name,
        new Loaded(
          this.#plan.functions.find((each) => each.name === name)!,
          this.#plan.timeZone,
        ),
      )
    }
    return this.#loaded.get(name)!
  }
}
