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
import type { Accumulator, AggregateEnvironment, AggregateFunction } from '../aggregate-definition.js'
import { strictConversion, wrapper } from '../conversion.js'
import { anything, numeric, optional, repeated, takes } from '../signature.js'
import {
  changeFloatSum,
  emptyFloatSum,
  type FloatSum,
  floatSumFrom,
  mergeFloatSums,
  valueOfFloatSum,
} from './float-sum.js'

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
const SUM_OF_SQUARES = 2

/** Over inserts, floats are added one by one as in Flink, and so give its digits. */
function totalling(
  type: SqlType,
  { retracts }: AggregateEnvironment,
  result: (count: number, sum: Exact) => Value,
): Accumulator {
  return retracts && isFloating(type) ? retractableFloats(1, result) : runningTotal(type, result)
}

function runningTotal(type: SqlType, result: (count: number, sum: Exact) => Value): Accumulator<Total> {
  const round = type.kind === 'float' ? Math.fround : (value: number): number => value
  const plus = isFloating(type) ? (a: Exact, b: Exact) => round((a as number) + (b as number)) : add
  return {
    initial: () => [0, 0],
    add(total, _, value: Exact) {
      total[COUNT]++
      total[SUM] = plus(total[SUM], value)
      return total
    },
    retract(total, _, value: Exact) {
      total[COUNT]--
      total[SUM] = subtract(total[SUM], value)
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

/** The sum of the values, and for a variance that of their squares. In an older checkpoint each is a plain number. */
type FloatTotals = [count: number, ...sums: (FloatSum | number)[]]

function retractableFloats(
  powers: 1 | 2,
  result: (count: number, ...sums: number[]) => Value,
): Accumulator<FloatTotals> {
  const initial = (): FloatTotals => [0, ...Array.from({ length: powers }, emptyFloatSum)]
  const exact = (stored: FloatSum | number): FloatSum => (typeof stored === 'number' ? floatSumFrom(stored) : stored)
  const sumAt = (totals: FloatTotals, index: number): FloatSum => {
    totals[index] = exact(totals[index])
    return totals[index]
  }
  const change = (totals: FloatTotals, value: number, sign: 1 | -1): FloatTotals => {
    totals[COUNT] += sign
    if (totals[COUNT] === 0) return initial()
    changeFloatSum(sumAt(totals, SUM), value, sign)
    if (powers === 2) changeFloatSum(sumAt(totals, SUM_OF_SQUARES), value * value, sign)
    return totals
  }
  return {
    initial,
    add: (totals, _, value: number) => change(totals, value, 1),
    retract: (totals, _, value: number) => change(totals, value, -1),
    merge(totals, _, other) {
      totals[COUNT] += other[COUNT]
      for (let index = SUM; index <= powers; index++) mergeFloatSums(sumAt(totals, index), exact(other[index]))
      return totals
    },
    result: ([rows, ...sums]) => (rows === 0 ? null : result(rows, ...sums.map((sum) => valueOfFloatSum(exact(sum))))),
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
  accumulator({ type }, environment) {
    const fit = fitter(type)
    return totalling(type, environment, (_, total) => fit(total))
  },
}

const average: AggregateFunction = {
  name: 'AVG',
  usage: 'AVG(number)',
  doc: 'The mean. That of integers is cut to an integer, and that of decimals has at least six places.',
  resolve: widened(6),
  splittable: isExact,
  accumulator({ args, type }, environment) {
    const from = digitsOf(args[0].type).scale
    const to = digitsOf(type).scale
    const fit = fitter(type)
    const share = divider(type)
    return totalling(isFloating(type) ? DOUBLE : type, environment, (rows, total) =>
      fit(share(rescale(total, from, to), rows)),
    )
  },
}

type Moments = [count: number, sum: Exact, sumOfSquares: Exact]

/** Uses Flink's formula, (sum of squares - sum * sum / n) / n, in which each step is in the result's type. */
function spread(
  { args, type }: AggregateCall,
  { retracts }: AggregateEnvironment,
  sample: boolean,
  root: boolean,
): Accumulator {
  const floating = isFloating(type)
  const plus = floating ? (a: Exact, b: Exact) => (a as number) + (b as number) : add
  const times = floating ? (a: Exact, b: Exact) => (a as number) * (b as number) : multiply
  const from = 2 * digitsOf(args[0].type).scale
  const to = digitsOf(type).scale
  const fit = fitter(type)
  const share = divider(type)
  const fromDouble = strictConversion(DOUBLE, type, 'UTC')
  const result = (rows: number, total: Exact, squares: Exact): Value => {
    const degrees = sample ? rows - 1 : rows
    if (degrees <= 0) return null
    const deviations = plus(rescale(squares, from, to), -share(rescale(times(total, total), from, to), rows))
    const variance = deviations < 0 ? 0 : share(deviations, degrees)
    return root ? fromDouble(Math.sqrt(floating ? (variance as number) : decimalToDouble(variance, to))) : fit(variance)
  }
  if (floating && retracts) return retractableFloats(2, result)
  const change = (moments: Moments, rows: number, total: Exact, squares: Exact): Moments => {
    moments[COUNT] += rows
    moments[SUM] = plus(moments[SUM], total)
    moments[SUM_OF_SQUARES] = plus(moments[SUM_OF_SQUARES], squares)
    return moments
  }
  const running: Accumulator<Moments> = {
    initial: () => [0, 0, 0],
    add: (moments, _, value: Exact) => change(moments, 1, value, times(value, value)),
    retract: (moments, _, value: Exact) => change(moments, -1, -value, -times(value, value)),
    merge: (moments, _, other) => change(moments, ...other),
    result: (moments) => result(...moments),
  }
  return running
}

function spreadFunction(name: string, doc: string, aliases?: string[]): AggregateFunction {
  return {
    name,
    aliases,
    usage: `${name}(number)`,
    doc,
    resolve: widened(6),
    splittable: isExact,
    accumulator: (call, environment) => spread(call, environment, name.endsWith('SAMP'), name.startsWith('STDDEV')),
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
