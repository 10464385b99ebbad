import type { NodeOf } from '../../../shared/plan/plan.js'
import { DELETE, INSERT, isRetraction, type RowKind, UPDATE_AFTER } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { compileIdentity } from '../../codegen/keys.js'
import { compileKeep } from '../../codegen/rows.js'
import { arrivalOrder } from '../../state/arrival-order.js'
import type { Operator, OperatorContext } from '../operator.js'
import { expiring } from '../ttl.js'
import type { Change } from './net-changes.js'

export interface KeyHolders extends Pick<Operator, 'tick' | 'presentRows'> {
  /** Gives the change that the sink needs, if it needs one. */
  apply(key: string, row: Row, kind: RowKind): Change | undefined
}

/**
 * When the sink's key is not one of the query's, several rows may hold it at once, and the retraction of an old holder
 * may arrive after the new one. So all holders are kept, and the sink gets the latest that is still there.
 */
export function keyHolders(node: NodeOf<'upsert'>, context: OperatorContext): KeyHolders {
  const { state } = context
  /** Each key's rows, by their arrival numbers. */
  const holders = state.sorted<Row>('holders')
  /** Finds a retracted row: its identity followed by its arrival number leads to that number. */
  const arrivals = state.sorted<string>('places')
  // By the query's own key if it has one, which holds even when a column such as NOW() differs in the retraction.
  const identityOf = compileIdentity(node.columns, context.inputs[0].upsertKeys[0])
  const keep = compileKeep(node.columns)
  const nextArrival = arrivalOrder(state)
  const { touch, tick } = expiring(node, context, (key) => {
    holders.clear(key)
    arrivals.clear(key)
  })
  return {
    tick,
    *presentRows(keysIn) {
      for (const { key } of keysIn('holders')) {
        const latest = holders.descending(key)
        if (latest.next()) yield latest.value
      }
    },
    apply(key, row, kind) {
      const identity = identityOf(row)
      touch(key)
      if (!isRetraction(kind)) {
        const arrival = nextArrival(key)
        const isNew = holders.isEmpty(key)
        holders.set(key, arrival, keep(row))
        arrivals.set(key, identity + arrival, arrival)
        return [row, isNew ? INSERT : UPDATE_AFTER]
      }
      const found = arrivals.ascending(key, identity)
      if (!found.next() || !found.key.startsWith(identity)) return holders.isEmpty(key) ? [row, DELETE] : undefined
      arrivals.delete(key, found.key)
      holders.delete(key, found.value)
      const latest = holders.descending(key)
      if (!latest.next()) return [row, DELETE]
      const wasLatest = latest.key < found.value
      return wasLatest ? [latest.value, UPDATE_AFTER] : undefined
    },
  }
}
