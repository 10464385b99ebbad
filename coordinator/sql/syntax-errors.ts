// The parser stops at the first token that does not fit, which often lies after the mistake. This finds the mistake.
import { MillraceError } from '../../shared/base/errors.js'
import { nearMisses } from '../../shared/base/suggest.js'
import { foreignPhraseHint } from './dialects.js'
import { KEYWORDS } from './keywords.js'
import type { Token } from './lexer.js'
import { RESERVED } from './tokens.js'

/** A misspelt keyword may pass for a name, and the word after it for an alias. */
const SUSPECTS = 3
/** Without this, a correction that only moves the error one token on would count. */
const TOKENS_GAINED = 2

/** Parses one statement, and throws if it has a mistake. */
export type Parse = (tokens: Token[]) => void

/** The error of a statement, with a better place and cure if it holds a foreign phrase or a misspelt keyword. */
export function explained(error: unknown, tokens: Token[], parse: Parse): unknown {
  if (!(error instanceof MillraceError) || error.code !== 'syntax') return error
  const fault = indexOf(error, tokens)
  if (fault < 0) return error
  const foreign = foreignPhraseHint(tokens, fault)
  if (foreign) return new MillraceError('syntax', error.message, { span: error.span, hint: foreign })
  const typo = findTypo(tokens, fault, parse)
  if (!typo || (typo.index === fault && error.hint)) return error
  const { start, end, text } = tokens[typo.index]
  const message = typo.index === fault ? error.message : `There is no keyword ${text}.`
  return new MillraceError('syntax', message, { span: { start, end }, hint: `Did you mean '${typo.keyword}'?` })
}

function indexOf({ span }: MillraceError, tokens: readonly Token[]): number {
  return tokens.findIndex(({ start }) => start === span?.start)
}

/** Tries each keyword that is near a word before the fault, and chooses the one with which the parser gets furthest. */
function findTypo(tokens: Token[], fault: number, parse: Parse): { index: number; keyword: string } | undefined {
  let best: { index: number; keyword: string } | undefined
  let furthest = fault + TOKENS_GAINED - 1
  for (let index = fault; index >= 0 && index > fault - SUSPECTS; index--) {
    const token = tokens[index]
    if (token.kind !== 'word' || token.text.length < 2 || RESERVED.has(token.key)) continue
    for (const keyword of nearMisses(token.text, KEYWORDS)) {
      const reached = reach(tokens.with(index, { ...token, text: keyword, key: keyword }), parse)
      if (reached <= furthest) continue
      best = { index, keyword }
      furthest = reached
    }
  }
  return best
}

function reach(tokens: Token[], parse: Parse): number {
  try {
    parse(tokens)
    return Infinity
  } catch (error) {
    return error instanceof MillraceError ? indexOf(error, tokens) : -1
  }
}
