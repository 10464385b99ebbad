// The regular join: inner, outer, semi and anti, over any changelogs.
//
// Each side stores all of its rows by join key (join-state.ts). A row that arrives on one side looks at the other side's
// rows of its key, emits a pair for each that it matches, and is then stored. A retraction does the same in reverse.
//
// In an outer, semi or anti join, a row can also be in the result unpaired, depending on whether it has a match
// (sides.ts). So such a row's entry counts its matches, and the unpaired row comes or goes when the count moves between
// 0 and 1. In a LEFT JOIN, for example, the first match retracts the null-padded row and emits the pair in its place.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { DELETE, INSERT, isRetraction, kindAt, type RowKind } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { Lookahead } from '../../state/lookahead.js'
import { forwardsDeletion, isKeyDeletion, keyDeletion } from '../changelog/key-deletions.js'
import type { Operator, OperatorContext } from '../operator.js'
import { COPIES, type Entry, JoinState, MATCHES } from './join-state.js'
import { isUnpaired, type Side, sidesOf } from './sides.js'

type JoinSide = Side & { readonly state: JoinState; readonly countsMatches: boolean }

export function join(node: NodeOf<'join'>, context: OperatorContext): Operator {
  const { out } = context
  const sides = sidesOf(node, context).map((side, input): JoinSide => ({
    ...side,
    state: new JoinState(context, node, input, side),
    // With a TTL, the count also shows a deletion that some of its row's partners have expired.
    countsMatches: Boolean(side.unpairedWhen) || forwardsDeletion(node, DELETE, input),
  }))

  const keysOfInputs = sides.map(({ keyOf }) => new Lookahead(keyOf, ...sides.map(({ state }) => state.rows)))

  const emit = (row: Row, kind: RowKind, copies: number): void => {
    for (let i = 0; i < copies; i++) out.add(row, kind)
  }

  /** With a TTL, the pairs of a deleted row may be unknown. A sink can still delete them by its key (key-deletions.ts). */
  const deleteByKey = (own: JoinSide, row: Row): void => out.add(keyDeletion(node, own.unpaired(row)), DELETE)

  /** Emits what changes when `row` meets `partner`, the row of an entry of the other side, or with a retraction leaves it. */
  const meet = (own: JoinSide, other: JoinSide, row: Row, kind: RowKind, entry: Entry, partner: Row): void => {
    const matchesBefore = entry[MATCHES]
    const matchesAfter = Math.max(0, matchesBefore + (isRetraction(kind) ? -1 : 1))
    const wasUnpaired = isUnpaired(other, matchesBefore > 0)
    const isNowUnpaired = isUnpaired(other, matchesAfter > 0)
    // Whichever row goes is retracted before the row that comes in its place.
    if (wasUnpaired && !isNowUnpaired) emit(other.unpaired(partner), DELETE, entry[COPIES])
    if (own.pair) emit(own.pair(row, partner), node.type === 'inner' ? kind : insertOrDelete(kind), entry[COPIES])
    if (isNowUnpaired && !wasUnpaired) emit(other.unpaired(partner), INSERT, entry[COPIES])
    if (other.countsMatches) entry[MATCHES] = matchesAfter
  }

  const sweep = async (now: number): Promise<void> => {
    for (const { state } of sides) await state.sweep(now)
  }

  return {
    tick: sides.some(({ state }) => state.ttl > 0) ? sweep : undefined,
    *presentRows(keysIn) {
      const [left, right] = sides
      for (const [entry, row] of right.unpairedWhen ? right.state.restoredEntries(keysIn) : [])
        if (isUnpaired(right, entry[MATCHES] > 0)) yield* copies(right.unpaired(row), entry[COPIES])
      for (const [entry, row] of left.state.restoredEntries(keysIn)) {
        if (isUnpaired(left, entry[MATCHES] > 0)) yield* copies(left.unpaired(row), entry[COPIES])
        if (!left.pair) continue
        for (const cursor = right.state.indexedEntries(left.keyOf(row)); cursor.next();) {
          const partner = right.state.rowOf(cursor.value, row)
          if (left.matches(row, partner)) yield* copies(left.pair(row, partner), entry[COPIES] * cursor.value[COPIES])
        }
      }
    },
    async process(batch, input) {
      const own = sides[input]
      const other = sides[1 - input]
      const now = Date.now()
      for (let i = 0; i < batch.rows.length; i++) {
        const row = batch.rows[i]
        const kind = kindAt(batch, i)
        const key = keysOfInputs[input].keyAt(batch.rows, i)
        const retracts = isRetraction(kind)
        // A row with a NULL key can never match, so it need not be stored.
        if (!own.canMatch(row)) {
          // The key may also be NULL because an earlier join had lost the row's partner to the TTL.
          if (isKeyDeletion(row, context.inputs[input].columns.length)) deleteByKey(own, row)
          else if (isUnpaired(own, false)) out.add(own.unpaired(row), kind)
          continue
        }
        const identity = own.state.identityOf(key, row)
        const stored = identity === undefined ? undefined : own.state.get(key, identity, now)
        if (retracts && !stored) {
          // The row has expired, or came before this join existed.
          if (forwardsDeletion(node, kind, input)) deleteByKey(own, row)
          continue
        }

        const indexingOther = other.state.prepareToRead(key)
        if (indexingOther) await indexingOther
        const indexingOwn = own.state.prepareToWrite(key)
        if (indexingOwn) await indexingOwn

        let matches = 0
        for (const cursor = other.state.entries(key); cursor.next();) {
          if (out.full) await out.flush()
          const entry = cursor.value
          const partner = other.state.rowOf(entry, row)
          if (other.state.hasExpired(entry, now) || !own.matches(row, partner)) continue
          matches += entry[COPIES]
          meet(own, other, row, kind, entry, partner)
          if (other.countsMatches) other.state.update(key, cursor.key, entry)
        }

        // A retraction goes by the stored count, which says what was emitted, even if its matches have expired since.
        const hasMatch = (retracts ? stored![MATCHES] : matches) > 0
        // A semi or anti join emits no pairs, so there an update stays an update.
        if (isUnpaired(own, hasMatch)) out.add(own.unpaired(row), own.pair ? insertOrDelete(kind) : kind)
        // Its partners have expired, so that no pair was retracted above.
        else if (hasMatch && matches === 0 && forwardsDeletion(node, kind, input)) deleteByKey(own, row)

        const copiesLeft = (stored?.[COPIES] ?? 0) + (retracts ? -1 : 1)
        own.state.write(key, identity, row, copiesLeft, matches, now)
      }
    },
  }
}

function copies(row: Row, count: number): Row[] {
  return new Array<Row>(count).fill(row)
}

/** In an outer join the two halves of an update may give different rows, so they go out as a deletion and an insert. */
function insertOrDelete(kind: RowKind): RowKind {
  return isRetraction(kind) ? DELETE : INSERT
}
