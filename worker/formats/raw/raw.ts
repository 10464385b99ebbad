import { MillraceError } from '../../../shared/base/errors.js'
import { option } from '../../../shared/contract/options.js'
import { isBinary, isFloating, isInteger, isText } from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import type { FormatDefinition } from '../format.js'

const OPTIONS = {
  charset: option.text('The encoding of text.', { default: 'UTF-8' }),
  endianness: option.choice(['big-endian', 'little-endian'], 'The byte order of a number.', { default: 'big-endian' }),
}

export const raw: FormatDefinition = {
  name: 'raw',
  options: OPTIONS,
  configure(options, fields) {
    const { charset, endianness } = options.read(OPTIONS)
    if (fields.length !== 1) {
      const hint = 'Other columns can be computed from it, or be metadata.'
      throw new MillraceError('invalid-option', `The raw format holds one column, not ${fields.length}`, { hint })
    }
    const [{ type }] = fields
    const inLines = isText(type) || isBinary(type)
    if (!inLines && !isInteger(type) && !isFloating(type) && type.kind !== 'boolean') {
      throw new MillraceError('unsupported', `The raw format cannot hold a ${plainTypeName(type)}`)
    }
    const settings = { type, charset, littleEndian: endianness === 'little-endian' }
    return {
      name: 'raw',
      changelog: 'append',
      metadata: [],
      ignoresErrors: false,
      decoder: async (read) => (await import('./codec.js')).rawDecoder(read, settings),
      encoder: async () => (await import('./codec.js')).rawEncoder(settings),
      // The bytes of a number could hold a line break.
      files: !inLines
        ? undefined
        : {
            extension: '.txt',
            reader: async (read) => (await import('./codec.js')).rawFileReader(read, settings),
            writer: async () => (await import('./codec.js')).rawFileWriter(settings),
          },
    }
  },
}
