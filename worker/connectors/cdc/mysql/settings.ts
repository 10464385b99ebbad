// What MySQL must be told, and must allow, before its binlog has a table's changes.
import { MillraceError } from '../../../../shared/base/errors.js'
import type { Database } from '../../jdbc/database.js'
import type { RemoteColumn } from '../../jdbc/dialect.js'
import type { Target } from '../../jdbc/target.js'
import { requireKey } from '../remote-rows.js'

/** Each variable, and the value that it needs. */
const NEEDED: readonly (readonly [name: string, value: string])[] = [
  ['binlog_format', 'ROW'],
  ['binlog_row_image', 'FULL'],
  ['binlog_row_metadata', 'FULL'],
  ['binlog_row_value_options', ''],
  ['enforce_gtid_consistency', 'ON'],
]
/** It can only be changed a step at a time. */
const GTID_MODES = ['OFF', 'OFF_PERMISSIVE', 'ON_PERMISSIVE', 'ON']
const UNREADABLE_TYPES = /^(geom|point|linestring|polygon|multi|vector)/
const SYNTAX_ERROR = 1064

export interface ServerFacts {
  /** Makes the names of tables equal that the server takes for the same. */
  readonly fold: (name: string) => string
  /** Whether a filter keeps this database's changes out of the binlog. */
  readonly leavesOut: (schema: string) => boolean
}

export async function checkServer(database: Database): Promise<ServerFacts> {
  const variables = new Map((await database.ask('SHOW GLOBAL VARIABLES')) as [string, string][])
  const version = variables.get('version')!
  if (version.includes('MariaDB') || parseInt(version) < 8)
    throw new MillraceError(
      'unsupported',
      database.about(`change capture needs MySQL 8.0 or later, and this is ${version}`),
    )
  for (const name of ['log_bin', 'log_replica_updates', 'log_slave_updates']) {
    if (variables.get(name) !== 'OFF') continue
    const hint = `Start MySQL with --${name.replaceAll('_', '-')}. No SQL can turn that on.`
    throw new MillraceError('forbidden', database.about(`${name} is OFF`), { hint })
  }
  const wrong = NEEDED.filter(([name, value]) => (variables.get(name) ?? value) !== value)
  const steps = GTID_MODES.slice(GTID_MODES.indexOf(variables.get('gtid_mode')!) + 1)
  const cures = [...wrong, ...steps.map((mode) => ['gtid_mode', mode])]
  if (cures.length > 0) {
    const faults = [...new Set(cures.map(([name]) => `${name} is ${variables.get(name)}`))].join(', ')
    const sql = cures.map(([name, value]) => `SET PERSIST ${name} = '${value}';`).join(' ')
    throw new MillraceError(
      'forbidden',
      database.about(`the binlog lacks what change capture needs, since ${faults}`),
      {
        hint: `Run ${sql}`,
      },
    )
  }
  const fold =
    variables.get('lower_case_table_names') === '0' ? (name: string) => name : (name: string) => name.toLowerCase()
  const [included, ignored] = await filtersOf(database)
  const isIn = (list: string, schema: string): boolean => list.split(',').map(fold).includes(fold(schema))
  return { fold, leavesOut: (schema) => (included ? !isIn(included, schema) : isIn(ignored, schema)) }
}

/** The command was renamed in 8.2. */
async function filtersOf(database: Database): Promise<[included: string, ignored: string]> {
  const [[, , included, ignored]] = await withReplicationRights(database, () =>
    database.run((session) =>
      session.query('SHOW BINARY LOG STATUS').catch((error: Error & { errno?: number }) => {
        if (error.errno !== SYNTAX_ERROR) throw error
        return session.query('SHOW MASTER STATUS')
      }),
    ),
  )
  return [included as string, ignored as string]
}

export async function withReplicationRights<T>(database: Database, action: () => Promise<T>): Promise<T> {
  try {
    return await action()
  } catch (error) {
    if (database.faultBehind(error) !== 'forbidden') throw error
    const user = await database.run(database.dialect.grantee)
    throw database.explain((error as Error).cause, `Run GRANT REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO ${user};`)
  }
}

export async function checkTable(
  target: Target,
  columns: readonly RemoteColumn[],
  { leavesOut }: ServerFacts,
): Promise<void> {
  const { database, remote, sql } = target
  const refuse = (code: 'unsupported' | 'forbidden', what: string, hint: string): never => {
    throw new MillraceError(code, target.about(what), { hint })
  }
  const kinds = 'SELECT table_type FROM information_schema.tables WHERE table_schema = ? AND table_name = ?'
  const [[kind]] = await database.ask(kinds, remote.schema, remote.name)
  if (kind !== 'BASE TABLE') refuse('unsupported', 'is not a table, and has no log', 'Capture the tables beneath.')
  if (!remote.transactional) refuse('unsupported', 'has no transactions', `Run ALTER TABLE ${sql} ENGINE = InnoDB;`)
  if (leavesOut(remote.schema))
    refuse(
      'forbidden',
      'is in a database that the binlog leaves out',
      "Change the server's binlog-do-db or binlog-ignore-db.",
    )
  for (const { name, type } of columns.filter(({ type }) => UNREADABLE_TYPES.test(type)))
    refuse(
      'unsupported',
      `has the column ${name}, which is a ${type}`,
      'Leave it out, or read a generated column with its text.',
    )
  const names = [...columns.map(({ name }) => name), ...requireKey(target)]
  await database.ask(`SELECT ${names.map(database.dialect.quote).join(', ')} FROM ${sql} LIMIT 0`)
}
