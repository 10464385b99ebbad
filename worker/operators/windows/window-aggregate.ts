// Aggregates by key and window, and emits each group once, when its window closes.
import type { AttachedWindow, Window } from '../../../shared/plan/operations.js'
import type { NodeOf } from '../../../shared/plan/plan.js'
import { kindAt } from '../../../shared/values/batch.js'
import { exactKey } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import type { Group } from '../aggregation/accumulators.js'
import { type GroupInput, groupInput } from '../aggregation/group-input.js'
import { firing, type Timeline, timeOf } from '../clocks.js'
import type { Operator, OperatorContext } from '../operator.js'
import { attachedWindows } from './attached.js'
import { Sessions } from './sessions.js'
import { type SlicedWindow, Slices } from './slices.js'
import { passedBy, windowTimeline } from './timeline.js'

/** The group of one slice or session. Its maps are under the key followed by `id`. */
type Part = [id: number, keyCells: Row, group: Group]

interface Setting {
  readonly context: OperatorContext
  readonly input: GroupInput
  readonly timeline: Timeline
  emit(group: Group, scope: string, keyCells: Row, start: number, end: number): void
}

export function windowAggregate(node: NodeOf<'window-aggregate'>, context: OperatorContext): Operator {
  const input = groupInput(node, context)
  const timeline = windowTimeline(node.columns.at(-1)!.type, context.timeZone)
  const emit: Setting['emit'] = (group, scope, keyCells, start, end) => {
    if (group[0] > 0)
      context.out.add(input.accumulators.results(group, scope, keyCells, start, end, timeline.instant(end - 1)))
  }
  const setting = { context, input, timeline, emit }
  const { window } = node
  if (window.kind === 'attached') return overAttached(window, setting)
  return window.kind === 'session' ? overSessions(window, setting) : overSlices(window, setting)
}

/**
 * Keeps each key's slices in order. A new slice sets a timer for its first open window, and a window that fires sets
 * one for the next if that holds a slice. A row is late only when all of its windows have closed.
 */
function overSlices(window: SlicedWindow, { context, input, timeline, emit }: Setting): Operator {
  const { accumulators, keyOf, keyCells, apply } = input
  const slices = new Slices(window)
  const parts = context.state.sorted<Part>('slices')
  const timers = context.state.timers('timers')
  const time = timeOf(window.time === 'processing' ? window.time : (input.partialTime ?? window.time))
  const scopeOf = (key: string, part: Part): string => accumulators.scope(key, part[0])
  const drop = (key: string, part: Part): void => {
    parts.delete(key, exactKey(part[0]))
    accumulators.clear(scopeOf(key, part))
  }

  const fire = (key: string, last: number): void => {
    const end = last + 1
    const next = last + 1 + slices.step
    const entry = parts.ascending(key)
    if (!entry.next() || entry.value[0] > end) return
    // A hop's slices are needed again one by one. Those of the other windows are folded into the first.
    const folds = window.kind !== 'hop'
    const first = entry.value
    const [group, scope] = folds ? [first[2], scopeOf(key, first)] : [accumulators.initial(), `${key}\x00`]
    let goesOn = false
    do {
      const part = entry.value
      if (part[0] > end) break
      if (part[2] !== group) accumulators.merge(group, scope, part[2], scopeOf(key, part))
      if (slices.holds(next, part[0]) && (!folds || part === first)) goesOn = true
      else if (part[2] !== group) drop(key, part)
    } while (entry.next())
    emit(group, scope, first[1], slices.startOf(end), end)
    if (!folds) accumulators.clear(scope)
    else if (goesOn) parts.set(key, exactKey(first[0]), first)
    else drop(key, first)
    if (goesOn) timers.set(key, next - 1)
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
        if (end !== slice)
          [slice, sliceKey, firstOpen] = [end, exactKey(end), slices.windowFrom(Math.max(end, passed + 2))]
        if (!slices.holds(firstOpen, slice)) {
          // Between hops that do not touch, a row is in no window at all.
          if (slices.holds(slices.windowFrom(slice), slice)) input.late(row, instant)
          continue
        }
        const key = keyOf(row)
        let part = parts.get(key, sliceKey)
        if (part === undefined) {
          part = [slice, keyCells(row), accumulators.initial()]
          timers.set(key, firstOpen - 1)
        }
        apply(part[2], scopeOf(key, part), row, kindAt(batch, i))
        parts.set(key, sliceKey, part)
      }
    },
  }
}

function overSessions(window: Window & { kind: 'session' }, { context, input, timeline, emit }: Setting): Operator {
  const { accumulators, keyOf, keyCells, apply } = input
  const { scope } = accumulators
  const sessions = new Sessions<Part>(context.state, window.gap, (key, earlier, later) => {
    accumulators.merge(earlier[2], scope(key, earlier[0]), later[2], scope(key, later[0]))
    accumulators.clear(scope(key, later[0]))
    return earlier
  })
  const time = timeOf(window.time)
  const close = (key: string, now: number): void => {
    const session = sessions.close(key, now)
    if (!session) return
    const [start, end, [id, cells, group]] = session
    emit(group, scope(key, id), cells, start, end)
    accumulators.clear(scope(key, id))
  }
  let [row, local]: [Row, number] = [[], 0]
  const create = (): Part => [local, keyCells(row), accumulators.initial()]
  return {
    ...firing(sessions.timers, window.time, context, close, timeline),
    process(batch) {
      const passed = passedBy(window.time, timeline, context)
      for (let i = 0; i < batch.rows.length; i++) {
        row = batch.rows[i]
        const key = keyOf(row)
        const instant = time(row)
        local = timeline.of(instant)
        const part = sessions.add(key, local, passed, create)?.[2]
        if (part) apply(part[2], scope(key, part[0]), row, kindAt(batch, i))
        else input.late(row, instant)
      }
    },
  }
}

function overAttached(window: AttachedWindow, { context, input, emit }: Setting): Operator {
  const { accumulators, keyCells, apply } = input
  const groups = context.state.values<[keyCells: Row, group: Group, start: number, end: number]>('groups')
  const windows = attachedWindows([window], context, (scope) => {
    const [cells, group, start, end] = groups.get(scope)!
    emit(group, scope, cells, start, end)
    groups.delete(scope)
    accumulators.clear(scope)
  })
  return {
    ...windows.methods,
    process(batch) {
      for (let i = 0; i < batch.rows.length; i++) {
        const row = batch.rows[i]
        const scope = windows.scopeOf(row, 0)
        if (scope === undefined) continue
        let entry = groups.get(scope)
        if (entry === undefined) {
          entry = [keyCells(row), accumulators.initial(), row[window.start] as number, row[window.end] as number]
          windows.open(scope, row, 0)
        }
        apply(entry[1], scope, row, kindAt(batch, i))
        groups.set(scope, entry)
      }
    },
  }
}
