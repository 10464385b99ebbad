// Aggregates by key and window, and emits each group once, when its window closes.
import type { AttachedWindow, Window } from '../../../shared/plan/operations.js'
import type { NodeOf } from '../../../shared/plan/plan.js'
import { kindAt } from '../../../shared/values/batch.js'
import { exactKey } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import { type Group, ROW_COUNT } from '../aggregation/accumulators.js'
import { type GroupInput, groupInput } from '../aggregation/group-input.js'
import type { Operator, OperatorContext } from '../operator.js'
import { firing, type Timeline, timeOf } from '../timers.js'
import { attachedWindows } from './attached.js'
import { CONTENTS, Sessions } from './sessions.js'
import { type SlicedWindow, Slices } from './slices.js'
import { passedBy, windowTimeline } from './timeline.js'

/**
 * The group of one slice or session. Its id is the slice's end, or the time of the row that opened the session. Its maps
 * are under the key followed by that id.
 */
type Pane = [id: number, keyCells: Row, group: Group]
const ID = 0
const KEY_CELLS = 1
const GROUP = 2

/** What the three kinds of window have in common. */
interface WindowAggregation {
  readonly context: OperatorContext
  readonly input: GroupInput
  readonly timeline: Timeline
  emit(group: Group, namespace: string, keyCells: Row, start: number, end: number): void
}

export function windowAggregate(node: NodeOf<'window-aggregate'>, context: OperatorContext): Operator {
  const input = groupInput(node, context)
  const timeline = windowTimeline(node.columns.at(-1)!.type, context.timeZone)
  const emit: WindowAggregation['emit'] = (group, namespace, keyCells, start, end) => {
    if (group[ROW_COUNT] > 0)
      context.out.add(input.accumulators.results(group, namespace, keyCells, start, end, timeline.instant(end - 1)))
  }
  const aggregation = { context, input, timeline, emit }
  const { window } = node
  if (window.kind === 'attached') return overAttached(window, aggregation)
  return window.kind === 'session' ? overSessions(window, aggregation) : overSlices(window, aggregation)
}

/**
 * Keeps each key's slices in order. A new slice sets a timer for its first open window, and a window that fires sets
 * one for the next if that holds a slice. A row is late only when all of its windows have closed.
 */
function overSlices(window: SlicedWindow, { context, input, timeline, emit }: WindowAggregation): Operator {
  const { accumulators, keyOf, keyCells, apply } = input
  const slices = new Slices(window)
  const panes = context.state.sorted<Pane>('slices')
  const timers = context.state.timers('timers')
  const time = timeOf(window.time === 'processing' ? window.time : (input.partialTime ?? window.time))
  const namespaceOf = (key: string, pane: Pane): string => accumulators.namespace(key, pane[ID])
  const drop = (key: string, pane: Pane): void => {
    panes.delete(key, exactKey(pane[ID]))
    accumulators.clear(namespaceOf(key, pane))
  }

  const fire = (key: string, last: number): void => {
    const end = last + 1
    const next = last + 1 + slices.step
    const entry = panes.ascending(key)
    if (!entry.next() || entry.value[ID] > end) return
    // A hop's slices are needed again one by one. Those of the other windows are folded into the first.
    const folds = window.kind !== 'hop'
    const first = entry.value
    const group = folds ? first[GROUP] : accumulators.initial()
    const namespace = folds ? namespaceOf(key, first) : `${key}\x00`
    let nextWindowHasRows = false
    do {
      const pane = entry.value
      if (pane[ID] > end) break
      if (pane[GROUP] !== group) accumulators.merge(group, namespace, pane[GROUP], namespaceOf(key, pane))
      if (slices.holds(next, pane[ID]) && (!folds || pane === first)) nextWindowHasRows = true
      else if (pane[GROUP] !== group) drop(key, pane)
    } while (entry.next())
    emit(group, namespace, first[KEY_CELLS], slices.startOf(end), end)
    if (!folds) accumulators.clear(namespace)
    else if (nextWindowHasRows) panes.set(key, exactKey(first[ID]), first)
    else drop(key, first)
    if (nextWindowHasRows) timers.set(key, next - 1)
  }

  return {
    ...firing(timers, window.time, context, fire, timeline),
    process(batch) {
      const passed = passedBy(window.time, timeline, context)
      let slice = NaN
      let sliceKey = ''
      let firstOpen = NaN
      for (let i = 0; i < batch.rows.length; i++) {
        const row = batch.rows[i]
        const instant = time(row)
        const end = slices.endOf(timeline.of(instant))
        if (end !== slice) {
          slice = end
          sliceKey = exactKey(end)
          // A window is open while its last millisecond is after `passed`, so its end is at least `passed + 2`.
          firstOpen = slices.windowFrom(Math.max(end, passed + 2))
        }
        if (!slices.holds(firstOpen, slice)) {
          // Between hops that do not touch, a row is in no window at all.
          if (slices.holds(slices.windowFrom(slice), slice)) input.late(row, instant)
          continue
        }
        const key = keyOf(row)
        let pane = panes.get(key, sliceKey)
        if (pane === undefined) {
          pane = [slice, keyCells(row), accumulators.initial()]
          timers.set(key, firstOpen - 1)
        }
        apply(pane[GROUP], namespaceOf(key, pane), row, kindAt(batch, i))
        panes.set(key, sliceKey, pane)
      }
    },
  }
}

