// MATCH_RECOGNIZE. Each key's rows are taken in order of time. Every row extends the attempts that are under way, and
// starts one more. A complete match waits until no attempt that began earlier is left, and then ends those that the
// AFTER MATCH rule skips. As in Flink, a greedy variable never gives back a row that it can take.
import { MillraceError } from '../../../shared/base/errors.js'
import type { NodeOf } from '../../../shared/plan/plan.js'
import type { Row } from '../../../shared/values/value.js'
import type { Timer } from '../../state/timers.js'
import type { Operator, OperatorContext } from '../operator.js'
import { TimeOrder } from '../ordering/time-order.js'
import { type Firing, firing, timeOf } from '../timers.js'
import { expiring, withExpiry } from '../ttl.js'
import {
  type Attempt,
  keepAttempts,
  mergeAlike,
  passFollowersOn,
  rowsOf,
  sortByStart,
  START,
  START_TIME,
} from './attempts.js'
import { MatchRows } from './match-rows.js'
import { compileKeepRead, compileReads } from './reads.js'

/** A key's rows are numbered as they are taken. Both lists of attempts are in order of their first rows. */
type KeyState = [nextNumber: number, open: Attempt[], complete: Attempt[], timeout?: number | null, newest?: Row[]]
const NEXT_NUMBER = 0
const OPEN = 1
const COMPLETE = 2
/** The time of the latest timer for WITHIN. */
const TIMEOUT = 3
/** The newest of the rows that the attempts need. Older checkpoints have none here. */
const NEWEST = 4

