// JSON as the SQL functions see it. JSON.parse will not do: it rounds numbers, and reorders keys that look like indexes.

/** A number, in the text that Java's BigDecimal gives it. */
export class JsonNumber {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }
}

export type Json = null | boolean | string | JsonNumber | Json[] | Map<string, Json>

const PLAIN_NUMBER = /^-?[1-9]\d*(?:\.\d+)?$/
const NUMBER_PARTS = /^(-?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/

/** Keeps every digit, and uses an exponent for a number that was given one or is very small. */
export function bigDecimalText(number: string): string {
  if (PLAIN_NUMBER.test(number)) return number
  const [, minus, whole, fraction = '', exponent = '0'] = NUMBER_PARTS.exec(number)!
  const digits = (whole + fraction).replace(/^0+(?=\d)/, '')
  const sign = digits === '0' ? '' : minus
  const scale = fraction.length - Number(exponent)
  const magnitude = digits.length - 1 - scale
  if (scale === 0) return sign + digits
  if (scale < 0 || magnitude < -6) {
    return `${sign}${digits[0]}${digits.length > 1 ? '.' : ''}${digits.slice(1)}E${magnitude < 0 ? '' : '+'}${magnitude}`
  }
  const padded = digits.padStart(scale + 1, '0')
  return `${sign}${padded.slice(0, -scale)}.${padded.slice(-scale)}`
}

const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?(?![\w.])/y
const WORD = /(?:true|false|null)\b/y
const MAX_DEPTH = 1000
const QUOTE = 0x22
const BACKSLASH = 0x5c

/** Each method gives undefined for what is not JSON. */
class Reader {
  readonly #text: string
  #at = 0

  constructor(text: string) {
    this.#text = text
  }

  value(depth: number): Json | undefined {
    if (depth > MAX_DEPTH) return undefined
    if (this.#take('"')) return this.#string()
    if (this.#take('[')) return this.#array(depth)
    if (this.#take('{')) return this.#object(depth)
    const number = this.#match(NUMBER)
    if (number !== undefined) return new JsonNumber(bigDecimalText(number))
    const word = this.#match(WORD)
    return word === undefined ? undefined : word === 'null' ? null : word === 'true'
  }

  #array(depth: number): Json | undefined {
    const elements: Json[] = []
    if (this.#take(']')) return elements
    do {
      const element = this.value(depth + 1)
      if (element === undefined) return undefined
      elements.push(element)
    } while (this.#take(','))
    return this.#take(']') ? elements : undefined
  }

  #object(depth: number): Json | undefined {
    const members = new Map<string, Json>()
    if (this.#take('}')) return members
    do {
      const key = this.#take('"') ? this.#string() : undefined
      const value = key !== undefined && this.#take(':') ? this.value(depth + 1) : undefined
      if (value === undefined) return undefined
      members.set(key!, value)
    } while (this.#take(','))
    return this.#take('}') ? members : undefined
  }

  #string(): string | undefined {
    const text = this.#text
    const start = this.#at
    let escaped = false
    for (let end = start; end < text.length; end++) {
      const code = text.charCodeAt(end)
      if (code < 0x20) break
      if (code === BACKSLASH) {
        escaped = true
        end++
      } else if (code === QUOTE) {
        this.#at = end + 1
        return escaped ? unescapeJson(text.slice(start, end)) : text.slice(start, end)
      }
    }
    return undefined
  }

  /** Skips white space, and then the character if it is there. */
  #take(character: string): boolean {
    let next = this.#text[this.#at]
    while (next === ' ' || next === '\n' || next === '\t' || next === '\r') next = this.#text[++this.#at]
    if (next === character) this.#at++
    return next === character
  }

  #match(token: RegExp): string | undefined {
    token.lastIndex = this.#at
    const found = token.exec(this.#text)?.[0]
    this.#at += found?.length ?? 0
    return found
  }
}

function unescapeJson(contents: string): string | undefined {
  try {
    return JSON.parse(`"${contents}"`) as string
  } catch {
    return undefined
  }
}

// A query tends to read several paths from each document.
let lastText: string | undefined
let lastDocument: Json | undefined

/** Undefined if the text is not JSON. As in Flink, what follows the first value is ignored. */
export function parseJson(text: string): Json | undefined {
  if (text !== lastText) {
    lastDocument = new Reader(text).value(0)
    lastText = text
  }
  return lastDocument
}
