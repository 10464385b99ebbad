// Translates the syntax of java.util.regex into JavaScript's.
import { ifWellFormed, TokenReader } from '../scanner.js'
import {
  type CharacterSet,
  complement,
  escapeRegex,
  intersection,
  property,
  range,
  shorthand,
  union,
  unsupportedInRegex,
} from './regex-class.js'

export interface JavaRegex {
  /** Has the `g` flag, so set `lastIndex` before a search. */
  readonly regex: RegExp
  /** For each of the pattern's groups, from 0, its place in a match. The translation adds groups of its own. */
  readonly groups: readonly number[]
}

/** Undefined if Java would refuse the pattern. */
export function compileRegex(pattern: string): JavaRegex | undefined {
  return ifWellFormed(() => new Translator(pattern).translate())
}

const LINE_ENDS = '\\n\\r\\x85\\u2028\\u2029'
const CONTROLS: Readonly<Partial<Record<string, string>>> = { t: '\t', n: '\n', r: '\r', f: '\f', a: '\x07', e: '\x1b' }

/**
 * The translation adds groups, so their numbers are known only at the end. Until then the placeholder `(@id;` opens a
 * group and `#id;` refers to one. Literal text is escaped, and so never looks like a placeholder.
 */
class Translator extends TokenReader {
  #flags = ''
  #groups = 0
  #addedGroups = 0
  readonly #names = new Map<string, number>()
  /** Only JavaScript's own flag can make a back reference ignore case. */
  #ignoresCase = false

  constructor(pattern: string) {
    super(
      pattern.replace(/\\Q([^]*?)(?:\\E|$)|\\[^]/g, (escape, quoted?: string) =>
        quoted === undefined ? escape : escapeRegex(quoted).replaceAll('\\u', '\\x'),
      ),
    )
  }

