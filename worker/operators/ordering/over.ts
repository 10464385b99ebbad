// OVER in order of time. Each key has one group, which a row enters in its turn and leaves when the frame has moved on.
import type { NodeOf } from '../../../shared/plan/plan.js'
import type { Row } from '../../../shared/values/value.js'
import { compileKeepOnly } from '../../codegen/rows.js'
import { Lookahead } from '../../state/lookahead.js'
import type { Timer } from '../../state/timers.js'
import { compileAccumulators, expressionsOfCall, type Group, ROW_COUNT } from '../aggregation/accumulators.js'
import type { Operator, OperatorContext } from '../operator.js'
import { type Firing, firing } from '../timers.js'
import { expiring, withExpiry } from '../ttl.js'
import { type Frame, Frames } from './frames.js'
import { TimeOrder } from './time-order.js'

/** A key's accumulators, the time up to which they are complete, and its frame if rows will have to leave that. */
type KeyState = [group: Group, latest: number, frame?: Frame]
const GROUP = 0
const LATEST = 1
const FRAME = 2

export function over(node: NodeOf<'over'>, context: OperatorContext): Operator {
  const { out, state } = context
  const { unit, preceding } = node.frame
  const { columns } = context.inputs[0]
  const accumulators = compileAccumulators(node.calls, context, {
    retracts: preceding !== null,
    before: columns.length,
  })
  const groups = state.values<KeyState>('groups')
  /** In their rows, cells that no call reads are NULL. */
  const frames = new Frames(state)
  /** When a key of a RANGE over event time is freed, unless a row puts it off. */
  const cleanups = state.values<number>('cleanups')
  const order = new TimeOrder(context, node.thenBy)
  const keepArguments = compileKeepOnly(columns, node.calls.flatMap(expressionsOfCall))
  /** In older checkpoints, all of a frame's rows are in its sorted map. */
  const frameOf = (stored: KeyState): Frame => {
    stored[FRAME] ??= [true]
    return stored[FRAME]
  }
  const free = (key: string): void => {
    const stored = preceding === null ? undefined : groups.get(key)
    if (stored) frames.clear(key, frameOf(stored))
    groups.delete(key)
    cleanups.delete(key)
    accumulators.clear(key)
  }
  const expiry = expiring(node, context, free)
  /** A key with no row for this long holds nothing that a frame could need. The margin is Flink's. */
  const idleRetention = unit === 'range' && preceding !== null ? Math.floor(preceding * 1.5) + 1 : undefined

  const readsCleanups = idleRetention !== undefined && node.time !== 'processing'
  const readOnArrival = node.time === 'processing' ? [groups] : readsCleanups ? [cleanups] : []
  const keys = new Lookahead(context.keyOf(0), ...readOnArrival)
  order.timers.prefetchIn(groups, ...accumulators.maps)

  const enter = (key: string, time: number, row: Row): Group => {
    const stored = groups.get(key)
    const keyState: KeyState =
      stored ?? (preceding === null ? [accumulators.initial(), time] : [accumulators.initial(), time, [false]])
    const group = keyState[GROUP]
    if (preceding !== null) {
      frames.removeWhile(key, frameOf(keyState), (oldestRow, oldestTime) => {
        const leaves = unit === 'rows' ? group[ROW_COUNT] > preceding : oldestTime < time - preceding
        if (leaves) accumulators.retract(group, key, oldestRow)
        return leaves
      })
      frames.add(key, frameOf(keyState), keepArguments(row), time)
    }
    accumulators.add(group, key, row)
    keyState[LATEST] = time
    groups.set(key, keyState)
    if (idleRetention !== undefined && !stored && node.time === 'processing')
      order.timers.set(key, time + idleRetention)
    expiry.touch(key)
    return group
  }

  function* fire(key: string, now: number, timer: Timer<Row>): Firing {
    // A row puts its key's cleanup off until after its own time.
    const mayBeCleanup = idleRetention !== undefined && timer.items.length === 0
    if (mayBeCleanup && (cleanups.get(key) ?? Infinity) <= now) return free(key)
    // In a RANGE, rows that tie all enter before any of them gets its result.
    const due = order.rowsOf(timer)
    const entering = due[Symbol.iterator]()
    let next = entering.next()
    for (const waiting of due) {
      const { row, peers } = waiting
      if (unit === 'rows') enter(key, now, row)
      else for (; !next.done && next.value.peers === peers; next = entering.next()) enter(key, now, next.value.row)
      order.remove(key, waiting)
      out.add(accumulators.results(groups.get(key)![GROUP], key, row))
      if (out.full) yield
    }
    const stored = groups.get(key)
    if (idleRetention === undefined || stored === undefined) return
    const latest = stored[LATEST]
    if (node.time === 'processing') {
      if (latest + idleRetention <= now) free(key)
      else order.timers.set(key, latest + idleRetention)
    } else if (latest !== now) {
      // As in Flink, any timer moves the key's time on, even that of a cleanup that was put off. Earlier rows are then late.
      stored[LATEST] = now
      groups.set(key, stored)
    }
  }

  const hold = (key: string, time: number, row: Row): void => {
    order.add(key, time, row)
    if (idleRetention === undefined || (cleanups.get(key) ?? -Infinity) > time + preceding!) return
    cleanups.set(key, time + idleRetention)
    order.timers.set(key, time + idleRetention)
  }

  /** As in Flink, a bounded frame still takes a row behind the watermark if it is the newest of its key. */
  const isInTime = (key: string, time: number): boolean => {
    if (preceding === null) return time > context.watermark()
    // A key can be ahead of the watermark only after a restore, which may have set that back.
    if (time > context.watermark() && !state.restored) return true
    return time > (groups.get(key)?.[LATEST] ?? -Infinity)
  }

  const { time } = node
  return {
    ...withExpiry(firing(order.timers, time, context, fire), expiry),
    process({ rows }) {
      for (let i = 0; i < rows.length; i++) {
        const row = rows[i]
        const key = keys.keyAt(rows, i)
        if (time === 'processing') {
          out.add(accumulators.results(enter(key, Date.now(), keepArguments(row)), key, row))
          continue
        }
        const at = row[time] as number
        if (isInTime(key, at)) hold(key, at, row)
        else context.late(row, at)
      }
    },
  }
}
