// Ordering and equality of values, chosen once for their type.
import { childTypes, containsType, isBinary, isFloating, isText, type SqlType } from '../types/sql-type.js'
import { keyEncoder } from './key.js'
import { compareText } from './text.js'
import { sameValue, type Value } from './value.js'

export type Comparator = (a: Value, b: Value) => number

/** Whether `===` and a Set tell the type's values apart. */
export function isPrimitive(type: SqlType): boolean {
  return !isBinary(type) && childTypes(type).length === 0
}

export function isOrdered(type: SqlType): boolean {
  return childTypes(type).length === 0
}

const comparePlain = (a: number, b: number): number => (a < b ? -1 : a > b ? 1 : 0)

/** Java's `Double.compare`: NaN is the largest, and -0.0 is less than 0.0. */
function compareFloats(a: number, b: number): number {
  if (a === b) return a === 0 ? comparePlain(1 / a, 1 / b) : 0
  return comparePlain(a, b) || Number(Number.isNaN(a)) - Number(Number.isNaN(b))
}

/** Orders values that are not NULL, as their keys are ordered. */
export function comparator(type: SqlType): Comparator {
  if (isText(type)) return compareText as Comparator
  if (isBinary(type)) return Buffer.compare as Comparator
  return (isFloating(type) ? compareFloats : comparePlain) as Comparator
}

/** Like `sameValue`, but the order of a map's entries does not count. */
export function equality(type: SqlType): (a: Value, b: Value) => boolean {
  if (!containsType(type, ({ kind }) => kind === 'map' || kind === 'multiset')) return sameValue
  const key = keyEncoder(type)
  return (a, b) => key(a) === key(b)
}

/** Gives what stands for a value in a Set or a Map. */
export function identifier(type: SqlType): (value: Value) => unknown {
  return isPrimitive(type) ? (value) => value : keyEncoder(type)
}

/** Makes a MAP of entries. A repeated key keeps its first place and its last value. */
export function mapBuilder(keyType: SqlType): (entries: readonly (readonly Value[])[]) => Value {
  const identify = identifier(keyType)
  return (entries) => [...new Map(entries.map((entry) => [identify(entry[0]), entry])).values()]
}
