// Batch mode's way from a changelog to a result. It holds the rows in order, each with its number of copies, and emits
// them when the input has ended.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { isRetraction, kindAt } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { compileIdentity, compileSortKey } from '../../codegen/keys.js'
import { compileKeep } from '../../codegen/rows.js'
import type { Operator, OperatorContext } from '../operator.js'

export function finalRows(node: NodeOf<'final-rows'>, context: OperatorContext): Operator {
  const { out, state } = context
  /** One map for each key group. Rows that are to be sorted all have the same key, and so are in one map. */
  const rows = state.sorted<[row: Row, copies: number]>('rows')
  const keyOf = context.keyOf(0)
  const orderKeyOf = compileSortKey(node.columns, node.orderBy)
  const identityOf = compileIdentity(node.columns)
  const keep = compileKeep(node.columns)

  const emitAll = async (): Promise<void> => {
    for (const group of state.groups) {
      const namespace = String.fromCharCode(group)
      for (const cursor = rows.ascending(namespace); cursor.next();) {
        const [row, copies] = cursor.value
        for (let copy = 0; copy < copies; copy++) {
          out.add(row)
          if (out.full) await out.flush()
        }
      }
      rows.clear(namespace)
    }
  }

  return {
    process(batch) {
      batch.rows.forEach((row, i) => {
        const namespace = keyOf(row).charAt(0)
        const sortKey = orderKeyOf(row) + identityOf(row)
        const [, before] = rows.get(namespace, sortKey) ?? [row, 0]
        const copies = before + (isRetraction(kindAt(batch, i)) ? -1 : 1)
        if (copies > 0) rows.set(namespace, sortKey, [keep(row), copies])
        else rows.delete(namespace, sortKey)
      })
    },
    advance: (watermark) => (node.beforeWatermark && watermark === Infinity ? emitAll() : undefined),
    finish: emitAll,
  }
}
