import { isText, MAX_LENGTH, type SqlType, STRING } from '../../types/sql-type.js'
import { characterCount, hasSurrogates, offsetOf } from '../../values/text.js'
import type { Value } from '../../values/value.js'
import { badValue, plain, type ScalarFunction } from '../definition.js'
import { printf } from '../java/printf.js'
import { cachedByPattern } from '../pattern-cache.js'
import { anything, count, optional, repeated, resolution, sameAsFirst, takes, text, textOrBytes } from '../signature.js'
import { merged } from './conditional.js'

const lengthOf = (type: SqlType): number => (isText(type) ? type.length : MAX_LENGTH)
const varchar = (length: number): SqlType => ({ kind: 'varchar', length: Math.min(length, MAX_LENGTH) })
const partOfFirst = ([type]: readonly SqlType[]): SqlType => varchar(lengthOf(type))

function joinedType([a, b]: readonly SqlType[]): SqlType {
  const length = lengthOf(a) + lengthOf(b)
  return a.kind === 'char' && b.kind === 'char' && length < MAX_LENGTH ? { kind: 'char', length } : varchar(length)
}

function substring(value: string, position: number, length = Infinity): string | null {
  if (length < 0) return null
  const start = position < 0 ? characterCount(value) + position : Math.max(position - 1, 0)
  return start < 0 ? '' : value.slice(offsetOf(value, start), offsetOf(value, start + length))
}

const FIRST_SURROGATE = 0xd800

function trim(value: string, characters: string, leading: boolean, trailing: boolean): string {
  let start = 0
  let end = value.length
  const only = characters.length === 1 ? characters.charCodeAt(0) : Infinity
  if (only < FIRST_SURROGATE) {
    while (leading && start < end && value.charCodeAt(start) === only) start++
    while (trailing && start < end && value.charCodeAt(end - 1) === only) end--
    return value.slice(start, end)
  }
  const width = (index: number): number => ((value.codePointAt(index) ?? 0) > 0xffff ? 2 : 1)
  while (leading && start < end && characters.includes(value.slice(start, start + width(start)))) start += width(start)
  while (trailing && start < end && characters.includes(value.slice(end - width(end - 2), end))) end -= width(end - 2)
  return value.slice(start, end)
}

/** The most UTF-16 units that V8 holds in a string. */
const LONGEST_TEXT = 2 ** 29 - 24

function feasible(length: number): number {
  if (length > LONGEST_TEXT) throw badValue(`Text of ${length} characters is too long.`)
  return length
}

function padFunction(
  name: string,
  side: string,
  pad: (value: string, length: number, filler: string) => string,
): ScalarFunction {
  return plain(
    `${name}(text, length, filler)`,
    `Fills the text on the ${side} to a length in UTF-16 units, or cuts it to that.`,
    takes([text, count, text], STRING),
    (value: string, length: number, filler: string) => {
      if (length < 0 || filler === '') return null
      const padded = pad(value.slice(0, length), feasible(length), filler)
      return hasSurrogates(value) || hasSurrogates(filler) ? padded.replace(/\p{Cs}/gu, '?') : padded
    },
  )
}

function replace(value: string, search: string, replacement: string): string {
  if (search === '') return value === '' ? replacement : ['', ...value, ''].join(replacement)
  // Quicker than `replaceAll`.
  let result = ''
  let start = 0
  for (let found = value.indexOf(search); found >= 0; found = value.indexOf(search, start)) {
    result += value.slice(start, found) + replacement
    start = found + search.length
  }
  return result + value.slice(start)
}

function joinPresent(separator: string | null, ...parts: (string | null)[]): string | null {
  if (separator === null) return null
  let joined: string | undefined
  for (const part of parts) if (part !== null) joined = joined === undefined ? part : joined + separator + part
  return joined ?? ''
}

function reverse(value: string): string {
  let reversed = ''
  for (const character of value) reversed = character + reversed
  return reversed
}

const translate: ScalarFunction = {
  name: 'TRANSLATE',
  usage: 'TRANSLATE(text, from, to)',
  doc: 'Replaces each character of `from` with the one at its place in `to`, or removes it if there is none.',
  takesNulls: true,
  resolve: takes([text, text, text], STRING, 'by-first'),
  implement() {
    const characters = cachedByPattern((list) => [...list])
    return (value: string | null, from: string | null, to: string | null) => {
      if (value === null || from === null) return value
      const sources = characters(from)
      const targets = characters(to ?? '')
      let translated = ''
      for (const character of value) {
        const place = sources.indexOf(character)
        if (place < 0) translated += character
        else if (place < targets.length) translated += targets[place]
      }
      return translated
    }
  },
}

