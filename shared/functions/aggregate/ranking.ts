// Functions of a row's place in the order of an OVER clause.
import { MillraceError } from '../../base/errors.js'
import { commonType } from '../../types/coercion.js'
import { BIGINT, isInteger, nullable } from '../../types/sql-type.js'
import { detach } from '../../values/detach.js'
import { sameValue, type Value } from '../../values/value.js'
import type { Accumulator, AggregateFunction } from '../aggregate-definition.js'
import { coerce } from '../cast.js'
import { badValue } from '../definition.js'
import { anything, constant, optional, repeated, takes } from '../signature.js'
import { ignoresNulls } from './sequence.js'

function appendOnly(): never {
  throw new Error('A function that needs OVER only ever adds rows')
}

type Place = [rows: number, rank: number, order: Value]

/** `next` gives the rank of a row that differs in order from the one before it. */
function rankFunction(name: string, doc: string, next?: (place: Place) => number): AggregateFunction {
  return {
    name,
    usage: `${name}() OVER (...)`,
    doc,
    onlyOver: true,
    takesNulls: true,
    resolve: takes([optional(repeated(anything))], BIGINT, 'not-null'),
    accumulator: (): Accumulator<Place> => ({
      initial: () => [0, 0, null],
      add(place, _, ...order: Value[]) {
        place[0]++
        if (!next) place[1]++
        else if (!sameValue(order, place[2])) [place[1], place[2]] = [next(place), detach(order)]
        return place
      },
      retract: appendOnly,
      merge: appendOnly,
      result: (place) => place[1],
    }),
  }
}

/** The values of the latest rows, oldest first, and the current row's default. */
type Trail = [values: Value[], otherwise: Value]

const lag: AggregateFunction = {
  name: 'LAG',
  usage: 'LAG(value[, offset[, default]]) OVER (...)',
  doc: 'The value of the row before, or of the row that is a constant offset before. Without one, the default or NULL.',
  onlyOver: true,
  takesNulls: true,
  resolve(args) {
    if (ignoresNulls(args) && args.length !== 3) {
      throw new MillraceError('unsupported', 'LAG does not support IGNORE NULLS.', { hint: 'LAST_VALUE skips NULL.' })
    }
    const [value, offset, otherwise] = args
    if (!value || args.length > 3 || (offset && !(isInteger(offset.type) && typeof constant(offset) === 'number'))) {
      return undefined
    }
    if ((constant(offset) as number) < 0) throw badValue('The offset of LAG cannot be negative.')
    if (otherwise && (value.type.kind === 'null' || !commonType([value.type, otherwise.type]))) return undefined
    return { type: nullable(value.type), args: otherwise ? [value, offset, coerce(otherwise, value.type)] : args }
  },
  accumulator({ args }): Accumulator<Trail> {
    const offset = (constant(args[1]) ?? 1) as number
    return {
      initial: () => [[], null],
      add(trail, _, value: Value, _offset: number, otherwise: Value = null) {
        if (trail[0].push(detach(value)) > offset + 1) trail[0].shift()
        trail[1] = detach(otherwise)
        return trail
      },
      retract: appendOnly,
      merge: appendOnly,
      result: ([values, otherwise]) => (values.length > offset ? values[0] : otherwise),
    }
  },
}

/** As in Flink's streaming mode, which cannot wait for the rows that follow. */
function needsLaterRows(name: string, parameters: string): AggregateFunction {
  const refuse = (): never => {
    throw new MillraceError('unsupported', `${name} is not supported, since it needs rows that have not yet arrived.`, {
      hint: 'Look back with LAG or ROW_NUMBER, or look ahead with MATCH_RECOGNIZE.',
    })
  }
  const doc = 'Not supported: it needs the rows that follow.'
  return { name, usage: `${name}(${parameters}) OVER (...)`, doc, onlyOver: true, resolve: refuse, accumulator: refuse }
}

export const rankingFunctions: readonly AggregateFunction[] = [
  rankFunction('ROW_NUMBER', "The row's number in its partition, from 1."),
  rankFunction(
    'RANK',
    'One more than the number of rows before it in the order, so ties leave gaps.',
    ([rows]) => rows,
  ),
  rankFunction('DENSE_RANK', 'As RANK, without gaps.', ([, rank]) => rank + 1),
  lag,
  needsLaterRows('LEAD', 'value'),
  needsLaterRows('NTILE', 'count'),
  needsLaterRows('CUME_DIST', ''),
  needsLaterRows('PERCENT_RANK', ''),
]
