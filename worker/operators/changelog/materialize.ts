// Follows a step that is not deterministic, such as one that calls NOW() or looks a row up. Such a step computes other
// values for a retraction than it did for the row. So the state holds each row as it was emitted, and a retraction is
// replaced by that. Of several rows with one key, the oldest is retracted first. Stored plans call this node `recall`.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { isRetraction, kindAt } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { compileKeep } from '../../codegen/rows.js'
import { arrivalOrder } from '../../state/arrival-order.js'
import type { Operator, OperatorContext } from '../operator.js'
import { expiring } from '../ttl.js'

export function materialize(node: NodeOf<'recall'>, context: OperatorContext): Operator {
  const { out, state } = context
  const rows = state.sorted<Row>('rows')
  const keyOf = context.keyOf(0)
  const keep = compileKeep(node.columns)
  const arrival = arrivalOrder(state)
  const { touch, tick } = expiring(node, context, (key) => rows.clear(key))
  return {
    tick,
    *presentRows(keysIn) {
      for (const { key } of keysIn('rows')) for (const cursor = rows.ascending(key); cursor.next();) yield cursor.value
    },
    process(batch) {
      batch.rows.forEach((row, i) => {
        const key = keyOf(row)
        const kind = kindAt(batch, i)
        if (!isRetraction(kind)) {
          touch(key)
          rows.set(key, arrival(key), keep(row))
          return out.add(row, kind)
        }
        const oldest = rows.ascending(key)
        if (!oldest.next()) return out.add(row, kind)
        out.add(oldest.value, kind)
        rows.delete(key, oldest.key)
      })
    },
  }
}
