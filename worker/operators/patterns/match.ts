// MATCH_RECOGNIZE. Each key's rows are taken in order of time. Every row extends the attempts that are under way, and
// starts one more. A complete match waits until no attempt that began earlier is left, and then ends those that the
// AFTER MATCH rule skips. As in Flink, a greedy variable never gives back a row that it can take.
import { MillraceError } from '../../../shared/base/errors.js'
import type { NodeOf } from '../../../shared/plan/plan.js'
import { exactKey } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import { expiring, firing, timeOf, withExpiry } from '../clocks.js'
import type { Operator, OperatorContext } from '../operator.js'
import { TimeOrder } from '../ordering/time-order.js'
import { type Attempt, compileReads, rowsOf } from './reads.js'

/** Both lists are in order of their first rows. */
type Progress = [nextNumber: number, open: Attempt[], complete: Attempt[]]

export function match(node: NodeOf<'match'>, context: OperatorContext): Operator {
  const { out, state } = context
  const { pattern, within, afterMatch } = node
  const order = new TimeOrder(context, node.thenBy)
  /** The rows that an attempt still needs. */
  const rows = state.sorted<Row>('rows')
  const progresses = state.values<Progress>('progress')
  const conditions = pattern.map(
    ({ define }, i) => define && compileReads(define, `define-${i}`, pattern, rows, context),
  )
  const measures = compileReads(node.measures, 'measure', pattern, rows, context)
  const keyOf = context.keyOf(0)
  const time = timeOf(node.time)
  const lastRequired = pattern.findLastIndex(({ min }) => min > 0)
  const expiry = expiring(node, context, (key) => {
    rows.clear(key)
    progresses.delete(key)
  })

  /** Every way in which the attempt can take the next row. */
  const extend = (key: string, [start, startTime, counts]: Attempt): Attempt[] => {
    const extended: Attempt[] = []
    for (let variable = Math.max(0, counts.length - 1); variable < pattern.length; variable++) {
      const { min, max, greedy } = pattern[variable]
      const count = counts[variable] ?? 0
      const keepsRow = greedy && min !== max && !(min === 0 && max === 1)
      const hasRoom = max === null || count < max
      const taking: Attempt = [
        start,
        startTime,
        Array.from({ length: variable + 1 }, (_, i) => (i === variable ? count + 1 : (counts[i] ?? 0))),
      ]
      const fits = (hasRoom || keepsRow) && (conditions[variable]?.(key, taking)[0] ?? !conditions[variable]) === true
      if (fits && hasRoom) extended.push(taking)
      if (count < min || (fits && keepsRow)) break
    }
    return extended
  }
  const isComplete = ([, , counts]: Attempt): boolean =>
    counts.length > lastRequired && counts.at(-1)! >= pattern[counts.length - 1].min

  /** The number of the first row at which another match may begin. */
  const resumesAt = (found: Attempt): number => {
    if (!('variable' in afterMatch)) return afterMatch.kind === 'next-row' ? found[0] + 1 : rowsOf(found, null)[1]
    const [from, to] = rowsOf(found, afterMatch.variable)
    const number = afterMatch.kind === 'to-first' ? from : to - 1
    if (from < to && number > found[0]) return number
    const why = from < to ? 'is the first row of a match' : 'has no row in a match'
    const hint = 'Skip to a variable that always has a row after the first, or use SKIP PAST LAST ROW.'
    throw new MillraceError(
      'bad-value',
      `AFTER MATCH cannot skip to ${pattern[afterMatch.variable].name}, which ${why}.`,
      { hint },
    )
  }

  const emitDecided = (key: string, progress: Progress): void => {
    for (let found; (found = progress[2][0]) && found[0] <= (progress[1][0]?.[0] ?? Infinity);) {
      const first = rows.get(key, exactKey(found[0]))!
      out.add([...node.inputs[0].partitionBy!.map((column) => first[column]), ...measures(key, found)])
      const next = resumesAt(found)
      progress[1] = progress[1].filter(([start]) => start >= next)
      progress[2] = progress[2].filter(([start]) => start >= next)
    }
  }

  const fire = async (key: string, now: number): Promise<void> => {
    const progress = progresses.get(key) ?? [0, [], []]
    if (within !== undefined) progress[1] = progress[1].filter(([, startTime]) => now - startTime < within)
    emitDecided(key, progress)
    for (const { place, row } of order.at(key, now)) {
      order.remove(key, place)
      const fresh: Attempt = [progress[0]++, now, []]
      rows.set(key, exactKey(fresh[0]), row)
      const extended = [...progress[1], fresh].flatMap((attempt) => extend(key, attempt))
      progress[1] = extended.filter((attempt) => !isComplete(attempt))
      progress[2] = [...progress[2], ...extended.filter(isComplete)].sort((a, b) => a[0] - b[0])
      emitDecided(key, progress)
      if (out.full) await out.flush()
    }
    const [oldest] = progress[1] as (Attempt | undefined)[]
    const needed = exactKey(oldest?.[0] ?? progress[0])
    for (const entry = rows.ascending(key); entry.next() && entry.key < needed;) rows.delete(key, entry.key)
    if (!oldest) return progresses.delete(key)
    progresses.set(key, progress)
    expiry.touch(key)
    if (within !== undefined) order.timers.set(key, oldest[1] + within)
  }

  return {
    ...withExpiry(firing(order.timers, node.time, context, fire), expiry),
    process(batch) {
      for (const row of batch.rows) {
        if (node.time === 'processing' || time(row) > context.watermark()) order.add(keyOf(row), time(row), row)
        else context.late(row, time(row))
      }
    },
  }
}
