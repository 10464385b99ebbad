// Turns a changelog into upserts by a sink's key.
//
// On its way through joins and aggregates, one change of a source becomes many, and for a moment the result may lack a row
// or hold a null-padded one. A sink must not see those moments. So changes are held until the mini-batch ends, when all
// the effects of its records have arrived, and then only the last change to each key goes out.
//
// A copy of a table has no such moments, and merging its changes could break a UNIQUE or a foreign key that held after
// each of them. So there every change goes out, in its order.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { DELETE, isRetraction, kindAt, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { compileIdentity } from '../../codegen/keys.js'
import { compileKeep } from '../../codegen/rows.js'
import type { Operator, OperatorContext } from '../operator.js'
import { keyHolders } from './key-holders.js'
import { type Change, NetChanges } from './net-changes.js'

export function upsert(node: NodeOf<'upsert'>, context: OperatorContext): Operator {
  return node.ordered ? everyChange(node, context) : netChange(node, context)
}

function netChange(node: NodeOf<'upsert'>, context: OperatorContext): Operator {
  const { out } = context
  const keyOf = node.materialize ? context.keyOf(0) : compileIdentity(node.columns, node.upsertKeys[0])
  const holders = node.materialize ? keyHolders(node, context) : undefined
  const changes = new NetChanges(context.state, compileKeep(node.columns))
  return {
    tick: holders?.tick,
    presentRows: holders?.presentRows,
    process(batch) {
      const wasEmpty = changes.isEmpty
      batch.rows.forEach((row, i) => {
        const key = keyOf(row)
        const kind = kindAt(batch, i)
        const change: Change | undefined = holders
          ? holders.apply(key, row, kind)
          : [row, isRetraction(kind) ? DELETE : kind]
        if (change) changes.set(key, change)
      })
      if (wasEmpty && !changes.isEmpty) context.requestMiniBatchEnd()
    },
    async endMiniBatch() {
      for (const [row, kind] of changes.drain()) {
        out.add(row, kind)
        if (out.full) await out.flush()
      }
    },
  }
}

/** The first half of an update is dropped if the next row has its key. Otherwise the key has changed or was filtered out. */
function everyChange(node: NodeOf<'upsert'>, context: OperatorContext): Operator {
  const { out } = context
  const keyOf = compileIdentity(node.columns, node.upsertKeys[0])
  let firstHalf: Row | undefined
  let hasRequested = false
  return {
    process(batch) {
      batch.rows.forEach((row, i) => {
        const kind = kindAt(batch, i)
        if (firstHalf && (isRetraction(kind) || keyOf(firstHalf) !== keyOf(row))) out.add(firstHalf, DELETE)
        firstHalf = kind === UPDATE_BEFORE ? row : undefined
        if (!firstHalf) out.add(row, kind)
      })
      if (!firstHalf || hasRequested) return
      hasRequested = true
      context.requestMiniBatchEnd()
    },
    endMiniBatch() {
      if (firstHalf) out.add(firstHalf, DELETE)
      firstHalf = undefined
      hasRequested = false
    },
  }
}
