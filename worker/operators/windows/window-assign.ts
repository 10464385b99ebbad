// A window table function by itself, which adds window_start, window_end and window_time to each row.
import type { Window } from '../../../shared/plan/operations.js'
import type { NodeOf } from '../../../shared/plan/plan.js'
import { kindAt } from '../../../shared/values/batch.js'
import { exactKey, exactOf } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import { compileConcat, compileKeep } from '../../codegen/rows.js'
import { arrivalOrder } from '../../state/arrival-order.js'
import type { Operator, OperatorContext } from '../operator.js'
import { type Firing, firing, INSTANTS, timeOf } from '../timers.js'
import { Sessions } from './sessions.js'
import { Slices } from './slices.js'
import { passedBy, windowTimeline } from './timeline.js'

export function windowAssign(node: NodeOf<'window-assign'>, context: OperatorContext): Operator {
  const { window } = node
  if (window.kind === 'session') return assignSessions(node, window, context)
  const { out } = context
  const timeline = windowTimeline(node.columns.at(-1)!.type, context.timeZone)
  const concat = compileConcat(node.columns.length - 3, 3)
  const slices = new Slices(window)
  const time = timeOf(window.time)
  return {
    async process(batch) {
      for (let i = 0; i < batch.rows.length; i++) {
        const row = batch.rows[i]
        const slice = slices.endOf(timeline.of(time(row)))
        for (let end = slices.windowFrom(slice); slices.holds(end, slice); end += slices.step) {
          out.add(concat(row, [slices.startOf(end), end, timeline.instant(end - 1)]), kindAt(batch, i))
          if (out.full) await out.flush()
        }
      }
    },
  }
}

/** A row's session is known only when it closes, so rows wait, by key and time. */
function assignSessions(
  node: NodeOf<'window-assign'>,
  window: Window & { kind: 'session' },
  context: OperatorContext,
): Operator {
  const { out, state } = context
  const timeline = windowTimeline(node.columns.at(-1)!.type, context.timeZone)
  const concat = compileConcat(node.columns.length - 3, 3)
  const rows = state.sorted<Row>(timeline === INSTANTS ? 'rows' : 'instant-rows')
  const keyOf = context.keyOf(0)
  const arrival = arrivalOrder(state)
  const keep = compileKeep(context.inputs[0].columns)
  const time = timeOf(window.time)

  /** Older checkpoints hold a zone's rows by its wall-clock time. */
  const migrateRows = (key: string): void => {
    const stored = state.sorted<Row>('rows')
    for (const cursor = stored.ascending(key); cursor.next();)
      rows.set(key, exactKey(timeline.instant(exactOf(cursor.key))) + arrival(key), cursor.value)
    stored.clear(key)
  }
  const sessions = new Sessions(context, timeline, window.gap, () => null, migrateRows)

  function* close(key: string, now: number): Firing {
    const session = sessions.close(key, now)
    if (!session) return
    const [start, end] = session
    const bounds = [timeline.of(start), timeline.of(end), end - 1]
    for (const entry = rows.ascending(key), limit = exactKey(end); entry.next() && entry.key < limit;) {
      rows.delete(key, entry.key)
      out.add(concat(entry.value, bounds))
      if (out.full) yield
    }
  }
  return {
    ...firing(sessions.timers, window.time, context, close),
    process(batch) {
      const passed = passedBy(window.time, INSTANTS, context)
      for (const row of batch.rows) {
        const key = keyOf(row)
        const instant = time(row)
        if (sessions.add(key, instant, passed, () => null)) rows.set(key, exactKey(instant) + arrival(key), keep(row))
        else context.late(row, instant)
      }
    },
  }
}
