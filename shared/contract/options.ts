import { resolve } from 'node:path'
import { MillraceError } from '../base/errors.js'
import { suggest } from '../base/suggest.js'
import { allowedPath } from '../security/policy.js'
import { maskedOption, withoutSecrets, withSecrets } from '../security/secrets.js'

/** One option: how its text is read, and what the reference says about it. */
export interface Option<T> {
  /** What it takes, as the reference and error messages word it. */
  readonly type: string
  readonly doc: string
  readonly default?: string
  /** Its value is never shown, and may refer to mounted secrets. */
  readonly secret?: boolean
  /** How a mounted secret is written within a longer value. */
  readonly escape?: (secret: string) => string
  /** Older names that Flink still takes. */
  readonly aliases?: readonly string[]
  /** Throws a user's error that says what is expected. */
  parse(text: string): T
}

export type OptionSet = Readonly<Record<string, Option<unknown>>>

/** An option without a default is undefined when it is not given. */
export type OptionValues<S extends OptionSet> = {
  readonly [K in keyof S]: ReturnType<S[K]['parse']> | (S[K] extends { readonly default: string } ? never : undefined)
}

type Traits = Pick<Option<unknown>, 'default' | 'secret' | 'escape' | 'aliases'>

/** A kind of option, as a function from its line of doc and its traits to its definition. */
type OptionType<T> = <E extends Traits = object>(doc: string, traits?: E) => Option<T> & E

export function optionType<T>(type: string, parse: (text: string) => T): OptionType<T> {
  return <E extends Traits = object>(doc: string, traits?: E): Option<T> & E => ({ type, doc, parse, ...(traits as E) })
}

export function expected(what: string): MillraceError {
  return new MillraceError('invalid-option', `Expected ${what}`)
}

function wholeNumber(least: number): (text: string) => number {
  return (text) => {
    const value = /^\s*[+-]?\d+\s*$/.test(text) ? Number(text) : NaN
    if (value >= least) return value
    throw expected(least === -Infinity ? 'a whole number' : `a whole number, ${least} or more`)
  }
}

function oneOf<const V extends string>(values: readonly V[]): (text: string) => V {
  const plain = (text: string): string => text.trim().toLowerCase().replaceAll('_', '-')
  return (text) => {
    const value = values.find((candidate) => plain(candidate) === plain(text))
    if (value !== undefined) return value
    const message = `Expected one of ${values.map((candidate) => `'${candidate}'`).join(', ')}`
    throw new MillraceError('invalid-option', message, { hint: suggest(text, values) })
  }
}

export const option = {
  text: optionType('text', (text) => text),
  boolean: optionType('boolean', (text) => oneOf(['true', 'false'])(text) === 'true'),
  integer: optionType('integer', wholeNumber(-Infinity)),
  count: optionType('integer', wholeNumber(0)),
  positive: optionType('integer', wholeNumber(1)),
  fraction: optionType('0 to 1', (text) => {
    if (text.trim() !== '' && Number(text) >= 0 && Number(text) <= 1) return Number(text)
    throw expected('a number from 0 to 1')
  }),
  duration: optionType('duration', parseDuration),
  size: optionType('size', parseSize),
  list: optionType('list, with `;` between', (text) => text.split(';').flatMap((item) => item.trim() || [])),
  /** It must match the whole of a text, as in Java. */
  pattern: optionType('regular expression', (text) => {
    try {
      return new RegExp(`^(?:${text})$`)
    } catch {
      throw expected('a regular expression')
    }
  }),
  choice: <const V extends string, E extends Traits = object>(
    values: readonly V[],
    doc: string,
    traits?: E,
  ): Option<V> & E => optionType(values.map((value) => `\`${value}\``).join(', '), oneOf(values))(doc, traits),
}

/**
 * Reads a WITH clause. It remembers which names were asked for, so that `finish` can refuse the rest.
 * A reader from `within` shares that memory, and takes names without its prefix.
 */
export class OptionReader {
  readonly #given: Readonly<Record<string, string>>
  readonly #owner: string
  /** What a relative path in an option starts from. */
  readonly baseDirectory: string
  #prefix = ''
  #known = new Set<string>()

  /** `owner` goes into messages, such as `table orders`. */
  constructor(given: Readonly<Record<string, string>>, owner: string, baseDirectory = '.') {
    this.baseDirectory = baseDirectory
    this.#given = given
    this.#owner = owner
  }

