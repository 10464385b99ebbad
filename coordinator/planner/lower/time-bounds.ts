// Finds the bounds of an interval join in its condition.
import type { Expression } from '../../../shared/plan/expression.js'
import type { IntervalJoin, TimeSource } from '../../../shared/plan/operations.js'
import { isCall } from '../expressions.js'
import type { Built } from './built.js'
import { timeSource } from './time.js'

export interface TimeBounds {
  /** The terms of the condition that the bounds stand for. */
  readonly terms: Expression[]
  readonly bounds: Pick<IntervalJoin, 'times' | 'lower' | 'upper'>
}

/** What one term says of the left time minus the right time. */
interface TimeComparison {
  readonly term: Expression
  readonly leftColumn: number
  readonly rightColumn: number
  readonly times: readonly [TimeSource, TimeSource]
  readonly lower: number
  readonly upper: number
}

/** Finds a lower and an upper bound on the difference between a time attribute of each side. */
export function timeBounds(terms: readonly Expression[], sides: readonly Built[]): TimeBounds | undefined {
  const all = terms.flatMap((term) => asTimeComparison(term, sides) ?? [])
  if (all.length === 0) return undefined
  // If several pairs of columns are compared, the first pair gives the bounds.
  const [{ leftColumn, rightColumn, times }] = all
  const found = all.filter((each) => each.leftColumn === leftColumn && each.rightColumn === rightColumn)
  const lower = Math.max(...found.map((each) => each.lower))
  const upper = Math.min(...found.map((each) => each.upper))
  if (lower === -Infinity || upper === Infinity) return undefined
  return { terms: found.map(({ term }) => term), bounds: { times, lower, upper } }
}

function asTimeComparison(term: Expression, [leftSide, rightSide]: readonly Built[]): TimeComparison | undefined {
  if (!isCall(term, '=', '<', '<=', '>', '>=')) return undefined
  const width = leftSide.columns.length
  const operands = term.args.map(asShiftedColumn)
  const left = operands.find((operand) => operand && operand.index < width)
  const right = operands.find((operand) => operand && operand.index >= width)
  if (!left || !right) return undefined
  const leftTime = timeSource(leftSide, left.index)
  const rightTime = timeSource(rightSide, right.index - width)
  // Both must be event time, which is a column's number, or both processing time.
  if (leftTime === undefined || rightTime === undefined || typeof leftTime !== typeof rightTime) return undefined

  const gap = right.plus - left.plus
  const strict = term.name === '<' || term.name === '>' ? 1 : 0
  const lesser = term.name.startsWith('<') ? operands[0] : operands[1]
  return {
    term,
    leftColumn: left.index,
    rightColumn: right.index,
    times: [leftTime, rightTime],
    lower: term.name === '=' || lesser === right ? gap + strict : -Infinity,
    upper: term.name === '=' || lesser === left ? gap - strict : Infinity,
  }
}

/** Reads `column + INTERVAL ...`. */
function asShiftedColumn(expression: Expression): { index: number; plus: number } | undefined {
  if (expression.kind === 'column') return { index: expression.index, plus: 0 }
  if (!isCall(expression, '+', '-')) return undefined
  const base = asShiftedColumn(expression.args[0])
  const distance = expression.args[1]
  if (
    !base ||
    distance.kind !== 'literal' ||
    distance.type.kind !== 'interval-millis' ||
    typeof distance.value !== 'number'
  )
    return undefined
  return { index: base.index, plus: base.plus + (expression.name === '+' ? distance.value : -distance.value) }
}
