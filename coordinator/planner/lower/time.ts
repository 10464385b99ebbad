// Time attributes and window bounds: which columns are still one, and what to say when one is not.
import type { Span } from '../../../shared/base/errors.js'
import type { Expression } from '../../../shared/plan/expression.js'
import type { AttachedWindow, SortKey, TimeSource } from '../../../shared/plan/operations.js'
import type { Field } from '../../../shared/types/sql-type.js'
import { invalid } from '../bind/context.js'
import type { OrderKey } from '../relation.js'
import type { Built, KnownColumn } from './built.js'

export function indexOf(expression: Expression): number {
  if (expression.kind !== 'column') throw new Error('The binder must make this expression a column.')
  return expression.index
}

export function sortKey({ expression, descending, nullsFirst }: OrderKey): SortKey {
  return { column: indexOf(expression), descending, nullsFirst }
}

export function timeSource(input: Built, index: number): TimeSource | undefined {
  const { time } = input.columns[index]
  return time === 'event' ? index : time
}

/** `user` names the part of SQL that needs the time attribute, for the message. */
export function requireTime(input: Built, index: number, user: string, span: Span | undefined): TimeSource {
  const source = timeSource(input, index)
  if (source !== undefined) return source
  const { name, lostIn } = input.columns[index]
  if (lostIn) {
    const cure = lostIn.includes('join')
      ? 'Bound the join by time (an interval, window or temporal join), or do this step before the join.'
      : 'Do this step first, or carry time on with window_time from a window aggregate.'
    throw invalid(`${user} needs a time attribute, but ${name} stopped being one in ${lostIn}.`, span, cure)
  }
  const hint = `Declare WATERMARK FOR ${name} AS ${name} - INTERVAL '5' SECOND on its table, or use a PROCTIME() column.`
  throw invalid(`${user} needs a time attribute, and ${name} is an ordinary column.`, span, hint)
}

export function requireAppend(input: Built, user: string, span: Span | undefined): void {
  if (input.node.changelog === 'append') return
  const hint = 'Do this step on the rows before they are updated, or make them final with a window first.'
  throw invalid(`${user} takes only inserts, but its input is updated by ${input.updatedBy}.`, span, hint)
}

/** For a node that emits rows in no order of time. */
export function withoutTime(columns: readonly KnownColumn[], lostIn: string): KnownColumn[] {
  return columns.map((column) => ({
    ...column,
    time: undefined,
    window: undefined,
    lostIn: column.time ? lostIn : column.lostIn,
  }))
}

/** The node's own names and types, with what is known of the columns that they come from. */
export function carried(fields: readonly Field[], from: readonly (KnownColumn | undefined)[]): KnownColumn[] {
  return fields.map((field, i) => ({ ...from[i], ...field }))
}

/** The windows whose start and end are both among the columns. */
export function attachedWindow(input: Built, among: readonly number[]): AttachedWindow | undefined {
  for (const start of among) {
    const window = input.columns[start].window
    if (window?.bound !== 'start') continue
    const end = among.find(
      (index) => input.columns[index].window?.bound === 'end' && input.columns[index].window.of === window.of,
    )
    if (end !== undefined) return { kind: 'attached', start, end, zoned: window.zoned }
  }
  return undefined
}

/** Whether the column is the window_time, under any name, of the windows that the input carries. */
export function isWindowTime({ time, window }: KnownColumn, input: Built, { start }: AttachedWindow): boolean {
  return time === 'event' && window?.bound === 'time' && window.of === input.columns[start].window!.of
}

/** For a column of a UNION ALL: the bound that it is on every side. */
export function commonWindow(sides: readonly KnownColumn[]): KnownColumn['window'] {
  const [{ window: first }] = sides
  const same = first && sides.every(({ window }) => window?.bound === first.bound && window.zoned === first.zoned)
  return same ? { ...first, of: sides.map(({ window }) => window!.of).join() } : undefined
}

/** Describes window_start, window_end and window_time. */
export function windowColumns(fields: readonly Field[], of: string, time: TimeSource): KnownColumn[] {
  const [start, end, last] = fields.slice(-3)
  if (time === 'processing') return [start, end, { ...last, time }]
  const zoned = last.type.kind === 'timestamp-ltz'
  return [
    { ...start, window: { of, bound: 'start', zoned } },
    { ...end, window: { of, bound: 'end', zoned } },
    { ...last, time: 'event', window: { of, bound: 'time', zoned } },
  ]
}
