// Java's sets of characters, as JavaScript source for a pattern with the `u` flag.
import { MillraceError } from '../../base/errors.js'

/** Matches the text and nothing else, inside brackets too. */
export function escapeRegex(text: string): string {
  return text.replace(/[^a-zA-Z0-9]/gu, (character) => `\\u{${character.codePointAt(0)!.toString(16)}}`)
}

export function unsupportedInRegex(feature: string): MillraceError {
  return new MillraceError('unsupported', `${feature} is not supported in a regular expression.`)
}

/** Source that matches one character. It is a plain `[...]` wherever that can say it. */
export type CharacterSet = string

const isPlain = (set: CharacterSet): boolean => set[0] === '[' && set[1] !== '^'

export function union(sets: readonly CharacterSet[]): CharacterSet {
  const plain = `[${sets
    .filter(isPlain)
    .map((set) => set.slice(1, -1))
    .join('')}]`
  const others = sets.filter((set) => !isPlain(set))
  // The lookahead keeps a character that is in two of the sets from being tried twice.
  return others.length === 0 ? plain : `(?:(?=${[plain, ...others].join('|')})[^])`
}

export function complement(set: CharacterSet): CharacterSet {
  return isPlain(set) ? `[^${set.slice(1)}` : `(?:(?!${set})[^])`
}

export function intersection(a: CharacterSet, b: CharacterSet): CharacterSet {
  return `(?:(?=${a})${b})`
}

/** Java ignores the case of ASCII letters only, unless the flag `u` or `U` is on too. */
export function range(first: string, last: string, flags: string): CharacterSet {
  const low = first.codePointAt(0)!
  const high = last.codePointAt(0)!
  const lastFolded = !flags.includes('i') ? -1 : /[uU]/.test(flags) ? 0x1e943 : 0x7f
  let others = ''
  for (let code = low; code <= Math.min(high, lastFolded); code++) {
    const character = String.fromCodePoint(code)
    for (const other of [character.toLowerCase(), character.toUpperCase()]) {
      if (other !== character && other.length === character.length) others += other
    }
  }
  return `[${escapeRegex(first)}${low === high ? '' : `-${escapeRegex(last)}`}${escapeRegex(others)}]`
}

type Table = Readonly<Partial<Record<string, string>>>

const ASCII_CLASSES: Table = {
  lower: 'a-z',
  upper: 'A-Z',
  ascii: '\\0-\\x7f',
  alpha: 'a-zA-Z',
  digit: '0-9',
  alnum: 'a-zA-Z0-9',
  punct: '!-\\/:-@\\[-`\\{-~',
  graph: '!-~',
  print: ' -~',
  blank: ' \\t',
  cntrl: '\\0-\\x1f\\x7f',
  xdigit: '0-9a-fA-F',
  space: ' \\t-\\r',
  word: '\\w',
}

const UNICODE_CLASSES: Table = {
  lower: '\\p{Lowercase}',
  lowercase: '\\p{Lowercase}',
  upper: '\\p{Uppercase}',
  uppercase: '\\p{Uppercase}',
  alpha: '\\p{Alphabetic}',
  letter: '\\p{L}',
  digit: '\\p{Nd}',
  letterordigit: '\\p{L}\\p{Nd}',
  alnum: '\\p{Alphabetic}\\p{Nd}',
  punct: '\\p{P}',
  punctuation: '\\p{P}',
  control: '\\p{Cc}',
  space: '\\p{White_Space}',
  whitespace: '\\p{White_Space}',
  word: '\\p{Alphabetic}\\p{M}\\p{Nd}\\p{Pc}\\p{Join_Control}',
}

const BLOCKS: Table = {
  basiclatin: '\\0-\\x7f',
  latin1supplement: '\\x80-\\xff',
  combiningdiacriticalmarks: '\\u0300-\\u036f',
  greek: '\\u0370-\\u03ff',
  cyrillic: '\\u0400-\\u04ff',
  hebrew: '\\u0590-\\u05ff',
  arabic: '\\u0600-\\u06ff',
  hiragana: '\\u3040-\\u309f',
  katakana: '\\u30a0-\\u30ff',
  cjkunifiedideographs: '\\u4e00-\\u9fff',
}

function isKnown(property: string): boolean {
  try {
    return Boolean(new RegExp(`\\p{${property}}`, 'u'))
  } catch {
    return false
  }
}

/** The set that `\p{name}` stands for. */
export function property(name: string, flags: string): CharacterSet {
  const [, prefix = '', bare] = /^(Is|In|java|\w+=)?([^]*)$/.exec(name)!
  let key = bare.toLowerCase().replace(/[ _-]/g, '')
  if (flags.includes('i') && /^(lower|upper|l[lut]$)/.test(key)) key = key.length === 2 ? 'letter' : 'alpha'
  const find = (table: Table): string | undefined => (Object.hasOwn(table, key) ? table[key] : undefined)
  if (/^(In|blk=|block=)$/.test(prefix)) {
    if (!find(BLOCKS)) throw unsupportedInRegex(`The Unicode block ${bare}`)
    return `[${find(BLOCKS)}]`
  }
  const ascii = prefix === '' && !flags.includes('U') ? find(ASCII_CLASSES) : undefined
  const listed = ascii ?? find(UNICODE_CLASSES) ?? find(ASCII_CLASSES)
  if (listed) return `[${listed}]`
  const titled = bare.toLowerCase().replace(/(?<=^|_)[a-z]/g, (letter) => letter.toUpperCase())
  const known = /^\w+$/.test(bare) ? [bare, titled, `Script=${titled}`].find(isKnown) : undefined
  if (!known) throw unsupportedInRegex(`The character property ${name}`)
  return `[\\p{${known}}]`
}

/** The set that `\d`, `\S` and the like stand for. */
export function shorthand(letter: string, flags: string): CharacterSet | undefined {
  const lower = letter.toLowerCase()
  const name = ({ d: 'Digit', s: 'Space', w: 'Word' } as Table)[lower]
  const set = name
    ? property(name, flags)
    : ({ h: '[\\t\\u180e\\p{Zs}]', v: '[\\n-\\r\\x85\\u2028\\u2029]' } as Table)[lower]
  return set && letter !== lower ? complement(set) : set
}
