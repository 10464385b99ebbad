import { MillraceError, type Span } from '../../shared/base/errors.js'
import { foreignCharacterHint } from './dialects.js'

export interface Token extends Span {
  readonly kind: 'word' | 'quoted' | 'string' | 'bytes' | 'number' | 'symbol' | 'end'
  /** Without its quotes and escapes. */
  readonly text: string
  /** What the grammar matches: a word in upper case, or a symbol. Empty for the other kinds. */
  readonly key: string
}

export const MAX_SCRIPT_LENGTH = 8 << 20

const SPACE = /\s+|(?:--|\/\/)[^\r\n]*/y
const WORD = /[\p{L}_$][\p{L}\p{M}\p{N}_$]*/uy
const NUMBER = /(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?/y
const SYMBOL = /<>|!=|<=|>=|=>|\|\||[-+*/%=<>(),.;[\]{}?|^]/y

export function tokenize(sql: string): Token[] {
  if (sql.length > MAX_SCRIPT_LENGTH) {
    throw new MillraceError('limit-exceeded', `The script is longer than ${MAX_SCRIPT_LENGTH >> 20} MiB.`, {
      hint: 'Split it, or keep the rows in a file and read that with the filesystem connector.',
    })
  }
  const tokens: Token[] = []
  let at = 0
  let inHint = false
  const match = (pattern: RegExp): string | undefined => {
    pattern.lastIndex = at
    return pattern.exec(sql)?.[0]
  }
  const push = (kind: Token['kind'], text: string, end: number): void => {
    tokens.push({ kind, text, key: keyOf(kind, text), start: at, end })
    at = end
  }
  const pushUnquoted = (): void => {
    const word = match(WORD)
    if (word) return push('word', word, at + word.length)
    const number = match(NUMBER)
    if (number) return push('number', number, at + number.length)
    const symbol = match(SYMBOL)
    if (!symbol) throw unexpectedCharacter(sql, at)
    push('symbol', symbol === '!=' ? '<>' : symbol, at + symbol.length)
  }
  while (at < sql.length) {
    const space = match(SPACE)
    if (space) at += space.length
    else if (sql.startsWith(inHint ? '*/' : '/*+', at)) {
      push('symbol', inHint ? '*/' : '/*+', at + (inHint ? 2 : 3))
      inHint = !inHint
    } else if (sql.startsWith('/*', at)) {
      const end = sql.indexOf('*/', at + 2)
      if (end < 0) throw fault(at, at + 2, 'This comment is never closed.', 'End it with */.')
      at = end + 2
    } else if (sql[at] === "'") push('string', ...quoted(sql, at))
    else if (sql[at] === '`') push('quoted', ...quoted(sql, at))
    else if (match(/[xX]'/y)) push('bytes', ...quoted(sql, at + 1))
    else if (match(/[uU]&'/y)) push('string', ...unicodeString(sql, at))
    else if (match(/[eE]'/y)) push('string', ...escapedString(sql, at))
    else if (sql.startsWith('${', at)) throw unexpectedCharacter(sql, at)
    else pushUnquoted()
  }
  at = tokens.at(-1)?.end ?? 0
  push('end', '', at)
  return tokens
}

function keyOf(kind: Token['kind'], text: string): string {
  if (kind === 'word') return text.toUpperCase()
  return kind === 'symbol' ? text : ''
}

/** Reads from an opening quote to its closing one. A doubled quote stands for itself. */
function quoted(sql: string, start: number): [text: string, end: number] {
  const quote = sql[start]
  for (let at = sql.indexOf(quote, start + 1); at >= 0; at = sql.indexOf(quote, at + 2)) {
    if (sql[at + 1] !== quote) return [sql.slice(start + 1, at).replaceAll(quote + quote, quote), at + 1]
  }
  const what = quote === '`' ? 'name' : 'string'
  throw fault(
    start,
    start + 1,
    `This ${what} is never closed.`,
    `End it with ${quote}. Inside it, write ${quote} twice.`,
  )
}

function unicodeString(sql: string, start: number): [text: string, end: number] {
  const [raw, afterQuote] = quoted(sql, start + 2)
  const clause = /^\s+UESCAPE\s+'([^'])'/i.exec(sql.slice(afterQuote, afterQuote + 100))
  const escape = `\\u{${(clause?.[1] ?? '\\').charCodeAt(0).toString(16)}}`
  const pattern = new RegExp(`${escape}(?:(${escape})|([\\da-fA-F]{4})|\\+(0[\\da-fA-F]{5}|10[\\da-fA-F]{4}))?`, 'gu')
  const text = raw.replace(pattern, (_, itself?: string, short?: string, long?: string) => {
    if (!itself && !short && !long) throw fault(start, afterQuote, 'A Unicode escape needs four hexadecimal digits.')
    return itself ?? String.fromCodePoint(parseInt(short ?? long!, 16))
  })
  return [text, afterQuote + (clause?.[0].length ?? 0)]
}

const ESCAPES: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' }

/** e'...', with the escapes of C. */
function escapedString(sql: string, start: number): [text: string, end: number] {
  let end = start + 2
  while (end < sql.length && (sql[end] !== "'" || sql[end + 1] === "'"))
    end += sql[end] === '\\' || sql[end] === "'" ? 2 : 1
  if (end >= sql.length) throw fault(start, start + 2, 'This string is never closed.', "End it with '.")
  const pattern = /''|\\(?:([0-7]{1,3})|(x[\da-fA-F]{1,2}|u[\da-fA-F]{4}|U00(?:0[\da-fA-F]|10)[\da-fA-F]{4})|([^]))/g
  const text = sql.slice(start + 2, end).replace(pattern, (_, octal?: string, hex?: string, other = "'") => {
    if (octal || hex) return String.fromCodePoint(octal ? parseInt(octal, 8) : parseInt(hex!.slice(1), 16))
    return ESCAPES[other] ?? other
  })
  return [text, end + 1]
}

function unexpectedCharacter(sql: string, at: number): MillraceError {
  const character = String.fromCodePoint(sql.codePointAt(at)!)
  const code = `U+${character.codePointAt(0)!.toString(16).toUpperCase().padStart(4, '0')}`
  let hint: string | undefined
  if ('"‘’“”'.includes(character)) hint = "Write text in plain single quotes, 'like this', and names in backticks."
  else if (character === '$') hint = 'Variables are filled only inside the quoted values of connector options and SET.'
  else hint = foreignCharacterHint(sql.slice(at, at + 2))
  return fault(at, at + character.length, `Unexpected character ${/\p{C}/u.test(character) ? code : character}.`, hint)
}

function fault(start: number, end: number, message: string, hint?: string): MillraceError {
  return new MillraceError('syntax', message, { span: { start, end }, hint })
}
