// Top-N for each key. It applies a whole batch, and then emits how each touched key's top differs from before.
// Over inserts it keeps only the top. Over a changelog it keeps every row, since any may move up.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { DELETE, isRetraction, kindAt, UPDATE_AFTER, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import { type Row, sameValue } from '../../../shared/values/value.js'
import { compileIdentity } from '../../codegen/keys.js'
import { compileConcat } from '../../codegen/rows.js'
import { expiring } from '../clocks.js'
import type { Operator, OperatorContext } from '../operator.js'
import { attachedWindows } from '../windows/attached.js'
import { TopRows } from './top-rows.js'

interface Top {
  readonly places: string[]
  readonly rows: Row[]
}

export function rank(node: NodeOf<'rank'>, context: OperatorContext): Operator {
  const { out, state } = context
  const { first, last } = node
  const [input] = context.inputs
  const appends = input.changelog === 'append'
  const ranked = new TopRows(node, context, appends)
  /** Finds a row that is retracted: its values followed by its place lead to its place. */
  const places = state.sorted<string>('places')
  const keyOf = context.keyOf(0)
  const identityOf = compileIdentity(input.columns)
  const concat = compileConcat(input.columns.length, 1)
  const { touch, tick } = expiring(node, context, (key) => {
    ranked.clear(key)
    places.clear(key)
  })

  const topOf = (key: string): Top => {
    const top: Top = { places: [], rows: [] }
    for (let entry = ranked.rows.ascending(key), position = 1; position <= last && entry.next(); position++) {
      if (position < first) continue
      top.places.push(entry.key)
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
    const [gone, come]: Row[][] = [[], []]
    for (let i = 0, j = 0; i < before.rows.length || j < after.rows.length;) {
      if (before.places[i] === after.places[j]) [i, j] = [i + 1, j + 1]
      else if (j === after.rows.length || before.places[i] < after.places[j]) gone.push(before.rows[i++])
      else come.push(after.rows[j++])
    }
    if (gone.length === 1 && come.length === 1) return replace(gone[0], come[0])
    // All removals come first, in case one of the rows that come has the upsert key of one that goes.
    for (const row of gone) replace(row, undefined)
    for (const row of come) replace(undefined, row)
  }

  return {
    tick,
    async process(batch) {
      const touched = new Map<string, Top>()
      for (let i = 0; i < batch.rows.length; i++) {
        const row = batch.rows[i]
        const key = keyOf(row)
        const place = isRetraction(kindAt(batch, i)) ? null : ranked.placeFor(key, row)
        if (place === undefined) continue
        if (!touched.has(key)) touched.set(key, topOf(key))
        if (place !== null) {
          ranked.insert(key, place, row)
          if (!appends) places.set(key, identityOf(row) + place, place)
          continue
        }
        const identity = identityOf(row)
        const entry = places.ascending(key, identity)
        if (!entry.next() || !entry.key.startsWith(identity)) continue
        ranked.rows.delete(key, entry.value)
        places.delete(key, entry.key)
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

export function windowRank(node: NodeOf<'window-rank'>, context: OperatorContext): Operator {
  const { out } = context
  const ranked = new TopRows(node, context, true, node.laterWins)
  const windows = attachedWindows([node.window], context, async (scope) => {
    for (let entry = ranked.rows.ascending(scope), position = 1; entry.next(); position++) {
      if (position >= node.first) out.add(node.emitRank ? [...entry.value, position] : entry.value)
      if (out.full) await out.flush()
    }
    ranked.clear(scope)
  })
  return {
    ...windows.methods,
    process({ rows }) {
      for (const row of rows) {
        const scope = windows.scopeOf(row, 0)
        const place = scope === undefined ? undefined : ranked.placeFor(scope, row)
        if (scope === undefined || place === undefined) continue
        if (ranked.rows.isEmpty(scope)) windows.open(scope, row, 0)
        ranked.insert(scope, place, row)
      }
    },
  }
}
