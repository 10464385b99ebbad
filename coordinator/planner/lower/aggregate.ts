import { ignoresOrder } from '../../../shared/functions/registry.js'
import { column, type Expression } from '../../../shared/plan/expression.js'
import type {
  Aggregate,
  AggregateCall,
  AttachedWindow,
  Window,
  WindowAggregate,
} from '../../../shared/plan/operations.js'
import { arrayOf, type Field, NULL, timestamp } from '../../../shared/types/sql-type.js'
import { windowFields } from '../bind/windows.js'
import { columnsOf, conjuncts, mapCall, renumber, usedColumns } from '../expressions.js'
import { aggregate, filter, project, type Relation, type RelationOf } from '../relation.js'
import { mergeCalcs } from '../rewrite/merge-calcs.js'
import type { PlanBuilder } from './builder.js'
import { boundedByWatermark, type Built, type KnownFacts } from './built.js'
import { addCalc } from './calc.js'
import { digest, stateIdentity } from './identity.js'
import {
  attachedWindow,
  carried,
  indexOf,
  isWindowTime,
  requireAppend,
  requireTime,
  windowColumns,
  withoutTime,
} from './time.js'

export function lowerWindow(relation: RelationOf<'window'>, input: Built, builder: PlanBuilder): Built {
  const { shape, time: timeColumn } = relation.window
  const user = shape.kind.toUpperCase()
  const time = requireTime(input, indexOf(timeColumn), user, relation.span)
  const window = { ...shape, time }
  const own = carried(relation.columns.slice(0, -3), input.columns)
  const columns = [
    ...withoutTime(own, `${user}, which gives window_time in its place`),
    ...windowColumns(relation.columns, digest([window, input.node.id]), time),
  ]
  // Only a session holds rows back. In other windows they pass at once, so their own time attributes stay valid.
  if (shape.kind !== 'session')
    return builder.add({ kind: 'window-assign', window }, [{ from: input }], {
      columns: [...own, ...columns.slice(-3)],
    })
  requireAppend(input, 'SESSION without GROUP BY', relation.span)
  const partitionBy = relation.partitionBy.map(indexOf)
  return builder.add({ kind: 'window-assign', window }, [{ from: input, partitionBy }], {
    columns,
    state: boundedByWatermark('the open sessions'),
  })
}

export function lowerAggregate(relation: RelationOf<'aggregate'>, input: Built, builder: PlanBuilder): Built {
  const { calls, columns: fields } = relation
  const keys = [...Array(relation.keys).keys()]
  if (relation.window) {
    const { shape, time } = relation.window
    const window = { ...shape, time: requireTime(input, indexOf(time), shape.kind.toUpperCase(), relation.span) }
    return addWindowAggregate(builder, input, keys, calls, window, fields)
  }
  const attached = attachedWindow(input, keys)
  if (attached) return aggregateAttached(relation, input, attached, builder)

  const columns = withoutTime(carried(fields, input.columns.slice(0, keys.length)), 'GROUP BY')
  const oneRow = keys.length === 0 && calls.every((call) => isSplittable(call))
  const state = { ...builder.unbounded(1, relation.ttl), ...(oneRow && { boundedBy: 'one row' }) }
  const grouping = keys.length === 0 ? 'an aggregate' : 'GROUP BY'
  const updatedBy = calls.length === 0 ? 'DISTINCT' : grouping
  // Over inserts, DISTINCT never takes a row back. Flink calls it updating all the same, and so refuses it for a topic.
  const changelog = calls.length === 0 && input.node.changelog === 'append' ? 'append' : 'retract'
  const hasRowWithoutInput = keys.length === 0 && calls.length > 0
  const operation: Aggregate = {
    kind: 'aggregate',
    calls,
    ...(hasRowWithoutInput && builder.batchMode && { rowForEmptyInput: true }),
    // With a TTL, a group that is missing may have expired, and its row is then still in the result.
    ...(hasRowWithoutInput &&
      builder.context.isReadWhole &&
      !builder.batchMode &&
      !state.ttl[0] && { rowWhileEmpty: true }),
  }
  return addAggregate(builder, operation, input, keys, {
    columns,
    changelog,
    updatedBy,
    upsertKeys: [keys],
    state,
  })
}

function addWindowAggregate(
  builder: PlanBuilder,
  input: Built,
  keys: number[],
  calls: readonly AggregateCall[],
  window: Window | AttachedWindow,
  fields: readonly Field[],
): Built {
  const own = carried(
    fields.slice(0, -3),
    keys.map((index) => input.columns[index]),
  )
  const bounds = windowColumns(
    fields,
    digest([window, input.node.id, keys]),
    window.kind === 'attached' ? window.end : window.time,
  )
  const upsertKeys = [[...keys.keys(), own.length, own.length + 1]]
  const state = boundedByWatermark(window.kind === 'session' ? 'the open sessions' : 'the open windows')
  const { values } = builder.context.settings
  if (values['table.exec.emit.early-fire.enabled'] && !builder.batchMode) {
    const operation = {
      kind: 'window-aggregate',
      window,
      calls,
      earlyFireDelay: values['table.exec.emit.early-fire.delay'],
    } as const
    const columns = withoutTime([...own, ...bounds], 'a window that fires early')
    return addAggregate(builder, operation, input, keys, {
      columns,
      changelog: 'retract',
      updatedBy: 'early firing',
      upsertKeys,
      state,
    })
  }
  const facts = {
    columns: [...withoutTime(own, 'GROUP BY'), ...bounds],
    changelog: 'append',
    upsertKeys,
    state,
  } as const
  return addAggregate(builder, { kind: 'window-aggregate', window, calls }, input, keys, facts)
}

