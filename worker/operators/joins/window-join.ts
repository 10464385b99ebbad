// Both sides keep their rows by key and window, and are joined once, when the window closes.
import type { NodeOf } from '../../../shared/plan/plan.js'
import type { Row } from '../../../shared/values/value.js'
import type { Operator, OperatorContext } from '../operator.js'
import { attachedWindows } from '../windows/attached.js'
import { isUnpaired, sidesOf } from './sides.js'

type Entry = [row: Row, matched: boolean]
const ROW = 0
const MATCHED = 1

export function windowJoin(node: NodeOf<'window-join'>, context: OperatorContext): Operator {
  const { out, state } = context
  const sides = sidesOf(node, context)
  const [left, right] = sides
  const tables = ['left', 'right'].map((name) => state.sorted<Entry>(name))
  const [leftRows, rightRows] = tables

  const windows = attachedWindows(node.windows, context, function* (namespace) {
    for (const entry = leftRows.ascending(namespace); entry.next();) {
      const [row] = entry.value
      let matched = false
      for (const other = rightRows.ascending(namespace); left.canMatch(row) && other.next();) {
        if (out.full) yield
        if (!left.matches(row, other.value[ROW])) continue
        matched = true
        if (!left.pair) break
        out.add(left.pair(row, other.value[ROW]))
        if (right.unpairedWhen && !other.value[MATCHED]) rightRows.set(namespace, other.key, [other.value[ROW], true])
      }
      if (isUnpaired(left, matched)) out.add(left.unpaired(row))
      if (out.full) yield
    }
    for (const entry = rightRows.ascending(namespace); right.unpairedWhen && entry.next();) {
      if (!entry.value[MATCHED]) out.add(right.unpaired(entry.value[ROW]))
      if (out.full) yield
    }
    for (const table of tables) table.clear(namespace)
  })

  return {
    ...windows.methods,
    process({ rows }, input) {
      for (const row of rows) {
        const namespace = windows.namespaceOf(row, input)
        if (namespace === undefined) continue
        if (tables[input].isEmpty(namespace)) windows.open(namespace, row, input)
        tables[input].append(namespace, [sides[input].keep(row), false])
      }
    },
  }
}
