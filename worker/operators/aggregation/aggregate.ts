// GROUP BY. Keeps one group for each key, and emits one change for each key that a batch touched.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { DELETE, kindAt, UPDATE_AFTER, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import { type Row, sameValue } from '../../../shared/values/value.js'
import { compilePick } from '../../codegen/rows.js'
import { Lookahead } from '../../state/lookahead.js'
import { forwardsDeletion, keyDeletion } from '../changelog/key-deletions.js'
import type { Operator, OperatorContext } from '../operator.js'
import { expiring } from '../ttl.js'
import { type Group, ROW_COUNT } from './accumulators.js'
import { groupInput } from './group-input.js'

interface Touched {
  group: Group
  readonly cells: Row
  /** The group's result before the batch. */
  readonly before: Row | undefined
  /** A deletion found the group expired. */
  missedDeletion: boolean
  /** The state has the group as it is now. */
  isStored: boolean
}

export function aggregate(node: NodeOf<'aggregate'>, context: OperatorContext): Operator {
  const { out } = context
  const { accumulators, keyOf, apply } = groupInput(node, context)
  const cellsOf = compilePick(node.inputs[0].partitionBy!)
  const groups = context.state.values<Group>('groups')
  const keys = new Lookahead(keyOf, groups, ...accumulators.maps)
  const free = (key: string): void => {
    groups.delete(key)
    accumulators.clear(key)
  }
  const { touch, tick } = expiring(node, context, free)
  /** The empty group is stored, so that a restored run does not emit it again. */
  const emitIfEmpty = (): void => {
    const key = keyOf([])
    if (groups.get(key)) return
    groups.set(key, accumulators.initial())
    out.add(accumulators.results(accumulators.initial(), key, []))
  }
  const touchFirst = (key: string, row: Row): Touched => {
    const group = groups.get(key)
    const cells = cellsOf(row)
    const before = group && accumulators.results(group, key, cells)
    return { group: group ?? accumulators.initial(), cells, before, missedDeletion: false, isStored: false }
  }
  return {
    tick,
    advance(watermark) {
      // The last watermark follows all rows.
      if (node.rowForEmptyInput && watermark === Infinity) emitIfEmpty()
    },
    emitBuffered: node.rowWhileEmpty && emitIfEmpty,
    *presentRows(keysIn) {
      for (const { key, cells } of keysIn('groups')) yield accumulators.results(groups.get(key)!, key, cells)
    },
    process(batch) {
      const touched = new Map<string, Touched>()
      for (let i = 0; i < batch.rows.length; i++) {
        const row = batch.rows[i]
        const key = keys.keyAt(batch.rows, i)
        const known = touched.get(key)
        const entry = known ?? touchFirst(key, row)
        if (!known) touched.set(key, entry)
        if (entry.group[ROW_COUNT] === 0 && forwardsDeletion(node, kindAt(batch, i))) entry.missedDeletion = true
        apply(entry.group, key, row, kindAt(batch, i))
        // Most keys come once in a batch, and storing costs least right after the lookup.
        entry.isStored = !known && entry.group[ROW_COUNT] > 0
        if (entry.isStored) groups.set(key, entry.group)
        if (entry.group[ROW_COUNT] > 0) continue
        // Starting afresh also sheds the rounding that a sum of floats has gathered.
        accumulators.clear(key)
        entry.group = accumulators.initial()
      }
      for (const [key, { group, cells, before, missedDeletion, isStored }] of touched) {
        if (group[ROW_COUNT] === 0 && !node.rowWhileEmpty) {
          groups.delete(key)
          if (before) out.add(before, DELETE)
          else if (missedDeletion) out.add(keyDeletion(node, cells), DELETE)
          continue
        }
        if (!isStored) groups.set(key, group)
        touch(key)
        const after = accumulators.results(group, key, cells)
        if (!before) out.add(after)
        else if (!sameValue(before, after)) {
          out.add(before, UPDATE_BEFORE)
          out.add(after, UPDATE_AFTER)
        }
      }
    },
  }
}
