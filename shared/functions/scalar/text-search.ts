// Measuring, searching, splitting and classifying text.
import { arrayOf, BOOLEAN, INT, isInteger, isNumeric, isText, type SqlType, STRING } from '../../types/sql-type.js'
import { asBuffer } from '../../values/bytes.js'
import { parseDouble } from '../../values/float-text.js'
import { characterCount, offsetOf, positionOf } from '../../values/text.js'
import type { Value } from '../../values/value.js'
import { badValue, plain, type ScalarFunction } from '../definition.js'
import { anything, bytes, count, either, optional, takes, text } from '../signature.js'

function position(needle: string, value: string, from = 1): number {
  return needle === '' ? 1 : positionOf(value, value.indexOf(needle, offsetOf(value, from - 1)))
}

function instr(value: string, needle: string, from = 1, nth = 1): number {
  if (nth < 1) throw badValue(`INSTR counts occurrences from 1, so there is no occurrence ${nth}.`)
  if (from === 0) return 0
  if (needle === '') return 1
  let index =
    from > 0 ? offsetOf(value, from - 1) - 1 : offsetOf(value, characterCount(value) + from + 1) - needle.length + 1
  for (let found = 0; found < nth; found++) {
    if (from > 0) index = value.indexOf(needle, index + 1)
    else index = index > 0 ? value.lastIndexOf(needle, index - 1) : -1
    if (index < 0) return 0
  }
  return positionOf(value, index)
}

/** Where the parts of the last text start, as far as they are known. A query often takes several parts of one. */
const split = { value: '', separator: '', starts: [0], known: 1 }

function splitIndex(value: string, given: string | number, index: number): string | null {
  if (value === '' || index < 0) return null
  if (given === '') return value.split(/\s/)[index] ?? null
  const separator = typeof given === 'number' ? String.fromCharCode(given) : given
  if (value !== split.value || separator !== split.separator) {
    split.value = value
    split.separator = separator
    split.known = 1
  }
  const { starts } = split
  for (; split.known <= index + 1; split.known++) {
    const found = value.indexOf(separator, starts[split.known - 1])
    if (found < 0) return split.known > index ? value.slice(starts[index]) : null
    starts[split.known] = found + separator.length
  }
  return value.slice(starts[index], starts[index + 1] - separator.length)
}

function affixTest(name: string, atStart: boolean): ScalarFunction {
  return {
    name,
    usage: `${name}(text or bytes, ${atStart ? 'prefix' : 'suffix'})`,
    doc: `Whether it ${atStart ? 'starts' : 'ends'} so.`,
    resolve: either(takes([text, text], BOOLEAN), takes([bytes, bytes], BOOLEAN)),
    implement({ args }) {
      if (isText(args[0].type))
        return (value: string, affix: string) => (atStart ? value.startsWith(affix) : value.endsWith(affix))
      return (value: Uint8Array, affix: Uint8Array) =>
        asBuffer(affix).equals(atStart ? value.subarray(0, affix.length) : value.subarray(value.length - affix.length))
    },
  }
}

function classifier(
  name: string,
  doc: string,
  ofText: (value: string) => boolean,
  ofType: (type: SqlType) => boolean,
): ScalarFunction {
  return {
    name,
    usage: `${name}(value)`,
    doc: `${doc} FALSE for NULL.`,
    takesNulls: true,
    resolve: takes([anything], BOOLEAN, 'not-null'),
    implement:
      ({ args }) =>
      (value: Value) =>
        value !== null && (typeof value === 'string' ? ofText(value) : ofType(args[0].type)),
  }
}

const searching = takes([text, text, optional(count)], INT)

export const textSearchFunctions: readonly ScalarFunction[] = [
  {
    ...plain('CHAR_LENGTH(text)', 'The number of code points.', takes([text], INT), characterCount),
    aliases: ['CHARACTER_LENGTH'],
  },
  plain(
    'POSITION(needle IN text [FROM position])',
    'Where the needle first occurs, counting from 1, or 0.',
    searching,
    position,
  ),
  plain('LOCATE(needle, text[, position])', 'As POSITION.', searching, position),
  plain(
    'INSTR(text, needle[, position[, nth]])',
    'Where the needle occurs for the nth time, or 0. A negative position searches backwards.',
    takes([text, text, optional(count), optional(count)], INT),
    instr,
  ),
  affixTest('STARTSWITH', true),
  affixTest('ENDSWITH', false),
  plain(
    'SPLIT(text, separator)',
    'An array of the parts. An empty separator gives the characters.',
    takes([text, text], arrayOf(STRING)),
    (value: string, separator: string) => (value === '' || separator === '' ? [...value] : value.split(separator)),
  ),
  plain(
    'SPLIT_INDEX(text, separator, index)',
    'One part, counting from 0, or NULL. The separator may be given as a character code.',
    either(takes([text, text, count], STRING, 'nullable'), takes([text, count, count], STRING, 'nullable')),
    splitIndex,
  ),
  classifier(
    'IS_DECIMAL',
    'Whether it is a number, or text that reads as one.',
    (value) => parseDouble(value) !== undefined,
    isNumeric,
  ),
  classifier(
    'IS_DIGIT',
    'Whether it is an integer, or text of only digits.',
    (value) => /^\p{Nd}+$/u.test(value),
    isInteger,
  ),
  classifier(
    'IS_ALPHA',
    'Whether it is text of only letters.',
    (value) => /^\p{L}+$/u.test(value),
    () => false,
  ),
]
