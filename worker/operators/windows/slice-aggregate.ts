import { kindAt } from '../../../shared/values/batch.js'
import { exactKey } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import { Lookahead } from '../../state/lookahead.js'
import type { Group } from '../aggregation/accumulators.js'
import { firing, timeOf } from '../timers.js'
import { firingWithRecent } from './recent-firing.js'
import { type RecentSlice, RecentSlices } from './recent-slices.js'
import { type SlicedWindow, Slices } from './slices.js'
import { passedBy } from './timeline.js'
import { GROUP, ID, KEY_CELLS, type Pane, type WindowAggregation, type WindowOperator } from './window-aggregation.js'

/**
 * Keeps each key's slices in order. A new slice sets a timer for its first open window, and a window that fires sets
 * one for the next if that holds a slice. A row is late only when all of its windows have closed. Behind a partial
 * aggregate, new groups first wait in memory (recent-slices.ts).
 */
export function aggregateSlices(
  window: SlicedWindow,
  { context, input, timeline, emit, onChange }: WindowAggregation,
): WindowOperator {
  const { accumulators, keyOf, keyCells, apply } = input
  const slices = new Slices(window)
  const { folds } = slices
  const panes = context.state.sorted<Pane>('slices')
  const timers = context.state.timers('timers')
  const keys = new Lookahead(keyOf, panes)
  timers.prefetchIn(panes)
  const time = timeOf(window.time === 'processing' ? window.time : (input.partialTime ?? window.time))
  const namespaceOf = (key: string, pane: Pane): string => accumulators.namespace(key, pane[ID])
  const drop = (key: string, pane: Pane): void => {
    panes.delete(key, exactKey(pane[ID]))
    accumulators.clear(namespaceOf(key, pane))
  }

  const isBehindPartial = input.partialTime !== undefined && window.time !== 'processing'
  const recent = isBehindPartial && !onChange ? new RecentSlices(slices, accumulators, context.state) : undefined
  const emitWindow = (key: string, end: number, cells: Row, group: Group, namespace: string): void => {
    const start = slices.startOf(end)
    emit(key, { group, namespace, keyCells: cells, start, end, time: timeline.instant(end - 1) })
  }

  const fire = (key: string, last: number): void => {
    const end = last + 1
    const next = last + 1 + slices.step
    const entry = panes.ascending(key)
    if (!entry.next() || entry.value[ID] > end) return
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
    const recentGroup = recent?.takeClosing(key)
    if (recentGroup) accumulators.merge(group, namespace, recentGroup, key)
    emitWindow(key, end, first[KEY_CELLS], group, namespace)
    if (!folds) accumulators.clear(namespace)
    else if (nextWindowHasRows) panes.set(key, exactKey(first[ID]), first)
    else drop(key, first)
    if (nextWindowHasRows) timers.set(key, next - 1)
  }

  const store = (slice: RecentSlice, key: string, group: Group): void => {
    const sliceKey = exactKey(slice.end)
    const stored = panes.get(key, sliceKey)
    if (stored) accumulators.merge(stored[GROUP], key, group, key)
    else timers.set(key, slice.window - 1)
    panes.set(key, sliceKey, stored ?? [slice.end, input.cellsOfKey(key), group])
  }
  const emitRecent = (key: string, end: number, group: Group): void =>
    emitWindow(key, end, input.cellsOfKey(key), group, key)

  const preview: WindowOperator['preview'] = (key, show) => {
    const all: Pane[] = []
    for (const cursor = panes.ascending(key); cursor.next();) all.push(cursor.value)
    // Windows up to here have closed, though a later window may still hold their slices.
    const fired =
      window.time === 'processing'
        ? Math.min(timers.next - 1, timeline.passed(Date.now()))
        : timeline.passed(context.watermark())
    const ends = new Set<number>()
    for (const [slice] of all)
      for (let end = slices.windowFrom(Math.max(slice, fired + 2)); slices.holds(end, slice); end += slices.step)
        ends.add(end)
    for (const end of ends) {
      const held = all.filter(([slice]) => slice <= end && slices.holds(end, slice))
      const bounds = { keyCells: held[0][KEY_CELLS], start: slices.startOf(end), end, time: timeline.instant(end - 1) }
      if (held.length === 1) {
        show({ group: held[0][GROUP], namespace: namespaceOf(key, held[0]), ...bounds })
        continue
      }
      const group = accumulators.initial()
      const namespace = `${key}\x00`
      for (const pane of held) accumulators.merge(group, namespace, pane[GROUP], namespaceOf(key, pane))
      show({ group, namespace, ...bounds })
      accumulators.clear(namespace)
    }
  }

  return {
    preview,
    ...(recent
      ? firingWithRecent(recent, { timers, timeline, fire, emitRecent, store }, context)
      : firing(timers, window.time, context, fire, timeline)),
    process(batch) {
      const passed = passedBy(window.time, timeline, context)
      let slice = NaN
      let sliceKey = ''
      let firstOpen = NaN
      let recentSlice: RecentSlice | undefined
      for (let i = 0; i < batch.rows.length; i++) {
        const row = batch.rows[i]
        const key = keys.keyAt(batch.rows, i)
        const instant = time(row)
        const end = slices.endOf(timeline.of(instant))
        if (end !== slice) {
          slice = end
          sliceKey = exactKey(end)
          // A window is open while its last millisecond is after `passed`, so its end is at least `passed + 2`.
          firstOpen = slices.windowFrom(Math.max(end, passed + 2))
          recentSlice = slices.holds(firstOpen, slice) ? recent?.sliceAt(slice, firstOpen) : undefined
        }
        if (!slices.holds(firstOpen, slice)) {
          // Between hops that do not touch, a row is in no window at all.
          if (slices.holds(slices.windowFrom(slice), slice)) input.late(row, instant)
          continue
        }
        const recentGroup = recentSlice && recent!.groupOf(recentSlice, key)
        if (recentGroup) {
          apply(recentGroup, key, row, kindAt(batch, i))
          continue
        }
        let pane = panes.get(key, sliceKey)
        if (pane === undefined) {
          pane = [slice, keyCells(row), accumulators.initial()]
          timers.set(key, firstOpen - 1)
        }
        apply(pane[GROUP], namespaceOf(key, pane), row, kindAt(batch, i))
        panes.set(key, sliceKey, pane)
        onChange?.(key)
      }
    },
  }
}
