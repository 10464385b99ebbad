// Where a database would store another value than it was given, and say nothing.
import { isBinary, isFloating, isInteger, isText, isTimestamp, type SqlType } from '../../../shared/types/sql-type.js'
import { type Cell, isNumberText, type RemoteColumn } from './dialect.js'

/** Gives the cell to send for a value, or undefined if the column cannot hold it. */
export type Fit = (cell: string | number) => Cell | undefined

const FIRST_YEAR = 1901
/** Any but midnight. */
const TIME_OF_DAY = /[ T](?=\d+:)[\d:.]*[1-9]/

/** The significant decimal digits that each kind of floating point is sure to keep. */
const SURE_DIGITS = { float: 6, double: 15 }

/** Undefined where the database either keeps a value of this type or refuses it. */
export function fitOf(type: SqlType, column: RemoteColumn): Fit | undefined {
  if (isBinary(type)) return undefined
  switch (column.kind) {
    case 'bits':
      return wholeNumber
    case 'bit-string':
      return isText(type) ? undefined : (cell) => binaryDigits(cell, column)
    case 'year':
      // MySQL takes 24 for 2024.
      return (cell) => {
        const year = wholeNumber(cell)
        return Number(year) === 0 || Number(year) >= FIRST_YEAR ? year : undefined
      }
    case 'choice':
      // MySQL takes a number that is no member for the position of one.
      return (cell) => (/^\s*\+?\d+\s*$/.test(`${cell}`) && !column.type.includes(`'${cell}'`) ? undefined : `${cell}`)
    case 'date':
      return isTimestamp(type) || isText(type) ? (cell) => (TIME_OF_DAY.test(`${cell}`) ? undefined : cell) : undefined
    case 'float':
    case 'double':
      return floatingFit(type, column.kind === 'float' ? Math.fround : Number)
    case 'exact':
    case 'money':
      return isText(type)
        ? (cell) => (digitsAfterPoint(cell) > (column.scale ?? Infinity) ? undefined : cell)
        : undefined
    default:
      return undefined
  }
}

/** How the column rounds values of this type, if it does, in words that follow the name of the table. */
export function rounding(type: SqlType, column: RemoteColumn): string | undefined {
  if (type.kind === 'array') return rounding(type.element, column)
  const { name, kind, scale = Infinity } = column
  if (isFloating(type) && scale < Infinity) return `keeps ${scale} digits after the point in ${name}.`
  const digits = fractionDigits(type)
  if (digits > scale) return `keeps ${scale} of the ${digits} digits after the point in ${name}.`
  if (kind !== 'float' && kind !== 'double') return undefined
  const isWider =
    type.kind === 'decimal' ? type.precision > SURE_DIGITS[kind] : type.kind === 'double' && kind === 'float'
  return isWider ? `keeps about ${SURE_DIGITS[kind]} significant digits in ${name}.` : undefined
}

function fractionDigits(type: SqlType): number {
  if (type.kind === 'decimal') return type.scale
  return isTimestamp(type) || type.kind === 'time' ? type.precision : 0
}

function digitsAfterPoint(cell: Cell): number {
  return isNumberText(cell) ? (cell.split('.')[1] ?? '').replace(/0+$/, '').length : 0
}

/** Its digits, if it is a whole number and not negative. */
function wholeNumber(cell: string | number): string | undefined {
  return /^(\d+)(\.0*)?$/.exec(`${cell}`)?.[1]
}

function binaryDigits(cell: string | number, { type }: RemoteColumn): string | undefined {
  const number = wholeNumber(cell)
  const width = Number(/^bit\((\d+)\)/.exec(type)?.[1] ?? 0)
  return number && BigInt(number).toString(2).padStart(width, '0')
}

/** An integer must stay the same, and any other number must stay finite and apart from zero. */
function floatingFit(type: SqlType, round: (value: number) => number): Fit | undefined {
  if (isInteger(type)) return (cell) => (BigInt(round(Number(cell))) === BigInt(cell) ? cell : undefined)
  if (type.kind !== 'double' || round !== Math.fround) return undefined
  return (cell) => (leavesRange(`${cell}`, round(Number(cell))) ? undefined : cell)
}

/** Whether the number that is written as `text` was too large or too small to be held, and so became `held`. */
export function leavesRange(text: string, held: number): boolean {
  return (held === 0 || Math.abs(held) === Infinity) && /^[^eE]*[1-9]/.test(text)
}
