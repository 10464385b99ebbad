import { expected, option, type OptionReader, optionType, type OptionValues } from '../../../shared/contract/options.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import { timeZone } from '../../../shared/values/time-zone.js'
import { quote as quoteForMysql } from '../jdbc/mysql-catalog.js'
import { CONNECTION_OPTIONS, type JdbcTable, readTable } from '../jdbc/options.js'
import { quote as quoteForPostgres } from '../jdbc/postgres-catalog.js'
import type { JdbcUrl } from '../jdbc/url.js'
import { tableOptions } from '../table-options.js'
import { GtidSet } from './mysql/gtid-set.js'

export type Family = JdbcUrl['family']

const matching = (type: string, pattern: RegExp, form: string): ReturnType<typeof optionType<string>> =>
  optionType(type, (text) => {
    if (pattern.test(text.trim())) return text.trim()
    throw expected(form)
  })

const zone = optionType('time zone', (name) => timeZone(name))

export const CDC_OPTIONS = {
  hostname: matching('text', /^([\w.-]+|[\da-f:.]+)$/i, 'a host name or an address')('The server. Required.'),
  port: option.positive('By default 5432 for Postgres, and 3306 for MySQL.'),
  username: option.text('Who logs in. Required.'),
  password: option.text('The password of that user.', { secret: true }),
  'database-name': option.text('Required.'),
  'table-name': option.text('One table, and not a pattern. Required.'),
  'scan.incremental.snapshot.chunk.size': option.positive(
    'How many rows of the first copy one query reads at most. Wide rows make it fewer.',
    {
      default: '8096',
    },
  ),
  'scan.missing-changes': option.choice(
    ['fail', 'copy', 'ignore'],
    'What happens when [the log lacks changes](#when-the-log-lacks-changes).',
    { default: 'fail' },
  ),
  'changelog-mode': option.choice(
    ['all', 'upsert'],
    'Without a first copy, a change may be to a row that was never read. `all` retracts the old row if the log has it, and `upsert` does not.',
    { default: 'all' },
  ),
  'heartbeat.interval.ms': option.duration(
    "How often the server is asked for a sign of life, and for the table's definition.",
    { default: '5 s', aliases: ['heartbeat.interval'] },
  ),
  'connection.max-retry-timeout': CONNECTION_OPTIONS['connection.max-retry-timeout'],
  'connection.query-timeout': CONNECTION_OPTIONS['connection.query-timeout'],
}

export const POSTGRES_CDC_OPTIONS = {
  'schema-name': option.text("By default, the table is looked for on the user's search path."),
  'scan.startup.mode': option.choice(
    ['initial', 'latest-offset', 'snapshot'],
    'A first copy and then the changes, only the changes from now on, or only the copy.',
    { default: 'initial' },
  ),
  'slot.name': matching(
    'text',
    /^[a-z\d_]{1,63}$/,
    'up to 63 lower-case letters, digits and underscores',
  )('The replication slot. By default, Millrace makes up a name for each statement.'),
  'debezium.publication.name': option.text('The publication that has the table.', { default: 'millrace' }),
  'decoding.plugin.name': option.choice(['pgoutput'], 'The only one that is read.', { default: 'pgoutput' }),
}

export const MYSQL_CDC_OPTIONS = {
  'scan.startup.mode': option.choice(
    ['initial', 'latest-offset', 'earliest-offset', 'specific-offset', 'snapshot'],
    'A first copy and then the changes; only the changes from now on, from the oldest that is kept, or from a given place; or only the copy.',
    { default: 'initial' },
  ),
  'scan.startup.specific-offset.gtid-set': option.text('The transactions that are not to be read.'),
  'scan.startup.specific-offset.file': option.text('The binlog file to start in, if no GTID set is given.'),
  'scan.startup.specific-offset.pos': option.count('The position in that file.'),
  'server-id': matching(
    'integer or range',
    /^[1-9]\d{0,8}(-\d+)?$/,
    'a number such as 5400, or a range such as 5400-5404',
  )('What the server knows the reader by. Two statements may use the same.'),
  'server-time-zone': zone("The zone in which MySQL's TIMESTAMP is read into a column without a zone. By default UTC."),
}

const WITHOUT_EFFECT = [
  'scan.incremental.',
  'scan.snapshot.fetch.size',
  'scan.lsn-commit.checkpoints-num-delay',
  'scan.newly-added-table.enabled',
  'chunk-key.',
  'chunk-meta.group.size',
  'connect.timeout',
  'connect.max-retries',
  'connection.pool.size',
]

const TLS_HINT = "Set 'jdbc.properties.sslmode' = 'require'."

const HINTS = {
  passing: "Check 'hostname' and 'port', and that the database is up.",
  'no-tls': "Turn TLS on in the server, or change 'jdbc.properties.sslmode'.",
  'needs-tls': `The server demands TLS. ${TLS_HINT}`,
  'needs-key': `${TLS_HINT} Or set 'jdbc.properties.allowPublicKeyRetrieval' = 'true'.`,
  untrusted: "Set 'jdbc.properties.sslrootcert' to the file of the certificate that signed the server's.",
  'no-database': "Check 'database-name'.",
}

