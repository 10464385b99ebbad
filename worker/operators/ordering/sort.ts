// ORDER BY a time attribute, and LIMIT. Both run in one task.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { isRetraction, kindAt, sliceBatch } from '../../../shared/values/batch.js'
import { firing, timeOf } from '../clocks.js'
import type { Operator, OperatorContext } from '../operator.js'
import { TimeOrder } from './time-order.js'

/** As in Flink, a row behind the watermark is dropped only if a row that sorts after it has already gone out. */
export function timeSort(node: NodeOf<'time-sort'>, context: OperatorContext): Operator {
  const { out, state } = context
  const order = new TimeOrder(context, node.thenBy)
  const emittedUpTo = state.values<number>('emitted')
  const key = context.keyOf(0)([])
  const time = timeOf(node.time)
  const fire = async (_: string, now: number): Promise<void> => {
    emittedUpTo.set(key, now)
    for (const { place, row } of order.at(key, now)) {
      order.remove(key, place)
      out.add(row)
      if (out.full) await out.flush()
    }
  }
  return {
    ...firing(order.timers, node.time, context, fire),
    process({ rows }) {
      const emitted = node.time === 'processing' ? -Infinity : (emittedUpTo.get(key) ?? -Infinity)
      for (const row of rows) {
        if (time(row) > emitted) order.add(key, time(row), row)
        else context.late(row, time(row))
      }
    },
  }
}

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
      while (end < batch.rows.length && held < offset + count) held += isRetraction(kindAt(batch, end++)) ? -1 : 1
      seen.set(key, held)
      await context.out.forward(sliceBatch(batch, Math.max(0, offset - before), end))
      endIfReached()
    },
  }
}
