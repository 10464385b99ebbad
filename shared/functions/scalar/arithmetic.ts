import type { Call, Expression } from '../../plan/expression.js'
import { boundedDecimal, commonType, digitsOf } from '../../types/coercion.js'
import { isFloating, isInteger, isNumeric, type SqlType } from '../../types/sql-type.js'
import {
  add,
  divide,
  multiply,
  negate,
  powerOfTen,
  remainder,
  rescale,
  subtract,
  withinPrecision,
  wrapLong,
} from '../../values/decimal.js'
import type { Exact } from '../../values/value.js'
import { coerce } from '../cast.js'
import { bitsOf, wrapper } from '../conversion.js'
import { badValue, type Implementation, replaced, type Resolution, type ScalarFunction } from '../definition.js'
import { constant, family, resolution, sameAsFirst, takes } from '../signature.js'
import { inlineTimeArithmetic, isInterval, resolveTimeArithmetic, timeArithmetic } from './time-arithmetic.js'

export type Operator = '+' | '-' | '*' | '/' | '%'

function nonZero(divisor: Exact): Exact {
  if (divisor === 0) throw badValue('Division by zero.', 'Divide by NULLIF(divisor, 0) to get NULL instead.')
  return divisor
}

const FLOATING: Record<Operator, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '%': (a, b) => a % b,
}

const LONG: Record<Operator, (a: Exact, b: Exact) => Exact> = {
  '+': (a, b) => wrapLong(add(a, b)),
  '-': (a, b) => wrapLong(subtract(a, b)),
  '*': (a, b) => wrapLong(multiply(a, b)),
  '/': (a, b) => wrapLong(divide(a, nonZero(b), 'down')),
  '%': (a, b) => remainder(a, nonZero(b)),
}

function decimalType(operator: Operator, left: SqlType, right: SqlType): SqlType {
  const a = digitsOf(left)
  const b = digitsOf(right)
  const wholes = [a.precision - a.scale, b.precision - b.scale]
  const scale = Math.max(a.scale, b.scale)
  if (operator === '*') return boundedDecimal(a.precision + b.precision + 1, a.scale + b.scale)
  if (operator === '%') return boundedDecimal(Math.min(...wholes) + scale, scale)
  if (operator !== '/') return boundedDecimal(Math.max(...wholes) + scale + 1, scale)
  const places = Math.max(6, a.scale + b.precision + 1)
  return boundedDecimal(wholes[0] + b.scale + places, places)
}

function resolveNumbers(operator: Operator, given: readonly Expression[]): Resolution | undefined {
  const common = commonType(given.map((arg) => arg.type))
  if (!common || !isNumeric(common) || (operator === '%' && isFloating(common))) return undefined
  // Integers and decimals keep their own types and scales, which the implementation knows.
  const args = given.map((arg) => (isFloating(common) || arg.type.kind === 'null' ? coerce(arg, common) : arg))
  const [left, right] = args.map((arg) => arg.type)
  if (operator === '%' && digitsOf(common).scale === 0) return resolution(right, args)
  return resolution(common.kind === 'decimal' ? decimalType(operator, left, right) : common, args)
}

function decimalArithmetic(operator: Operator, { args, type }: Call): Implementation {
  const { precision, scale } = digitsOf(type)
  const [left, right] = args.map((arg) => digitsOf(arg.type).scale)
  if (operator === '*') {
    return (a: Exact, b: Exact) => withinPrecision(rescale(multiply(a, b), left + right, scale), precision)
  }
  if (operator === '/') {
    const shift = scale - left + right
    const up = powerOfTen(Math.max(shift, 0))
    const down = powerOfTen(Math.max(-shift, 0))
    return (a: Exact, b: Exact) =>
      withinPrecision(divide(multiply(a, up), multiply(nonZero(b), down), 'half-up'), precision)
  }
  const combine = operator === '+' ? add : operator === '-' ? subtract : LONG['%']
  const common = Math.max(left, right)
  return (a: Exact, b: Exact) =>
    withinPrecision(rescale(combine(rescale(a, left, common), rescale(b, right, common)), common, scale), precision)
}

function implementation(operator: Operator, call: Call): Implementation {
  const { type } = call
  if (!isNumeric(type)) return timeArithmetic(operator, call)
  if (type.kind === 'decimal') return decimalArithmetic(operator, call)
  if (type.kind === 'double') return FLOATING[operator]
  if (type.kind === 'float') return (a: number, b: number) => Math.fround(FLOATING[operator](a, b))
  const compute = LONG[operator]
  const wrap = wrapper(type)
  return type.kind === 'bigint' ? compute : (a: Exact, b: Exact) => wrap(compute(a, b))
}

function inline(operator: Operator, [a, b]: readonly string[], call: Call): string | undefined {
  const { type, args } = call
  const plain = `${a} ${operator} ${b}`
  if (isFloating(type)) return type.kind === 'float' ? `Math.fround(${plain})` : plain
  if (!isInteger(type)) return inlineTimeArithmetic(plain, call)
  const divisor = constant(args[1])
  if ((operator === '/' || operator === '%') && (typeof divisor !== 'number' || divisor === 0)) return undefined
  // Adding 0 turns -0 into 0.
  if (operator === '%') return `typeof ${a} === 'number' ? ${plain} + 0 : Number(${a} % BigInt(${b}))`
  const shift = 32 - bitsOf(type)
  if (shift < 0) return undefined
  return `(${operator === '*' ? `Math.imul(${a}, ${b})` : plain}) << ${shift} >> ${shift}`
}

function binary(operator: Operator, usage: string, doc: string, aliases?: string[]): ScalarFunction {
  return {
    name: operator,
    aliases,
    usage,
    doc,
    resolve: (args) =>
      args.length === 2 ? (resolveNumbers(operator, args) ?? resolveTimeArithmetic(operator, args)) : undefined,
    implement: (call) => implementation(operator, call),
    inline: (args, call) => inline(operator, args, call),
  }
}

export const signed = family((type) => isNumeric(type) || isInterval(type), { kind: 'int' })

/** Negates values of the type. The least integer has no opposite, and stays as it is. */
export function negation(type: SqlType): (value: Exact) => Exact {
  if (isFloating(type)) return (value) => -value
  const wrap = wrapper(type)
  return isInteger(type) ? (value) => wrap(negate(value)) : negate
}

export const arithmeticFunctions: readonly ScalarFunction[] = [
  binary('+', 'number + number, or time + interval', 'The sum. Integers wrap, and a decimal that overflows is NULL.'),
  binary('-', 'number - number, or time - interval', 'The difference. TIMESTAMPDIFF gives that of two times.'),
  binary('*', 'number * number, or interval * number', 'The product.'),
  binary('/', 'number / number, or interval / number', 'The quotient. That of two integers is cut to an integer.'),
  binary('%', 'a % b, or MOD(a, b)', 'The remainder of integers or decimals, with the sign of a.', ['MOD']),
  {
    name: 'UNARY +',
    usage: '+number',
    doc: 'The number or interval itself.',
    resolve: (args) => takes([signed], sameAsFirst)(args)?.args?.[0],
    implement: replaced,
  },
  {
    name: 'NEGATE',
    usage: '-number',
    doc: 'The opposite of a number or an interval.',
    resolve: takes([signed], sameAsFirst),
    implement: ({ type }) => negation(type),
  },
]
