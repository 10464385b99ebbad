// Numbers as binary formats hold them.
import { isFloating, type SqlType } from '../../shared/types/sql-type.js'
import { plainTypeName } from '../../shared/types/type-name.js'
import {
  decimalToDouble,
  formatDecimal,
  multiply,
  parseDecimal,
  powerOfTen,
  rescale,
  withinPrecision,
} from '../../shared/values/decimal.js'
import { type Exact, toExact } from '../../shared/values/value.js'
import type { ByteWriter } from '../encoding/byte-writer.js'
import { RecordError } from './format.js'
import { INTEGER_BOUNDS, outOfRange, toFloat } from './text-reader.js'

/** Reads an unscaled number as a value of the type. Undefined if the type cannot hold such numbers. */
export function numberReader<T>(
  read: (stored: T) => Exact,
  scale: number,
  type: SqlType,
): ((stored: T) => Exact) | undefined {
  if (isFloating(type)) {
    const round = type.kind === 'float' ? Math.fround : Number
    return (stored) => round(decimalToDouble(read(stored), scale))
  }
  const bound = scale === 0 ? INTEGER_BOUNDS[type.kind] : undefined
  if (type.kind !== 'decimal' && bound === undefined) return undefined
  const fit = (value: Exact): Exact | null => {
    if (type.kind === 'decimal') return withinPrecision(rescale(value, scale, type.scale), type.precision)
    return value >= -bound! && value < bound! ? value : null
  }
  return (stored) => {
    const unscaled = read(stored)
    const value = fit(unscaled)
    if (value === null) throw outOfRange(formatDecimal(unscaled, scale), type)
    return value
  }
}

/** Far more than any SQL number needs. They bound the work that one value can cause. */
const MOST_DECIMAL_BYTES = 512
const LARGEST_SCALE = 1000

/** The same for decimals in big-endian bytes, each with a scale of its own. */
export function scaledDecimalReader(type: SqlType): (bytes: Buffer, scale: number) => Exact {
  const readers: ((unscaled: Exact) => Exact)[] = []
  const refuseFraction = (): never => {
    throw new RecordError('the decimal has digits after its point', { hint: 'Declare the column as DECIMAL.' })
  }
  return (bytes, scale) => {
    if (bytes.length > MOST_DECIMAL_BYTES || Math.abs(scale) > LARGEST_SCALE)
      throw new RecordError(`a decimal of ${bytes.length} bytes with the scale ${scale} is out of range`)
    const places = Math.max(scale, 0)
    readers[places] ??= numberReader((unscaled: Exact) => unscaled, places, type) ?? refuseFraction
    return readers[places](multiply(fromTwosComplement(bytes), powerOfTen(places - scale)))
  }
}

/** Reads a floating-point number as a value of the type. `format` gives its shortest digits, which a DECIMAL takes. */
export function floatReader(type: SqlType, format: (value: number) => string): ((value: number) => Exact) | undefined {
  if (isFloating(type)) return type.kind === 'float' ? (value) => toFloat(value, type) : (value) => value
  const invalid = (value: number): RecordError =>
    new RecordError(`${format(value)} is not a valid ${plainTypeName(type)}`, { hint: 'Declare the column as DOUBLE.' })
  if (type.kind === 'decimal') {
    return (value) => {
      const decimal = parseDecimal(format(value), type.precision, type.scale)
      if (decimal === undefined) throw invalid(value)
      if (decimal === null) throw outOfRange(format(value), type)
      return decimal
    }
  }
  const whole = (value: number): Exact => {
    if (!Number.isInteger(value)) throw invalid(value)
    return toExact(BigInt(value))
  }
  return numberReader(whole, 0, type)
}

/** From big-endian bytes. */
export function fromTwosComplement(bytes: Buffer, start = 0, end = bytes.length): Exact {
  const length = end - start
  if (length > 0 && length <= 6) return bytes.readIntBE(start, length)
  return toExact(BigInt.asIntN(length * 8, BigInt(`0x0${bytes.toString('hex', start, end)}`)))
}

/** In as few big-endian bytes as hold it, and at least `size`. */
export function toTwosComplement(value: Exact, size = 1): Buffer {
  let length = size
  while (value >= 2 ** (8 * length - 1) || value < -(2 ** (8 * length - 1))) length++
  if (length > 6)
    return Buffer.from(
      BigInt.asUintN(8 * length, BigInt(value))
        .toString(16)
        .padStart(2 * length, '0'),
      'hex',
    )
  const bytes = Buffer.allocUnsafe(length)
  bytes.writeIntBE(value as number, 0, length)
  return bytes
}

export function writeFloat(value: number, out: ByteWriter): void {
  out.reserve(4)
  out.length = out.bytes.writeFloatLE(value, out.length)
}

export function writeDouble(value: number, out: ByteWriter): void {
  out.reserve(8)
  out.length = out.bytes.writeDoubleLE(value, out.length)
}
