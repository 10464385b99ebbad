import { deserialize, serialize } from 'node:v8'
import { formatDuration, LONGEST_TIMER_MS } from '../../shared/base/durations.js'
import { MillraceError } from '../../shared/base/errors.js'
import type { Accumulator } from '../../shared/functions/aggregate-definition.js'
import type { Implementation } from '../../shared/functions/definition.js'
import type { Plan, UserFunction } from '../../shared/plan/plan.js'
import { isText } from '../../shared/types/sql-type.js'
import { fromJs, rowsFromJs, toJs } from '../../shared/user-functions/js-values.js'
import type { LoadedDefinition } from '../../shared/user-functions/load.js'
import { explainThrown } from '../../shared/user-functions/place.js'
import { displayer } from '../../shared/values/display.js'
import type { Row, Value } from '../../shared/values/value.js'
import type { UserCode } from '../connectors/connector.js'
import { asOwner, newOwner, noteProgress, type Owner } from '../stream/owner.js'
import type { FunctionModules } from './function-modules.js'

/** One user function, behind the engine's values and errors. */
class LoadedFunction {
  readonly signature: UserFunction
  readonly definition: LoadedDefinition
  readonly result: (value: unknown) => Value
  readonly #arguments: ((value: Value) => unknown)[]
  readonly owner: Owner
  readonly #timeZone: string
  readonly #modules: FunctionModules

  static async load(
    signature: UserFunction,
    timeZone: string,
    run: string,
    modules: FunctionModules,
  ): Promise<LoadedFunction> {
    const owner = newOwner(run, `the ${signature.connector ? 'connector' : 'function'} ${signature.name}`, true)
    return new LoadedFunction(signature, await modules.definitionOf(signature, owner), owner, timeZone, modules)
  }

  private constructor(
    signature: UserFunction,
    definition: LoadedDefinition,
    owner: Owner,
    timeZone: string,
    modules: FunctionModules,
  ) {
    this.owner = owner
    this.#modules = modules
    this.signature = signature
    this.definition = definition
    this.result = signature.kind === 'table' ? rowsFromJs(signature.returns) : fromJs(signature.returns)
    this.#arguments = signature.parameters.map((type) => toJs(type))
    this.#timeZone = timeZone
  }

  arguments(args: Row): unknown[] {
    return args.map((arg, i) => this.#arguments[i](arg))
  }

  attempt<T>(args: Row, action: () => T): T {
    try {
      return asOwner(this.owner, action)
    } catch (error) {
      throw this.failure(args, error)
    } finally {
      noteProgress()
    }
  }

  /** Names the function and the values of the row that it failed on. */
  failure(args: Row, error: unknown): MillraceError {
    this.#modules.discard(this.signature)
    const { name, parameters } = this.signature
    const shown = args.map((arg, i) => {
      const text = arg === null ? 'NULL' : displayer(parameters[i], this.#timeZone)(arg).slice(0, 200)
      return arg !== null && isText(parameters[i]) ? `'${text}'` : text
    })
    const what = error instanceof MillraceError ? 'gave a wrong result' : 'failed'
    const { message, hint } = explainThrown(error, this.signature)
    return new MillraceError('user-function', `${name}(${shown.join(', ')}) ${what}: ${message}`, {
      hint: error instanceof MillraceError ? error.hint : hint,
      cause: error,
    })
  }
}

/** A plan's user functions, as one run on one worker calls them. */
export class UserFunctions {
  readonly #plan: Plan
  readonly #loaded = new Map<string, LoadedFunction>()
  #loading?: Promise<unknown>
  readonly #run: string
  readonly #modules: FunctionModules

  constructor(plan: Plan, run: string, modules: FunctionModules) {
    this.#plan = plan
    this.#run = run
    this.#modules = modules
  }

  /** Must have resolved before any other method is called. A module may await at its top level. */
  load(): Promise<unknown> {
    const { functions, timeZone } = this.#plan
    const loadOne = async (signature: UserFunction): Promise<void> => {
      this.#loaded.set(signature.name, await LoadedFunction.load(signature, timeZone, this.#run, this.#modules))
    }
    this.#loading ??= Promise.all(functions.map(loadOne))
    return this.#loading
  }

  /** A table function gives an array of its rows. */
  scalar(name: string): Implementation {
    const loaded = this.#loaded.get(name)!
    const { kind } = loaded.signature
    if (kind === 'async') {
      throw new MillraceError('unsupported', `The async function ${name} can be called only in SELECT and WHERE.`, {
        hint: 'Call it in a subquery, and use its result here.',
      })
    }
    return (...args: Value[]) =>
      loaded.attempt(args, () => loaded.result(loaded.definition.evaluate!(...loaded.arguments(args))))
  }

  async(name: string, timeout: number): (args: Row) => Promise<Value> {
    const loaded = this.#loaded.get(name)!
    return (args) =>
      new Promise((resolve, reject) => {
        const fail = (error: unknown): void => reject(loaded.failure(args, error))
        const expire = (): void => fail(`no answer came within ${formatDuration(timeout)}.`)
        const timer = setTimeout(expire, Math.min(timeout, LONGEST_TIMER_MS)).unref()
        const call = async (): Promise<Value> =>
          loaded.result(await loaded.definition.evaluate!(...loaded.arguments(args)))
        asOwner(loaded.owner, call)
          .then(resolve, fail)
          .finally(() => clearTimeout(timer))
        noteProgress()
      })
  }

  connector(name: string): UserCode {
    const { definition, owner, signature } = this.#loaded.get(name)!
    return {
      definition: definition as UserCode['definition'],
      run: (action) => asOwner(owner, action).finally(noteProgress),
      explain: (error) => explainThrown(error, signature),
    }
  }

  /** The state is held serialised, so that it behaves the same whether or not it has been to the disk. */
  accumulator(name: string, needs: { readonly retract: boolean; readonly merge: boolean }): Accumulator<Uint8Array> {
    const loaded = this.#loaded.get(name)!
    const { definition } = loaded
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
      (state: Uint8Array, _namespace: string, ...args: Value[]): Uint8Array =>
        loaded.attempt(args, () => store(definition[method]!(deserialize(state), ...loaded.arguments(args)), method))
    return {
      initial: () => loaded.attempt([], () => store(definition.initial!(), 'initial')),
      add: update('add'),
      retract: update('retract'),
      merge: (state, _namespace, other) =>
        loaded.attempt([], () => store(definition.merge!(deserialize(state), deserialize(other)), 'merge')),
      result: (state) => loaded.attempt([], () => loaded.result(definition.result!(deserialize(state)))),
    }
  }
}
