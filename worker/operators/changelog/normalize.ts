// Turns upserts into a retract changelog. Its state is the latest row of each key, so that the row can be retracted whole.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { DELETE, INSERT, isRetraction, kindAt, UPDATE_AFTER, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import { type Row, sameValue } from '../../../shared/values/value.js'
import { compileKeep } from '../../codegen/rows.js'
import type { Operator, OperatorContext } from '../operator.js'
import { expiring } from '../ttl.js'

export function normalize(node: NodeOf<'normalize'>, context: OperatorContext): Operator {
  const { out } = context
  const latest = context.state.values<Row>('rows')
  const keyOf = context.keyOf(0)
  const keep = compileKeep(node.columns)
  const { touch, tick } = expiring(node, context, (key) => latest.delete(key))
  return {
    tick,
    process(batch) {
      batch.rows.forEach((row, i) => {
        const key = keyOf(row)
        const old = latest.get(key)
        if (isRetraction(kindAt(batch, i))) {
          if (old) out.add(old, DELETE)
          return latest.delete(key)
        }
        touch(key)
        if (old && sameValue(old, row)) return
        if (old) out.add(old, UPDATE_BEFORE)
        out.add(row, old ? UPDATE_AFTER : INSERT)
        latest.set(key, keep(row))
      })
    },
  }
}
