// Joins each left row to the version of its key that was valid at the row's time. Left rows wait until the watermark has
// passed them, when that version is certain.
//
// If the left side only appends, a version is dropped once a later one is behind the watermark. If it is a changelog, an
// old row may be retracted at any time and must then meet the version that it met before, so all versions are kept.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { type Batch, DELETE, kindAt, type RowKind, UPDATE_AFTER, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import { exactKey } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import { arrivalOrder } from '../../state/arrival-order.js'
import type { Timer } from '../../state/timers.js'
import type { Operator, OperatorContext } from '../operator.js'
import { type Firing, firing } from '../timers.js'
import { sidesOf } from './sides.js'

/** A left row goes out when the watermark reaches `releaseAt`, which is its own time unless it is given. */
type Waiting = [row: Row, kind: RowKind, late: boolean, releaseAt?: number]

export function temporalJoin(node: NodeOf<'temporal-join'>, context: OperatorContext): Operator {
  const { out, state } = context
  const [left, right] = sidesOf(node, context)
  const [leftTime, rightTime] = node.times
  const leftUpdates = context.inputs[0].changelog !== 'append'
  const waiting = state.sorted<Waiting>('left')
  /** By the time from which they hold. Null from a deletion on. */
  const versions = state.sorted<Row | null>('versions')
  const arrival = arrivalOrder(state)
  const timers = state.timers<Waiting>('timers', (key, time, entry) =>
    waiting.set(key, exactKey(time) + arrival(key), entry),
  )
  const versionsUpTo = (key: string, time: number): ReturnType<typeof versions.descending> =>
    versions.descending(key, exactKey(time + 1))

  const release = (key: string, [row, kind, late]: Waiting): void => {
    const version = versionsUpTo(key, row[leftTime] as number)
    const known = version.next()
    if (known && version.value !== null && left.canMatch(row) && left.matches(row, version.value))
      out.add(left.pair!(row, version.value), kind)
    else if (left.unpairedWhen) out.add(left.unpaired(row), kind)
    else if (late && !known) context.late(row, row[leftTime] as number)
  }

  function* fire(key: string, now: number, { items, wasStored }: Timer<Waiting>): Firing {
    for (const entry = waiting.ascending(key); wasStored && entry.next();) {
      const [row, , , releaseAt = row[leftTime] as number] = entry.value
      if (releaseAt > now) break
      waiting.delete(key, entry.key)
      release(key, entry.value)
      if (out.full) yield
    }
    for (const item of items) {
      release(key, item)
      if (out.full) yield
    }
    if (leftUpdates) return
    const older = versionsUpTo(key, now)
    if (older.next() && older.value === null) versions.delete(key, older.key)
    while (older.next()) versions.delete(key, older.key)
  }

  /** The two halves of an update go out together, or a sink would see the row deleted until the second's time had come. */
  const releaseTimeOf = (batch: Batch, i: number): number => {
    const time = batch.rows[i][leftTime] as number
    const partner = kindAt(batch, i) === UPDATE_BEFORE ? i + 1 : i - 1
    const isUpdate =
      kindAt(batch, Math.min(i, partner)) === UPDATE_BEFORE && kindAt(batch, Math.max(i, partner)) === UPDATE_AFTER
    return isUpdate ? Math.max(time, batch.rows[partner][leftTime] as number) : time
  }

  const addLeft = (batch: Batch, i: number): void => {
    const row = batch.rows[i]
    const kind = kindAt(batch, i)
    if (!left.canMatch(row) && !leftUpdates) {
      if (left.unpairedWhen) out.add(left.unpaired(row), kind)
      return
    }
    const key = left.keyOf(row)
    const releaseAt = leftUpdates ? releaseTimeOf(batch, i) : (row[leftTime] as number)
    const entry: Waiting = leftUpdates
      ? [left.keep(row), kind, false, releaseAt]
      : [left.keep(row), kind, releaseAt <= context.watermark()]
    timers.set(key, releaseAt, entry)
  }

  const addVersion = (row: Row, kind: RowKind): void => {
    if (kind === UPDATE_BEFORE || !right.canMatch(row)) return
    const key = right.keyOf(row)
    // A tombstone has no time if the event time is in the record's value and its split has no watermark yet.
    const ownTime = (row[rightTime] as number | null) ?? Number.MIN_SAFE_INTEGER
    // A late version must not change what left rows have already met, or their retractions would not match them.
    const time = leftUpdates ? Math.max(ownTime, context.watermark() + 1) : ownTime
    if (kind === DELETE) {
      // A deletion ends the latest version, so it takes that one's place if its own time is earlier.
      const latest = versions.descending(key)
      if (latest.next() && latest.key > exactKey(time)) return versions.set(key, latest.key, null)
    }
    versions.set(key, exactKey(time), kind === DELETE ? null : right.keep(row))
    if (!leftUpdates) timers.set(key, time)
  }

  const timing = firing(timers, leftTime, context, fire)
  return {
    ...timing,
    process(batch, input) {
      batch.rows.forEach((row, i) => (input === 0 ? addLeft(batch, i) : addVersion(row, kindAt(batch, i))))
      // A change to an old row is behind the watermark already, and need not wait for the next one.
      return leftUpdates ? timing.advance!(context.watermark()) : undefined
    },
  }
}
