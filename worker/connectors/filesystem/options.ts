import { option, type OptionReader, type OptionValues } from '../../../shared/contract/options.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import type { Field } from '../../../shared/types/sql-type.js'
import type { FileFormat, Format } from '../../formats/format.js'
import { readFormat } from '../../formats/registry.js'
import { tableOptions } from '../table-options.js'

export const FILESYSTEM_OPTIONS = {
  path: option.text(
    'A file, a folder or a glob, here or in `s3://`, or `-` for standard input. A sink takes a folder. Required.',
  ),
  format: option.text('See [Formats](formats.md). Required.'),
  encoding: option.text('Reads text in this encoding, such as `windows-1252`, unless it has a byte-order mark.'),
  'partition.default-name': option.text('Stands for NULL in the name of a partition.', {
    default: '__DEFAULT_PARTITION__',
  }),
  'source.monitor-interval': option.duration('Looks for new files this often, and never ends.'),
  'source.path.regex-pattern': option.pattern('Reads only the files whose absolute path matches.'),
  'sink.rolling-policy.file-size': option.size('Ends a file at this size.', { default: '128 MB' }),
  'sink.rolling-policy.rollover-interval': option.duration('Ends a file at the first checkpoint after this age.', {
    default: '10 s',
  }),
  'sink.rolling-policy.inactivity-interval': option.duration('Also ends a file that has had no rows for this long.', {
    default: '30 min',
  }),
  'sink.partition-commit.policy.kind': option.choice(['success-file'], 'Marks each complete partition with a file.'),
  'sink.partition-commit.success-file.name': option.text('The name of that file.', { default: '_SUCCESS' }),
  'sink.partition-commit.trigger': option.choice(
    ['process-time', 'partition-time'],
    "Counts the delay from a partition's first row by the clock, or from its own time by the watermark.",
    { default: 'process-time' },
  ),
  'sink.partition-commit.delay': option.duration('How long until a partition is complete.', { default: '0 s' }),
  'sink.partition-commit.watermark-time-zone': option.text(
    "The zone of a partition's time, if the watermark is on a TIMESTAMP_LTZ.",
    { default: 'UTC' },
  ),
  'partition.time-extractor.timestamp-pattern': option.text(
    "Builds a partition's time from its columns, such as `$dt $hour:00:00`. By default it is the first column.",
  ),
  'partition.time-extractor.timestamp-formatter': option.text('The layout of that time, such as `yyyyMMddHH`.'),
  'partition.time-extractor.kind': option.choice(['default'], 'Only this kind is supported.', { default: 'default' }),
}

const WITHOUT_EFFECT = [
  'source.report-statistics',
  'sink.rolling-policy.check-interval',
  'sink.shuffle-by-partition.enable',
  'auto-compaction',
  'compaction.',
]

export interface FilesystemTable {
  readonly options: OptionReader
  readonly values: OptionValues<typeof FILESYSTEM_OPTIONS>
  readonly path: string
  readonly format: Format & { readonly files: FileFormat }
  /** The columns that files hold: all but those of the partitions. */
  readonly storedFields: readonly Field[]
}

export function readTable(table: TableSpec, warn: (message: string) => void = () => {}): FilesystemTable {
  const options = tableOptions(table, warn)
  const values = options.read(FILESYSTEM_OPTIONS)
  const storedFields = table.fields.filter((field) => !table.partitionedBy.includes(field.name))
  const format = readFormat(options, 'format', storedFields, warn)
  if (!values.path) throw options.missing('path')
  if (!format) throw options.missing('format', "Add one such as 'format' = 'json'.")
  const { files } = format
  if (!files) throw options.invalid('format', `files in the format '${format.name}' are not supported`)
  if (values['source.monitor-interval'] === 0) throw options.invalid('source.monitor-interval', 'it must be above 0')
  options.ignore(WITHOUT_EFFECT, warn)
  options.finish()
  return { options, values, path: values.path, format: { ...format, files }, storedFields }
}
