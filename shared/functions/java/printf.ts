// Java's String.format, without its conversions of dates.
import { digitsOf } from '../../types/coercion.js'
import { isFloating, isInteger, type SqlType } from '../../types/sql-type.js'
import { formatDecimal, parseDecimal } from '../../values/decimal.js'
import { displayer } from '../../values/display.js'
import type { Exact, Value } from '../../values/value.js'
import { bitsOf } from '../conversion.js'

const SPECIFIER = /%(\d+\$)?([-#+ 0,(<]*)(\d{0,6})(?:\.(\d{1,3}))?([^]?)/g

/** Halves round up, by the digits that the number prints as. */
function fixed(size: string, places: number): string {
  return formatDecimal(parseDecimal(size, 400 + places, places)!, places)
}

function scientific(size: string, places: number): string {
  const power = Number(Number(size).toExponential().split('e')[1])
  const digits = String(parseDecimal(size, places + 2, places - power)).padEnd(places + 1, '0')
  const exponent = power + digits.length - places - 1
  const mantissa = formatDecimal(BigInt(digits.slice(0, places + 1)), places)
  return `${mantissa}e${exponent < 0 ? '-' : '+'}${String(Math.abs(exponent)).padStart(2, '0')}`
}

function general(size: string, digits: number): string {
  const rounded = scientific(size, digits - 1)
  const exponent = Number(rounded.split('e')[1])
  return exponent < -4 || exponent >= digits ? rounded : fixed(size, digits - 1 - exponent)
}

/** The digits of a number without its sign, or undefined if the conversion is not for its type. */
function digits(conversion: string, value: Exact, type: SqlType, places: number | undefined): string | undefined {
  if (isInteger(type)) {
    if (places !== undefined) return undefined
    if (conversion === 'd') return String(value).replace('-', '')
    const radix = conversion === 'x' ? 16 : conversion === 'o' ? 8 : undefined
    return radix && BigInt.asUintN(bitsOf(type), BigInt(value)).toString(radix)
  }
  if ((!isFloating(type) && type.kind !== 'decimal') || !'feg'.includes(conversion)) return undefined
  const size = (isFloating(type) ? String(value) : formatDecimal(value, digitsOf(type).scale)).replace('-', '')
  if (!Number.isFinite(Number(size))) return size
  if (conversion === 'g') return general(size, places === 0 ? 1 : (places ?? 6))
  return (conversion === 'f' ? fixed : scientific)(size, places ?? 6)
}

function signed(size: string, conversion: string, value: Exact, flags: string, width: number): string {
  const unsigned = conversion === 'x' || conversion === 'o'
  const negative = !unsigned && (value < 0 || Object.is(value, -0))
  let before = /[+ ]/.exec(flags)?.[0] ?? ''
  let after = ''
  if (negative) {
    const inParentheses = flags.includes('(')
    before = inParentheses ? '(' : '-'
    after = inParentheses ? ')' : ''
  }
  if (unsigned && flags.includes('#')) before = conversion === 'x' ? '0x' : '0'
  const grouped = flags.includes(',') ? size.replace(/^\d+/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ',')) : size
  return before + grouped.padStart(flags.includes('0') ? width - before.length - after.length : 0, '0') + after
}

/** The formatter gives NULL where Java throws. */
export function printf(
  types: readonly SqlType[],
  zoneName: string,
): (template: string, values: readonly Value[]) => string | null {
  const shows = types.map((type) => (type.kind === 'boolean' ? String : displayer(type, zoneName)))
  const convert = (
    conversion: string,
    index: number,
    value: Value,
    flags: string,
    width: number,
    places?: number,
  ): string | undefined => {
    if (conversion === 'b') return String(value !== null && value !== false).slice(0, places)
    if (!/[sdxofegc]/.test(conversion)) return undefined
    if (value === null || conversion === 's') return (value === null ? 'null' : shows[index](value)).slice(0, places)
    if (conversion === 'c') {
      const isCode = isInteger(types[index]) && (value as Exact) >= 0 && (value as Exact) <= 0x10ffff
      return isCode ? String.fromCodePoint(value as number) : undefined
    }
    const size = digits(conversion, value as Exact, types[index], places)
    return size && signed(size, conversion, value as Exact, flags, width)
  }
  return (template, values) => {
    let next = 0
    let index = -1
    let failed = false
    const result = template.replace(
      SPECIFIER,
      (_, position = '', flags: string, width: string, places = '', letter: string) => {
        if (letter === '%' || letter === 'n') return letter === 'n' ? '\n' : '%'
        const reusesArgument = flags.includes('<')
        if (!reusesArgument) {
          index = position ? parseInt(position) - 1 : next
          if (!position) next++
        }
        const conversion = letter.toLowerCase()
        const valid = index in values && (width !== '' || !/[-0]/.test(flags))
        const text = valid
          ? convert(conversion, index, values[index], flags, Number(width), places ? Number(places) : undefined)
          : undefined
        failed ||= text === undefined
        const cased = letter === conversion ? (text ?? '') : (text ?? '').toUpperCase()
        return flags.includes('-') ? cased.padEnd(Number(width)) : cased.padStart(Number(width))
      },
    )
    return failed ? null : result
  }
}
