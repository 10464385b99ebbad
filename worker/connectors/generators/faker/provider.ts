import type { Faker } from '@faker-js/faker'
import { MillraceError } from '../../../../shared/base/errors.js'
import type { SqlType } from '../../../../shared/types/sql-type.js'
import { parseDecimal } from '../../../../shared/values/decimal.js'
import type { Exact } from '../../../../shared/values/value.js'

export type Maker = () => string

/** Checks the arguments of one generator of Datafaker's, and gives what makes its text. */
export type Provider = (args: Arguments, context: FakerContext, column: SqlType) => Maker

/** What the generators of one table share. */
export class FakerContext {
  readonly timeZone: string
  #needsLibrary = false
  #library?: Faker

  constructor(timeZone: string) {
    this.timeZone = timeZone
  }

  /** The library takes long to load, so only a table that uses it waits for it. */
  fromLibrary(make: (library: Faker) => unknown): Maker {
    this.#needsLibrary = true
    return () => String(make(this.#library!))
  }

  async load(): Promise<void> {
    if (this.#needsLibrary) this.#library = (await import('@faker-js/faker/locale/en')).faker
  }
}

/** The quoted arguments of a generator, taken from left to right. Without a fallback, one is required. */
export class Arguments {
  readonly #generator: string
  readonly #rest: string[]

  constructor(generator: string, values: readonly string[]) {
    this.#generator = generator
    this.#rest = [...values]
  }

  get left(): number {
    return this.#rest.length
  }

  peek(offset: number): string | undefined {
    return this.#rest[offset]
  }

  text(fallback?: string): string {
    const value = this.#rest.shift() ?? fallback
    if (value === undefined) throw this.invalid('needs more arguments')
    return value
  }

  integer(fallback?: number): Exact {
    const text = this.text(fallback?.toString()).trim()
    const value = /^[+-]?\d+$/.test(text) ? parseDecimal(text, 19, 0) : null
    if (value === null || value === undefined) throw this.invalid(`needs a whole number, not '${text}'`)
    return value
  }

  count(fallback?: number, most = 100_000): number {
    const value = this.integer(fallback)
    if (value < 0 || value > most) throw this.invalid(`needs a number from 0 to ${most}, not ${value}`)
    return Number(value)
  }

  number(fallback?: number): number {
    const text = this.text(fallback?.toString())
    if (text.trim() === '' || !Number.isFinite(Number(text))) throw this.invalid(`needs a number, not '${text}'`)
    return Number(text)
  }

  flag(): boolean {
    return this.text('false').toLowerCase() === 'true'
  }

  invalid(reason: string): MillraceError {
    return new MillraceError('invalid-option', `${this.#generator} ${reason}`)
  }
}
