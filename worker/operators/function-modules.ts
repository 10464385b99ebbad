import type { UserFunction } from '../../shared/plan/plan.js'
import { checkUserFunctions } from '../../shared/security/policy.js'
import { loadBundle, type LoadedDefinition } from '../../shared/user-functions/load.js'
import { asOwner, type Owner } from '../stream/owner.js'

/** An edited function has new code. The modules that were used longest ago are let go beyond this many. */
const MOST_MODULES = 256

interface Module {
  /** What stack traces call it. */
  readonly filename: string
  readonly exports: ReturnType<typeof loadBundle>
  /** Owns what the module's top level has started, such as a timer. It stands for the run that used the module last. */
  readonly owner: { -readonly [K in keyof Owner]: Owner[K] }
}

/** A worker loads each function's module once, as Node would. So its timers and connections do not pile up with restarts. */
export class FunctionModules {
  readonly #modules = new Map<string, Module>()

  definitionOf({ name, code, exportName }: UserFunction, user: Owner): LoadedDefinition {
    checkUserFunctions()
    const module = this.#modules.get(code) ?? load(name, code, user)
    Object.assign(module.owner, user)
    this.#modules.delete(code)
    this.#modules.set(code, module)
    const [oldest] = this.#modules.keys()
    if (this.#modules.size > MOST_MODULES) this.#modules.delete(oldest)
    return module.exports[exportName]!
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

function load(name: string, code: string, user: Owner): Module {
  const owner = { ...user }
  const filename = `function:${encodeURIComponent(name)}:${user.id}`
  return { filename, owner, exports: asOwner(owner, () => loadBundle(name, code, filename)) }
}
