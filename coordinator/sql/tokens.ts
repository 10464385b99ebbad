import { MillraceError, type Span } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import { maskedOption, namesSecret } from '../../shared/security/secrets.js'
import type { Name, Path } from './ast.js'
import { type Token, tokenize } from './lexer.js'
import type { Written } from './statement.js'

/** Only the words that would make the grammar ambiguous. Flink reserves many more, so its scripts quote more. */
export const RESERVED = new Set(
  `ALL AND AS BETWEEN BY CASE CAST CREATE CROSS DISTINCT ELSE END EXCEPT EXISTS FALSE FETCH FOR FROM FULL GROUP HAVING IN
   INNER INSERT INTERSECT INTERVAL INTO IS JOIN LATERAL LEFT LIKE LIMIT MATCH_RECOGNIZE MINUS NATURAL NOT NULL OFFSET ON
   OR ORDER OUTER OVER QUALIFY RIGHT SELECT TABLE THEN TRUE UNION USING VALUES WHEN WHERE WINDOW WITH`.split(/\s+/),
)

/** How deep expressions, queries and types may nest. Each operator in a chain counts one, and a bracket two. */
export const MAX_DEPTH = 500

/** The values of `${NAME}`. */
export type Variables = Readonly<Record<string, string>>

/** The parser's place in a script. It remembers what was tried at that place, to say what was expected. */
export class Tokens {
  readonly #sql: string
  readonly #variables?: Variables
  readonly #tokens: Token[]
  #index = 0
  #depth = 0
  #parameters = 0
  #tried: string[] = []

  constructor(sql: string, variables?: Variables, tokens = tokenize(sql)) {
    this.#variables = variables
    this.#sql = sql
    this.#tokens = tokens
  }

  peek(ahead = 0): Token {
    return this.#tokens[Math.min(this.#index + ahead, this.#tokens.length - 1)]
  }

  next(): Token {
    const token = this.peek()
    if (token.kind !== 'end') this.#index++
    this.#tried = []
    return token
  }

  /** The tokens from `first` to the end of the script. */
  since(first: Token): Token[] {
    return this.#tokens.slice(this.#tokens.indexOf(first))
  }

  /** Whether these keywords or symbols come next. */
  sees(...keys: string[]): boolean {
    this.#tried.push(keys[0])
    return keys.every((key, i) => this.peek(i).key === key)
  }

  accept(...keys: string[]): boolean {
    if (!this.sees(...keys)) return false
    keys.forEach(() => this.next())
    return true
  }

  acceptOne<K extends string>(...keys: K[]): K | undefined {
    return keys.find((key) => this.accept(...key.split(' ')))
  }

  expect(...keys: string[]): void {
    for (const key of keys) if (!this.accept(key)) throw this.unexpected(/\w/.test(key) ? key : `'${key}'`)
  }

  expectOne<K extends string>(...keys: K[]): K {
    const found = this.acceptOne(...keys)
    if (found) return found
    throw this.unexpected(`${keys.slice(0, -1).join(', ')} or ${keys.at(-1)}`)
  }

  seesName(ahead = 0): boolean {
    const token = this.peek(ahead)
    return token.kind === 'quoted' || (token.kind === 'word' && !RESERVED.has(token.key))
  }

  name(what = 'a name'): Name {
    const token = this.peek()
    if (token.kind === 'quoted' && token.text === '') throw this.error('A name cannot be empty.')
    if (this.seesName()) return { text: this.next().text, span: { start: token.start, end: token.end } }
    if (token.kind !== 'word') throw this.unexpected(what)
    throw this.unexpected(what, `${token.key} is a keyword. To use it as a name, write \`${token.text}\`.`)
  }

  names(): Name[] {
    return this.bracketed(() => this.list(() => this.name('a column name')))
  }

  path(what = 'a name'): Path {
    const first = this.name(what)
    const parts = [first.text]
    while (this.accept('.')) parts.push(this.name().text)
    return { parts, span: this.from(first.span) }
  }

  string(what = 'text in single quotes'): string {
    if (this.peek().kind !== 'string') throw this.unexpected(what)
    return this.next().text
  }

  /** The value of an option or a setting, with its variables filled. */
  optionValue(): string {
    const token = this.peek()
    const text = this.string('a value in single quotes')
    const variables = this.#variables
    if (!variables) return text
    return text.replace(/\$\{(\w+)\}/g, (_, name: string) => {
      if (Object.hasOwn(variables, name)) return variables[name]
      const hint = suggest(name, Object.keys(variables)) ?? `Give it one with --var ${name}=VALUE.`
      throw new MillraceError('unknown-name', `The variable ${name} has no value.`, { span: token, hint })
    })
  }

  /** Numbers the script's `?` marks, from 0. */
  nextParameter(): number {
    const index = this.#parameters
    this.#parameters++
    return index
  }

  integer(): number {
    const { kind, text } = this.peek()
    if (kind !== 'number' || !/^\d{1,15}$/.test(text)) throw this.unexpected('a whole number')
    return Number(this.next().text)
  }

  list<T>(item: () => T): T[] {
    const items = [item()]
    while (this.accept(',')) items.push(item())
    return items
  }

  bracketed<T>(inner: () => T): T {
    this.expect('(')
    const result = inner()
    this.expect(')')
    return result
  }

  /** Parses something that may contain itself. */
  nested<T>(parse: () => T): T {
    const depth = this.#depth
    this.deepen()
    const result = parse()
    this.#depth = depth
    return result
  }

  /** Counts one more level until the enclosing `nested` returns. */
  deepen(): void {
    this.#depth++
    if (this.#depth <= MAX_DEPTH) return
    throw new MillraceError(
      'limit-exceeded',
      `The SQL nests too deeply here: the limit is ${MAX_DEPTH} operators in a chain, or about ${MAX_DEPTH / 2} levels of brackets, calls or subqueries.`,
      {
        span: this.peek(),
        hint: 'Compute part of it in a view.',
      },
    )
  }

  written<T>(parse: () => T): Written<T> {
    const first = this.peek()
    const node = parse()
    return { node, text: this.#sql.slice(first.start, this.from(first).end) }
  }

  /** From the start of `first` to the end of the last token taken. */
  from(first: Span): Span {
    return { start: first.start, end: Math.max(first.start, this.#tokens[this.#index - 1]?.end ?? 0) }
  }

  unexpected(expected: string, hint?: string): MillraceError {
    const token = this.peek()
    const near = this.#tokens.slice(Math.max(0, this.#index - 3), this.#index)
    const mayBeSecret = token.kind !== 'symbol' && near.some(({ kind, text }) => kind === 'string' && namesSecret(text))
    const text = mayBeSecret ? 'other text' : maskedOption('', this.#sql.slice(token.start, token.end)).slice(0, 40)
    const shown = token.kind === 'symbol' ? `'${text}'` : text
    const found = token.kind === 'end' ? 'the end of the SQL' : shown
    return this.error(`Expected ${expected}, but found ${found}.`, hint ?? this.#misspelling())
  }

  error(message: string, hint?: string, { start, end }: Span = this.peek()): MillraceError {
    return new MillraceError('syntax', message, { span: { start, end }, hint })
  }

  unsupported(what: string, hint?: string, { start, end }: Span = this.peek()): MillraceError {
    return new MillraceError('unsupported', `${what} is not supported.`, { span: { start, end }, hint })
  }

  #misspelling(): string | undefined {
    const token = this.peek()
    const keywords = this.#tried.filter((key) => /^\w{3}/.test(key) && key !== token.key)
    return token.kind === 'word' ? suggest(token.text, keywords) : undefined
  }
}
