import { LENGTH_LIMIT } from '../generator.js'
import { below, DIGITS, LETTERS, pick } from '../random.js'
import type { Arguments, Maker } from './provider.js'

const PRINTABLE = Array.from({ length: 95 }, (_, i) => String.fromCharCode(0x20 + i))
const WORD = [...`${LETTERS}${LETTERS.toUpperCase()}${DIGITS}_`]
const ESCAPES: Readonly<Record<string, readonly string[]>> = { d: [...DIGITS], w: WORD, s: [' '], t: ['\t'], n: ['\n'] }
/** How many more than the least `*`, `+` and `{n,}` may give. */
const OPEN_REPEATS = 10
const MAX_GROUP_DEPTH = 100

interface Part {
  readonly make: Maker
  readonly longest: number
}

const oneOf = (characters: readonly string[]): Part => ({ make: () => pick(characters), longest: 1 })
const allBut = (characters: readonly string[]): string[] => PRINTABLE.filter((each) => !characters.includes(each))

/** Makes text that matches a regular expression. */
export function regexify(args: Arguments): Maker {
  return new Pattern(args).whole()
}

class Pattern {
  readonly #args: Arguments
  #rest: string

  constructor(args: Arguments) {
    this.#args = args
    this.#rest = args.text()
  }

  whole(): Maker {
    const { make, longest } = this.#choice(0)
    if (this.#rest !== '') throw this.#unreadable()
    if (longest > LENGTH_LIMIT) throw this.#args.invalid(`could give more than ${LENGTH_LIMIT} characters`)
    return make
  }

  #choice(depth: number): Part {
    const branches = [this.#sequence(depth)]
    while (this.#take(/^\|/)) branches.push(this.#sequence(depth))
    return { make: () => pick(branches).make(), longest: Math.max(...branches.map((part) => part.longest)) }
  }

  #sequence(depth: number): Part {
    const parts: Part[] = []
    while (/^[^|)]/.test(this.#rest)) if (!this.#take(/^[$^]/)) parts.push(this.#repeated(this.#atom(depth)))
    return {
      make: () => parts.reduce((text, part) => text + part.make(), ''),
      longest: parts.reduce((sum, part) => sum + part.longest, 1),
    }
  }

  #repeated(part: Part): Part {
    const match = this.#take(/^(?:([*+?])|\{(\d+)(,(\d*))?\})[?+]?/)
    if (!match) return part
    const [, quantifier, from, comma, to] = match
    const least = quantifier ? Number(quantifier === '+') : Number(from)
    let most = least
    if (quantifier === '?') most = 1
    else if (to) most = Number(to)
    else if (quantifier || comma) most = least + OPEN_REPEATS
    if (most < least) throw this.#args.invalid(`has the empty range ${match[0]}`)
    return {
      make: () => Array.from({ length: least + below(most - least + 1) }, part.make).join(''),
      longest: part.longest * most,
    }
  }

  #atom(depth: number): Part {
    if (depth < MAX_GROUP_DEPTH && this.#take(/^\((\?:|\?<\w+>)?/)) {
      const group = this.#choice(depth + 1)
      if (!this.#take(/^\)/)) throw this.#unreadable()
      return group
    }
    if (this.#take(/^\[/)) return oneOf(this.#set())
    if (this.#take(/^\./)) return oneOf(WORD)
    if (/^[(*+?]/.test(this.#rest)) throw this.#unreadable()
    return oneOf(this.#characters())
  }

  #set(): string[] {
    const negated = this.#take(/^\^/)
    let members: string[] = []
    do {
      const first = this.#characters()
      if (first.length === 1 && this.#take(/^-(?!\])/)) {
        const low = first[0].codePointAt(0)!
        const high = this.#characters()[0].codePointAt(0)!
        members = members.concat(Array.from({ length: high - low + 1 }, (_, i) => String.fromCodePoint(low + i)))
      } else members = members.concat(first)
    } while (!this.#take(/^\]/))
    const chosen = negated ? allBut(members) : members
    if (chosen.length === 0) throw this.#args.invalid('has a set that holds no character')
    return chosen
  }

  /** Those that one character, or one escape, stands for. */
  #characters(): readonly string[] {
    const code = this.#take(/^\\(?:u([0-9a-fA-F]{4})|x([0-9a-fA-F]{2}))/)
    if (code) return [String.fromCharCode(parseInt(code[1] ?? code[2], 16))]
    const letter = this.#take(/^\\([dwstnDWS])/)?.[1]
    if (letter) return ESCAPES[letter] ?? allBut(ESCAPES[letter.toLowerCase()])
    const literal = this.#take(/^(?:\\([^a-zA-Z0-9])|([^\\]))/u)
    if (!literal) throw this.#unreadable()
    return [literal[1] ?? literal[2]]
  }

  #take(pattern: RegExp): RegExpExecArray | null {
    const match = pattern.exec(this.#rest)
    if (match) this.#rest = this.#rest.slice(match[0].length)
    return match
  }

  #unreadable(): Error {
    const reason = this.#rest === '' ? 'has a bracket that is not closed' : `cannot read ${this.#rest.slice(0, 20)}`
    return this.#args.invalid(reason)
  }
}
