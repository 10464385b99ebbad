import { arrayOf, BOOLEAN, INT, mapOf, STRING } from '../../types/sql-type.js'
import { literally, quoted } from '../../values/text.js'
import type { Value } from '../../values/value.js'
import { badValue, nameIn, type ScalarFunction } from '../definition.js'
import { compileRegex, type JavaRegex } from '../java/regex.js'
import { escapeRegex } from '../java/regex-class.js'
import { cachedByPattern } from '../pattern-cache.js'
import { count, either, optional, type Resolver, takes, text } from '../signature.js'

type Test = (value: string) => boolean

/** A pattern's characters. One that follows the escape character has a backslash in front. */
function tokensOf(pattern: string, escape: string, special: string): string[] {
  if ([...escape].length > 1) throw badValue(`ESCAPE takes one character, not ${quoted(escape)}.`)
  const characters = [...pattern]
  const tokens: string[] = []
  for (let i = 0; i < characters.length; i++) {
    if (characters[i] !== escape) {
      tokens.push(characters[i])
      continue
    }
    i++
    if (i === characters.length || !(special + escape).includes(characters[i])) {
      const message = `In the pattern ${quoted(pattern)}, ${quoted(escape)} escapes nothing.`
      throw badValue(message, 'Double it to mean itself.')
    }
    tokens.push(`\\${characters[i]}`)
  }
  return tokens
}

const unescaped = (token: string): string => (token.length > 1 && token[0] === '\\' ? token.slice(1) : token)

/** Takes the first match of each piece between two `%`, so it never backtracks. */
function likeTest(pattern: string, escape: string): Test {
  const pieces: string[][] = [[]]
  for (const token of tokensOf(pattern, escape, '%_')) {
    if (token === '%') pieces.push([])
    else pieces[pieces.length - 1].push(token)
  }
  if (!pieces.flat().includes('_')) {
    const [first, second, third] = pieces.map((piece) => piece.map(unescaped).join(''))
    if (pieces.length === 1) return (value) => value === first
    const least = first.length + second.length
    if (pieces.length === 2)
      return (value) => value.length >= least && value.startsWith(first) && value.endsWith(second)
    if (pieces.length === 3 && first + third === '') return (value) => value.includes(second)
  }
  const searches = pieces.map((piece, i) => {
    const source = piece.map((token) => (token === '_' ? '[^]' : escapeRegex(unescaped(token)))).join('')
    return new RegExp(source + (i === pieces.length - 1 ? '$' : ''), i === 0 ? 'uy' : 'gu')
  })
  return (value) => {
    let from = 0
    for (const search of searches) {
      search.lastIndex = from
      if (!search.test(value)) return false
      from = search.lastIndex
    }
    return true
  }
}

function similarTest(pattern: string, escape: string): Test {
  let inSet = false
  const translated = tokensOf(pattern, escape, '[]()|^-+*_%?{}$.').map((token) => {
    inSet = token === '[' || (inSet && token !== ']')
    if (token === '\\' || token === '$') return `\\${token}`
    if (token[0] === '\\') return /\w/.test(token) ? token.slice(1) : token
    if (inSet) return token
    if (token === '%') return '.*'
    return token === '_' ? '.' : token
  })
  const source = translated
    .join('')
    .replace(/\[:(\w+):\]/g, (_, name: string) => (/^space$/i.test(name) ? ' ' : `\\p{${name}}`))
  const compiled = compileRegex(`(?s)\\A(?:${source})\\z`)
  if (!compiled) throw badValue(`${quoted(pattern)} is not a valid pattern for SIMILAR TO.`)
  return (value) => find(compiled, value) !== null
}

function patternTest(name: string, doc: string, compile: (pattern: string, escape: string) => Test): ScalarFunction {
  return {
    name,
    usage: `text ${name} pattern [ESCAPE character]`,
    doc,
    resolve: takes([text, text, optional(text)], BOOLEAN),
    implement() {
      const tests = cachedByPattern((escape) => cachedByPattern((pattern) => compile(pattern, escape)))
      return (value: string, pattern: string, escape: string = '') => tests(escape)(pattern)(value)
    },
  }
}

function find({ regex }: JavaRegex, value: string): RegExpExecArray | null {
  regex.lastIndex = 0
  return regex.exec(value)
}

function findAll({ regex }: JavaRegex, value: string): RegExpExecArray[] {
  regex.lastIndex = 0
  return [...value.matchAll(regex)]
}

/** A function of text and a pattern, which gives `invalid` when the pattern is not one. */
function regexFunction(
  usage: string,
  doc: string,
  resolve: Resolver,
  apply: (compiled: JavaRegex, value: string, third: never) => Value,
  invalid: Value = null,
): ScalarFunction {
  return {
    name: nameIn(usage),
    usage,
    doc,
    resolve,
    implement() {
      const compile = cachedByPattern(compileRegex)
      return (value: string, pattern: string, third: never) => {
        const compiled = compile(pattern)
        return compiled ? apply(compiled, value, third) : invalid
      }
    },
  }
}