  within(prefix: string): OptionReader {
    const reader = new OptionReader(this.#given, this.#owner, this.baseDirectory)
    reader.#prefix = this.#prefix + prefix
    reader.#known = this.#known
    return reader
  }

  /** The name as the user writes it. */
  fullName(name: string): string {
    return this.#prefix + name
  }

  /** Makes absolute the path of a key store or a certificate that an option gives, if it is allowed. */
  path(given: string): string {
    return allowedPath(resolve(this.baseDirectory, given), 'key store')
  }

  has(name: string): boolean {
    return Object.hasOwn(this.#given, this.fullName(name))
  }

  read<S extends OptionSet>(options: S): OptionValues<S> {
    const entries = Object.entries(options).map(([name, definition]) => [name, this.#value(name, definition)])
    return Object.fromEntries(entries) as OptionValues<S>
  }

  /** Every option that starts with `prefix`, without it. */
  rest(prefix: string): Record<string, string> {
    const start = this.fullName(prefix)
    const entries = Object.entries(this.#given).filter(([name]) => name.startsWith(start))
    for (const [name] of entries) this.#known.add(name)
    return Object.fromEntries(entries.map(([name, value]) => [name.slice(start.length), value]))
  }

  /** Accepts Flink's tuning options that mean nothing here. A name that ends in a dot stands for all below it. */
  ignore(names: readonly string[], warn: (message: string) => void): void {
    const matches = (given: string, name: string): boolean =>
      name.endsWith('.') ? given.startsWith(name) : given === name
    for (const given of Object.keys(this.#given)) {
      if (this.#known.has(given) || !names.some((name) => matches(given, this.fullName(name)))) continue
      this.#known.add(given)
      warn(`The option '${given}' of ${this.#owner} has no effect in Millrace.`)
    }
  }

  /** The error for an option that is needed and not given. A misspelling of it is the likely cause. */
  missing(name: string, hint?: string): MillraceError {
    const full = this.fullName(name)
    const near = Object.keys(this.#given).find((given) => !this.#known.has(given) && suggest(given, [full]))
    return this.#error(
      `The option '${full}' is required for ${this.#owner}`,
      near ? `Is '${near}' a misspelling of it?` : hint,
    )
  }

  /** The error for a value that is well formed and still wrong. */
  invalid(name: string, reason: string, hint?: string): MillraceError {
    return this.#error(
      `Invalid option '${this.fullName(name)}' of ${this.#owner}: ${reason}`,
      hint,
      this.fullName(name),
    )
  }

  /** Refuses any option that nobody asked for. `help` is the hint where none is like it. */
  finish(help = 'See docs/connectors.md and docs/formats.md for the options.'): void {
    const unknown = Object.keys(this.#given).find((name) => !this.#known.has(name))
    if (unknown === undefined) return
    const longer = [...this.#known].find((name) => name.endsWith(`.${unknown}`))
    const hint = suggest(unknown, this.#known) ?? (longer ? `Did you mean '${longer}'?` : help)
    throw this.#error(`Unknown option '${unknown}' of ${this.#owner}`, hint, unknown)
  }

  #error(message: string, hint?: string, option?: string): MillraceError {
    return new MillraceError('invalid-option', message, { hint, subject: this.#owner, option })
  }

  #value(name: string, definition: Option<unknown>): unknown {
    const names = [name, ...(definition.aliases ?? [])]
    for (const each of names) this.#known.add(this.fullName(each))
    const used = names.find((each) => this.has(each))
    const text = used === undefined ? definition.default : this.#given[this.fullName(used)]
    if (text === undefined) return undefined
    try {
      return definition.parse(definition.secret ? withSecrets(text, definition.escape) : withoutSecrets(text))
    } catch (error) {
      if (!(error instanceof MillraceError)) throw error
      const reason = error.message[0].toLowerCase() + error.message.slice(1)
      throw this.invalid(
        used ?? name,
        definition.secret ? reason : `it is '${maskedOption(name, text)}'; ${reason}`,
        error.hint,
      )
    }
  }
}

const DURATION_UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(ns|nanos?|nanoseconds?)$/, 1e-6],
  [/^([µu]s|micros?|microseconds?)$/, 1e-3],
  [/^(|ms|millis?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
  [/^(w|weeks?)$/, 604_800_000],
]

const SIZE_UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(|b|bytes?)$/, 1],
  [/^(k|ki|ki?b|kibibytes?)$/, 2 ** 10],
  [/^(m|mi|mi?b|mebibytes?)$/, 2 ** 20],
  [/^(g|gi|gi?b|gibibytes?)$/, 2 ** 30],
  [/^(t|ti|ti?b|tebibytes?)$/, 2 ** 40],
]

function parseQuantity(text: string, units: typeof SIZE_UNITS): number | undefined {
  const match = /^\s*(\d+(?:\.\d+)?)\s*(\S*)\s*$/.exec(text.toLowerCase())
  const unit = match && units.find(([pattern]) => pattern.test(match[2]))
  return unit ? Math.round(Number(match[1]) * unit[1]) : undefined
}

/** Milliseconds, from such as `10 s`, `1 hour`, `1h 30min` or `PT5M`. Bare digits are milliseconds. */
export function parseDuration(text: string): number {
  const iso = /^\s*P(\d+D)?(?:T((?:[\d.]+[HMS])+))?\s*$/i.exec(text)
  const parts = (iso ? (iso[1] ?? '') + (iso[2] ?? '') : text).split(/(?<=[a-z])\s*(?=\d)/i)
  const unitless = parts.length > 1 && /\d\s*$/.test(text)
  const total = parts.reduce((sum, part) => sum + (parseQuantity(part, DURATION_UNITS) ?? NaN), 0)
  if (unitless || !Number.isSafeInteger(total)) throw expected("a duration, such as '500 ms', '10 s' or '1 hour'")
  return total
}

/** Bytes, from such as `128 MB` or `1g`. As in Flink, the units are powers of 1,024. */
export function parseSize(text: string): number {
  const bytes = parseQuantity(text, SIZE_UNITS)
  if (bytes === undefined) throw expected("a size, such as '512 kb' or '128 MB'")
  return bytes
}
