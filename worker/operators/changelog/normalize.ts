// Makes a retract changelog out of a source's changes, by their key alone. Its state is the latest row of each key.
//
// A source may repeat changes after a restart, send an update without the old row, or delete by the key alone. So what a
// retraction holds besides its key is ignored, and the stored row is retracted in its place. The state has no TTL: without
// its row, a deletion could not be passed on, and an update would count twice.
import type { NodeOf } from '../../../shared/plan/plan.js'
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
import { compileKeep } from '../../codegen/rows.js'
import type { Operator, OperatorContext } from '../operator.js'

/** In a node that joined late, this stands for a key that is known to have no row. */
const DELETED = false

export function normalize(node: NodeOf<'normalize'>, context: OperatorContext): Operator {
  const { out } = context
  const latest = context.state.values<Row | typeof DELETED>('rows')
  const keyOf = context.keyOf(0)
  const keep = compileKeep(node.columns)
  const missedEarlierRows = hasMissedEarlierRows(context)

  /** Whether row `i` is the first half of an update that keeps its key. The second half then says everything. */
  const isFirstHalf = (batch: Batch, i: number, key: string): boolean =>
    kindAt(batch, i) === UPDATE_BEFORE && kindAt(batch, i + 1) === UPDATE_AFTER && keyOf(batch.rows[i + 1]) === key

  return {
    *presentRows(keysIn) {
      for (const { key } of keysIn('rows')) {
        const row = latest.get(key)
        if (row) yield row
      }
    },
    process(batch) {
      batch.rows.forEach((row, i) => {
        const key = keyOf(row)
        const kind = kindAt(batch, i)
        // The old row of a key that this node has never seen may have gone downstream before the node existed.
        if (missedEarlierRows && isRetraction(kind) && latest.get(key) === undefined) latest.set(key, keep(row))
        if (isFirstHalf(batch, i, key)) return
        const old = latest.get(key)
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

/** A node that was added to a running statement notes that under each of its key groups, so that it outlasts a rescale. */
function hasMissedEarlierRows({ state, joinsLate }: OperatorContext): boolean {
  const notes = state.values<true>('joined-late')
  const keys = state.groups.map((group) => String.fromCharCode(group))
  if (joinsLate) for (const key of keys) notes.set(key, true)
  return notes.get(keys[0]) === true
}