type PostgresOptions = OptionValues<typeof POSTGRES_CDC_OPTIONS>
type MysqlOptions = OptionValues<typeof MYSQL_CDC_OPTIONS>

export interface CdcTable {
  readonly spec: TableSpec
  /** The same table as the `jdbc` connector would reach it. */
  readonly jdbc: JdbcTable
  /** Names what has one log: a database of Postgres, or a whole MySQL server. */
  readonly server: string
  readonly startup: MysqlOptions['scan.startup.mode']
  readonly options: OptionValues<typeof CDC_OPTIONS> &
    Partial<Omit<PostgresOptions, 'scan.startup.mode'> & MysqlOptions>
}

export function readCdcTable(family: Family, spec: TableSpec, warn: (message: string) => void = () => {}): CdcTable {
  const reader = tableOptions(spec, warn)
  const own = family === 'postgres' ? reader.read(POSTGRES_CDC_OPTIONS) : reader.read(MYSQL_CDC_OPTIONS)
  const options: CdcTable['options'] = { ...reader.read(CDC_OPTIONS), ...own }
  const parameters = { ...reader.rest('debezium.database.'), ...reader.rest('jdbc.properties.') }
  for (const name of ['hostname', 'username', 'database-name', 'table-name'] as const)
    if (!options[name]) throw reader.missing(name)
  if ((options.port ?? 0) > 65535) throw reader.invalid('port', 'it can be 65535 at most')
  if (options['heartbeat.interval.ms'] === 0) throw reader.invalid('heartbeat.interval.ms', 'it must be above 0')
  const startup = own['scan.startup.mode']
  if (startup === 'specific-offset') checkOffset(reader, options)
  // Millrace always copies in chunks, so asking for that needs no remark.
  reader.ignore(['scan.incremental.snapshot.enabled'], () => {})
  reader.ignore(WITHOUT_EFFECT, warn)
  reader.finish()

  const jdbc = asJdbcTable(family, spec, options, parameters)
  for (const place of jdbc.url.unused)
    warn(
      `The connection property ${Object.keys(parameters)[place - 1]} of table ${spec.name} has no effect in Millrace.`,
    )
  const { host, port, database } = jdbc.url
  const server = `${family}://${host.toLowerCase()}:${port}${family === 'postgres' ? `/${database}` : ''}`
  return { spec, jdbc, server, startup, options }
}

/** A user who may not read a table cannot even find it, in MySQL, or in a schema of Postgres that is closed to them. */
function hintsFor(family: Family, options: CdcTable['options']): JdbcTable['hints'] {
  const quote = family === 'mysql' ? quoteForMysql : quoteForPostgres
  const user = quote(options.username!)
  const schema = quote((family === 'mysql' ? options['database-name'] : options['schema-name']) ?? 'public')
  const usage = family === 'mysql' ? '' : `GRANT USAGE ON SCHEMA ${schema} TO ${user}; `
  const grant = `If a right is missing, run ${usage}GRANT SELECT ON ${schema}.${quote(options['table-name']!)} TO ${user};`
  const where = family === 'mysql' ? "'database-name'" : "'database-name', 'schema-name'"
  return {
    ...HINTS,
    forbidden: `Check 'username' and 'password'. ${grant}`,
    'not-found': `Check ${where} and 'table-name'. ${grant}`,
  }
}

function checkOffset(reader: OptionReader, options: CdcTable['options']): void {
  const gtids = options['scan.startup.specific-offset.gtid-set']
  if (gtids !== undefined && !GtidSet.parse(gtids))
    throw reader.invalid('scan.startup.specific-offset.gtid-set', 'it must be as SELECT @@gtid_executed gives it')
  if (gtids !== undefined) return
  for (const name of ['scan.startup.specific-offset.file', 'scan.startup.specific-offset.pos'] as const)
    if (options[name] === undefined) throw reader.missing(name, "Or set 'scan.startup.specific-offset.gtid-set'.")
}

function asJdbcTable(
  family: Family,
  spec: TableSpec,
  options: CdcTable['options'],
  parameters: Record<string, string>,
): JdbcTable {
  const { hostname = '', port, 'database-name': database = '' } = options
  const scheme = family === 'postgres' ? 'postgresql' : 'mysql'
  const address = (hostname.includes(':') ? `[${hostname}]` : hostname) + (port ? `:${port}` : '')
  const query = Object.entries(parameters).map((pair) => pair.map(encodeURIComponent).join('='))
  const names = [family === 'postgres' ? options['schema-name'] : database, options['table-name']]
  const shared = ['connector', 'username', 'password', 'connection.max-retry-timeout', 'connection.query-timeout']
  const jdbcOptions = {
    ...Object.fromEntries(Object.entries(spec.options).filter(([name]) => shared.includes(name))),
    url: `jdbc:${scheme}://${address}/${encodeURIComponent(database)}?${query.join('&')}`,
    'table-name': names.flatMap((name) => (name ? `"${name.replaceAll('"', '""')}"` : [])).join('.'),
  }
  return { ...readTable({ ...spec, options: jdbcOptions }), hints: hintsFor(family, options) }
}
