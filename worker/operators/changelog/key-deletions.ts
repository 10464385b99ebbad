// An operator whose state has expired cannot repeat the row that it once emitted, but it can still say which key is gone.
// Such a key deletion is right in the columns that lead to the sink's key, and may hold NULL in all others. The planner
// allows it only where every later step can do with that (planner/finish/deletions.ts).
//
// It is marked by one cell more than its columns, which also crosses an exchange.
import type { PlanNode } from '../../../shared/plan/plan.js'
import { DELETE, type RowKind } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'

/** Whether a change that finds no state must be passed on all the same, because a sink may still hold its row. */
export function forwardsDeletion(node: PlanNode, kind: RowKind, input = 0): boolean {
  return kind === DELETE && node.state?.forwardsDeletions?.includes(input) === true
}

/** `known` are the first cells of a row of the node's result. */
export function keyDeletion(node: PlanNode, known: Row): Row {
  return [...node.columns.map((_, i) => known[i] ?? null), true]
}

export function isKeyDeletion(row: Row, width: number): boolean {
  return row.length > width
}
