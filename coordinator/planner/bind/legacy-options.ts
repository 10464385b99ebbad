// The options with which Flink described a CSV file before version 1.11, and which it still reads.
import { expected, option, OptionReader, optionType } from '../../../shared/contract/options.js'
import type { Field } from '../../../shared/types/sql-type.js'

const only = (wanted: string, shown: string) =>
  optionType('text', (text) => {
    if (text !== wanted && text !== shown) throw expected(`'${shown}'`)
    return text
  })

const LEGACY_OPTIONS = {
  'connector.type': option.choice(['filesystem'], 'The connector.'),
  'connector.path': option.text('A file or a folder.'),
  'format.type': option.choice(['csv'], 'The format.'),
  'format.field-delimiter': option.text('Parts the fields.', { default: ',' }),
  'format.line-delimiter': only('\n', '\\n')('Ends a line.'),
  'format.quote-character': option.text('Encloses a value. Without it, nothing is quoted.'),
  'format.comment-prefix': only('#', '#')('Starts a line that is skipped.'),
  'format.ignore-first-line': option.boolean('Skips the first line.', { default: 'false' }),
  'format.ignore-parse-errors': option.boolean('Reads on after a bad line.', { default: 'false' }),
  'format.derive-schema': option.boolean('The fields are the columns in any case.'),
  'update-mode': option.choice(['append'], 'A file holds inserts.'),
  'connector.property-version': option.integer('Has no meaning.'),
  'format.property-version': option.integer('Has no meaning.'),
}

/** The same options under today's names. Those of a table without `connector.type` stay as they are. */
export function modernOptions(
  table: string,
  given: Record<string, string>,
  fields: readonly Field[],
): Record<string, string> {
  if (!('connector.type' in given) || 'connector' in given) return given
  const reader = new OptionReader(given, `table ${table}`)
  if (given['connector.type'].toLowerCase() !== 'filesystem') {
    throw reader.invalid(
      'connector.type',
      'only files can be described this way',
      "Write 'connector', with the options in docs/connectors.md.",
    )
  }
  const values = reader.read(LEGACY_OPTIONS)
  for (const [name, value] of Object.entries(reader.rest('format.fields.'))) {
    const [position, property] = name.split('.')
    const column = fields[Number(position)] as Field | undefined
    if (column && (property !== 'name' || value === column.name)) continue
    throw reader.invalid(`format.fields.${name}`, "the fields must be the table's columns, in their order")
  }
  reader.finish()
  const { 'connector.path': path, 'format.quote-character': quote } = values
  if (path === undefined) throw reader.missing('connector.path')
  if (!values['format.type']) throw reader.missing('format.type')
  return {
    connector: 'filesystem',
    path,
    format: 'csv',
    'csv.field-delimiter': values['format.field-delimiter'],
    'csv.header': values['format.ignore-first-line'] ? 'skip' : 'none',
    'csv.allow-comments': String(values['format.comment-prefix'] !== undefined),
    ...(quote === undefined ? { 'csv.disable-quote-character': 'true' } : { 'csv.quote-character': quote }),
    ...(values['format.ignore-parse-errors'] && { 'csv.ignore-parse-errors': 'true' }),
  }
}
