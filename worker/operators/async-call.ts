// Calls an async function for the rows of a batch, a bounded number at a time. A batch is finished before the next
// element is taken, so rows keep their order and no call is in flight at a barrier.
import { unlessAborted } from '../../shared/base/abort.js'
import type { NodeOf } from '../../shared/plan/plan.js'
import type { Row } from '../../shared/values/value.js'
import { compileProjection } from '../codegen/rows.js'
import type { Operator, OperatorContext } from './operator.js'

export function asyncCall({ call, concurrency, timeout }: NodeOf<'async-call'>, context: OperatorContext): Operator {
  const { signal } = context.connector
  const argumentsOf = compileProjection(call.args, context)
  const invoke = context.userFunctions.async(call.name, timeout)
  return {
    async process({ rows, kinds }) {
      const results = new Array<Row>(rows.length)
      let next = 0
      const work = async (): Promise<void> => {
        while (next < rows.length && !signal.aborted) {
          const i = next
          next++
          results[i] = [...rows[i], await invoke(argumentsOf(rows[i]))]
        }
      }
      const calls = Promise.all(Array.from({ length: Math.min(concurrency, rows.length) }, work))
      // A call that hangs must not keep a cancelled task alive.
      await unlessAborted(calls, signal)
      signal.throwIfAborted()
      await context.out.forward({ rows: results, kinds })
    },
  }
}
