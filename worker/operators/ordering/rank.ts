// Top-N for each key. It applies a whole batch, and then emits how each touched key's top differs from before.
// Over inserts it keeps only the top. Over a changelog it keeps every row, since any may move up.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { DELETE, isRetraction, kindAt, UPDATE_AFTER, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import { type Row, sameValue } from '../../../shared/values/value.js'
import { compileConcat } from '../../codegen/rows.js'
import { Lookahead } from '../../state/lookahead.js'
import { forwardsDeletion, keyDeletion } from '../changelog/key-deletions.js'
import type { Operator, OperatorContext } from '../operator.js'
import { expiring } from '../ttl.js'
import { Places } from './places.js'
import { TopRows } from './top-rows.js'

interface Top {
  /** Empty where rows are told apart by their ranks. */
  readonly sortKeys: string[]
  readonly rows: Row[]
}

export function rank(node: NodeOf<'rank'>, context: OperatorContext): Operator {
  const { out } = context
  const { first, last } = node
  const [input] = context.inputs
  const appends = input.changelog === 'append'
  const ranked = new TopRows(node, context, appends)
  const places = new Places(ranked, context)
  const keys = new Lookahead(context.keyOf(0), ranked.rows)
  const concat = compileConcat(input.columns.length, 1)
  const { touch, tick } = expiring(node, context, (key) => {
    ranked.clear(key)
    places.clear(key)
  })

  const topOf = (key: string): Top => {
    const top: Top = { sortKeys: [], rows: [] }
    for (let entry = ranked.rows.ascending(key), position = 1; position <= last && entry.next(); position++) {
      if (position < first) continue
      if (!node.emitRank) top.sortKeys.push(entry.key)
      top.rows.push(entry.value)
    }
    return top
  }
  const replace = (before: Row | undefined, after: Row | undefined): void => {
    if (before) out.add(before, after ? UPDATE_BEFORE : DELETE)
    if (after) out.add(after, before ? UPDATE_AFTER : undefined)
  }
  const emitByRank = (before: Top, after: Top): void => {
    for (let i = 0; i < before.rows.length || i < after.rows.length; i++) {
      const [old, now] = [before.rows[i], after.rows[i]] as (Row | undefined)[]
      if (!old || !now || !sameValue(old, now))
        replace(old && concat(old, [first + i]), now && concat(now, [first + i]))
    }
  }
  const emitByMembership = (before: Top, after: Top): void => {
    const gone = rowsOnlyIn(before, after)
    const come = rowsOnlyIn(after, before)
    if (gone.length === 1 && come.length === 1) return replace(gone[0], come[0])
    // All removals come first, in case one of the rows that come has the upsert key of one that goes.
    for (const row of gone) replace(row, undefined)
    for (const row of come) replace(undefined, row)
  }

  return {
    tick,
    *presentRows(keysIn) {
      for (const { key } of keysIn('rows'))
        yield* topOf(key).rows.map((row, i) => (node.emitRank ? concat(row, [first + i]) : row))
    },
    async process(batch) {
      // The top of each key that the batch touches, as it was before the batch.
      const touched = new Map<string, Top>()
      for (let i = 0; i < batch.rows.length; i++) {
        const row = batch.rows[i]
        const key = keys.keyAt(batch.rows, i)
        if (isRetraction(kindAt(batch, i))) {
          const hasExpired = !touched.has(key) && ranked.rows.isEmpty(key)
          if (hasExpired && forwardsDeletion(node, kindAt(batch, i)))
            out.add(keyDeletion(node, node.emitRank ? concat(row, [first]) : row), DELETE)
          if (!touched.has(key)) touched.set(key, topOf(key))
          places.remove(key, row)
          continue
        }
        const sortKey = ranked.sortKeyFor(key, row)
        if (sortKey === undefined) continue
        if (!touched.has(key)) touched.set(key, topOf(key))
        if (!appends) places.note(key, sortKey, row)
        ranked.insert(key, sortKey, row)
      }
      for (const [key, before] of touched) {
        touch(key)
        if (node.emitRank) emitByRank(before, topOf(key))
        else emitByMembership(before, topOf(key))
        if (out.full) await out.flush()
      }
    },
  }
}

/** Both tops are in order of their sort keys. */
function rowsOnlyIn(top: Top, other: Top): Row[] {
  const rows: Row[] = []
  let j = 0
  top.sortKeys.forEach((sortKey, i) => {
    while (j < other.sortKeys.length && other.sortKeys[j] < sortKey) j++
    if (other.sortKeys[j] !== sortKey) rows.push(top.rows[i])
  })
  return rows
}
