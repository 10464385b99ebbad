import type { AggregateCall } from '../../plan/operations.js'
import { digitsOf } from '../../types/coercion.js'
import { BIGINT, decimal, DOUBLE, isFloating, type SqlType } from '../../types/sql-type.js'
import {
  add,
  decimalToDouble,
  divide,
  MAX_PRECISION,
  multiply,
  rescale,
  subtract,
  withinPrecision,
} from '../../values/decimal.js'
import type { Exact, Value } from '../../values/value.js'
import type { Accumulator, AggregateFunction } from '../aggregate-definition.js'
import { strictConversion, wrapper } from '../conversion.js'
import { anything, numeric, optional, repeated, takes } from '../signature.js'

const counting: Accumulator<number> = {
  initial: () => 0,
  add: (count) => count + 1,
  retract: (count) => count - 1,
  merge: (count, _, other) => count + other,
  result: (count) => count,
}

const count: AggregateFunction = {
  name: 'COUNT',
  usage: 'COUNT(*), or COUNT(value, ...)',
  doc: 'The number of rows, or of those where no value is NULL.',
  resolve: takes([optional(repeated(anything))], BIGINT, 'not-null'),
  splittable: () => true,
  accumulator({ args }): Accumulator<number> {
    if (args.length <= 1) return counting
    return {
      ...counting,
      add: (total, _, ...values: Value[]) => (values.includes(null) ? total : total + 1),
      retract: (total, _, ...values: Value[]) => (values.includes(null) ? total : total - 1),
    }
  },
}

/** An integer sum is exact here, and wraps only in the result. */
type Total = [count: number, sum: Exact]
const COUNT = 0
const SUM = 1

function totalling(type: SqlType, result: (count: number, sum: Exact) => Value): Accumulator<Total> {
  const round = type.kind === 'float' ? Math.fround : (value: number): number => value
  const plus = isFloating(type) ? (a: Exact, b: Exact) => round((a as number) + (b as number)) : add
  const minus = isFloating(type) ? (a: Exact, b: Exact) => round((a as number) - (b as number)) : subtract
  return {
    initial: () => [0, 0],
    add(total, _, value: Exact) {
      total[COUNT]++
      total[SUM] = plus(total[SUM], value)
      return total
    },
    retract(total, _, value: Exact) {
      total[COUNT]--
      // An empty group forgets its rounding errors.
      total[SUM] = total[COUNT] === 0 ? 0 : minus(total[SUM], value)
      return total
    },
    merge(total, _, other) {
      total[COUNT] += other[COUNT]
      total[SUM] = plus(total[SUM], other[SUM])
      return total
    },
    result: (total) => (total[COUNT] === 0 ? null : result(total[COUNT], total[SUM])),
  }
}

/** Fits a number, which is already at the type's scale, into the type. */
function fitter(type: SqlType): (value: Exact) => Value {
  if (type.kind === 'decimal') return (value) => withinPrecision(value, type.precision)
  if (type.kind === 'float') return (value) => Math.fround(value as number)
  return type.kind === 'double' ? (value) => value : wrapper(type)
}

/** Divides as the type does, at its scale. */
function divider(type: SqlType): (value: Exact, count: number) => Exact {
  if (isFloating(type)) return (value, count) => (value as number) / count
  const rounding = type.kind === 'decimal' ? 'half-up' : 'down'
  return (value, count) => divide(value, count, rounding)
}

const widened = (leastScale: number) =>
  takes(
    [numeric],
    ([type]) => (type.kind === 'decimal' ? decimal(MAX_PRECISION, Math.max(type.scale, leastScale)) : type),
    'nullable',
  )

const isExact = (call: AggregateCall): boolean => !isFloating(call.type)

const sum: AggregateFunction = {
  name: 'SUM',
  usage: 'SUM(number)',
  doc: "The sum, in the number's own type. That of decimals has 38 digits.",
  resolve: widened(0),
  splittable: isExact,
  accumulator({ type }) {
    const fit = fitter(type)
    return totalling(type, (_, total) => fit(total))
  },
}

const average: AggregateFunction = {
  name: 'AVG',
  usage: 'AVG(number)',
  doc: 'The mean. That of integers is cut to an integer, and that of decimals has at least six places.',
  resolve: widened(6),
  splittable: isExact,
  accumulator({ args, type }) {
    const from = digitsOf(args[0].type).scale
    const to = digitsOf(type).scale
    const fit = fitter(type)
    const share = divider(type)
    return totalling(isFloating(type) ? DOUBLE : type, (rows, total) => fit(share(rescale(total, from, to), rows)))
  },
}

type Moments = [count: number, sum: Exact, sumOfSquares: Exact]
const SUM_OF_SQUARES = 2

/** Uses Flink's formula, (sum of squares - sum * sum / n) / n, in which each step is in the result's type. */
function spread({ args, type }: AggregateCall, sample: boolean, root: boolean): Accumulator<Moments> {
  const floating = isFloating(type)
  const plus = floating ? (a: Exact, b: Exact) => (a as number) + (b as number) : add
  const times = floating ? (a: Exact, b: Exact) => (a as number) * (b as number) : multiply
  const from = 2 * digitsOf(args[0].type).scale
  const to = digitsOf(type).scale
  const fit = fitter(type)
  const share = divider(type)
  const fromDouble = strictConversion(DOUBLE, type, 'UTC')
  const change = (moments: Moments, rows: number, total: Exact, squares: Exact): Moments => {
    moments[COUNT] += rows
    const isEmpty = moments[COUNT] === 0
    moments[SUM] = isEmpty ? 0 : plus(moments[SUM], total)
    moments[SUM_OF_SQUARES] = isEmpty ? 0 : plus(moments[SUM_OF_SQUARES], squares)
    return moments
  }
  return {
    initial: () => [0, 0, 0],
    add: (moments, _, value: Exact) => change(moments, 1, value, times(value, value)),
    retract: (moments, _, value: Exact) => change(moments, -1, -value, -times(value, value)),
    merge: (moments, _, other) => change(moments, ...other),
    result([rows, total, squares]) {
      const degrees = sample ? rows - 1 : rows
      if (degrees <= 0) return null
      const deviations = plus(rescale(squares, from, to), -share(rescale(times(total, total), from, to), rows))
      const variance = deviations < 0 ? 0 : share(deviations, degrees)
      return root
        ? fromDouble(Math.sqrt(floating ? (variance as number) : decimalToDouble(variance, to)))
        : fit(variance)
    },
  }
}

function spreadFunction(name: string, doc: string, aliases?: string[]): AggregateFunction {
  return {
    name,
    aliases,
    usage: `${name}(number)`,
    doc,
    resolve: widened(6),
    splittable: isExact,
    accumulator: (call) => spread(call, name.endsWith('SAMP'), name.startsWith('STDDEV')),
  }
}

export const sumFunctions: readonly AggregateFunction[] = [
  count,
  sum,
  average,
  spreadFunction('VAR_POP', 'The variance of a population, in the type that AVG has.'),
  spreadFunction('VAR_SAMP', 'The variance of a sample.', ['VARIANCE']),
  spreadFunction('STDDEV_POP', 'The standard deviation of a population.'),
  spreadFunction('STDDEV_SAMP', 'The standard deviation of a sample.', ['STDDEV']),
]
