// Reads values back from the keys of key.ts.
import type { SqlType } from '../types/sql-type.js'
import { exactKeyLength, NULL_FIRST, reverseKey } from './key.js'
import { type Exact, toExact, type Value } from './value.js'

const FLOAT_BYTES = 8
const END_OF_LIST = 0
const ESCAPE = 1
/** A number with no more digits in base 256 is a safe integer. */
const SAFE_DIGITS = 6

/** Gives the values of one type each whose keys follow one another from `start`, and where the last of them ends. */
export function decodeKeys(types: readonly SqlType[], key: string, start = 0): { values: Value[]; end: number } {
  const reader = new KeyReader(key, start)
  const values = types.map((type) => reader.value(type))
  return { values, end: reader.at }
}

class KeyReader {
  at: number
  readonly #key: string

  constructor(key: string, start: number) {
    this.#key = key
    this.at = start
  }

  value(type: SqlType): Value {
    if (this.#key[this.at] === NULL_FIRST) {
      this.at++
      return null
    }
    switch (type.kind) {
      case 'boolean':
        return this.#byte() === 2
      case 'float':
      case 'double':
        return this.#float()
      case 'char':
      case 'varchar':
        return this.#plainText() ?? this.#bytes().toString()
      case 'binary':
      case 'varbinary':
        return this.#bytes()
      case 'array':
        return this.#list(() => this.value(type.element))
      case 'map':
        return this.#list(() => [this.value(type.key), this.value(type.value)])
      case 'multiset':
        return this.#list(() => [this.value(type.element), this.#exact()])
      case 'row':
        this.at++
        return type.fields.map((field) => this.value(field.type))
      default:
        return this.#exact()
    }
  }

  #byte(): number {
    this.at++
    return this.#key.charCodeAt(this.at - 1)
  }

  #take(length: number): string {
    this.at += length
    return this.#key.slice(this.at - length, this.at)
  }

  /** Undefined unless the text is ASCII without an escape, and so stands in the key as it is. */
  #plainText(): string | undefined {
    const start = this.at + 1
    let end = start
    while (this.#key.charCodeAt(end) > ESCAPE && this.#key.charCodeAt(end) < 0x80) end++
    if (this.#key.charCodeAt(end) !== END_OF_LIST) return undefined
    this.at = end + 1
    return this.#key.slice(start, end)
  }

  #exact(): Exact {
    const length = this.#key.charCodeAt(this.at) - 0x80
    if (length < 0 || length > SAFE_DIGITS) return this.#negativeOrLarge()
    this.at++
    let value = 0
    for (let i = 0; i < length; i++) value = 256 * value + this.#byte()
    return value
  }

  #negativeOrLarge(): Exact {
    const key = this.#take(exactKeyLength(this.#key[this.at]))
    const isNegative = key.charCodeAt(0) < 0x80
    const digits = Buffer.from((isNegative ? reverseKey(key) : key).slice(1), 'latin1')
    const size = BigInt(`0x${digits.toString('hex')}`)
    return toExact(isNegative ? -size : size)
  }

  #float(): number {
    const key = this.#take(1 + FLOAT_BYTES).slice(1)
    const isNegative = key.charCodeAt(0) < 0x80
    const bytes = Buffer.from(isNegative ? reverseKey(key) : key, 'latin1')
    if (!isNegative) bytes[0] &= 0x7f
    return bytes.readDoubleBE()
  }

  #bytes(): Buffer {
    this.at++
    const bytes: number[] = []
    for (let byte = this.#byte(); byte > END_OF_LIST; byte = this.#byte())
      bytes.push(byte === ESCAPE ? this.#byte() - 1 : byte)
    return Buffer.from(bytes)
  }

  #list(element: () => Value): Value[] {
    this.at++
    const elements: Value[] = []
    while (this.#byte() > END_OF_LIST) elements.push(element())
    return elements
  }
}
