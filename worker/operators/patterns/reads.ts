import type { MatchExpressions, MatchRead, PatternVariable } from '../../../shared/plan/match.js'
import { exactKey } from '../../../shared/values/key.js'
import type { Row, Value } from '../../../shared/values/value.js'
import { compileExpression, compileProjection } from '../../codegen/rows.js'
import type { SortedState } from '../../state/sorted-state.js'
import { compileAccumulators, ROW_COUNT } from '../aggregation/accumulators.js'
import type { OperatorContext } from '../operator.js'

/**
 * A match, or the beginning of one. A pattern is a sequence and its rows are neighbours, so the number of its first row
 * and how many rows each variable so far has taken say everything about it.
 */
export type Attempt = readonly [start: number, startTime: number, counts: readonly number[]]
export const START = 0
export const START_TIME = 1

/** The numbers of the rows that a variable took, or with null of all rows: from, and before. */
export function rowsOf([start, , counts]: Attempt, variable: number | null): [number, number] {
  let from = start
  for (let i = 0; i < (variable ?? counts.length) && i < counts.length; i++) from += counts[i]
  return variable === null ? [start, from] : [from, from + (counts[variable] ?? 0)]
}

type Read<T> = (key: string, attempt: Attempt) => T

/** Evaluates DEFINE or MEASURES. `rows` holds each key's rows by their numbers, and `name` keeps their maps apart. */
export function compileReads(
  { reads, expressions }: MatchExpressions,
  name: string,
  pattern: readonly PatternVariable[],
  rows: SortedState<Row>,
  context: OperatorContext,
): Read<Row> {
  const compile = (read: MatchRead, index: number): Read<Value> => {
    if (read.kind === 'classifier') return (_, [, , counts]) => pattern[counts.length - 1].name
    if (read.kind === 'aggregate') {
      const accumulators = compileAccumulators([read.call], context, {
        retracts: false,
        before: 0,
        prefix: `${name}-${index}-`,
      })
      return (key, attempt) => {
        const [from, to] = rowsOf(attempt, read.variable)
        const group = accumulators.initial()
        for (const entry = rows.ascending(key, exactKey(from)); group[ROW_COUNT] < to - from && entry.next();)
          accumulators.add(group, key, entry.value)
        const [result] = accumulators.results(group, key, [])
        accumulators.clear(key)
        return result
      }
    }
    const evaluate = compileExpression(read.expression, context)
    return (key, attempt) => {
      const [from, to] = rowsOf(attempt, read.variable)
      const number = read.kind === 'first' ? from + read.offset : to - 1 - read.offset
      return number >= from && number < to ? evaluate(rows.get(key, exactKey(number))!) : null
    }
  }
  const compiled = reads.map(compile)
  const project = compileProjection(expressions, context)
  return (key, attempt) => project(compiled.map((read) => read(key, attempt)))
}
