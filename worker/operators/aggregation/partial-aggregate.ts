// Aggregates rows before an exchange. Its groups are in memory only, and go out before a barrier, before a watermark
// that closes their slice, before the last watermark, and whenever the task flushes.
//
// When nearly every row has a key of its own, finding its group costs more than it saves. Each row then goes out at once, as a
// group of one, and only now and then are some aggregated again to see whether that has changed.
//
// A row whose windows have all closed here is probably late. It gets a group of its own, and goes along in one more cell, so
// that the window can show what it has dropped.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { isInteger, isText } from '../../../shared/types/sql-type.js'
import type { Row, Value } from '../../../shared/values/value.js'
import { Code } from '../../codegen/code.js'
import { compileStateKey } from '../../codegen/keys.js'
import { AdaptiveLimit, QUEUE_TARGET_MS } from '../../stream/adaptive-limit.js'
import type { Operator, OperatorContext } from '../operator.js'
import { Slices } from '../windows/slices.js'
import { windowTimeline } from '../windows/timeline.js'
import { compileAccumulators, type Group } from './accumulators.js'

const MAX_GROUPS = 16_384
/** If a trial of so many rows gives groups for more than this share of them, the next rows are passed on one by one. */
const TRIAL_ROWS = 16_384
const USELESS_SHARE = 0.6
const ROWS_PASSED_ON = 32 * TRIAL_ROWS

export function partialAggregate(
  { keys, calls, window }: NodeOf<'partial-aggregate'>,
  context: OperatorContext,
): Operator {
  const { out } = context
  const { columns } = context.inputs[0]
  const { initial, add } = compileAccumulators(calls, context, { retracts: false, before: 0 })
  const partialOf = compilePartialRow(keys)
  const [only] = keys
  const isOwnKey = keys.length === 1 && (isInteger(columns[only].type) || isText(columns[only].type))
  const keyOf: (row: Row) => Value = isOwnKey ? (row) => row[only] : compileStateKey(columns, keys)
  const sliced = window &&
    window.kind !== 'session' &&
    window.time !== 'processing' && {
      column: window.time,
      slices: new Slices(window),
      timeline: windowTimeline(columns[window.time].type, context.timeZone),
    }
  /** By the end of their slice, and then by key: the rows to emit. */
  const buffered = new Map<number, Map<Value, Row>>()
  let size = 0
  const trial = { rows: 0, groups: 0 }
  let rowsToPassOn = 0

  const emit = async (through: number): Promise<void> => {
    for (const [end, groups] of buffered) {
      if (end - 1 > through) continue
      buffered.delete(end)
      size -= groups.size
      for (const row of groups.values()) {
        out.add(row)
        if (out.full) await out.flush()
      }
    }
  }
  // A barrier waits until the groups have gone out, so there are fewer of them when the steps downstream are slow.
  const capacity = new AdaptiveLimit({
    least: 4,
    most: MAX_GROUPS,
    targetMs: QUEUE_TARGET_MS,
    startsLow: context.mayBeSlow,
  })
  /** Up to where windows have closed, as far as this task knows. */
  let passed = -Infinity
  const isClosed = (end: number): boolean =>
    end - 1 <= passed && !!sliced && !sliced.slices.holds(sliced.slices.windowFrom(passed + 2), end)
  const emitBuffered = (): Promise<void> => emit(Infinity)
  const emitWhenFull = async (): Promise<void> => {
    const began = performance.now()
    await emitBuffered()
    await out.flush()
    capacity.observe(performance.now() - began)
  }
  const passOn = (rows: readonly Row[]): void => {
    for (const row of rows) {
      const time = sliced ? (row[sliced.column] as number) : null
      const group = initial()
      add(group, '', row)
      const partial = partialOf(row, time, group)
      out.add(sliced && isClosed(sliced.slices.endOf(sliced.timeline.of(time!))) ? [...partial, row] : partial)
    }
    rowsToPassOn -= rows.length
  }
  const noteTrial = (rows: number, newGroups: number): void => {
    trial.rows += rows
    trial.groups += newGroups
    if (trial.rows < TRIAL_ROWS) return
    if (trial.groups > USELESS_SHARE * trial.rows) rowsToPassOn = ROWS_PASSED_ON
    trial.rows = 0
    trial.groups = 0
  }
  return {
    process({ rows }) {
      if (rowsToPassOn > 0) return passOn(rows)
      const sizeBefore = size
      let groups: Map<Value, Row> | undefined
      let mayBeLate = false
      for (let i = 0, current = NaN; i < rows.length; i++) {
        const row = rows[i]
        const time = sliced ? (row[sliced.column] as number) : null
        const end = sliced ? sliced.slices.endOf(sliced.timeline.of(time!)) : Infinity
        if (end !== current) {
          current = end
          mayBeLate = isClosed(end)
          groups = buffered.get(end) ?? new Map()
          buffered.set(end, groups)
        }
        const key = mayBeLate ? [] : keyOf(row)
        let partial = groups!.get(key)
        if (partial === undefined) {
          partial = mayBeLate ? [...partialOf(row, time, initial()), row] : partialOf(row, time, initial())
          groups!.set(key, partial)
          size++
        }
        add(partial[keys.length + 1] as Group, '', row)
      }
      noteTrial(rows.length, size - sizeBefore)
      return size >= capacity.value ? emitWhenFull() : undefined
    },
    advance(watermark) {
      // Groups without a window wait for the last watermark, which tells batch mode that no row follows.
      if (!sliced) return watermark === Infinity ? emitBuffered() : undefined
      passed = sliced.timeline.passed(watermark)
      return emit(passed)
    },
    emitBuffered,
  }
}

/** The row's key, and the two other cells. It lives too briefly to need a copy of the key's text. */
function compilePartialRow(keys: readonly number[]): (row: Row, time: number | null, group: Group) => Row {
  const code = new Code()
  code.add(`return ${code.row([...keys.map((column) => `row[${column}]`), 'time', 'group'])};`)
  return code.compile('row, time, group')
}
