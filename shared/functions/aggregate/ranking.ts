// Functions of a row's place in the order of an OVER clause.
import { MillraceError } from '../../base/errors.js'
import { literal } from '../../plan/expression.js'
import { commonType } from '../../types/coercion.js'
import { BIGINT, INT, isInteger, nullable } from '../../types/sql-type.js'
import { detach } from '../../values/detach.js'
import { sameValue, type Value } from '../../values/value.js'
import type { Accumulator, AggregateFunction } from '../aggregate-definition.js'
import { coerce } from '../cast.js'
import { badValue } from '../definition.js'
import { textLiteral } from '../literals.js'
import { anything, constant, optional, repeated, takes } from '../signature.js'

function appendOnly(): never {
  throw new Error('A function that needs OVER only ever adds rows')
}

/** The rows so far, and the rank and the ORDER BY values of the last one. */
type RankState = [rows: number, rank: number, order: Value]
const ROWS = 0
const RANK = 1
const ORDER = 2

/** `next` gives the rank of a row that differs in order from the one before it. */
function rankFunction(name: string, doc: string, next?: (state: RankState) => number): AggregateFunction {
  return {
    name,
    usage: `${name}() OVER (...)`,
    doc,
    onlyOver: true,
    takesNulls: true,
    resolve: takes([optional(repeated(anything))], BIGINT, 'not-null'),
    accumulator: (): Accumulator<RankState> => ({
      initial: () => [0, 0, null],
      add(state, _, ...order: Value[]) {
        state[ROWS]++
        if (!next) state[RANK]++
        else if (!sameValue(order, state[ORDER])) {
          state[RANK] = next(state)
          state[ORDER] = detach(order)
        }
        return state
      },
      retract: appendOnly,
      merge: appendOnly,
      result: (state) => state[RANK],
    }),
  }
}

/** The values of the latest rows, oldest first, and the current row's default. */
type LagState = [values: Value[], otherwise: Value]
const VALUES = 0
const DEFAULT = 1

const lag: AggregateFunction = {
  name: 'LAG',
  usage: 'LAG(value[, offset[, default]]) [IGNORE NULLS] OVER (...)',
  doc: 'The value of the row before, or of the row that is a constant offset before. Without one, the default or NULL. With IGNORE NULLS, only earlier rows that have a value count.',
  onlyOver: true,
  takesNulls: true,
  takesNullTreatment: true,
  resolve(args, _, nulls) {
    const [value, offset, otherwise] = args
    if (!value || args.length > 3 || (offset && !(isInteger(offset.type) && typeof constant(offset) === 'number'))) {
      return undefined
    }
    if ((constant(offset) as number) < 0) throw badValue('The offset of LAG cannot be negative.')
    if (otherwise && (value.type.kind === 'null' || !commonType([value.type, otherwise.type]))) return undefined
    const type = nullable(value.type)
    const fallback = otherwise && coerce(otherwise, value.type)
    if (nulls !== 'IGNORE NULLS') return { type, args: fallback ? [value, offset, fallback] : args }
    return { type, args: [value, offset ?? literal(1, INT), fallback ?? literal(null, type), textLiteral(nulls)] }
  },
  accumulator({ args }): Accumulator<LagState> {
    const offset = (constant(args[1]) ?? 1) as number
    const skipsNulls = constant(args[3]) === 'IGNORE NULLS'
    return {
      initial: () => [[], null],
      add(state, _, value: Value, _offset: number, otherwise: Value = null) {
        const values = state[VALUES]
        if (skipsNulls && values.at(-1) === null) values.pop()
        values.push(detach(value))
        if (values.length > offset + 1) values.shift()
        state[DEFAULT] = detach(otherwise)
        return state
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
