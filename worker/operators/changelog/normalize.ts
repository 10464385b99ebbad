// Makes a retract changelog out of a source's changes, by their key alone. Its state is the latest row of each key.
//
// A source may repeat changes after a restart, send an update without the old row, or delete by the key alone. So what a
// retraction holds besides its key is ignored, and the stored row is retracted in its place. The state has no TTL: without
// its row, a deletion could not be passed on, and an update would count twice.
import type { NodeSnapshot } from '../../../shared/contract/checkpoint.js'
import type { NodeOf, PlanNode } from '../../../shared/plan/plan.js'
import {
  type Batch,
  DELETE,
  INSERT,
  isRetraction,
  kindAt,
  UPDATE_AFTER,
  UPDATE_BEFORE,
} from '../../../shared/values/batch.js'
import { type Row, sameValue } from '../../../shared/values/value.js'
import { compileKeepKeyless, compileWithKey, compileWithKeyCells } from '../../codegen/keyless-rows.js'
import { compileEquality } from '../../codegen/keys.js'
import { Lookahead } from '../../state/lookahead.js'
import type { Operator, OperatorContext } from '../operator.js'

/** In a node that joined late, this stands for a key that is known to have no row. */
const DELETED = false

export function normalize(node: NodeOf<'normalize'>, context: OperatorContext): Operator {
  const { out } = context
  const latest = context.state.values<Row | typeof DELETED>('rows')
  const keys = new Lookahead(context.keyOf(0), latest)
  const keyColumns = node.inputs[0].partitionBy!
  const keep = compileKeepKeyless(node.columns, keyColumns)
  const withKey = compileWithKey(node.columns, keyColumns)
  const missedEarlierRows = context.joinsLate
  const isFirstHalf = compileFirstHalfTest(node)

  return {
    *presentRows(keysIn) {
      const withCells = compileWithKeyCells(node.columns, keyColumns)
      for (const { key, cells } of keysIn('rows')) {
        const row = latest.get(key)
        if (row) yield withCells(row, cells)
      }
    },
    snapshot: async () => (missedEarlierRows ? { joinedLate: true } : {}),
    process(batch) {
      batch.rows.forEach((row, i) => {
        const key = keys.keyAt(batch.rows, i)
        const kind = kindAt(batch, i)
        // The old row of a key that this node has never seen may have gone downstream before the node existed.
        if (missedEarlierRows && isRetraction(kind) && latest.get(key) === undefined) latest.set(key, keep(row))
        if (isFirstHalf(batch, i)) return
        const stored = latest.get(key)
        const old = stored && withKey(stored, row)
        if (isRetraction(kind)) {
          if (old) out.add(old, DELETE)
          if (missedEarlierRows) latest.set(key, DELETED)
          else latest.delete(key)
          return
        }
        if (old && sameValue(old, row)) return
        if (old) out.add(old, UPDATE_BEFORE)
        out.add(row, old ? UPDATE_AFTER : INSERT)
        latest.set(key, keep(row))
      })
    },
  }
}

/** Tests whether a row is the first half of an update that keeps its key. The second half then says everything. */
export function compileFirstHalfTest(node: NodeOf<'normalize'>): (batch: Batch, index: number) => boolean {
  const haveSameKey = compileEquality(node.columns, node.inputs[0].partitionBy)
  return (batch, index) =>
    kindAt(batch, index) === UPDATE_BEFORE &&
    kindAt(batch, index + 1) === UPDATE_AFTER &&
    haveSameKey(batch.rows[index], batch.rows[index + 1])
}

/** Whether the node was added to a running statement, now or before the checkpoint that these shares are of. */
export function joinsLate(node: PlanNode, restored: Readonly<Partial<Record<string, NodeSnapshot>>> = {}): boolean {
  if (node.kind !== 'normalize') return false
  const own = restored[node.id]
  return own ? own.joinedLate === true : restored[node.inputs[0].from] !== undefined
}
