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
import { COUNT, type Counted, Tally, VALUE } from './tally.js'

/** The state is the best value so far. */
function extreme(type: SqlType, sign: 1 | -1, environment: AggregateEnvironment): Accumulator {
  const compare = comparator(type)
  const better = (best: Value, value: Value): Value =>
    value !== null && (best === null || compare(value, best) * sign > 0) ? detach(value) : best
  const tally = environment.retracts ? new Tally(type, environment) : undefined
  return {
    initial: () => null,
    add(best, namespace, value: Value) {
      tally?.change(namespace, value, 1)
      return better(best, value)
    },
    retract: (best, namespace, value: Value) =>
      tally!.change(namespace, value, -1) < 0 && compare(value, best) === 0 ? tally!.extreme(namespace, sign) : best,
    merge(best, namespace, other, otherNamespace) {
      tally?.merge(namespace, otherNamespace)
      return better(best, other)
    },
    result: (best) => best,
    clear: tally && ((namespace) => tally.clear(namespace)),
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
function tallying(tally: Tally, result: (distinct: number, namespace: string) => Value): Accumulator<number> {
  return {
    initial: () => 0,
    add: (distinct, namespace, value: Value) => distinct + tally.change(namespace, value, 1),
    retract: (distinct, namespace, value: Value) => distinct + tally.change(namespace, value, -1),
    merge: (distinct, namespace, _, otherNamespace) => distinct + tally.merge(namespace, otherNamespace),
    result,
    clear: (namespace) => tally.clear(namespace),
  }
}

type PercentileState = [rows: number, fractions: Value]
const ROWS = 0
const FRACTIONS = 1

function percentile(tally: Tally): Accumulator<PercentileState> {
  const change =
    (sign: number) =>
    (state: PercentileState, namespace: string, value: number, fractions: Value, times: number | null = 1) => {
      state[FRACTIONS] = fractions
      if (times === null || times <= 0) return state
      tally.change(namespace, value, sign * times)
      state[ROWS] += sign * times
      return state
    }
  const at = (namespace: string, rows: number, fraction: Value): number => {
    if (typeof fraction !== 'number' || !(fraction >= 0 && fraction <= 1)) {
      throw badValue(`PERCENTILE needs a fraction from 0 to 1, not ${String(fraction).toUpperCase()}.`)
    }
    const position = fraction * (rows - 1)
    const low = Math.floor(position)
    const high = Math.ceil(position)
    const entry = tally.ascending(namespace)
    let passed = 0
    const valueAt = (rank: number): number => {
      while (passed <= rank && entry.next()) passed += entry.value[COUNT]
      return entry.value[VALUE] as number
    }
    const below = valueAt(low)
    const above = valueAt(high)
    return below === above ? below : (high - position) * below + (position - low) * above
  }
  return {
    initial: () => [0, null],
    add: change(1),
    retract: change(-1),
    merge(state, namespace, other, otherNamespace) {
      tally.merge(namespace, otherNamespace)
      return [state[ROWS] + other[ROWS], state[FRACTIONS] ?? other[FRACTIONS]]
    },
    result([rows, fractions], namespace) {
      if (rows <= 0) return null
      return Array.isArray(fractions)
        ? fractions.map((each) => at(namespace, rows, each))
        : at(namespace, rows, fractions)
    },
    clear: (namespace) => tally.clear(namespace),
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
      return tallying(tally, (_, namespace) => {
        const entries: Counted[] = []
        for (const entry = tally.ascending(namespace); entry.next();) entries.push([...entry.value])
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
      return tallying(tally, (distinct, namespace) => {
        const entry = tally.ascending(namespace)
        if (!entry.next()) return null
        if (distinct === 1 && entry.value[COUNT] === 1) return entry.value[VALUE]
        throw badValue('A subquery that stands for one value gave more than one row.', 'Aggregate it, or add LIMIT 1.')
      })
    },
  },
]
