import { createContext, Script } from 'node:vm'
import { MillraceError } from '../../shared/base/errors.js'

const TIMEOUT_MS = 1000
/** Only a script can be given a timeout, after which V8 interrupts it and all that it has called. */
const CALL = new Script('compute()')
let context: { compute?: () => unknown } | undefined

export class TooSlow extends MillraceError {}

/** Planning shares a thread with all that the coordinator does, so a constant must not take long to compute. */
export function withinTime<T>(name: string, compute: () => T): T {
  context ??= createContext({})
  context.compute = compute
  try {
    return CALL.runInContext(context, { timeout: TIMEOUT_MS }) as T
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_SCRIPT_EXECUTION_TIMEOUT') throw error
    throw new TooSlow('limit-exceeded', `${name} takes over a second on these constants.`, {
      hint: 'Its pattern backtracks. Look for a repetition inside a repetition, such as (a+)*, and take one of them away.',
    })
  }
}
