// Top-N for each key and window. It keeps only the top, and emits that once, when the window closes.
import type { NodeOf } from '../../../shared/plan/plan.js'
import type { Operator, OperatorContext } from '../operator.js'
import { TopRows } from '../ordering/top-rows.js'
import { attachedWindows } from './attached.js'

export function windowRank(node: NodeOf<'window-rank'>, context: OperatorContext): Operator {
  const { out } = context
  const ranked = new TopRows(node, context, true, node.laterWins)
  const windows = attachedWindows([node.window], context, function* (namespace) {
    for (let entry = ranked.rows.ascending(namespace), position = 1; entry.next(); position++) {
      if (position >= node.first) out.add(node.emitRank ? [...entry.value, position] : entry.value)
      if (out.full) yield
    }
    ranked.clear(namespace)
  })
  return {
    ...windows.methods,
    process({ rows }) {
      for (const row of rows) {
        const namespace = windows.namespaceOf(row, 0)
        if (namespace === undefined) continue
        const sortKey = ranked.sortKeyFor(namespace, row)
        if (sortKey === undefined) continue
        if (ranked.rows.isEmpty(namespace)) windows.open(namespace, row, 0)
        ranked.insert(namespace, sortKey, row)
      }
    },
  }
}
