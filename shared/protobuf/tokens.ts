// The words, numbers, strings and marks of a `.proto` file.
import type { MillraceError } from '../base/errors.js'
import { invalidSchema } from './declarations.js'

const SPACE = /\s+|\/\/[^\r\n]*|\/\*[^]*?\*\//y
const TOKEN = /[A-Za-z_]\w*|\.?\d(?:[eE][+-]|[\w.])*|"(?:[^"\\\r\n]|\\.)*"|'(?:[^'\\\r\n]|\\.)*'|[^]/uy
const ESCAPE = /\\(?:([0-7]{1,3})|[xX]([\da-fA-F]{1,2})|u([\da-fA-F]{4})|U(00(?:0[\da-fA-F]|10)[\da-fA-F]{4})|(.))/g
const CONTROLS: Readonly<Record<string, string>> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' }

const bytesOf = (text: string): string => Buffer.from(text).toString('latin1')

/** The bytes that the inside of a string stands for, one in each character. */
export function unescapeBytes(text: string): string {
  return bytesOf(text).replace(ESCAPE, (_, octal?: string, hex?: string, short?: string, long?: string, other = '') => {
    if (octal) return String.fromCharCode(parseInt(octal, 8) & 0xff)
    if (hex) return String.fromCharCode(parseInt(hex, 16))
    const point = short ?? long
    return point ? bytesOf(String.fromCodePoint(parseInt(point, 16))) : (CONTROLS[other as string] ?? other)
  })
}

/** From decimal, octal or hexadecimal digits, perhaps with a minus. */
export function parseInteger(text: string): bigint | undefined {
  const [, minus, digits] = /^(-?)(0[xX][\da-fA-F]+|0[0-7]*|[1-9]\d*)$/.exec(text) ?? []
  if (!digits) return undefined
  const size = BigInt(digits.replace(/^0(?=\d)/, '0o'))
  return minus ? -size : size
}

export class Tokens {
  readonly #text: string
  readonly #file: string
  #start = 0
  /** Empty at the end of the file. */
  next = ''

  constructor(text: string, file: string) {
    this.#text = text
    this.#file = file
    this.take()
  }

  get isAtString(): boolean {
    return /^["']./.test(this.next)
  }

  take(): string {
    const taken = this.next
    this.#start += taken.length
    for (SPACE.lastIndex = this.#start; SPACE.test(this.#text);) this.#start = SPACE.lastIndex
    TOKEN.lastIndex = this.#start
    this.next = TOKEN.exec(this.#text)?.[0] ?? ''
    return taken
  }

  accept(token: string): boolean {
    if (this.next !== token) return false
    this.take()
    return true
  }

  expect(token: string): void {
    if (!this.accept(token)) throw this.expected(`'${token}'`)
  }

  name(): string {
    if (!/^[A-Za-z_]/.test(this.next)) throw this.expected('a name')
    return this.take()
  }

  /** Such as `shop.Order` or `.shop.Order`. */
  dottedName(): string {
    let name = (this.accept('.') ? '.' : '') + this.name()
    while (this.accept('.')) name += `.${this.name()}`
    return name
  }

  /** Strings side by side are one. It has a character for each byte. */
  string(): string {
    if (!this.isAtString) throw this.expected('text in quotes')
    let bytes = ''
    while (this.isAtString) bytes += unescapeBytes(this.take().slice(1, -1))
    return bytes
  }

  integer(): number {
    const value = parseInteger((this.accept('-') ? '-' : '') + this.next)
    if (value === undefined) throw this.expected('a whole number')
    this.take()
    return Number(value)
  }

  expected(what: string): MillraceError {
    const found = this.next === '' ? 'the file ends' : `found ${JSON.stringify(this.next.slice(0, 40))}`
    return this.error(`expected ${what}, but ${found}`)
  }

  error(reason: string): MillraceError {
    const line = this.#text.slice(0, this.#start).split(/\r\n?|\n/).length
    return invalidSchema(`${this.#file}:${line}`, reason)
  }
}
