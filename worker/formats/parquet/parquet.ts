import { MillraceError } from '../../../shared/base/errors.js'
import { option } from '../../../shared/contract/options.js'
import type { FormatDefinition } from '../format.js'

const OPTIONS = {
  compression: option.choice(['snappy', 'gzip', 'zstd', 'uncompressed'], 'How pages are packed when written.', {
    default: 'snappy',
  }),
  'timestamp.time.unit': option.choice(
    ['millis', 'micros', 'nanos'],
    "The unit of written timestamps. By default the coarsest that holds a column's precision.",
  ),
}

export type ParquetCompression = ReturnType<typeof OPTIONS.compression.parse>
export type TimeUnit = ReturnType<(typeof OPTIONS)['timestamp.time.unit']['parse']>

const WITHOUT_EFFECT = [
  'utc-timezone',
  'write.int64.timestamp',
  'batch-size',
  'block.size',
  'page.',
  'dictionary.',
  'enable.',
  'writer.',
]

async function onlyInFiles(): Promise<never> {
  throw new MillraceError('unsupported', 'The parquet format works only with the filesystem connector')
}

export const parquet: FormatDefinition = {
  name: 'parquet',
  options: OPTIONS,
  configure(options, fields, warn) {
    const { compression, 'timestamp.time.unit': unit } = options.read(OPTIONS)
    options.ignore(WITHOUT_EFFECT, warn)
    return {
      name: 'parquet',
      changelog: 'append',
      metadata: [],
      ignoresErrors: false,
      decoder: onlyInFiles,
      encoder: onlyInFiles,
      files: {
        extension: '.parquet',
        reader: async (read) => (await import('./reader.js')).parquetFileReader(read),
        writer: async () => (await import('./writer.js')).parquetFileWriter(fields, compression, unit),
      },
    }
  },
}
