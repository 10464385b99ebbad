import { option, type OptionReader } from '../../shared/contract/options.js'
import type { Spelling } from './text-reader.js'

export const IGNORE_PARSE_ERRORS = {
  'ignore-parse-errors': option.boolean('Reads a bad value as NULL, and skips a record that cannot be parsed.', {
    default: 'false',
  }),
}

export const SPELLING_OPTIONS = {
  'decimal-separator': option.choice(['.', ','], 'Says how to read numbers in text, such as `1,5` or `1,234`.'),
  'date-order': option.choice(['day-first', 'month-first'], 'Says how to read dates such as `01/02/2024`.'),
}

export function readSpelling(options: OptionReader): Spelling {
  const values = options.read(SPELLING_OPTIONS)
  return {
    decimalSeparator: values['decimal-separator'],
    dateOrder: values['date-order'],
    prefix: options.fullName(''),
  }
}
