import { at, MillraceError, type Span } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import type { Option } from '../sql/ast.js'

/** The options of one statement. As in Spark, a name has any letter case, and its last value counts. */
export class Options {
  readonly #statement: Span
  readonly #given = new Map<string, Option>()
  readonly #asked = new Map<string, string>()

  constructor(statement: Span) {
    this.#statement = statement
  }

  add(option: Option): void {
    this.#given.set(option.key.toLowerCase(), option)
  }

  /** Takes the options of a `connect` for those that are not given here. */
  inherit(connection: Options): void {
    for (const [key, option] of connection.#given) if (!this.#given.has(key)) this.#given.set(key, option)
  }

  find(key: string): Option | undefined {
    this.#asked.set(key.toLowerCase(), key)
    return this.#given.get(key.toLowerCase())
  }

  require(key: string): Option {
    const found = this.find(key)
    if (found) return found
    const near = [...this.#given.values()].find((given) => suggest(given.key, [key]))
    const details = { span: near?.span ?? this.#statement, hint: near && `Is ${near.key} a misspelling of it?` }
    throw new MillraceError('invalid-option', `The option ${key} is required.`, details)
  }

  /** An error of `parse` is placed at the option. */
  read<T>(key: string, parse: (value: string) => T): T | undefined {
    const found = this.find(key)
    return found && at(found.span, () => parse(found.value))
  }

  matching(pattern: RegExp): Option[] {
    return [...this.#given.values()].flatMap(({ key }) => (pattern.test(key) ? this.find(key)! : []))
  }

  /** Refuses any option that nobody asked for, unless it is known to change no answer. */
  finish(withoutEffect: readonly string[] = []): void {
    for (const key of withoutEffect) this.find(key)
    for (const [lower, { key, span }] of this.#given) {
      if (this.#asked.has(lower)) continue
      const hint = suggest(key, this.#asked.values())
      throw new MillraceError('invalid-option', `The option ${key} is not supported here.`, { span, hint })
    }
  }
}
