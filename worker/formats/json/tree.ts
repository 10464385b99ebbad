// A plain JSON parser. Unlike JSON.parse it keeps the digits of numbers, and says where the text goes wrong.
import { RecordError } from '../format.js'
import { MAX_DEPTH } from '../limits.js'
import { quoted } from '../text-reader.js'

export class JsonNumber {
  constructor(readonly text: string) {}
}

/** Of two members with one name, the later counts. */
export type Json = null | boolean | string | JsonNumber | Json[] | Map<string, Json>

const SPACE = /[ \t\r\n]*/y
const NUMBER = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/y
const WORD = /true|false|null/y
// eslint-disable-next-line no-control-regex
const CHARACTERS = /[^"\\\x00-\x1f]*/y
const ESCAPE = /\\(?:["\\/bfnrt]|u[0-9a-fA-F]{4})/y

export function parseJson(text: string): Json {
  return new Parser(text).document()
}

/** Without spaces and, as in Flink, without the zeros at the end of a fraction. */
export function compactJson(json: Json): string {
  if (json instanceof JsonNumber) return json.text.replace(/(?<=\.\d)(\d*[1-9])?0+$/, '$1')
  if (Array.isArray(json)) return `[${json.map(compactJson).join(',')}]`
  if (!(json instanceof Map)) return JSON.stringify(json)
  return `{${Array.from(json, ([key, value]) => `${JSON.stringify(key)}:${compactJson(value)}`).join(',')}}`
}

class Parser {
  readonly #text: string
  #at = 0

  constructor(text: string) {
    this.#text = text
  }

  document(): Json {
    const value = this.#value(1)
    this.#match(SPACE)
    if (this.#at < this.#text.length) throw this.#expected('the end of the record')
    return value
  }

  #value(depth: number): Json {
    if (depth > MAX_DEPTH) throw new RecordError(`the JSON is nested deeper than the limit of ${MAX_DEPTH} levels`)
    if (this.#take('"')) return this.#string()
    if (this.#take('{')) return this.#object(depth)
    if (this.#take('[')) return this.#array(depth)
    const number = this.#match(NUMBER)
    if (number) return new JsonNumber(number)
    const word = this.#match(WORD)
    if (!word) throw this.#expected('a value')
    return word === 'null' ? null : word === 'true'
  }

  #object(depth: number): Json {
    const members = new Map<string, Json>()
    if (this.#take('}')) return members
    do {
      if (!this.#take('"')) throw this.#expected('a name in double quotes')
      const name = this.#string()
      if (!this.#take(':')) throw this.#expected("':'")
      members.set(name, this.#value(depth + 1))
    } while (this.#take(','))
    if (!this.#take('}')) throw this.#expected("',' or '}'")
    return members
  }

  #array(depth: number): Json {
    const elements: Json[] = []
    if (this.#take(']')) return elements
    do elements.push(this.#value(depth + 1))
    while (this.#take(','))
    if (!this.#take(']')) throw this.#expected("',' or ']'")
    return elements
  }

  #string(): string {
    const start = this.#at - 1
    do this.#match(CHARACTERS)
    while (this.#match(ESCAPE))
    if (this.#text[this.#at] !== '"') throw this.#expected('a closing quote or a valid escape')
    this.#at++
    return JSON.parse(this.#text.slice(start, this.#at)) as string
  }

  #take(character: string): boolean {
    this.#match(SPACE)
    if (this.#text[this.#at] !== character) return false
    this.#at++
    return true
  }

  #match(pattern: RegExp): string {
    const start = this.#at
    pattern.lastIndex = start
    if (pattern.test(this.#text)) this.#at = pattern.lastIndex
    return this.#text.slice(start, this.#at)
  }

  #expected(what: string): RecordError {
    const rest = this.#text.slice(this.#at, this.#at + 20)
    const found = rest === '' ? 'the record ends' : `found ${quoted(rest)}`
    const hint = /^(NaN|-?Infinity)/.test(rest)
      ? 'JSON has no such number. Write null, or put it in quotes.'
      : undefined
    return new RecordError(`invalid JSON: expected ${what} at character ${this.#at + 1}, but ${found}`, { hint })
  }
}
