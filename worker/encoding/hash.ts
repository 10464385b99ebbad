// The hash that puts a key into its key group. Part of the stored format.
import { KEY_GROUPS } from '../../shared/contract/checkpoint.js'
import { childTypes, isBinary, isFloating, isText, type SqlType } from '../../shared/types/sql-type.js'
import { hashText, scramble } from '../../shared/values/hash.js'
import { exactKey, presentKeyEncoder } from '../../shared/values/key.js'
import type { Exact } from '../../shared/values/value.js'

function hashExact(value: Exact): number {
  return typeof value === 'number' ? value ^ Math.imul(value / 2 ** 32, 0x01000193) : hashText(exactKey(value))
}

/** Whether `===` says of two values exactly what their keys would. */
export function comparesByIdentity(type: SqlType): boolean {
  return !isFloating(type) && !isBinary(type) && childTypes(type).length === 0
}

/** Hashes values that are not NULL. NULL hashes to 0. */
export function hasherOf(type: SqlType): (value: never) => number {
  if (isText(type)) return hashText
  if (type.kind !== 'boolean' && comparesByIdentity(type)) return hashExact
  const encode = presentKeyEncoder(type)
  return (value) => hashText(encode(value))
}

/** Folds the hash of one more column into that of the columns before it, which starts at 0. */
export function combineHashes(before: number, next: number): number {
  return scramble(Math.imul(before, 31) ^ next)
}

export function keyGroupOfHash(hash: number): number {
  return (hash >>> 0) % KEY_GROUPS
}
