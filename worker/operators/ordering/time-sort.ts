// ORDER BY a time attribute. It runs in one task, and holds each row until the watermark or the clock has passed it.
import type { NodeOf } from '../../../shared/plan/plan.js'
import type { Row } from '../../../shared/values/value.js'
import type { Timer } from '../../state/timers.js'
import type { Operator, OperatorContext } from '../operator.js'
import { type Firing, firing, timeOf } from '../timers.js'
import { TimeOrder } from './time-order.js'

/** As in Flink, a row behind the watermark is dropped only if a row that sorts after it has already gone out. */
export function timeSort(node: NodeOf<'time-sort'>, context: OperatorContext): Operator {
  const { out, state } = context
  const order = new TimeOrder(context, node.thenBy)
  const emittedUpTo = state.values<number>('emitted')
  const key = context.keyOf(0)([])
  const time = timeOf(node.time)
  function* fire(_: string, now: number, timer: Timer<Row>): Firing {
    emittedUpTo.set(key, now)
    for (const waiting of order.rowsOf(timer)) {
      order.remove(key, waiting)
      out.add(waiting.row)
      if (out.full) yield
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
