// Aggregates by key and window, and emits each group once, when its window closes.
import type { AttachedWindow } from '../../../shared/plan/operations.js'
import type { NodeOf } from '../../../shared/plan/plan.js'
import { kindAt } from '../../../shared/values/batch.js'
import type { Row } from '../../../shared/values/value.js'
import { type Group, ROW_COUNT } from '../aggregation/accumulators.js'
import { groupInput } from '../aggregation/group-input.js'
import type { Operator, OperatorContext } from '../operator.js'
import { attachedWindows } from './attached.js'
import { EarlyFiring } from './early-firing.js'
import { aggregateSessions } from './session-aggregate.js'
import { aggregateSlices } from './slice-aggregate.js'
import { windowTimeline } from './timeline.js'
import type { WindowAggregation, WindowOperator, WindowResult } from './window-aggregation.js'

export function windowAggregate(node: NodeOf<'window-aggregate'>, context: OperatorContext): Operator {
  const { window, earlyFireDelay } = node
  const input = groupInput(node, context)
  const timeline = windowTimeline(node.columns.at(-1)!.type, context.timeZone)
  /** Retractions may have left a window without rows. */
  const rowOf = ({ group, namespace, keyCells, start, end, time }: WindowResult): Row | undefined =>
    group[ROW_COUNT] > 0 ? input.accumulators.results(group, namespace, keyCells, start, end, time) : undefined
  const emitOnce: WindowAggregation['emit'] = (_, result) => {
    const row = rowOf(result)
    if (row) context.out.add(row)
  }
  const early = earlyFireDelay === undefined ? undefined : new EarlyFiring(context, earlyFireDelay, rowOf)
  const aggregation = { context, input, timeline, emit: early?.close ?? emitOnce, onChange: early?.schedule }
  let operator: WindowOperator
  if (window.kind === 'attached') operator = aggregateAttached(window, aggregation)
  else
    operator = window.kind === 'session' ? aggregateSessions(window, aggregation) : aggregateSlices(window, aggregation)
  return early ? early.around(operator) : operator
}

/** For rows that carry their window. The key of a group is then the row's key together with its window. */
function aggregateAttached(
  window: AttachedWindow,
  { context, input, timeline, emit, onChange }: WindowAggregation,
): WindowOperator {
  const { accumulators, keyCells, apply } = input
  const groups = context.state.values<[keyCells: Row, group: Group, start: number, end: number]>('groups')
  const show: WindowOperator['preview'] = (namespace, take) => {
    const entry = groups.get(namespace)
    if (!entry) return
    const [cells, group, start, end] = entry
    take({ group, namespace, keyCells: cells, start, end, time: timeline.instant(end - 1) })
  }
  const windows = attachedWindows([window], context, (namespace) => {
    show(namespace, (result) => emit(namespace, result))
    groups.delete(namespace)
    accumulators.clear(namespace)
  })
  return {
    ...windows.methods,
    preview: show,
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
        onChange?.(namespace)
      }
    },
  }
}
