// Aggregates that depend on how often each value occurs, and not on the order of the rows.
import { arrayOf, BIGINT, DOUBLE, INT, isNumeric, type SqlType } from '../../types/sql-type.js'
import { detach } from '../../values/detach.js'
import { comparator, isOrdered } from '../../values/order.js'
import type { Value } from '../../values/value.js'
import type { Accumulator, AggregateEnvironment, AggregateFunction } from '../aggregate-definition.js'
import { badValue } from '../definition.js'
import {
  anything,
  count,
  double,
  either,
  elementOf,
  family,
  optional,
  type Parameter,
  sameAsFirst,
  takes,
} from '../signature.js'
import { type Counted, Tally } from './tally.js'

/** The state is the best value so far. */
function extreme(type: SqlType, sign: 1 | -1, environment: AggregateEnvironment): Accumulator {
  const compare = comparator(type)
  const better = (best: Value, value: Value): Value =>
    value !== null && (best === null || compare(value, best) * sign > 0) ? detach(value) : best
  const tally = environment.retracts ? new Tally(type, environment) : undefined
  return {
    initial: () => null,
    add(best, scope, value: Value) {
      tally?.change(scope, value, 1)
      return better(best, value)
    },
    retract: (best, scope, value: Value) =>
      tally!.change(scope, value, -1) < 0 && compare(value, best) === 0 ? tally!.extreme(scope, sign) : best,
    merge(best, scope, other, otherScope) {
      tally?.merge(scope, otherScope)
      return better(best, other)
    },
    result: (best) => best,
    clear: tally && ((scope) => tally.clear(scope)),
  }
}

function extremeFunction(name: string, doc: string, sign: 1 | -1): AggregateFunction {
  return {
    name,
    usage: `${name}(value)`,
    doc,
    resolve: takes([family(isOrdered, INT)], sameAsFirst, 'nullable'),
    splittable: () => true,
    accumulator: ({ type }, environment) => extreme(type, sign, environment),
  }
}

/** The state is the number of distinct values. */
function tallying(tally: Tally, result: (distinct: number, scope: string) => Value): Accumulator<number> {
  return {
    initial: () => 0,
    add: (distinct, scope, value: Value) => distinct + tally.change(scope, value, 1),
    retract: (distinct, scope, value: Value) => distinct + tally.change(scope, value, -1),
    merge: (distinct, scope, _, otherScope) => distinct + tally.merge(scope, otherScope),
    result,
    clear: (scope) => tally.clear(scope),
  }
}

type Ranks = [rows: number, fractions: Value]

function percentile(tally: Tally): Accumulator<Ranks> {
  const change =
    (sign: number) =>
    (state: Ranks, scope: string, value: number, fractions: Value, times: number | null = 1) => {
      state[1] = fractions
      if (times === null || times <= 0) return state
      tally.change(scope, value, sign * times)
      state[0] += sign * times
      return state
    }
  const at = (scope: string, rows: number, fraction: Value): number => {
    if (typeof fraction !== 'number' || !(fraction >= 0 && fraction <= 1)) {
      throw badValue(`PERCENTILE needs a fraction from 0 to 1, not ${String(fraction).toUpperCase()}.`)
    }
    const place = fraction * (rows - 1)
    const low = Math.floor(place)
    const high = Math.ceil(place)
    const entry = tally.ascending(scope)
    let passed = 0
    const valueAt = (rank: number): number => {
      while (passed <= rank && entry.next()) passed += entry.value[1]
      return entry.value[0] as number
    }
    const below = valueAt(low)
    const above = valueAt(high)
    return below === above ? below : (high - place) * below + (place - low) * above
  }
  return {
    initial: () => [0, null],
    add: change(1),
    retract: change(-1),
    merge(state, scope, other, otherScope) {
      tally.merge(scope, otherScope)
      return [state[0] + other[0], state[1] ?? other[1]]
    },
    result([rows, fractions], scope) {
      if (rows <= 0) return null
      return Array.isArray(fractions) ? fractions.map((each) => at(scope, rows, each)) : at(scope, rows, fractions)
    },
    clear: (scope) => tally.clear(scope),
  }
}

const doubles: Parameter = {
  accept: (type) => (type.kind === 'array' && isNumeric(elementOf(type)) ? arrayOf(DOUBLE) : undefined),
}

export const distributionFunctions: readonly AggregateFunction[] = [
  extremeFunction('MIN', 'The least value.', -1),
  extremeFunction('MAX', 'The greatest value.', 1),
  {
    name: 'COLLECT',
    usage: 'COLLECT(value)',
    doc: 'A MULTISET of the values.',
    resolve: takes([anything], ([element]) => ({ kind: 'multiset', element }), 'not-null'),
    accumulator({ args }, environment) {
      const tally = new Tally(args[0].type, environment)
      return tallying(tally, (_, scope) => {
        const entries: Counted[] = []
        for (const entry = tally.ascending(scope); entry.next();) entries.push([...entry.value])
        return entries
      })
    },
  },
  {
    name: 'APPROX_COUNT_DISTINCT',
    usage: 'APPROX_COUNT_DISTINCT(value)',
    doc: 'The number of distinct values. It is exact, and costs what COUNT(DISTINCT value) does.',
    resolve: takes([anything], BIGINT, 'not-null'),
    accumulator: ({ args }, environment) => tallying(new Tally(args[0].type, environment), (distinct) => distinct),
  },
  {
    name: 'PERCENTILE',
    usage: 'PERCENTILE(number, fraction or array of fractions[, frequency])',
    doc: 'The exact percentile, interpolated between the two nearest values.',
    resolve: either(
      takes([double, double, optional(count)], DOUBLE, 'nullable'),
      takes([double, doubles, optional(count)], arrayOf(DOUBLE), 'nullable'),
    ),
    accumulator: (_, environment) => percentile(new Tally(DOUBLE, environment)),
  },
  {
    name: 'SINGLE_VALUE',
    usage: 'SINGLE_VALUE(value)',
    doc: 'The value of the only row, as in a scalar subquery. An error if there are more rows.',
    takesNulls: true,
    resolve: takes([anything], sameAsFirst, 'nullable'),
    accumulator({ type }, environment) {
      const tally = new Tally(type, environment)
      return tallying(tally, (distinct, scope) => {
        const entry = tally.ascending(scope)
        if (!entry.next()) return null
        if (distinct === 1 && entry.value[1] === 1) return entry.value[0]
        throw badValue('A subquery that stands for one value gave more than one row.', 'Aggregate it, or add LIMIT 1.')
      })
    },
  },
]
