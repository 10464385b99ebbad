// Between upserts and the retract changelog that all other operators speak.
import type { NodeOf } from '../../shared/plan/plan.js'
import {
  type Batch,
  DELETE,
  INSERT,
  isRetraction,
  kindAt,
  type RowKind,
  UPDATE_AFTER,
  UPDATE_BEFORE,
} from '../../shared/values/batch.js'
import { type Row, sameValue } from '../../shared/values/value.js'
import { compileIdentity } from '../codegen/keys.js'
import { compileKeep } from '../codegen/rows.js'
import { arrivalOrder } from '../state/sequence.js'
import { expiring } from './clocks.js'
import type { Operator, OperatorContext } from './operator.js'

/** Keeps the latest row of each key, so that it can be retracted whole. */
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

/** Of several rows with one key, the oldest is retracted first. */
export function recall(node: NodeOf<'recall'>, context: OperatorContext): Operator {
  const { out, state } = context
  const rows = state.sorted<Row>('rows')
  const keyOf = context.keyOf(0)
  const keep = compileKeep(node.columns)
  const arrival = arrivalOrder(state)
  const { touch, tick } = expiring(node, context, (key) => rows.clear(key))
  return {
    tick,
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

/** Emits the last change to each key of a batch. */
export function upsert(node: NodeOf<'upsert'>, context: OperatorContext): Operator {
  const keyOf = node.materialize ? context.keyOf(0) : compileIdentity(node.columns, node.upsertKeys[0])
  const holders = node.materialize ? keyHolders(node, context) : undefined
  return {
    tick: holders?.tick,
    process(batch: Batch) {
      const changes = new Map<string, [Row, RowKind]>()
      batch.rows.forEach((row, i) => {
        const key = keyOf(row)
        const kind = kindAt(batch, i)
        const change = holders
          ? holders.apply(key, row, kind)
          : ([row, isRetraction(kind) ? DELETE : kind] as [Row, RowKind])
        if (change) changes.set(key, change)
      })
      for (const [row, kind] of changes.values()) context.out.add(row, kind)
    },
  }
}

/**
 * When the sink's key is not one of the query's, several rows may hold it at once, and the retraction of an old holder
 * may arrive after the new one. So all holders are kept, and the sink gets the latest that is still there.
 */
function keyHolders(
  node: NodeOf<'upsert'>,
  context: OperatorContext,
): Pick<Operator, 'tick'> & { apply(key: string, row: Row, kind: RowKind): [Row, RowKind] | undefined } {
  const { state } = context
  const holders = state.sorted<Row>('holders')
  const places = state.sorted<string>('places')
  // By the query's own key if it has one, which holds even when a column such as NOW() differs in the retraction.
  const identityOf = compileIdentity(node.columns, context.inputs[0].upsertKeys[0])
  const keep = compileKeep(node.columns)
  const arrival = arrivalOrder(state)
  const { touch, tick } = expiring(node, context, (key) => [holders, places].forEach((table) => table.clear(key)))
  return {
    tick,
    apply(key, row, kind) {
      const identity = identityOf(row)
      touch(key)
      if (!isRetraction(kind)) {
        const place = arrival(key)
        const isNew = holders.isEmpty(key)
        holders.set(key, place, keep(row))
        places.set(key, identity + place, place)
        return [row, isNew ? INSERT : UPDATE_AFTER]
      }
      const found = places.ascending(key, identity)
      if (!found.next() || !found.key.startsWith(identity)) return holders.isEmpty(key) ? [row, DELETE] : undefined
      places.delete(key, found.key)
      holders.delete(key, found.value)
      const latest = holders.descending(key)
      if (!latest.next()) return [row, DELETE]
      return latest.key < found.value ? [latest.value, UPDATE_AFTER] : undefined
    },
  }
}