function overSessions(
  window: Window & { kind: 'session' },
  { context, input, timeline, emit }: WindowAggregation,
): Operator {
  const { accumulators, keyOf, keyCells, apply } = input
  const { namespace } = accumulators
  const sessions = new Sessions<Pane>(context.state, window.gap, (key, earlier, later) => {
    accumulators.merge(earlier[GROUP], namespace(key, earlier[ID]), later[GROUP], namespace(key, later[ID]))
    accumulators.clear(namespace(key, later[ID]))
    return earlier
  })
  const time = timeOf(window.time)
  const close = (key: string, now: number): void => {
    const session = sessions.close(key, now)
    if (!session) return
    const [start, end, [id, cells, group]] = session
    emit(group, namespace(key, id), cells, start, end)
    accumulators.clear(namespace(key, id))
  }
  // `create` reads the current row from these, so that no closure is made for each row.
  let row: Row = []
  let local = 0
  const create = (): Pane => [local, keyCells(row), accumulators.initial()]
  return {
    ...firing(sessions.timers, window.time, context, close, timeline),
    process(batch) {
      const passed = passedBy(window.time, timeline, context)
      for (let i = 0; i < batch.rows.length; i++) {
        row = batch.rows[i]
        const key = keyOf(row)
        const instant = time(row)
        local = timeline.of(instant)
        const pane = sessions.add(key, local, passed, create)?.[CONTENTS]
        if (pane) apply(pane[GROUP], namespace(key, pane[ID]), row, kindAt(batch, i))
        else input.late(row, instant)
      }
    },
  }
}

function overAttached(window: AttachedWindow, { context, input, emit }: WindowAggregation): Operator {
  const { accumulators, keyCells, apply } = input
  const groups = context.state.values<[keyCells: Row, group: Group, start: number, end: number]>('groups')
  const windows = attachedWindows([window], context, (namespace) => {
    const [cells, group, start, end] = groups.get(namespace)!
    emit(group, namespace, cells, start, end)
    groups.delete(namespace)
    accumulators.clear(namespace)
  })
  return {
    ...windows.methods,
    process(batch) {
      for (let i = 0; i < batch.rows.length; i++) {
        const row = batch.rows[i]
        const namespace = windows.namespaceOf(row, 0)
        if (namespace === undefined) continue
        let entry = groups.get(namespace)
        if (entry === undefined) {
          entry = [keyCells(row), accumulators.initial(), row[window.start] as number, row[window.end] as number]
          windows.open(namespace, row, 0)
        }
        const [, group] = entry
        apply(group, namespace, row, kindAt(batch, i))
        groups.set(namespace, entry)
      }
    },
  }
}
