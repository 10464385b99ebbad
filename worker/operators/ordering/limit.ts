// LIMIT and OFFSET. It runs in one task, and its state is the number of rows that the input has had so far.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { isRetraction, kindAt, sliceBatch } from '../../../shared/values/batch.js'
import type { Operator, OperatorContext } from '../operator.js'

export function limit({ offset, count, endsStatement }: NodeOf<'limit'>, context: OperatorContext): Operator {
  const seen = context.state.values<number>('seen')
  const key = context.keyOf(0)([])
  let ended = false
  const endIfReached = (): void => {
    if (ended || !endsStatement || (seen.get(key) ?? 0) < offset + count) return
    ended = true
    context.endInput()
  }
  return {
    // A limit of 0, or one that a restored run has already reached, sees no row that would end it.
    tick: endIfReached,
    async process(batch) {
      const before = seen.get(key) ?? 0
      if (before >= offset + count) return
      let held = before
      let end = 0
      for (; end < batch.rows.length && held < offset + count; end++) held += isRetraction(kindAt(batch, end)) ? -1 : 1
      seen.set(key, held)
      await context.out.forward(sliceBatch(batch, Math.max(0, offset - before), end))
      endIfReached()
    },
  }
}
