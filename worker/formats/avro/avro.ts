import { option } from '../../../shared/contract/options.js'
import type { FormatDefinition } from '../format.js'

export const TIMESTAMP_MAPPING = {
  'timestamp_mapping.legacy': option.boolean(
    'Writes a TIMESTAMP as `timestamp-millis`. Otherwise as `local-timestamp-millis`.',
    { default: 'true' },
  ),
}

const OPTIONS = {
  codec: option.choice(
    ['snappy', 'deflate', 'zstandard', 'null'],
    'How the blocks of a file are packed when written.',
    {
      default: 'snappy',
    },
  ),
  encoding: option.choice(['binary'], "Avro's JSON encoding is not supported.", { default: 'binary' }),
  ...TIMESTAMP_MAPPING,
}

const hint =
  "The columns must have the writer's order, types and NOT NULL. For records with a schema id, use 'avro-confluent'."

export const avro: FormatDefinition = {
  name: 'avro',
  options: OPTIONS,
  configure(options, fields) {
    const { codec, 'timestamp_mapping.legacy': legacy } = options.read(OPTIONS)
    const load = async () => {
      const message = await import('./message.js')
      return { ...message, schema: message.derivedSchema(fields, legacy) }
    }
    return {
      name: 'avro',
      changelog: 'append',
      metadata: [],
      ignoresErrors: false,
      decoder: (read) => load().then(({ avroDecoder, schema }) => avroDecoder(schema.type, read, fields, { hint })),
      encoder: (write) => load().then(({ avroEncoder, schema }) => avroEncoder(schema.type, fields, write.timeZone)),
      files: {
        extension: '.avro',
        async reader(read) {
          const { readContainer } = await import('./container-reader.js')
          return (file) => readContainer(file, read, fields)
        },
        async writer({ timeZone }) {
          const [{ containerWriter }, { schema }] = await Promise.all([import('./container-writer.js'), load()])
          return containerWriter(schema, fields, codec, timeZone)
        },
      },
    }
  },
}
