// What Postgres must be told, and must allow, before its log has a table's changes.
import { MillraceError } from '../../../../shared/base/errors.js'
import type { Database } from '../../jdbc/database.js'
import type { RemoteColumn } from '../../jdbc/dialect.js'
import { quote } from '../../jdbc/postgres-catalog.js'
import type { Target } from '../../jdbc/target.js'
import { requireKey } from '../remote-rows.js'

/** The first version in which a publication can send a partitioned table as one. */
const OLDEST_VERSION = 13
const PUBLISHED = "publish = 'insert, update, delete, truncate', publish_via_partition_root = true"

/** Amazon's RDS has a role in place of the attribute. */
const SERVER = `SELECT current_setting('server_version_num')::int / 10000, current_setting('wal_level'), pg_is_in_recovery(),
    rolsuper OR rolreplication OR EXISTS (SELECT FROM pg_roles WHERE rolname = 'rds_replication' AND pg_has_role(oid, 'member'))
  FROM pg_roles WHERE rolname = current_user`

const TABLE = `SELECT relkind, relpersistence, row_security_active(oid) FROM pg_class WHERE oid = to_regclass($1)`

/** With FULL the log has all columns, and so those of any key. */
const KEY = `SELECT attname FROM pg_class c JOIN pg_index i ON indrelid = c.oid
    CROSS JOIN unnest(indkey) WITH ORDINALITY AS part (number, place)
    JOIN pg_attribute ON attrelid = c.oid AND attnum = number
  WHERE c.oid = to_regclass($1) AND indimmediate AND place <= indnkeyatts
    AND CASE relreplident WHEN 'i' THEN indisreplident WHEN 'n' THEN FALSE ELSE indisprimary END
  ORDER BY place`

/** Partitions that would log no key, or another than that of their table. */
const ODD_PARTITIONS = `SELECT relid::regclass FROM pg_partition_tree(to_regclass($1)) JOIN pg_class c ON c.oid = relid
  WHERE isleaf AND level > 0 AND relreplident NOT IN ('f', (SELECT CASE relreplident WHEN 'i' THEN 'i' ELSE 'd' END::"char"
    FROM pg_class WHERE oid = to_regclass($1)))`

const PUBLICATION = `SELECT pubinsert AND pubupdate AND pubdelete AND pubtruncate, pubviaroot,
    (SELECT to_json(t) FROM pg_publication_tables t WHERE t.pubname = p.pubname AND schemaname = $2 AND tablename = $3)
  FROM pg_publication p WHERE pubname = $1`

export async function checkServer(database: Database): Promise<void> {
  const [[version, walLevel, isStandby, mayReplicate]] = await database.ask(SERVER)
  if (Number(version) < OLDEST_VERSION)
    throw new MillraceError('unsupported', database.about(`change capture needs Postgres ${OLDEST_VERSION} or later`))
  if (isStandby === 't')
    throw new MillraceError('unreachable', database.about('the server is a standby'), {
      hint: "Name the primary in 'hostname'.",
    })
  if (walLevel !== 'logical') {
    throw new MillraceError(
      'forbidden',
      database.about(`wal_level is ${walLevel as string}, so the log lacks the rows`),
      {
        hint: 'Run ALTER SYSTEM SET wal_level = logical; and restart Postgres.',
      },
    )
  }
  if (mayReplicate === 't') return
  const user = await database.run(database.dialect.grantee)
  throw new MillraceError('forbidden', database.about(`${user} may not read the log`), {
    hint: `Run ALTER ROLE ${user} REPLICATION;`,
  })
}

/** The columns by which the log names a row. */
export async function loggedKey(target: Target): Promise<readonly string[]> {
  const anyKey = requireKey(target)
  const key = await target.database.ask(KEY, target.sql)
  if (key.length > 0) return key.flat() as string[]
  const [[identity, hasDeferrableKey]] = await target.database.ask(
    `SELECT relreplident, EXISTS (SELECT FROM pg_index WHERE indrelid = c.oid AND indisunique AND NOT indimmediate)
    FROM pg_class c WHERE oid = to_regclass($1)`,
    target.sql,
  )
  if (hasDeferrableKey === 't' && identity !== 'n') {
    throw new MillraceError('unsupported', target.about('has a DEFERRABLE key, which two rows can hold for a while'), {
      hint: `Give it a unique index that is not, and run ALTER TABLE ${target.sql} REPLICA IDENTITY USING INDEX ...;`,
    })
  }
  if (identity === 'f') return anyKey
  throw new MillraceError('forbidden', target.about('has no replica identity, so the log would not name its rows'), {
    hint: `Run ALTER TABLE ${target.sql} REPLICA IDENTITY FULL;`,
  })
}

