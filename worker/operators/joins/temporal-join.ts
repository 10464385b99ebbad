// Left rows wait until the watermark has passed them, when the version of their key at their time is certain. Of the
// versions behind the watermark, only the latest is kept.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { DELETE, kindAt, type RowKind, UPDATE_BEFORE } from '../../../shared/values/batch.js'
import { exactKey } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import { arrivalOrder } from '../../state/arrival-order.js'
import type { Operator, OperatorContext } from '../operator.js'
import { firing } from '../timers.js'
import { sidesOf } from './sides.js'

export function temporalJoin(node: NodeOf<'temporal-join'>, context: OperatorContext): Operator {
  const { out, state } = context
  const [left, right] = sidesOf(node, context)
  const [leftTime, rightTime] = node.times
  const waiting = state.sorted<[row: Row, kind: RowKind, late: boolean]>('left')
  /** By the time from which they hold. Null from a deletion on. */
  const versions = state.sorted<Row | null>('versions')
  const timers = state.timers('timers')
  const arrival = arrivalOrder(state)
  const versionsUpTo = (key: string, time: number): ReturnType<typeof versions.descending> =>
    versions.descending(key, exactKey(time + 1))

  const fire = async (key: string, now: number): Promise<void> => {
    for (const entry = waiting.ascending(key); entry.next();) {
      const [row, kind, late] = entry.value
      if ((row[leftTime] as number) > now) break
      waiting.delete(key, entry.key)
      const version = versionsUpTo(key, row[leftTime] as number)
      const known = version.next()
      if (known && version.value !== null && left.matches(row, version.value))
        out.add(left.pair!(row, version.value), kind)
      else if (left.unpairedWhen) out.add(left.unpaired(row), kind)
      else if (late && !known) context.late(row, row[leftTime] as number)
      if (out.full) await out.flush()
    }
    const older = versionsUpTo(key, now)
    if (older.next() && older.value === null) versions.delete(key, older.key)
    while (older.next()) versions.delete(key, older.key)
  }

  return {
    ...firing(timers, leftTime, context, fire),
    process(batch, input) {
      const side = input === 0 ? left : right
      batch.rows.forEach((row, i) => {
        const kind = kindAt(batch, i)
        const time = row[node.times[input]] as number
        if (!side.canMatch(row)) {
          if (side.unpairedWhen) out.add(side.unpaired(row), kind)
          return
        }
        if (input === 1 && kind === UPDATE_BEFORE) return
        const key = side.keyOf(row)
        if (input === 0)
          waiting.set(key, exactKey(time) + arrival(key), [left.keep(row), kind, time <= context.watermark()])
        else versions.set(key, exactKey(row[rightTime] as number), kind === DELETE ? null : right.keep(row))
        timers.set(key, time)
      })
    },
  }
}
