import type { Match, MatchExpressions, MatchRead } from '../../../shared/plan/match.js'
import type { NodeOf } from '../../../shared/plan/plan.js'
import type { Row, Value } from '../../../shared/values/value.js'
import { compileExpression, compileKeepOnly, compileProjection } from '../../codegen/rows.js'
import { compileAccumulators, expressionsOfCall } from '../aggregation/accumulators.js'
import type { OperatorContext } from '../operator.js'
import { type Attempt, rowsOf } from './attempts.js'
import type { MatchRows } from './match-rows.js'

/** `now` is the time of the row or the timer that is being dealt with. */
type Read<T> = (key: string, attempt: Attempt, now: number) => T

/** Evaluates DEFINE or MEASURES. `rows` has turned to the key, and `name` keeps the maps of their aggregates apart. */
export function compileReads(
  { reads, expressions }: MatchExpressions,
  name: string,
  { pattern, time }: Match,
  rows: MatchRows,
  context: OperatorContext,
): Read<Row> {
  const byEventTime = time !== 'processing'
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
        rows.forEach(from, to, (row) => accumulators.add(group, key, row))
        const [result] = accumulators.results(group, key, [])
        accumulators.clear(key)
        return result
      }
    }
    // A match may have had to wait for an earlier attempt to fail, and its last row is then behind the watermark. As in
    // Flink, MATCH_ROWTIME() is the time at which the match was decided, so that it is not late for what follows.
    if (read.rowtime && byEventTime) return (_key, _attempt, now) => now
    const evaluate = compileExpression(read.expression, context)
    return (_, attempt) => {
      const [from, to] = rowsOf(attempt, read.variable)
      const number = read.kind === 'first' ? from + read.offset : to - 1 - read.offset
      return number >= from && number < to ? evaluate(rows.at(number)) : null
    }
  }
  const compiled = reads.map(compile)
  const project = compileProjection(expressions, context)
  return (key, attempt, now) => project(compiled.map((read) => read(key, attempt, now)))
}

/** Keeps the columns of a row that the node reads. */
export function compileKeepRead(node: NodeOf<'match'>, { inputs }: OperatorContext): (row: Row) => Row {
  const reads = [...node.measures.reads, ...node.pattern.flatMap(({ define }) => define?.reads ?? [])]
  const expressions = reads.flatMap((read) => {
    if (read.kind === 'classifier') return []
    return read.kind === 'aggregate' ? expressionsOfCall(read.call) : [read.expression]
  })
  const columns = [...node.inputs[0].partitionBy!, ...node.thenBy.map(({ column }) => column)]
  return compileKeepOnly(inputs[0].columns, expressions, columns)
}