/** This comes before publishing, since Postgres refuses to update a published table that has no replica identity. */
export async function checkTable(target: Target, columns: readonly RemoteColumn[]): Promise<void> {
  const { database, sql } = target
  const refuse = (code: 'unsupported' | 'forbidden', what: string, hint: string): never => {
    throw new MillraceError(code, target.about(what), { hint })
  }
  const [[kind, persistence, hasPolicies]] = await database.ask(TABLE, sql)
  if (kind !== 'r' && kind !== 'p')
    refuse('unsupported', 'is not a table, and has no log', 'Capture the tables beneath.')
  if (persistence !== 'p') refuse('forbidden', 'is not logged', `Run ALTER TABLE ${sql} SET LOGGED;`)
  const read = [...columns, ...(await loggedKey(target)).map((name) => target.column(name))]
  for (const { name } of read.filter(({ generated }) => generated === 'computed'))
    refuse(
      'unsupported',
      `has the generated column ${name}, which is not in the log`,
      'Declare it as a computed column.',
    )
  for (const [partition] of await database.ask(ODD_PARTITIONS, sql)) {
    const name = partition as string
    refuse(
      'forbidden',
      `has the partition ${name}, which logs another key`,
      `Run ALTER TABLE ${name} REPLICA IDENTITY FULL;`,
    )
  }
  const user = await database.run(database.dialect.grantee)
  const { schema } = target.remote
  const [[maySelect]] = await database.ask(
    `SELECT bool_and(has_column_privilege(to_regclass($1), name, 'SELECT')) FROM unnest($2::text[]) AS name`,
    sql,
    read.map(({ name }) => name),
  )
  if (maySelect !== 't')
    refuse(
      'forbidden',
      `may not be read by ${user}`,
      `Run GRANT USAGE ON SCHEMA ${quote(schema)} TO ${user}; GRANT SELECT ON ${sql} TO ${user};`,
    )
  if (hasPolicies === 't')
    refuse(
      'forbidden',
      'has policies that would hide rows from the copy, and not from the log',
      `Run ALTER ROLE ${user} BYPASSRLS;`,
    )
}

/** Puts the table into the publication, which it makes if need be. Publications hold nothing back, so none is ever dropped. */
export async function publish(target: Target, publication: string, columns: readonly RemoteColumn[]): Promise<void> {
  const { database, remote, sql } = target
  const name = quote(publication)
  const lacking = async (): Promise<string | undefined> => {
    const [found] = (await database.ask(PUBLICATION, publication, remote.schema, remote.name)) as (
      string[] | undefined
    )[]
    if (!found) return `CREATE PUBLICATION ${name} FOR TABLE ${sql} WITH (${PUBLISHED})`
    const [hasAllChanges, viaRoot, entry] = found
    const [[kind]] = await database.ask(TABLE, sql)
    if (hasAllChanges !== 't' || (kind === 'p' && viaRoot !== 't'))
      throw unfit(
        target,
        `the publication ${name} does not send all changes under the table's name`,
        `ALTER PUBLICATION ${name} SET (${PUBLISHED})`,
      )
    if (!entry) return `ALTER PUBLICATION ${name} ADD TABLE ${sql}`
    // Before version 15, a publication has neither of these.
    const { attnames, rowfilter } = JSON.parse(entry) as { attnames?: string[]; rowfilter?: string | null }
    if (!rowfilter && columns.every((column) => attnames?.includes(column.name) ?? true)) return undefined
    const again = `ALTER PUBLICATION ${name} DROP TABLE ${sql}; ALTER PUBLICATION ${name} ADD TABLE ${sql}`
    throw unfit(target, `the publication ${name} leaves out some of its rows or columns`, again)
  }
  for (let command = await lacking(); command !== undefined;) {
    const refusal = await database.ask(command).then(
      () => undefined,
      (error: unknown) => error,
    )
    // Another statement may have been quicker.
    const next = await lacking()
    if (next !== command) command = next
    else if (database.faultBehind(refusal) === 'forbidden')
      throw unfit(target, `the user may not add it to ${name}`, command)
    else throw refusal ?? partitionOfPublished(target, name)
  }
}

function unfit(target: Target, reason: string, cure: string): MillraceError {
  return new MillraceError('forbidden', target.about(`cannot be captured, since ${reason}`), { hint: `Run ${cure};` })
}

function partitionOfPublished(target: Target, publication: string): MillraceError {
  return new MillraceError('unsupported', target.about(`is a partition of a table that ${publication} has too`), {
    hint: "Capture that table, or set 'debezium.publication.name' to another name.",
  })
}
