import { createRequire } from 'node:module'
import { compileFunction, constants } from 'node:vm'
import { messageOf, MillraceError } from '../base/errors.js'
import { checkUserFunctions } from '../security/policy.js'

type Method = (...args: unknown[]) => unknown

/** A definition from `define.ts`, before anything about it is checked. */
export type LoadedDefinition = {
  readonly kind?: unknown
  readonly parameters?: unknown
  readonly returns?: unknown
} & {
  readonly [M in 'evaluate' | 'initial' | 'add' | 'retract' | 'merge' | 'result']?: Method
}

/**
 * Runs a function's bundle, and gives its exports. The bundle holds all that it imports, except Node's own modules.
 * `filename` is what stack traces call it.
 */
export function loadBundle(
  name: string,
  code: string,
  filename?: string,
): Readonly<Record<string, LoadedDefinition | undefined>> {
  checkUserFunctions()
  const module = { exports: {} }
  try {
    // This gives the bundle an `import()` that resolves as the main program's does.
    const run = compileFunction(code, ['module', 'exports', 'require'], {
      filename,
      importModuleDynamically: constants.USE_MAIN_CONTEXT_DEFAULT_LOADER,
    })
    run(module, module.exports, createRequire(import.meta.url))
  } catch (error) {
    throw new MillraceError('user-function', `The module of ${name} threw while it was loaded: ${messageOf(error)}`, {
      cause: error,
    })
  }
  return module.exports
}
