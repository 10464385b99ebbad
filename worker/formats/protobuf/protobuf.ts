import { option, type OptionReader } from '../../../shared/contract/options.js'
import type { FormatDefinition } from '../format.js'
import type { SchemaSource } from './schema-files.js'

const SCHEMA_OPTIONS = {
  'message-class-name': option.text('The message, by its name or by that of its Java class. Required.'),
  'schema-file': option.text('The `.proto` file. By default, the one beside the script that has the message.'),
  'import-paths': option.list(
    "The folders in which imports are looked for first. Then come the file's own and those above it.",
  ),
  schema: option.text('The text of that file, in place of its path.'),
}

const OPTIONS = {
  ...SCHEMA_OPTIONS,
  'ignore-parse-errors': option.boolean('Skips a record that cannot be read.', { default: 'false' }),
  'read-default-values': option.boolean('Gives an absent field its default, and not NULL.', { default: 'false' }),
  'write-null-string-literal': option.text('Is written for a NULL string in a list or a map. By default, empty text.'),
}

/** Opens no file. */
export function schemaSource(options: OptionReader): SchemaSource {
  const values = options.read(SCHEMA_OPTIONS)
  const { 'message-class-name': message, 'schema-file': file, schema: text, 'import-paths': importPaths } = values
  if (!message) throw options.missing('message-class-name', "Such as 'shop.Order'.")
  if (file !== undefined && text !== undefined) throw options.invalid('schema', "it cannot be used with 'schema-file'")
  return { options, message, file, text, importPaths }
}

export const protobuf: FormatDefinition = {
  name: 'protobuf',
  options: OPTIONS,
  configure(options, fields) {
    const values = options.read(OPTIONS)
    const source = schemaSource(options)
    return {
      name: 'protobuf',
      changelog: 'append',
      metadata: [],
      ignoresErrors: values['ignore-parse-errors'],
      decoder: async (read) =>
        (await import('./message.js')).protobufDecoder(source, read, values['read-default-values']),
      encoder: async () =>
        (await import('./message.js')).protobufEncoder(source, fields, values['write-null-string-literal'] ?? ''),
    }
  },
}