  translate(): JavaRegex {
    const marked = this.#alternatives()
    if (this.rest !== '') throw new SyntaxError('Unmatched )')
    const order = [...marked.matchAll(/\(@(-?\d+);/g)].map((match) => Number(match[1]))
    const place = (id: number): number => order.indexOf(id) + 1
    const source = marked
      .replace(/\(@-?\d+;/g, '(')
      .replace(/#(-?\d+);/g, (_, id: string) => (place(Number(id)) ? `(?:\\${place(Number(id))})` : '[]'))
    const groups = Array.from({ length: this.#groups + 1 }, (_, id) => place(id))
    return { regex: new RegExp(source, this.#ignoresCase ? 'giu' : 'gu'), groups }
  }

  #skipComments(): void {
    if (this.#flags.includes('x')) this.take(/^(?:\s|#.*)*/)
  }

  #alternatives(): string {
    let source = ''
    for (this.#skipComments(); this.rest !== '' && this.rest[0] !== ')'; this.#skipComments()) {
      source += this.take(/^\|/) ? '|' : this.#repeated(this.#atom())
    }
    return source
  }

  #repeated(atom: string): string {
    this.#skipComments()
    const match = this.take(/^([*+?]|\{\d+(?:,\d*)?\})([?+]?)/)
    if (!match) return atom
    const repeated = `(?:${atom})${match[1]}`
    return this.#repeated(match[2] === '+' ? this.#atomic(repeated) : repeated + match[2])
  }

  /** JavaScript has no atomic group, but never backtracks into a lookahead. So this captures in one, and refers to it. */
  #atomic(source: string): string {
    this.#addedGroups++
    const id = -this.#addedGroups
    return `(?:(?=(@${id};${source}))#${id};)`
  }

  #atom(): string {
    const ends = this.#flags.includes('d') ? '\\n' : LINE_ENDS
    const multiline = this.#flags.includes('m')
    const inputEnd = `(?=(?:\\r\\n|[${ends}])?$)(?!(?<=\\r)\\n)`
    if (this.take(/^\(/)) return this.#group()
    if (this.take(/^\[/)) return this.#set()
    if (this.take(/^\./)) return this.#flags.includes('s') ? '[^]' : `[^${ends}]`
    if (this.take(/^\^/)) return multiline ? `(?<=^|[${ends}])(?!$|(?<=\\r)\\n)` : '^'
    if (this.take(/^\$/)) return multiline ? `(?=$|[${ends}])(?!(?<=\\r)\\n)` : inputEnd
    if (this.take(/^\\Z/)) return inputEnd
    if (this.take(/^\\A/)) return '^'
    if (this.take(/^\\z/)) return '$'
    if (this.take(/^\\R/)) return `(?:\\r\\n|${shorthand('v', '')})`
    if (/^[*+?{]/.test(this.rest)) throw new SyntaxError('Nothing to repeat')
    if (/^\\[GXN]/.test(this.rest)) throw unsupportedInRegex(this.rest.slice(0, 2))
    const found = this.#boundary() ?? this.#reference() ?? this.#namedSet()
    if (found) return found
    const character = this.#character()
    return this.#flags.includes('i') ? range(character, character, this.#flags) : escapeRegex(character)
  }

  #boundary(): string | undefined {
    const match = this.take(/^\\[bB]/)
    if (!match || !this.#flags.includes('U')) return match?.[0]
    const word = shorthand('w', 'U')
    return `(?${match[0] === '\\b' ? '=' : '!'}(?<=${word})(?!${word})|(?<!${word})(?=${word}))`
  }

  #reference(): string | undefined {
    const twoDigits = Number(/^\\([1-9]\d)/.exec(this.rest)?.[1]) <= this.#groups
    const match = this.take(twoDigits ? /^\\(\d\d)/ : /^\\(?:([1-9])|k<(\w+)>)/)
    if (!match) return undefined
    const id = match[1] ?? this.#names.get(match[2])
    if (id === undefined) throw new SyntaxError('Unknown group')
    this.#ignoresCase ||= this.#flags.includes('i')
    return `#${id};`
  }

  #group(): string {
    const outside = this.#flags
    const switches = this.take(/^\?([idmsuxU]*)(?:-([idmsuxU]*))?([:)])/)
    if (switches) this.#flags = [...(outside + switches[1])].filter((flag) => !switches[2]?.includes(flag)).join('')
    if (switches?.[3] === ')') return ''
    const kind = switches ? '?:' : this.take(/^\?(?:<?[=!]|>)/)?.[0]
    const name = kind ? undefined : this.take(/^\?<([a-zA-Z][a-zA-Z0-9]*)>/)?.[1]
    if (kind === undefined) this.#groups++
    const opening = kind ?? `@${this.#groups};`
    if (name) this.#names.set(name, this.#groups)
    const body = this.#alternatives()
    this.need(/^\)/)
    this.#flags = outside
    return kind === '?>' ? this.#atomic(body) : `(${opening}${body})`
  }

  #set(): CharacterSet {
    const negated = this.take(/^\^/)
    const operands: CharacterSet[][] = [[]]
    // A bracket that comes first is an ordinary character.
    for (let first = true; first || !this.take(/^\]/); first = false) {
      this.#skipComments()
      if (this.take(/^&&/)) operands.push([])
      else operands[operands.length - 1].push(this.take(/^\[/) ? this.#set() : (this.#namedSet() ?? this.#range()))
      this.#skipComments()
    }
    const [set = '[]', ...others] = operands.filter((members) => members.length > 0).map(union)
    const common = others.reduce(intersection, set)
    return negated ? complement(common) : common
  }

  #range(): CharacterSet {
    const first = this.#character()
    return range(first, this.take(/^-(?![[\]])/) ? this.#character() : first, this.#flags)
  }

  #namedSet(): CharacterSet | undefined {
    const match = this.take(/^\\(?:([dswhvDSWHV])|([pP])(?:\{([^}]+)\}|(\w)))/)
    if (!match) return undefined
    if (match[1]) return shorthand(match[1], this.#flags)
    const set = property(match[3] ?? match[4], this.#flags)
    return match[2] === 'P' ? complement(set) : set
  }

  #character(): string {
    if (!this.take(/^\\/)) return this.need(/^[^]/u)[0]
    const pair = this.take(/^u(d[89ab]\w\w)\\u(d[c-f]\w\w)/i)
    if (pair) return String.fromCharCode(parseInt(pair[1], 16), parseInt(pair[2], 16))
    const hex = this.take(/^(?:x\{(0*(?:10|[\da-fA-F])?[\da-fA-F]{1,4})\}|x([\da-fA-F]{2})|u([\da-fA-F]{4}))/)
    if (hex) return String.fromCodePoint(parseInt(hex[1] ?? hex[2] ?? hex[3], 16))
    const octal = this.take(/^0([0-3][0-7]{2}|[0-7]{1,2})/)
    if (octal) return String.fromCharCode(parseInt(octal[1], 8))
    const control = this.take(/^c([^])/)
    if (control) return String.fromCharCode(control[1].charCodeAt(0) ^ 64)
    const [escaped] = this.need(/^(?:[tnrfae]|[^a-zA-Z0-9])/u)
    return CONTROLS[escaped] ?? escaped
  }
}
