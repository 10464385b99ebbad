import type { Window } from '../../../shared/plan/operations.js'
import { INSERT, kindAt, type RowKind } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { Lookahead } from '../../state/lookahead.js'
import { firing, INSTANTS, timeOf } from '../timers.js'
import { Sessions, type SessionWindow } from './sessions.js'
import { passedBy } from './timeline.js'
import {
  GROUP,
  ID,
  type Pane,
  type WindowAggregation,
  type WindowOperator,
  type WindowResult,
} from './window-aggregation.js'

/** Keeps one group for each open session, and merges two groups when a row joins their sessions. */
export function aggregateSessions(
  window: Window & { kind: 'session' },
  { context, input, timeline, emit, onChange }: WindowAggregation,
): WindowOperator {
  const { accumulators, keyOf, keyCells, apply } = input
  const { namespace } = accumulators
  const sessions = new Sessions<Pane>(context, timeline, window.gap, (key, earlier, later) => {
    accumulators.merge(earlier[GROUP], namespace(key, earlier[ID]), later[GROUP], namespace(key, later[ID]))
    accumulators.clear(namespace(key, later[ID]))
    return earlier
  })
  const time = timeOf(window.time)
  const resultOf = (key: string, [start, end, [id, cells, group]]: SessionWindow<Pane>): WindowResult => ({
    group,
    namespace: namespace(key, id),
    keyCells: cells,
    start: timeline.of(start),
    end: timeline.of(end),
    time: end - 1,
  })
  const close = (key: string, now: number): void => {
    const session = sessions.close(key, now)
    if (!session) return
    const result = resultOf(key, session)
    emit(key, result)
    accumulators.clear(result.namespace)
  }
  const keys = new Lookahead(keyOf, sessions.byKey)
  // `withRow` reads the current row from these, so that no closure is made for each row.
  let row: Row = []
  let kind: RowKind = INSERT
  let rowKey = ''
  let instant = 0
  const withRow = (pane: Pane = [instant, keyCells(row), accumulators.initial()]): Pane => {
    apply(pane[GROUP], namespace(rowKey, pane[ID]), row, kind)
    return pane
  }
  return {
    ...firing(sessions.timers, window.time, context, close),
    preview(key, show) {
      for (const cursor = sessions.of(key); cursor.next();) show(resultOf(key, cursor.value))
    },
    process(batch) {
      const passed = passedBy(window.time, INSTANTS, context)
      for (let i = 0; i < batch.rows.length; i++) {
        row = batch.rows[i]
        kind = kindAt(batch, i)
        rowKey = keys.keyAt(batch.rows, i)
        instant = time(row)
        if (!sessions.add(rowKey, instant, passed, withRow)) input.late(row, instant)
        onChange?.(rowKey)
      }
    },
  }
}
