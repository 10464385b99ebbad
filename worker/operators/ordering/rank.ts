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

/** A key that a batch changes, with its top before and after the batch. */
interface Touched {
  readonly before: Top
  /** Absent after the first half of an update, or a second change. It is then read at the end of the batch. */
  after: Top | undefined
  changes: number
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
      const touched = new Map<string, Touched>()
      for (let i = 0; i < batch.rows.length; i++) {
        const row = batch.rows[i]
        const kind = kindAt(batch, i)
        const key = keys.keyAt(batch.rows, i)
        const sortKey = isRetraction(kind) ? undefined : ranked.sortKeyFor(key, row)
        if (!isRetraction(kind) && sortKey === undefined) continue
        const known = touched.get(key)
        const top = known ?? { before: topOf(key), after: undefined, changes: 0 }
        if (!known) touched.set(key, top)
        if (sortKey === undefined) {
          const hasExpired = !known && ranked.rows.isEmpty(key)
          if (hasExpired && forwardsDeletion(node, kind))
            out.add(keyDeletion(node, node.emitRank ? concat(row, [first]) : row), DELETE)
          places.remove(key, row)
        } else {
          if (!appends) places.note(key, sortKey, row)
          ranked.insert(key, sortKey, row)
        }
        // Most keys change once in a batch, and their tops cost least to read right after that.
        const isComplete = kind !== UPDATE_BEFORE
        if (isComplete) top.changes++
        top.after = isComplete && top.changes === 1 ? topOf(key) : undefined
      }
      for (const [key, { before, after = topOf(key) }] of touched) {
        touch(key)
        if (node.emitRank) emitByRank(before, after)
        else emitByMembership(before, after)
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