export const textFunctions: readonly ScalarFunction[] = [
  {
    name: '||',
    usage: 'text || text',
    doc: 'The two joined.',
    resolve: takes([text, text], joinedType),
    implement: () => (a: string, b: string) => a + b,
    inline: (args) => args.join(' + '),
  },
  {
    ...plain(
      'CONCAT(text, ...)',
      'All of them joined. NULL if any is NULL.',
      takes([repeated(text)], STRING),
      (...parts: string[]) => parts.join(''),
    ),
    inline: (args) => args.join(' + '),
  },
  {
    ...plain(
      'CONCAT_WS(separator, text, ...)',
      'Those that are not NULL, with the separator between them.',
      takes([text, optional(repeated(text))], STRING, 'by-first'),
      joinPresent,
    ),
    takesNulls: true,
  },
  plain('UPPER(text)', 'In capitals.', takes([text], sameAsFirst), (value: string) => value.toUpperCase()),
  plain('LOWER(text)', 'In small letters.', takes([text], sameAsFirst), (value: string) => value.toLowerCase()),
  plain(
    'INITCAP(text)',
    'Each run of ASCII letters and digits with a capital first.',
    takes([text], sameAsFirst),
    (value: string) => value.replace(/[a-zA-Z0-9]+/g, (word) => word[0].toUpperCase() + word.slice(1).toLowerCase()),
  ),
  {
    ...plain(
      'SUBSTRING(text FROM position [FOR length]), or SUBSTR(text, position[, length])',
      'A part of the text. Positions count from 1, or from the end if negative.',
      takes([text, count, optional(count)], partOfFirst, 'nullable'),
      substring,
    ),
    aliases: ['SUBSTR'],
  },
  plain(
    'LEFT(text, length)',
    'The first characters.',
    takes([text, count], partOfFirst, 'nullable'),
    (value: string, length: number) => value.slice(0, offsetOf(value, length)),
  ),
  plain(
    'RIGHT(text, length)',
    'The last characters.',
    takes([text, count], partOfFirst, 'nullable'),
    (value: string, length: number) => value.slice(offsetOf(value, characterCount(value) - length)),
  ),
  plain(
    'TRIM([BOTH | LEADING | TRAILING] [characters] FROM text), or TRIM(text)',
    'Removes any of the characters, by default spaces, from the ends.',
    takes([text, text, text], (types) => partOfFirst(types.slice(2))),
    (side: string, characters: string, value: string) =>
      trim(value, characters, side !== 'TRAILING', side !== 'LEADING'),
  ),
  plain(
    'BTRIM(text[, characters])',
    'Trims both ends.',
    takes([text, optional(text)], STRING),
    (value: string, characters: string = ' ') => trim(value, characters, true, true),
  ),
  plain(
    'LTRIM(text[, characters])',
    'Trims the start.',
    takes([text, optional(text)], partOfFirst),
    (value: string, characters: string = ' ') => trim(value, characters, true, false),
  ),
  plain(
    'RTRIM(text[, characters])',
    'Trims the end.',
    takes([text, optional(text)], partOfFirst),
    (value: string, characters: string = ' ') => trim(value, characters, false, true),
  ),
  padFunction('LPAD', 'left', (value, length, filler) => value.padStart(length, filler)),
  padFunction('RPAD', 'right', (value, length, filler) => value.padEnd(length, filler)),
  plain(
    'REPEAT(text, count)',
    'The text so many times.',
    takes([text, count], STRING),
    (value: string, times: number) => (feasible(value.length * times) > 0 ? value.repeat(times) : ''),
  ),
  plain('REVERSE(text)', 'The characters from last to first.', takes([text], STRING, 'nullable'), reverse),
  plain('REPLACE(text, search, replacement)', 'Replaces each occurrence.', takes([text, text, text], STRING), replace),
  translate,
  plain(
    'OVERLAY(text PLACING replacement FROM position [FOR length])',
    'Replaces a part, by default as long as the replacement. Positions count UTF-16 units.',
    takes([text, text, count, optional(count)], ([a, b]) => varchar(lengthOf(a) + lengthOf(b))),
    (value: string, replacement: string, position: number, length: number = replacement.length) =>
      position < 1 || position > value.length
        ? value
        : value.slice(0, position - 1) + replacement + value.slice(position - 1 + Math.max(length, 0)),
  ),
  {
    name: 'ELT',
    usage: 'ELT(position, text or bytes, ...)',
    doc: 'The argument at the position, counting from 1, or NULL.',
    takesNulls: true,
    resolve(given) {
      const args = takes([count, repeated(textOrBytes)], STRING)(given)?.args
      const choices = args && merged(given.slice(1))
      return choices && resolution(choices.type, [args[0], ...choices.args!], 'nullable')
    },
    implement:
      () =>
      (position: number | null, ...choices: Value[]) =>
        choices[(position ?? 0) - 1] ?? null,
  },
  {
    name: 'PRINTF',
    usage: 'PRINTF(format, value, ...)',
    doc: "Formats values as Java's `String.format` does. NULL if they do not fit the format.",
    takesNulls: true,
    resolve: takes([text, optional(repeated(anything))], STRING, 'nullable'),
    implement({ args }, { timeZone }) {
      const format = printf(
        args.slice(1).map((arg) => arg.type),
        timeZone,
      )
      return (template: string | null, ...values: Value[]) => (template === null ? null : format(template, values))
    },
  },
]
