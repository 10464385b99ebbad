// Spark's window(time, size, slide, start). Only in Append mode is it a window of Flink's, which is final and waits
// for the watermark. In the other modes it is an ordinary key, so a row shows in the result at once.
import { at, MillraceError } from '../../shared/base/errors.js'
import { parseDuration } from '../../shared/contract/options.js'
import { INT } from '../../shared/types/sql-type.js'
import { invalid } from '../planner/bind/context.js'
import type { Expr, ExprOf } from '../sql/ast.js'
import { cast, millisOf, struct, timeAt } from './casts.js'
import type { From } from './from.js'
import type { Term } from './scope.js'
import { joined, placed, sql, type Sql } from './sql-text.js'
import type { ReadContext } from './table.js'
import { TIMESTAMP } from './typing.js'

const MAX_OVERLAP = 10_000

export interface Window {
  /** The struct of `start` and `end`. */
  readonly term: Term
  readonly key: Sql
  /** Goes behind the FROM clause. */
  readonly join: Sql
  readonly where: readonly Sql[]
  readonly having: readonly Sql[]
  /** Each group is written once, when the watermark has passed it. */
  readonly final: boolean
}

export function isWindow(expr: Expr): expr is ExprOf<'call'> {
  return expr.kind === 'call' && expr.name === 'WINDOW'
}

/** Milliseconds, from such as `10 seconds` or `interval 1 hour 30 minutes`. */
export function parseInterval(text: string): number {
  const length = text.replace(/^\s*interval\s+/i, '')
  if (/[a-z]\s*$/i.test(length)) return parseDuration(length)
  throw new MillraceError('invalid-option', 'Expected a length of time with its unit, such as "10 seconds".')
}

export function interval(millis: number): string {
  const rest = new Date(millis % 86_400_000).toISOString().slice(11, 23)
  return `INTERVAL '${Math.floor(millis / 86_400_000)} ${rest}' DAY TO SECOND`
}

export function translateWindow(
  call: ExprOf<'call'>,
  given: Term,
  grouped: boolean,
  from: From,
  use: ReadContext,
): Window {
  const [size, slide, offset] = lengthsOf(call)
  const time = cast(given, TIMESTAMP)
  const eventTime = time.isTime ? from.eventTime : undefined
  const bounds = (start: Sql, end: Sql): Term => ({
    ...struct([
      { name: 'start', type: TIMESTAMP, sql: start },
      { name: 'end', type: TIMESTAMP, sql: end },
    ]),
    name: 'window',
  })

  if (use.mode === 'append' && grouped && eventTime) {
    const name = slide === size ? 'TUMBLE' : 'HOP'
    const lengths = [...(slide === size ? [] : [slide]), size, ...(offset > 0 ? [offset] : [])].map(interval)
    const of = (suffix: string): Sql => placed(sql`${name}${suffix}(${eventTime}, ${joined(lengths)})`, call.span)
    // The end of the input closes every window in Flink, and none in Spark.
    const last = from.lastWatermark
    if (last !== undefined)
      use.notify('In Append mode, windows that are still open when a mockStream ends are not written, as in Byzer.')
    const having = last === undefined ? [] : [sql`${millisOf(of('_END'))} <= ${last}`]
    const where = [sql`${time.sql} IS NOT NULL`]
    return { term: bounds(of('_START'), of('_END')), key: of(''), join: sql``, where, having, final: true }
  }

  const millis = millisOf(time.sql)
  const steps = Array.from({ length: Math.ceil(size / slide) }, (_, i) => i)
  from.scope.add('$hop', { columns: [], hidden: [{ name: 'back', type: INT }] })
  const latest = sql`${millis} - MOD(MOD(${millis} - ${offset}, ${slide}) + CAST(${slide} AS BIGINT), ${slide})`
  const start = steps.length > 1 ? sql`${latest} - $hop.back * CAST(${slide} AS BIGINT)` : latest
  const end = sql`${start} + ${size}`
  const term = bounds(timeAt(start), timeAt(end))
  const join = steps.length > 1 ? sql` CROSS JOIN UNNEST(ARRAY[${joined(steps)}]) AS $hop(back)` : sql``
  const where = [sql`${millis} < ${end}`]
  if (use.mode === 'update' && grouped && eventTime)
    where.push(sql`(${timeAt(end)} <= CURRENT_WATERMARK(${eventTime})) IS NOT TRUE`)
  return { term, key: term.sql, join, where, having: [], final: false }
}

export function lengthsOf({ args, span }: ExprOf<'call'>): [size: number, slide: number, offset: number] {
  const usage = 'Write window(time, "10 seconds"), or with a slide, window(time, "10 seconds", "5 seconds").'
  if (args.length < 2 || args.length > 4) throw invalid('window has the wrong number of arguments.', span, usage)
  const [size, slide = size, offset = 0] = args.slice(1).map((arg) => {
    if (arg.kind !== 'string') throw invalid('A length of a window must be text in quotes.', arg.span, usage)
    return at(arg.span, () => parseInterval(arg.text))
  })
  if (slide === 0 || slide > size)
    throw invalid('The slide of a window must be above zero, and at most its size.', span)
  if (offset >= slide) throw invalid('The start of a window must be less than its slide.', span)
  if (size / slide > MAX_OVERLAP)
    throw new MillraceError('limit-exceeded', `A row would fall into more than ${MAX_OVERLAP} windows.`, { span })
  return [size, slide, offset]
}
