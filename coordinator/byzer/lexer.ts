// Byzer's tokens, in the form that the SQL parser takes. Their spans are in the user's script, whatever a variable put there.
import { MillraceError, type Span } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import { MAX_SCRIPT_LENGTH, type Token } from '../sql/lexer.js'

const LEXEMES = {
  space: /\s+|--[^\r\n]*|\/\*[^]*?\*\//y,
  block: /'''[^]*?'''/y,
  string: /"[^"\\]*(?:\\[^][^"\\]*)*"|'[^'\\]*(?:\\[^][^'\\]*)*'/y,
  quoted: /`[^`]*(?:``[^`]*)*`/y,
  variable: /[\p{L}\p{N}_]*(?:\$\{[^}\n]*\}[\p{L}\p{N}_]*)+/uy,
  number: /(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?/y,
  word: /[\p{L}_][\p{L}\p{M}\p{N}_]*/uy,
  symbol: /<=>|<>|[!<>=]=|\|\||(?!\/\*)[^\s"'`]/uy,
}
const OPENED_BY: Partial<Record<string, string>> = { '/': 'comment', '`': 'name' }
const SYMBOLS: Partial<Record<string, string>> = { '!=': '<>', '==': '=' }
const ESCAPES: Partial<Record<string, string>> = { 0: '\0', b: '\b', n: '\n', r: '\r', t: '\t', '%': '\\%', _: '\\_' }

/** A statement is read only when it is asked for, so it sees the variables that earlier ones have set. */
export function* statementsIn(script: string, variables: ReadonlyMap<string, string>): Generator<Token[]> {
  if (script.length > MAX_SCRIPT_LENGTH)
    throw new MillraceError('limit-exceeded', `The script is longer than ${MAX_SCRIPT_LENGTH >> 20} MiB.`)
  let tokens: Token[] = []
  const read = function* (text: string, place?: Span): Generator<Token[]> {
    for (const [kind, lexeme, span] of lexemesOf(text, place)) {
      const filled = (part: string): string => (place ? part : fill(part, variables, span))
      const push = (kind: Token['kind'], text: string, key = ''): unknown => tokens.push({ kind, text, key, ...span })
      if (kind === 'variable' && !place) yield* read(filled(lexeme), span)
      else if (kind === 'block') push('string', filled(lexeme.slice(3, -3)))
      else if (kind === 'string') push(kind, filled(unescaped(lexeme, tokens[0]?.key === 'SELECT')))
      else if (kind === 'quoted') push(kind, filled(lexeme.slice(1, -1).replaceAll('``', '`')))
      else if (kind === 'number') push(kind, lexeme)
      else if (kind === 'word') push(kind, lexeme, lexeme.toUpperCase())
      else if (lexeme === ';') {
        if (tokens.length > 0) yield tokens
        tokens = []
      } else if (kind !== 'space') push('symbol', lexeme, SYMBOLS[lexeme] ?? lexeme)
    }
  }
  yield* read(script)
  if (tokens.length > 0) yield tokens
}

export function withEnd(tokens: readonly Token[]): Token[] {
  const { end } = tokens.at(-1)!
  return [...tokens, { kind: 'end', text: '', key: '', start: end, end }]
}

function* lexemesOf(text: string, place?: Span): Generator<[keyof typeof LEXEMES, string, Span]> {
  const kinds = Object.keys(LEXEMES) as (keyof typeof LEXEMES)[]
  for (let start = 0; start < text.length;) {
    const kind = kinds.find((each) => {
      LEXEMES[each].lastIndex = start
      return LEXEMES[each].test(text)
    })
    if (!kind || (kind === 'string' && text.startsWith("'''", start))) {
      const what = OPENED_BY[text[start]] ?? 'string'
      throw new MillraceError('syntax', `This ${what} is never closed.`, { span: place ?? { start, end: start + 1 } })
    }
    const end = LEXEMES[kind].lastIndex
    yield [kind, text.slice(start, end), place ?? { start, end }]
    start = end
  }
}

/** Only Spark's SQL has escapes. Elsewhere a backslash stays, unless it stands before the string's own quote. */
function unescaped(literal: string, inQuery: boolean): string {
  return literal.slice(1, -1).replace(/\\(u[\da-fA-F]{4}|[^])/g, (all, escape: string) => {
    if (!inQuery) return escape === literal[0] ? escape : all
    return escape.length > 1 ? String.fromCharCode(parseInt(escape.slice(1), 16)) : (ESCAPES[escape] ?? escape)
  })
}

function fill(text: string, variables: ReadonlyMap<string, string>, span: Span): string {
  return text.replace(/\$\{(?!secret:)([^}\n]*)\}/g, (_, name: string) => {
    const value = variables.get(name.trim())
    if (value !== undefined) return value
    if (/[^\p{L}\p{N}_.\s-]/u.test(name))
      throw new MillraceError('unsupported', `The template \${${name}} is not supported.`, { span })
    const hint = suggest(name, variables.keys()) ?? `Write set ${name}="VALUE"; before it, or give --var ${name}=VALUE.`
    throw new MillraceError('unknown-name', `The variable ${name} has no value.`, { span, hint })
  })
}