/** Where it gives the same answer, rows are aggregated before the exchange too. The state is the same either way. */
function addAggregate(
  builder: PlanBuilder,
  operation: Aggregate | WindowAggregate,
  input: Built,
  keys: number[],
  facts: KnownFacts,
): Built {
  const direct = { from: input, partitionBy: keys }
  const window = operation.kind === 'window-aggregate' ? operation.window : undefined
  const zone =
    facts.columns.at(-1)?.type.kind === 'timestamp-ltz' && window ? builder.context.settings.timeZone : undefined
  // How soon a window fires early does not change what its state means.
  const identity = [
    stateIdentity('earlyFireDelay' in operation ? { ...operation, earlyFireDelay: 0 } : operation, [direct]),
    zone,
  ]
  const byEventTime = window !== undefined && !('time' in window && window.time === 'processing')
  const keepsLateRows = byEventTime && builder.context.settings.values['millrace.late-rows.table'] !== undefined
  const { calls } = operation
  const hasSlices = window?.kind !== 'attached' && window?.kind !== 'session'
  const canSplit = input.node.changelog === 'append' && calls.every(isSplittable) && hasSlices && !keepsLateRows
  if (!canSplit) return builder.add(operation, [direct], { ...facts, identity })
  const columns = [
    ...keys.map((index) => input.columns[index]),
    { name: '$time', type: timestamp(3) },
    { name: '$partial', type: arrayOf(NULL) },
  ]
  const partial = builder.add(
    { kind: 'partial-aggregate', keys, calls, window: byEventTime ? window : undefined },
    [{ from: input }],
    { columns },
  )
  return builder.add(operation, [{ from: partial, partitionBy: [...keys.keys()] }], { ...facts, identity })
}

function isSplittable(call: AggregateCall): boolean {
  return !call.distinct && ignoresOrder(call)
}

/** GROUP BY the bounds of windows that the rows already carry, such as after another window aggregate. */
function aggregateAttached(
  relation: RelationOf<'aggregate'>,
  input: Built,
  window: AttachedWindow,
  builder: PlanBuilder,
): Built {
  const all = [...Array(relation.keys).keys()]
  const time = all.find((index) => isWindowTime(input.columns[index], input, window))
  const bounds = [window.start, window.end, time]
  const keys = all.filter((index) => !bounds.includes(index))
  const timeType = { kind: window.zoned ? 'timestamp-ltz' : 'timestamp', precision: 3 } as const
  const fields = [
    ...keys.map((index) => relation.columns[index]),
    ...relation.columns.slice(all.length),
    ...windowFields(timeType),
  ]
  const result = addWindowAggregate(builder, input, keys, relation.calls, window, fields)
  return addCalc(builder, result, undefined, reordered(relation, keys, bounds, fields), relation.columns)
}

/** The aggregate's own columns, from a window aggregate's keys, calls and window. */
function reordered(
  relation: RelationOf<'aggregate'>,
  keys: number[],
  bounds: (number | undefined)[],
  fields: readonly Field[],
): Expression[] {
  const positionOf = (index: number): number => {
    const bound = bounds.indexOf(index)
    if (bound >= 0) return fields.length - 3 + bound
    if (index < relation.keys) return keys.indexOf(index)
    return index - relation.keys + keys.length
  }
  return relation.columns.map((_, index) => {
    const position = positionOf(index)
    return column(position, fields[position].type)
  })
}

/**
 * Turns GROUP BY window_start, window_end over a window table function into one node that assigns and aggregates, so
 * that a row is not repeated for each of its windows.
 */
export function fuseWithWindow(relation: RelationOf<'aggregate'>): Relation | undefined {
  const calc = mergeCalcs(project(relation.inputs[0], columnsOf(relation.inputs[0].columns)))
  const windowed = calc.kind === 'calc' ? calc.inputs[0] : calc
  if (relation.window || windowed.kind !== 'window') return undefined
  // Only a filter on sessions is still here. As in Flink, the rows that it drops then join no sessions together.
  const conditions = calc.kind === 'calc' ? conjuncts(calc.filter) : []
  const cells = calc.kind === 'calc' ? calc.projection : columnsOf(calc.columns)
  const [rows] = windowed.inputs
  const width = rows.columns.length
  // Where window_start, window_end and window_time are among the keys, or -1.
  const bounds = [0, 1, 2].map((i) =>
    cells.findIndex((cell, at) => at < relation.keys && cell.kind === 'column' && cell.index === width + i),
  )
  const others = [...cells.keys()].filter((index) => !bounds.includes(index))
  const [start, end] = bounds
  if (start < 0 || end < 0) return undefined
  const otherReads = usedColumns([...conditions, ...others.map((index) => cells[index])])
  if (otherReads.some((index) => index >= width)) return undefined
  const keys = others.filter((index) => index < relation.keys)
  const { shape, time } = windowed.window
  const sameKeys = String(usedColumns(windowed.partitionBy)) === String(usedColumns(keys.map((index) => cells[index])))
  if (shape.kind === 'session' && !(sameKeys && keys.every((index) => cells[index].kind === 'column'))) return undefined

  const input = mergeCalcs(project(filter(rows, conditions), [...others.map((index) => cells[index]), time]))
  const calls = relation.calls.map((call) => mapCall(call, (arg) => renumber(arg, (index) => others.indexOf(index))))
  const plain = aggregate(input, keys.length, calls)
  const columns = [...plain.columns, ...windowFields(time.type)]
  const fused = { ...plain, columns, window: { shape, time: column(others.length, time.type) }, span: windowed.span }
  return { ...project(fused, reordered(relation, keys, bounds, columns)), columns: relation.columns }
}
