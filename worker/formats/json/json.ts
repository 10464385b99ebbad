import { option } from '../../../shared/contract/options.js'
import type { Field } from '../../../shared/types/sql-type.js'
import type { Format, FormatDefinition } from '../format.js'
import { COMMON_JSON_OPTIONS, readJsonSettings } from './options.js'

const OPTIONS = {
  'fail-on-missing-field': option.boolean('A record that lacks a field is bad. Otherwise the field is NULL.', {
    default: 'false',
  }),
}

export const json: FormatDefinition = {
  name: 'json',
  options: { ...OPTIONS, ...COMMON_JSON_OPTIONS },
  configure(options, fields, warn) {
    const { reading, writing } = readJsonSettings(options, warn)
    const failOnMissingField = options.read(OPTIONS)['fail-on-missing-field']
    if (failOnMissingField && reading.lenient) {
      throw options.invalid('fail-on-missing-field', "it cannot be true together with 'ignore-parse-errors'")
    }
    const format: Format = {
      name: 'json',
      changelog: 'append',
      metadata: [],
      ignoresErrors: reading.lenient,
      async decoder({ fields: used, timeZone, origin, warn }) {
        const { JsonDecoder } = await import('./decoder.js')
        const decoder = new JsonDecoder(used, { ...reading, failOnMissingField, timeZone })
        if (!origin || !warn) return decoder
        const { NameCheck, withNameCheck } = await import('./name-check.js')
        return withNameCheck(decoder, new NameCheck(used, fields, warn), origin)
      },
      async encoder({ timeZone }) {
        const encode = (await import('./encoder.js')).compileRowEncoder(fields, { ...writing, timeZone })
        return { encode: (row, _kind, out) => encode(row, out) }
      },
    }
    return inJsonFiles(format, fields)
  },
}

/** `columns` are those whose names are checked against the first records of a file. */
export function inJsonFiles(format: Format, columns: readonly Field[] = []): Format {
  return {
    ...format,
    files: {
      extension: '.json',
      reader: async (read) => (await import('./file.js')).jsonFileReader(await format.decoder(read), columns, read),
      async writer(write) {
        const [{ lineEncoder }, encoder] = await Promise.all([import('../text-file.js'), format.encoder(write)])
        return () => lineEncoder(encoder)
      },
    },
  }
}
