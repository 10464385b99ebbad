import { MillraceError } from '../../../shared/base/errors.js'
import { expected, option, type OptionReader, optionType } from '../../../shared/contract/options.js'
import { childTypes, containsType, type Field } from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import type { FormatDefinition } from '../format.js'
import { IGNORE_PARSE_ERRORS, readSpelling, SPELLING_OPTIONS } from '../text-options.js'
import type { Spelling } from '../text-reader.js'

const character = optionType('character', (text) => {
  const code = /^\\u([0-9a-f]{4})$/i.exec(text)?.[1]
  const value = text === '\\t' ? '\t' : code ? String.fromCharCode(parseInt(code, 16)) : text
  if (value.length !== 1 || value === '\n' || value === '\r') throw expected("one character, such as ';' or '\\t'")
  return value
})

const OPTIONS = {
  'field-delimiter': character('A comma, unless a file shows that it has semicolons, tabs or bars. `\\t` is a tab.'),
  'quote-character': character('Encloses a value that holds a delimiter or a line break.', { default: '"' }),
  'disable-quote-character': option.boolean('Nothing is quoted.', { default: 'false' }),
  'escape-character': character('Takes the next character as it is.'),
  'allow-comments': option.boolean('Skips lines that start with `#`.', { default: 'false' }),
  'array-element-delimiter': option.text('Parts the values of an ARRAY or a ROW.', { default: ';' }),
  'null-literal': option.text('Stands for NULL. Without it, an empty field is NULL in every type but text.'),
  header: option.choice(
    ['auto', 'names', 'skip', 'none'],
    "A file's header: `auto` uses one that names the columns, `names` requires and writes one, and `skip` drops the first line.",
    { default: 'auto' },
  ),
  'write-bigdecimal-in-scientific-notation': option.boolean('Writes `1E+2` in place of `100.00`.', { default: 'true' }),
  ...IGNORE_PARSE_ERRORS,
}

export interface CsvSyntax {
  readonly delimiter: string
  readonly quote?: string
  readonly escape?: string
}

export interface CsvSettings extends CsvSyntax {
  /** All of a record's fields, in order. */
  readonly columns: readonly Field[]
  readonly delimiterIsGiven: boolean
  readonly quoteIsGiven: boolean
  readonly comments: boolean
  readonly elementDelimiter: string
  readonly nullLiteral?: string
  readonly header: 'auto' | 'names' | 'skip' | 'none'
  readonly scientific: boolean
  readonly lenient: boolean
  readonly spelling: Spelling
}

export const csv: FormatDefinition = {
  name: 'csv',
  options: { ...OPTIONS, ...SPELLING_OPTIONS },
  configure(options, fields) {
    const settings = readCsvSettings(options, fields)
    return {
      name: 'csv',
      changelog: 'append',
      metadata: [],
      ignoresErrors: settings.lenient,
      decoder: async (read) => (await import('./decoder.js')).csvDecoder(read, settings),
      encoder: async () => (await import('./encoder.js')).csvEncoder(settings),
      files: {
        extension: '.csv',
        reader: async (read) => (await import('./file.js')).csvFileReader(read, settings),
        writer: async () => (await import('./encoder.js')).csvFileWriter(settings),
      },
    }
  },
}

export function readCsvSettings(options: OptionReader, columns: readonly Field[]): CsvSettings {
  const values = options.read(OPTIONS)
  columns.forEach(checkColumn)
  if (values['disable-quote-character'] && options.has('quote-character')) {
    throw options.invalid('quote-character', 'quotes are disabled')
  }
  if (values['array-element-delimiter'] === '') throw options.invalid('array-element-delimiter', 'it is empty')
  const delimiter = values['field-delimiter'] ?? ','
  const quote = values['disable-quote-character'] ? undefined : values['quote-character']
  const escape = values['escape-character'] === quote ? undefined : values['escape-character']
  if (delimiter === quote || delimiter === escape) throw options.invalid('field-delimiter', 'it also quotes or escapes')
  for (const name of ['quote-character', 'escape-character'] as const) {
    if ((values[name] ?? '') > '~') throw options.invalid(name, 'it must be ASCII')
  }
  return {
    columns,
    delimiter,
    quote,
    escape,
    delimiterIsGiven: values['field-delimiter'] !== undefined,
    quoteIsGiven: options.has('quote-character'),
    comments: values['allow-comments'],
    elementDelimiter: values['array-element-delimiter'],
    nullLiteral: values['null-literal'],
    header: values.header,
    scientific: values['write-bigdecimal-in-scientific-notation'],
    lenient: values['ignore-parse-errors'],
    spelling: readSpelling(options),
  }
}

function checkColumn({ name, type }: Field): void {
  const hasMap = containsType(type, ({ kind }) => kind === 'map' || kind === 'multiset')
  if (!hasMap && childTypes(type).every((child) => childTypes(child).length === 0)) return
  throw new MillraceError('unsupported', `CSV cannot hold the column ${name} of type ${plainTypeName(type)}`, {
    hint: 'It holds plain values, and arrays and rows of them. Use json or parquet for others.',
  })
}
