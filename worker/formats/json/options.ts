import { option, type OptionReader } from '../../../shared/contract/options.js'
import { IGNORE_PARSE_ERRORS, readSpelling, SPELLING_OPTIONS } from '../text-options.js'
import type { JsonReading } from './convert.js'
import type { JsonWriting } from './writer.js'

/** Of `json` and of the change logs that are built on it. */
export const COMMON_JSON_OPTIONS = {
  ...IGNORE_PARSE_ERRORS,
  ...SPELLING_OPTIONS,
  'fail-on-fraction': option.boolean('A number such as 1.5 is bad in an INT or a BIGINT. Otherwise it is cut to 1.', {
    default: 'false',
  }),
  'timestamp-format.standard': option.choice(['SQL', 'ISO-8601'], 'Writes a space or a `T`. Both are always read.', {
    default: 'SQL',
  }),
  'map-null-key.mode': option.choice(['FAIL', 'DROP', 'LITERAL'], 'What to write for a NULL key of a map.', {
    default: 'FAIL',
  }),
  'map-null-key.literal': option.text('The key that `LITERAL` writes.', { default: 'null' }),
  'encode.decimal-as-plain-number': option.boolean('Writes `100.00` in place of `1E+2`.', { default: 'false' }),
  'encode.ignore-null-fields': option.boolean('Leaves out fields that are NULL.', { default: 'false' }),
}

export interface JsonSettings {
  readonly reading: Omit<JsonReading, 'timeZone'> & { readonly lenient: boolean }
  readonly writing: Omit<JsonWriting, 'timeZone'>
}

export function readJsonSettings(options: OptionReader, warn: (message: string) => void): JsonSettings {
  const values = options.read(COMMON_JSON_OPTIONS)
  options.ignore(['decode.json-parser.enabled'], warn)
  return {
    reading: {
      spelling: readSpelling(options),
      lenient: values['ignore-parse-errors'],
      failOnFraction: values['fail-on-fraction'],
    },
    writing: {
      timeSeparator: values['timestamp-format.standard'] === 'SQL' ? ' ' : 'T',
      decimals: values['encode.decimal-as-plain-number'] ? 'plain' : 'scientific',
      ignoreNullFields: values['encode.ignore-null-fields'],
      nullKeys: values['map-null-key.mode'],
      nullKeyLiteral: values['map-null-key.literal'],
    },
  }
}
