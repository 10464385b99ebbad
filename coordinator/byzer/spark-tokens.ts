// Respells Spark's SQL, token by token, so that the one SQL parser reads it.
import { unsupported } from '../planner/bind/context.js'
import type { Token } from '../sql/lexer.js'

/** Spark has no SIMILAR TO, so that stands for RLIKE. */
const OPERATORS: Partial<Record<string, string>> = {
  '<=>': 'IS NOT DISTINCT FROM',
  '!': 'NOT',
  RLIKE: 'SIMILAR TO',
  REGEXP: 'SIMILAR TO',
}
const TYPES: Partial<Record<string, string>> = { LONG: 'BIGINT', SHORT: 'SMALLINT', BYTE: 'TINYINT', BINARY: 'BYTES' }
const SUFFIXES: Partial<Record<string, string>> = { L: 'BIGINT', S: 'SMALLINT', Y: 'TINYINT', D: 'DOUBLE', F: 'FLOAT' }
/** Keywords in Flink, and names in Spark. */
const NAMES = ['WINDOW', 'OFFSET', 'FETCH', 'QUALIFY']

export function respelled(tokens: readonly Token[]): Token[] {
  const out: Token[] = []
  let depth = 0
  let viewDepth: number | undefined
  for (let i = 0; i < tokens.length; i++) {
    const token = tokens[i]
    const { key } = token
    const before = tokens[i - 1] as Token | undefined
    const next = tokens[i + 1] as Token | undefined
    const spell = (text: string): Token[] =>
      text.split(' ').map((key) => ({ ...token, kind: /\w/.test(key) ? 'word' : 'symbol', text: key, key }))
    const suffix = token.kind === 'number' && next?.start === token.end ? SUFFIXES[next.key] : undefined
    if (key === '(') depth++
    if (key === ')') depth--
    if (NAMES.includes(key) || (token.kind === 'word' && before?.key === '.'))
      out.push({ ...token, kind: 'quoted', key: '' })
    else if (OPERATORS[key]) out.push(...spell(OPERATORS[key]))
    else if (TYPES[key] && before?.key === 'AS' && next?.key === ')') out.push(...spell(TYPES[key]))
    else if (token.kind === 'string' && before?.key === 'INTERVAL' && /^\s*\d+\s+[a-z]+\s*$/i.test(token.text)) {
      const [count, unit] = token.text.trim().split(/\s+/)
      out.push({ ...token, text: count }, ...spell(unit.toUpperCase()))
    } else if (suffix) {
      out.push(...spell('CAST ('), token, ...spell(`AS ${suffix} )`))
      i++
    } else if (key === 'LATERAL' && next?.key === 'VIEW') {
      if (tokens[i + 2]?.key === 'OUTER') throw unsupported('LATERAL VIEW OUTER', token)
      out.push(...spell('CROSS JOIN'))
      viewDepth = depth
      i++
    } else if (key === 'AS' && depth === viewDepth && next) {
      out.push(...(before?.key === ')' ? spell('exploded') : []), ...spell('('), next, ...spell(')'))
      viewDepth = undefined
      i++
    } else if (['SEMI', 'ANTI'].includes(key) && next?.key === 'JOIN') throw unsupported(`${key} JOIN`, token)
    else if (key === 'DIV' && next?.kind === 'number') throw unsupported('DIV', token, 'Write cast(a / b as long).')
    else out.push(token)
  }
  return out
}
