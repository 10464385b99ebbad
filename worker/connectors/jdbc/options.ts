import { MillraceError } from '../../../shared/base/errors.js'
import { expected, option, type OptionReader, optionType, type OptionValues } from '../../../shared/contract/options.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import type { SqlType } from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import { type CachePolicy, readCachePolicy } from '../lookup-cache.js'
import { missingMarkerOption } from '../missing-marker.js'
import { tableOptions } from '../table-options.js'
import type { Fault } from './dialect.js'
import { type JdbcUrl, parseJdbcUrl } from './url.js'

const bound = optionType('integer', (text) => {
  if (/^-?\d+$/.test(text.trim())) return BigInt(text)
  throw expected('a whole number')
})

export const CONNECTION_OPTIONS = {
  url: optionType('URL', parseJdbcUrl)('Such as `jdbc:mysql://HOST:3306/DATABASE`. Required.', {
    secret: true,
    escape: encodeURIComponent,
  }),
  'table-name': option.text('`TABLE` or `SCHEMA.TABLE`. Put a part that holds a dot in double quotes. Required.'),
  username: option.text('Who logs in. It may also stand in the URL.'),
  password: option.text('The same for the password.', { secret: true }),
  driver: option.text('Not needed: the URL says which database it is.'),
  'connection.max-retry-timeout': option.duration(
    'How long a database that has worked is tried again before the statement restarts from its checkpoint.',
    { default: '60 s' },
  ),
  'connection.query-timeout': option.duration(
    'How long the database may take to answer one query, which is then tried again on a new connection.',
    { default: '2 min' },
  ),
}

export const SCAN_OPTIONS = {
  'scan.partition.column': option.text('A column of numbers, by whose ranges tasks share a scan.'),
  'scan.partition.num': option.positive('How many ranges there are.'),
  'scan.partition.lower-bound': bound('The least value that is read.'),
  'scan.partition.upper-bound': bound('The greatest value that is read.'),
}

export const SINK_OPTIONS = {
  'sink.delivery-guarantee': option.choice(
    ['exactly-once', 'at-least-once'],
    'Writes after each checkpoint, or as rows come. By default `exactly-once`.',
  ),
  'sink.missing-marker': missingMarkerOption('the database'),
  'sink.foreign-key.wait': option.duration(
    'How long a row that breaks a foreign key is tried again, in case the other table is about to be written.',
    { default: '10 s' },
  ),
  'sink.buffer-flush.max-rows': option.count('With `at-least-once`, writes when so many rows wait.', {
    default: '100',
  }),
  'sink.buffer-flush.interval': option.duration('With `at-least-once`, writes this often.', { default: '1 s' }),
}

const WITHOUT_EFFECT = ['sink.max-retries', 'lookup.max-retries', 'scan.fetch-size', 'scan.auto-commit']
const MAX_RANGES = 10_000

export interface JdbcTable {
  readonly spec: TableSpec
  /** With the login of the options, and absolute paths. */
  readonly url: JdbcUrl
  readonly remoteName: string
  readonly options: OptionValues<typeof CONNECTION_OPTIONS & typeof SCAN_OPTIONS & typeof SINK_OPTIONS>
  readonly cache?: CachePolicy
  /** In place of the usual ones, for a connector that builds the URL from options of its own. */
  readonly hints?: Partial<Record<Fault, string>>
}

export function readTable(spec: TableSpec, warn: (message: string) => void = () => {}): JdbcTable {
  const reader = tableOptions(spec, warn)
  const options = reader.read({ ...CONNECTION_OPTIONS, ...SCAN_OPTIONS, ...SINK_OPTIONS })
  const { url, 'table-name': remoteName } = options
  if (!url) throw reader.missing('url')
  if (!remoteName) throw reader.missing('table-name')
  for (const place of url.unused) warn(`Parameter ${place} in the URL of table ${spec.name} has no effect in Millrace.`)
  checkRanges(reader, options)
  const cache = readCachePolicy(reader)
  reader.ignore(WITHOUT_EFFECT, warn)
  reader.finish()
  for (const { name, type } of spec.fields) {
    if (isSupportedType(type, url)) continue
    const message = `The column ${name} of the '${spec.options.connector}' table ${spec.name} cannot be a ${plainTypeName(type)}`
    throw new MillraceError('unsupported', message, { hint: 'Declare it as STRING, and use the JSON functions.' })
  }
  const [ca, cert, key, serverKeyFile] = [url.tlsFiles.ca, url.tlsFiles.cert, url.tlsFiles.key, url.serverKeyFile].map(
    (file) => file && reader.path(file),
  )
  const login = { user: options.username ?? url.user, password: options.password ?? url.password }
  return { spec, url: { ...url, ...login, tlsFiles: { ca, cert, key }, serverKeyFile }, remoteName, options, cache }
}

function isSupportedType(type: SqlType, url: JdbcUrl): boolean {
  if (type.kind === 'array') return url.family === 'postgres' && isSupportedType(type.element, url)
  return !['row', 'map', 'multiset', 'null', 'interval-months', 'interval-millis'].includes(type.kind)
}

function checkRanges(reader: OptionReader, options: JdbcTable['options']): void {
  const absent = Object.keys(SCAN_OPTIONS).filter((name) => !reader.has(name))
  if (absent.length === Object.keys(SCAN_OPTIONS).length) return
  if (absent.length > 0) throw reader.missing(absent[0], "The four 'scan.partition.' options go together.")
  if (options['scan.partition.num']! > MAX_RANGES)
    throw reader.invalid('scan.partition.num', `it can be ${MAX_RANGES} at most`)
  if (options['scan.partition.lower-bound']! > options['scan.partition.upper-bound']!) {
    throw reader.invalid('scan.partition.lower-bound', 'it is above the upper bound')
  }
}
