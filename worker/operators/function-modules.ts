import type { Bundle, UserFunction } from '../../shared/plan/plan.js'
import { checkUserFunctions } from '../../shared/security/policy.js'
import {
  LOAD_TIMEOUT_MS,
  loadBundle,
  type LoadedDefinition,
  type LoadedExports,
  slowToLoad,
} from '../../shared/user-functions/load.js'
import { bundleFilename } from '../../shared/user-functions/place.js'
import { asOwner, type Owner } from '../stream/owner.js'

/** An edited function has new code. The modules that were used longest ago are let go beyond this many. */
const MOST_MODULES = 256

interface Module {
  /** What stack traces call it. */
  readonly filename: string
  readonly bundle: Bundle
  readonly exports: Promise<LoadedExports>
  /** Owns what the module's top level has started, such as a timer. It stands for the run that used the module last. */
  readonly owner: { -readonly [K in keyof Owner]: Owner[K] }
}

/** A worker loads each function's module once, as Node would. So its timers and connections do not pile up with restarts. */
export class FunctionModules {
  readonly #modules = new Map<string, Module>()

  async definitionOf(signature: UserFunction, user: Owner): Promise<LoadedDefinition> {
    const { code, exportName } = signature
    checkUserFunctions()
    const module = this.#modules.get(code) ?? load(signature, user)
    Object.assign(module.owner, user)
    this.#modules.delete(code)
    this.#modules.set(code, module)
    const [oldest] = this.#modules.keys()
    if (this.#modules.size > MOST_MODULES) this.#modules.delete(oldest)
    try {
      return (await module.exports)[exportName]!
    } catch (error) {
      this.discard(signature)
      throw error
    }
  }

  /** The bundle whose code is in the error's stack trace. */
  throwerOf(error: unknown): Bundle | undefined {
    const stack = error instanceof Error ? String(error.stack) : ''
    return [...this.#modules.values()].find(({ filename }) => stack.includes(`${filename}:`))?.bundle
  }

  /** The owner of each module, by the name that stack traces know it by. */
  owners(): [filename: string, owner: Owner][] {
    return [...this.#modules.values()].map(({ filename, owner }) => [filename, owner])
  }

  /** After a function has failed, its module may hold a broken connection, so a statement that is resumed loads it anew. */
  discard({ code }: UserFunction): void {
    this.#modules.delete(code)
  }

  /** Lets go of the modules that this run used last, so that what they hold is freed when it ends. */
  discardOf(run: string): void {
    for (const [code, { owner }] of this.#modules) if (owner.run === run) this.#modules.delete(code)
  }
}

function load(signature: UserFunction, user: Owner): Module {
  const { name } = signature
  const owner = { ...user }
  const filename = bundleFilename(name, user.id)
  const exports = new Promise<LoadedExports>((resolve, reject) => {
    const timer = setTimeout(() => reject(slowToLoad(name)), LOAD_TIMEOUT_MS).unref()
    asOwner(owner, () => loadBundle(name, signature, filename))
      .then(resolve, reject)
      .finally(() => clearTimeout(timer))
  })
  return { filename, owner, bundle: signature, exports }
}
