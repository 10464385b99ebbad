import { Console } from 'node:console'
import { createRequire } from 'node:module'
import { compileFunction, constants } from 'node:vm'
import { formatDuration } from '../base/durations.js'
import { MillraceError } from '../base/errors.js'
import type { Bundle } from '../plan/plan.js'
import { checkUserFunctions } from '../security/policy.js'
import { explainThrown } from './place.js'

type Method = (...args: unknown[]) => unknown

/** A definition from `define.ts`, before anything about it is checked. */
export type LoadedDefinition = {
  readonly kind?: unknown
  readonly parameters?: unknown
  readonly returns?: unknown
  readonly stateVersion?: unknown
  readonly options?: unknown
  readonly changelog?: unknown
  readonly bounded?: unknown
} & {
  readonly [M in 'evaluate' | 'initial' | 'add' | 'retract' | 'merge' | 'result' | 'read' | 'writer']?: Method
}

export type LoadedExports = Readonly<Record<string, LoadedDefinition | undefined>>

export const LOAD_TIMEOUT_MS = 15_000

/** Runs a function's bundle, and gives its exports. `filename` is what stack traces call it. */
export async function loadBundle(name: string, bundle: Bundle, filename: string): Promise<LoadedExports> {
  checkUserFunctions()
  const module: { exports: LoadedExports | Promise<LoadedExports> } = { exports: {} }
  try {
    // This gives the bundle an `import()` that resolves as the main program's does.
    const run = compileFunction(bundle.code, ['module', 'exports', 'require', 'console'], {
      filename,
      importModuleDynamically: constants.USE_MAIN_CONTEXT_DEFAULT_LOADER,
    })
    // Standard output is for results.
    run(module, module.exports, createRequire(import.meta.url), new Console(process.stderr))
    return await module.exports
  } catch (cause) {
    const { message, hint } = explainThrown(cause, bundle)
    throw new MillraceError('user-function', `The module of ${name} threw while it was loaded: ${message}`, {
      hint,
      cause,
    })
  }
}

export function slowToLoad(name: string): MillraceError {
  return new MillraceError(
    'user-function',
    `The module of ${name} took over ${formatDuration(LOAD_TIMEOUT_MS)} to load.`,
  )
}
