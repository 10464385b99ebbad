// OVER in any order, over any changelog. Each key keeps all of its rows in order, each with what was last emitted for
// it. After a batch, the range of rows whose frames may have changed is computed again, and the differences emitted.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { DELETE, isRetraction, kindAt, UPDATE_AFTER, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import { type Row, sameValue } from '../../../shared/values/value.js'
import { compileSortKey } from '../../codegen/keys.js'
import { compileKeep } from '../../codegen/rows.js'
import { arrivalOrder } from '../../state/arrival-order.js'
import { compileAccumulators, ROW_COUNT } from '../aggregation/accumulators.js'
import { forwardsDeletion, keyDeletion } from '../changelog/key-deletions.js'
import type { Operator, OperatorContext } from '../operator.js'
import { expiring } from '../ttl.js'

/** The first and the last row, in order, that a batch added or removed. */
interface ChangedRange {
  first: Row
  last: Row
}

type Entry = [row: Row, emitted: Row | null]
const ROW = 0
const EMITTED = 1

export function sortedOver(node: NodeOf<'sorted-over'>, context: OperatorContext): Operator {
  const { out, state } = context
  const { unit, preceding } = node.frame
  const { columns } = context.inputs[0]
  const accumulators = compileAccumulators(node.calls, context, {
    retracts: preceding !== null,
    before: columns.length,
  })
  const rows = state.sorted<Entry>('rows')
  const keyOf = context.keyOf(0)
  const sortKeyOf = compileSortKey(columns, node.orderBy)
  const keep = compileKeep(columns)
  const arrival = arrivalOrder(state)
  const { touch, tick } = expiring(node, context, (key) => rows.clear(key))

  /** Whether the earlier of two rows, `between` places apart, is out of the later one's frame. */
  const outOfFrame = (earlier: Row, later: Row, between: number): boolean => {
    if (preceding === null) return false
    if (unit === 'rows') return between > preceding
    const [a, b] = [earlier, later].map((row) => row[node.orderBy[0].column])
    if (preceding === 0 || a === null || b === null) return sortKeyOf(earlier) !== sortKeyOf(later)
    const distance = BigInt(b as number) - BigInt(a as number)
    return distance > preceding || -distance > preceding
  }

  const recompute = async (key: string, { first, last }: ChangedRange): Promise<void> => {
    const from = sortKeyOf(first)
    const to = sortKeyOf(last)
    // Start at the first row that is in the frame of the first changed row.
    let start = preceding === null ? '' : from
    for (
      let entry = rows.descending(key, start), back = 1;
      entry.next() && !outOfFrame(entry.value[ROW], first, back);
      back++
    ) {
      start = entry.key
    }
    const group = accumulators.initial()
    // Two more cursors follow the ends of the frame as it slides over the rows.
    const leaving = rows.ascending(key, start)
    const entering = rows.ascending(key, start)
    let more = leaving.next() && entering.next()
    for (let entry = rows.ascending(key, start), past = 0; entry.next();) {
      const [row, emitted] = entry.value
      const sortKey = sortKeyOf(row)
      if (sortKey > to) {
        past++
        if (outOfFrame(last, row, past)) break
      }
      for (
        ;
        more && (unit === 'range' ? entering.key.startsWith(sortKey) : entering.key === entry.key);
        more = entering.next()
      ) {
        accumulators.add(group, key, entering.value[ROW])
      }
      for (; outOfFrame(leaving.value[ROW], row, group[ROW_COUNT] - 1); leaving.next())
        accumulators.retract(group, key, leaving.value[ROW])
      const result = sortKey < from ? emitted! : accumulators.results(group, key, row)
      if (emitted === null || !sameValue(emitted, result)) {
        if (emitted) out.add(emitted, UPDATE_BEFORE)
        out.add(result, emitted ? UPDATE_AFTER : undefined)
        rows.set(key, entry.key, [row, result])
      }
      if (out.full) await out.flush()
    }
    accumulators.clear(key)
  }

  return {
    tick,
    async process(batch) {
      const touched = new Map<string, ChangedRange>()
      batch.rows.forEach((row, i) => {
        const key = keyOf(row)
        const sortKey = sortKeyOf(row)
        const range = touched.get(key)
        if (!range) touched.set(key, { first: row, last: row })
        else if (sortKey < sortKeyOf(range.first)) range.first = row
        else if (sortKey > sortKeyOf(range.last)) range.last = row
        if (!isRetraction(kindAt(batch, i))) return rows.set(key, sortKey + arrival(key), [keep(row), null])
        // A key deletion has one cell more.
        const cells = row.slice(0, columns.length)
        for (const entry = rows.ascending(key, sortKey); entry.next() && entry.key.startsWith(sortKey);) {
          if (!sameValue(entry.value[ROW], cells)) continue
          if (entry.value[EMITTED]) out.add(entry.value[EMITTED], DELETE)
          return rows.delete(key, entry.key)
        }
        if (forwardsDeletion(node, kindAt(batch, i))) out.add(keyDeletion(node, cells), DELETE)
      })
      for (const [key, range] of touched) {
        touch(key)
        await recompute(key, range)
      }
    },
  }
}