export function match(node: NodeOf<'match'>, context: OperatorContext): Operator {
  const { out, state } = context
  const { pattern, within, afterMatch } = node
  const order = new TimeOrder(context, node.thenBy, compileKeepRead(node, context))
  const rows = new MatchRows(state)
  const keyStates = state.values<KeyState>('progress')
  order.timers.prefetchIn(keyStates)
  const conditions = pattern.map(({ define }, i) => define && compileReads(define, `define-${i}`, node, rows, context))
  const measures = compileReads(node.measures, 'measure', node, rows, context)
  const keyOf = context.keyOf(0)
  const time = timeOf(node.time)
  const lastRequired = pattern.findLastIndex(({ min }) => min > 0)
  const expiry = expiring(node, context, (key) => {
    rows.clear(key)
    keyStates.delete(key)
  })

  const definitions = pattern.map(() => ({ tested: 0, fitted: 0 }))
  /** A variable without a DEFINE takes any row. */
  const isDefinedAs = (variable: number, key: string, attempt: Attempt, now: number): boolean => {
    const condition = conditions[variable]
    if (!condition) return true
    const [result] = condition(key, attempt, now)
    definitions[variable].tested++
    if (result === true) definitions[variable].fitted++
    return result === true
  }

  /** Every way in which the attempt can take the next row. */
  const extend = (key: string, [start, startTime, counts]: Attempt, now: number): Attempt[] => {
    const extended: Attempt[] = []
    for (let variable = Math.max(0, counts.length - 1); variable < pattern.length; variable++) {
      const { min, max, greedy } = pattern[variable]
      const count = variable < counts.length ? counts[variable] : 0
      // A greedy variable that can take the row does not leave it to the variables after it.
      const keepsRow = greedy && min !== max && !(min === 0 && max === 1)
      const hasRoom = max === null || count < max
      const countsAfter = counts.slice(0, variable)
      while (countsAfter.length < variable) countsAfter.push(0)
      countsAfter.push(count + 1)
      const taking: Attempt = [start, startTime, countsAfter]
      const fits = (hasRoom || keepsRow) && isDefinedAs(variable, key, taking, now)
      if (fits && hasRoom) extended.push(taking)
      if (count < min || (fits && keepsRow)) break
    }
    return extended
  }
  const isComplete = ([, , counts]: Attempt): boolean =>
    counts.length > lastRequired && counts.at(-1)! >= pattern[counts.length - 1].min

  /** The number of the first row at which another match may begin. */
  const resumesAt = (found: Attempt): number => {
    const [start, end] = rowsOf(found, null)
    if (!('variable' in afterMatch)) return afterMatch.kind === 'next-row' ? start + 1 : end
    const [from, to] = rowsOf(found, afterMatch.variable)
    const number = afterMatch.kind === 'to-first' ? from : to - 1
    if (from < to && number > found[START]) return number
    const why = from < to ? 'is the first row of a match' : 'has no row in a match'
    const hint = 'Skip to a variable that always has a row after the first, or use SKIP PAST LAST ROW.'
    throw new MillraceError(
      'bad-value',
      `AFTER MATCH cannot skip to ${pattern[afterMatch.variable].name}, which ${why}.`,
      { hint },
    )
  }

  const emitDecided = (key: string, keyState: KeyState, now: number): void => {
    while (keyState[COMPLETE].length > 0) {
      const [found] = keyState[COMPLETE]
      const earliestOpen = keyState[OPEN].at(0)
      if (earliestOpen && earliestOpen[START] < found[START]) return
      const first = rows.at(found[START])
      out.add([...node.inputs[0].partitionBy!.map((column) => first[column]), ...measures(key, found, now)])
      const next = resumesAt(found)
      keyState[OPEN] = keepAttempts(keyState[OPEN], (start) => start >= next)
      keyState[COMPLETE] = keepAttempts(keyState[COMPLETE], (start) => start >= next)
    }
  }

  /** Offers the key's latest row to its open attempts, and to the one that starts with it. */
  const advance = (key: string, keyState: KeyState, fresh: Attempt, now: number): void => {
    const open: Attempt[] = []
    const complete = keyState[COMPLETE]
    for (const attempt of [...keyState[OPEN], fresh]) {
      for (const extended of passFollowersOn(attempt, extend(key, attempt, now))) {
        if (isComplete(extended)) complete.push(extended)
        else open.push(extended)
      }
    }
    keyState[OPEN] = mergeAlike(open, pattern)
    sortByStart(complete)
  }

  function* fire(key: string, now: number, timer: Timer<Row>): Firing {
    const keyState = keyStates.get(key) ?? [0, [], [], null, []]
    keyState[TIMEOUT] ??= null
    keyState[NEWEST] ??= []
    rows.turnTo(key, firstNeeded(keyState), keyState[NEXT_NUMBER], keyState[NEWEST])
    if (within !== undefined && keyState[OPEN].length > 0 && now - keyState[OPEN][0][START_TIME] >= within)
      keyState[OPEN] = keepAttempts(keyState[OPEN], (_, startTime) => now - startTime < within)
    emitDecided(key, keyState, now)
    for (const waiting of order.rowsOf(timer)) {
      order.remove(key, waiting)
      const fresh: Attempt = [keyState[NEXT_NUMBER], now, []]
      keyState[NEXT_NUMBER]++
      rows.add(waiting.row)
      advance(key, keyState, fresh, now)
      emitDecided(key, keyState, now)
      if (out.full) yield
    }
    const [oldest] = keyState[OPEN] as (Attempt | undefined)[]
    rows.removeBefore(firstNeeded(keyState))
    if (!oldest) return keyStates.delete(key)
    // A timer that is still to come is early enough, since attempts only get younger. When it fires, the next is set.
    if (within !== undefined && (keyState[TIMEOUT] ?? -Infinity) <= now) {
      keyState[TIMEOUT] = oldest[START_TIME] + within
      order.timers.set(key, keyState[TIMEOUT])
    }
    keyStates.set(key, keyState)
    expiry.touch(key)
  }

  return {
    ...withExpiry(firing(order.timers, node.time, context, fire), expiry),
    observations: () => ({ definitions: definitions.map((counts) => ({ ...counts })) }),
    process(batch) {
      for (const row of batch.rows) {
        if (node.time === 'processing' || time(row) > context.watermark()) order.add(keyOf(row), time(row), row)
        else context.late(row, time(row))
      }
    },
  }
}

/** The number of the first row that an attempt needs. A complete match waits only for an open one that began earlier. */
function firstNeeded(keyState: KeyState): number {
  return keyState[OPEN].length > 0 ? keyState[OPEN][0][START] : keyState[NEXT_NUMBER]
}
