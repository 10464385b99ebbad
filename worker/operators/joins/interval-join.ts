// Each side keeps its rows by key and time, for as long as a row that is not late could still match them. A row of an
// outer side that leaves without a match is then emitted null-padded.
import type { NodeOf } from '../../../shared/plan/plan.js'
import { exactKey } from '../../../shared/values/key.js'
import type { Row } from '../../../shared/values/value.js'
import { arrivalOrder } from '../../state/arrival-order.js'
import { Lookahead } from '../../state/lookahead.js'
import type { Operator, OperatorContext } from '../operator.js'
import { type Firing, firing, timeOf } from '../timers.js'
import { sidesOf } from './sides.js'

type Entry = [row: Row, time: number, matched: boolean]
const ROW = 0
const TIME = 1
const MATCHED = 2

export function intervalJoin(node: NodeOf<'interval-join'>, context: OperatorContext): Operator {
  const { out, state } = context
  const { lower, upper, times } = node
  const arrival = arrivalOrder(state)
  const timers = state.timers('timers')
  const sides = sidesOf(node, context).map((side, input) => ({
    ...side,
    rows: state.sorted<Entry>(input === 0 ? 'left' : 'right'),
    time: timeOf(times[input]),
    /** The other side's times that a row can match, relative to its own. */
    from: input === 0 ? -upper : lower,
    to: input === 0 ? -lower : upper,
  }))

  const tables = sides.map(({ rows }) => rows)
  const keysOfInputs = sides.map(({ keyOf }) => new Lookahead(keyOf, ...tables))
  timers.prefetchIn(...tables)

  /** A side has a timer for its earliest row of each key. */
  function* expire(key: string, now: number): Firing {
    for (const side of sides) {
      for (const entry = side.rows.ascending(key); entry.next();) {
        const [row, time, matched] = entry.value
        if (time + side.to >= now) {
          timers.set(key, time + side.to + 1)
          break
        }
        side.rows.delete(key, entry.key)
        if (side.unpairedWhen && !matched) out.add(side.unpaired(row))
        if (out.full) yield
      }
    }
  }

  return {
    ...firing(timers, times[0], context, expire),
    // A row may wait this long for its match, and must not be late when it comes out.
    holdBack: times[0] === 'processing' ? 0 : Math.max(0, -lower, upper) + 1,
    async process({ rows }, input) {
      const own = sides[input]
      const other = sides[1 - input]
      const watermark = times[0] === 'processing' ? -Infinity : context.watermark()
      for (let i = 0; i < rows.length; i++) {
        const row = rows[i]
        const key = keysOfInputs[input].keyAt(rows, i)
        if (!own.canMatch(row)) {
          if (own.unpairedWhen) out.add(own.unpaired(row))
          continue
        }
        const time = own.time(row)
        let matched = false
        for (
          const entry = other.rows.ascending(key, exactKey(time + own.from));
          entry.next() && entry.value[TIME] <= time + own.to;
        ) {
          const found = entry.value
          if (!own.matches(row, found[ROW])) continue
          matched = true
          out.add(own.pair!(row, found[ROW]))
          if (other.unpairedWhen && !found[MATCHED]) other.rows.set(key, entry.key, [found[ROW], found[TIME], true])
          if (out.full) await out.flush()
        }
        if (time + own.to >= watermark) {
          const first = own.rows.ascending(key)
          if (!first.next() || time < first.value[TIME]) timers.set(key, time + own.to + 1)
          own.rows.set(key, exactKey(time) + arrival(key), [own.keep(row), time, matched])
        } else if (!matched && own.unpairedWhen) out.add(own.unpaired(row))
        else if (!matched && time < watermark) context.late(row, time, input)
      }
    },
  }
}
