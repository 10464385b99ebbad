// Arithmetic on integers of any size, and on decimals as unscaled integers. It stays in plain numbers while it can.
import { type Exact, toExact } from './value.js'

export const MAX_PRECISION = 38

/** `half-up` and `down` are symmetric about zero, as in Java. */
export type Rounding = 'half-up' | 'down' | 'floor' | 'ceiling'

const powers: Exact[] = []

export function powerOfTen(exponent: number): Exact {
  powers[exponent] ??= toExact(10n ** BigInt(exponent))
  return powers[exponent]
}

const isSafe = (value: number): boolean => Math.abs(value) <= Number.MAX_SAFE_INTEGER

export function add(a: Exact, b: Exact): Exact {
  if (typeof a === 'number' && typeof b === 'number' && isSafe(a + b)) return a + b
  return toExact(BigInt(a) + BigInt(b))
}

export function subtract(a: Exact, b: Exact): Exact {
  if (typeof a === 'number' && typeof b === 'number' && isSafe(a - b)) return a - b
  return toExact(BigInt(a) - BigInt(b))
}

export function multiply(a: Exact, b: Exact): Exact {
  // Adding 0 turns -0 into 0.
  if (typeof a === 'number' && typeof b === 'number' && isSafe(a * b)) return a * b + 0
  return toExact(BigInt(a) * BigInt(b))
}

export function negate(value: Exact): Exact {
  return typeof value === 'number' ? 0 - value : -value
}

/** Has the sign of `a`. `b` is not zero. */
export function remainder(a: Exact, b: Exact): Exact {
  return typeof a === 'number' && typeof b === 'number' ? (a % b) + 0 : toExact(BigInt(a) % BigInt(b))
}

/** `b` is not zero. */
export function divide(a: Exact, b: Exact, rounding: Rounding): Exact {
  const rest = remainder(a, b)
  const small = typeof a === 'number' && typeof b === 'number'
  const quotient = small ? (a - (rest as number)) / b + 0 : toExact(BigInt(a) / BigInt(b))
  if (rest === 0 || rounding === 'down') return quotient
  const isNegative = a < 0 ? b > 0 : b < 0
  const sign = isNegative ? -1 : 1
  let away: boolean
  if (rounding === 'half-up') away = multiply(absolute(rest), 2) >= absolute(b)
  else away = rounding === 'floor' ? isNegative : !isNegative
  return away ? add(quotient, sign) : quotient
}

export function absolute(value: Exact): Exact {
  return value < 0 ? -value : value
}

/** Wraps around as Java's `long` does. */
export function wrapLong(value: Exact): Exact {
  return typeof value === 'number' ? value : toExact(BigInt.asIntN(64, value))
}

export function rescale(value: Exact, from: number, to: number, rounding: Rounding = 'half-up'): Exact {
  if (from === to) return value
  return to > from ? multiply(value, powerOfTen(to - from)) : divide(value, powerOfTen(from - to), rounding)
}

/** The value, or NULL if it has too many digits, which is what Flink makes of a decimal overflow. */
export function withinPrecision(value: Exact, precision: number): Exact | null {
  if (typeof value === 'number' && precision > 15) return value
  return absolute(value) < powerOfTen(precision) ? value : null
}

const DECIMAL_TEXT = /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$/

/** Reads text such as `-1.5e3`. NULL if the number does not fit, undefined if it is no number. */
export function parseDecimal(
  text: string,
  precision: number,
  scale: number,
  rounding: 'half-up' | 'down' = 'half-up',
): Exact | null | undefined {
  const match = DECIMAL_TEXT.exec(text)
  if (!match) return undefined
  const [, sign, whole, fraction = '', exponent = '0'] = match
  if (whole === '' && fraction === '') return undefined
  const digits = (whole + fraction).replace(/^0+/, '')
  const length = digits.length - fraction.length + Number(exponent) + scale
  if (digits === '' || length < 0) return 0
  if (length > precision) return null
  const kept = digits.slice(0, length).padEnd(length, '0')
  const cut = length <= 15 ? Number(kept) : toExact(BigInt(kept))
  const size = rounding === 'half-up' && digits.charAt(length) >= '5' ? add(cut, 1) : cut
  return withinPrecision(sign === '-' ? negate(size) : size, precision)
}

/** With all the digits of its scale, and no exponent. */
export function formatDecimal(value: Exact, scale: number): string {
  if (scale === 0) return String(value)
  const digits = String(absolute(value)).padStart(scale + 1, '0')
  return `${value < 0 ? '-' : ''}${digits.slice(0, -scale)}.${digits.slice(-scale)}`
}

export function decimalToDouble(value: Exact, scale: number): number {
  // A quotient of two exact doubles is rounded once, and so correctly.
  if (typeof value === 'number' && scale <= 15) return value / (powerOfTen(scale) as number)
  return Number(`${value}e-${scale}`)
}