/** Java's `split`, into at most `limit` parts. */
function split(value: string, separator: JavaRegex, limit: number): string[] {
  const cuts = findAll(separator, value)
    .filter((match) => match.index > 0 || match[0] !== '')
    .slice(0, limit - 1)
  const starts = [0, ...cuts.map((match) => match.index + match[0].length)]
  return starts.map((start, i) => value.slice(start, cuts[i]?.index))
}

/** A pattern of such characters matches only itself. */
const PLAIN_PATTERN = /^[\w&=,;:/ #@-]+$/

function splitAtText(value: string, separator: string, limit: number): string[] {
  const parts: string[] = []
  let start = 0
  for (let at = value.indexOf(separator); at >= 0 && parts.length < limit - 1; at = value.indexOf(separator, start)) {
    parts.push(value.slice(start, at))
    start = at + separator.length
  }
  parts.push(value.slice(start))
  return parts
}

const strToMap: ScalarFunction = {
  name: 'STR_TO_MAP',
  usage: 'STR_TO_MAP(text[, pair_regex, key_regex])',
  doc: 'Splits text into pairs, by default at commas, and each into key and value, by default at the first `=`.',
  resolve: either(
    takes([text], mapOf(STRING, STRING), 'nullable'),
    takes([text, text, text], mapOf(STRING, STRING), 'nullable'),
  ),
  implement() {
    const splitterOf = (pattern: string): ((value: string, limit: number) => string[]) => {
      if (PLAIN_PATTERN.test(pattern)) return (value, limit) => splitAtText(value, pattern, limit)
      const compiled = compileRegex(pattern)
      if (!compiled)
        throw badValue(
          `${quoted(pattern)} is not a valid regular expression.`,
          'Put a backslash before a sign to mean itself.',
        )
      return (value, limit) => split(value, compiled, limit)
    }
    const pairSplitters = cachedByPattern(splitterOf)
    const keySplitters = cachedByPattern(splitterOf)
    return (value: string, betweenPairs: string = ',', afterKey: string = '=') => {
      const pairs = pairSplitters(betweenPairs)(value, Infinity)
      while (pairs.at(-1) === '') pairs.pop()
      const entries = new Map<string, string | null>()
      for (const pair of pairs) {
        const [key, item = null] = keySplitters(afterKey)(pair, 2)
        entries.set(key, item)
      }
      return [...entries]
    }
  },
}

export const patternFunctions: readonly ScalarFunction[] = [
  patternTest('LIKE', 'Whether the whole text fits. `%` stands for any text and `_` for one character.', likeTest),
  patternTest('SIMILAR TO', 'As LIKE, with the sets, groups and repetitions of a regular expression.', similarTest),
  regexFunction(
    'REGEXP(text, regex)',
    'Whether any part of the text matches a Java regular expression. FALSE if that is empty or not valid.',
    takes([text, text], BOOLEAN),
    (compiled, value) => compiled.regex.source !== '(?:)' && find(compiled, value) !== null,
    false,
  ),
  regexFunction(
    'REGEXP_EXTRACT(text, regex[, group])',
    'The first match, or one of its groups. NULL if there is none.',
    takes([text, text, optional(count)], STRING, 'nullable'),
    (compiled, value, group: number = 0) => find(compiled, value)?.[compiled.groups[group]] ?? null,
  ),
  regexFunction(
    'REGEXP_EXTRACT_ALL(text, regex[, group])',
    'An array with a group, by default the first, of each match. Group 0 is the whole match.',
    takes([text, text, optional(count)], arrayOf(STRING), 'nullable'),
    (compiled, value, group: number = 1) =>
      group in compiled.groups ? findAll(compiled, value).map((match) => match[compiled.groups[group]] ?? null) : null,
  ),
  regexFunction(
    'REGEXP_SUBSTR(text, regex)',
    'The first match, or NULL.',
    takes([text, text], STRING, 'nullable'),
    (compiled, value) => find(compiled, value)?.[0] ?? null,
  ),
  regexFunction(
    'REGEXP_INSTR(text, regex)',
    'The position of the first match, in UTF-16 units from 1, or 0.',
    takes([text, text], INT, 'nullable'),
    (compiled, value) => (find(compiled, value)?.index ?? -1) + 1,
  ),
  regexFunction(
    'REGEXP_COUNT(text, regex)',
    'The number of matches.',
    takes([text, text], INT, 'nullable'),
    (compiled, value) => findAll(compiled, value).length,
  ),
  regexFunction(
    'REGEXP_REPLACE(text, regex, replacement)',
    'Replaces each match. The replacement is plain text: `$1` is not a group.',
    takes([text, text, text], STRING),
    ({ regex }, value, replacement: string) => value.replace(regex, literally(replacement)),
  ),
  strToMap,
]
