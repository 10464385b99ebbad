import { randomBytes } from 'node:crypto'
import { add, subtract } from '../../../shared/values/decimal.js'
import { type Exact, toExact } from '../../../shared/values/value.js'

export const DIGITS = '0123456789'
export const LETTERS = 'abcdefghijklmnopqrstuvwxyz'

export function below(bound: number): number {
  return Math.floor(Math.random() * bound)
}

export function pick<T>(choices: ArrayLike<T>): T {
  return choices[below(choices.length)]
}

/** Both ends are included. */
export function between(least: Exact, most: Exact): Exact {
  const span = subtract(most, least)
  if (typeof span === 'number' && span < 2 ** 48) return add(least, below(span + 1))
  let bits = 0n
  for (let reach = 1n; reach >> 32n <= span; reach <<= 32n) bits = (bits << 32n) | BigInt(below(2 ** 32))
  return add(least, toExact(bits % (BigInt(span) + 1n)))
}

const POOL_BYTES = 16_384
let pool = Buffer.alloc(0)
let used = 0

/** A view of memory that is never written again. Asking the system for each value would take microseconds. */
export function someBytes(count: number): Buffer {
  if (used + count > pool.length) {
    pool = randomBytes(Math.max(count, POOL_BYTES))
    used = 0
  }
  used += count
  return pool.subarray(used - count, used)
}

export function hexDigits(count: number): string {
  return someBytes(Math.ceil(count / 2))
    .toString('hex')
    .slice(0, count)
}
