import type { Expression } from '../../plan/expression.js'
import { digitsOf } from '../../types/coercion.js'
import { DOUBLE, INT, isFloating, isInteger } from '../../types/sql-type.js'
import { rescale, withinPrecision } from '../../values/decimal.js'
import type { Exact } from '../../values/value.js'
import { badValue, plain, type ScalarFunction } from '../definition.js'
import { power } from '../java/power.js'
import { JavaRandom } from '../java/random.js'
import { double, family, long, numeric, optional, sameAsFirst, takes } from '../signature.js'
import { negation, signed } from './arithmetic.js'

function ofDoubles(usage: string, doc: string, compute: (...values: number[]) => number): ScalarFunction {
  const resolve = takes(
    Array.from({ length: compute.length }, () => double),
    DOUBLE,
  )
  return plain(usage, doc, resolve, compute)
}

/** A constant seed starts one sequence, and a seed from a column starts a new one for each row. */
function seeding(seed: Expression): (value: Exact) => JavaRandom {
  let random: JavaRandom | undefined
  return (value) => {
    if (seed.kind !== 'literal') return new JavaRandom(value)
    random ??= new JavaRandom(value)
    return random
  }
}

function positive(bound: number): number {
  if (bound <= 0) throw badValue(`The bound of RAND_INTEGER must be positive, not ${bound}.`)
  return bound
}

const int = family((type) => isInteger(type) && type.kind !== 'bigint', INT)

export const mathFunctions: readonly ScalarFunction[] = [
  {
    name: 'ABS',
    usage: 'ABS(number)',
    doc: 'The size of a number or an interval.',
    resolve: takes([signed], sameAsFirst),
    implement({ type }) {
      const negate = negation(type)
      return isFloating(type) ? Math.abs : (value: Exact) => (value < 0 ? negate(value) : value)
    },
  },
  {
    name: 'SIGN',
    usage: 'SIGN(number)',
    doc: "-1, 0 or 1, in the number's type.",
    resolve: takes([numeric], sameAsFirst),
    implement({ type }) {
      const { precision, scale } = digitsOf(type)
      if (isFloating(type)) return Math.sign
      return (value: Exact) => withinPrecision(rescale(Math.sign(Number(value)), 0, scale), precision)
    },
  },
  ofDoubles('POWER(base, exponent)', 'The base raised to the exponent.', power),
  ofDoubles('SQRT(number)', 'The square root.', Math.sqrt),
  ofDoubles('EXP(number)', 'e raised to the number.', Math.exp),
  ofDoubles('LN(number)', 'The natural logarithm.', Math.log),
  ofDoubles('LOG10(number)', 'The logarithm to base 10.', Math.log10),
  ofDoubles('LOG2(number)', 'The logarithm to base 2.', (value) => Math.log(value) / Math.LN2),
  {
    name: 'LOG',
    usage: 'LOG([base, ]number)',
    doc: 'The logarithm, by default the natural one.',
    resolve: takes([double, optional(double)], DOUBLE),
    implement: ({ args }) =>
      args.length === 1 ? Math.log : (base: number, value: number) => Math.log(value) / Math.log(base),
  },
  ofDoubles('SIN(radians)', 'The sine.', Math.sin),
  ofDoubles('COS(radians)', 'The cosine.', Math.cos),
  ofDoubles('TAN(radians)', 'The tangent.', Math.tan),
  ofDoubles('COT(radians)', 'The cotangent.', (angle) => 1 / Math.tan(angle)),
  ofDoubles('ASIN(number)', 'The arc sine.', Math.asin),
  ofDoubles('ACOS(number)', 'The arc cosine.', Math.acos),
  ofDoubles('ATAN(number)', 'The arc tangent.', Math.atan),
  ofDoubles('ATAN2(y, x)', 'The angle of a point.', Math.atan2),
  ofDoubles('SINH(number)', 'The hyperbolic sine.', Math.sinh),
  ofDoubles('COSH(number)', 'The hyperbolic cosine.', Math.cosh),
  ofDoubles('TANH(number)', 'The hyperbolic tangent.', Math.tanh),
  ofDoubles('DEGREES(radians)', 'The angle in degrees.', (angle) => angle * (180 / Math.PI)),
  ofDoubles('RADIANS(degrees)', 'The angle in radians.', (angle) => angle * (Math.PI / 180)),
  ofDoubles('PI()', 'The number pi.', () => Math.PI),
  ofDoubles('E()', 'The number e.', () => Math.E),
  {
    name: 'RAND',
    usage: 'RAND([seed])',
    doc: 'A random DOUBLE from 0 up to 1. A seed gives the sequence that it gives in Java.',
    volatile: true,
    resolve: takes([optional(long)], DOUBLE),
    implement({ args }) {
      const random = seeding(args[0])
      return args.length === 0 ? Math.random : (seed: Exact) => random(seed).nextDouble()
    },
  },
  {
    name: 'RAND_INTEGER',
    usage: 'RAND_INTEGER([seed, ]bound)',
    doc: 'A random INT from 0 up to the bound.',
    volatile: true,
    resolve: (args) => takes(args.length === 1 ? [int] : [long, int], INT)(args),
    implement({ args }) {
      if (args.length === 1) return (bound: number) => Math.floor(Math.random() * positive(bound))
      const random = seeding(args[0])
      return (seed: Exact, bound: number) => random(seed).nextInt(positive(bound))
    },
  },
]
