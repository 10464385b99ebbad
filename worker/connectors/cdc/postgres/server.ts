import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { isText, type SqlType } from '../../../../shared/types/sql-type.js'
import { formatDecimal } from '../../../../shared/values/decimal.js'
import type { SourceContext } from '../../connector.js'
import type { Database } from '../../jdbc/database.js'
import type { Cell, RemoteColumn } from '../../jdbc/dialect.js'
import { connect } from '../../jdbc/postgres.js'
import type { Target } from '../../jdbc/target.js'
import type { CdcTable } from '../options.js'
import type { RemoteRows } from '../remote-rows.js'
import type { CellAdapter, ChangeLog, Server, TableFacts } from '../server.js'
import { parseLsn, splitPosition } from './pgoutput.js'
import { checkServer, checkTable, loggedKey, publish } from './publication.js'
import { type Replication, startReplication } from './replication.js'
import { type Holder, Slots } from './slots.js'

const TOO_MANY_SLOTS = '53400'
const TOO_MANY_SENDERS = /max_wal_senders/
const TRANSACTION_POLL_MS = 50
const NOTICED_WAIT_MS = 10_000

/** A transaction that writes something is flushed at its commit, and the log is sent only as far as it is flushed. */
const MARK = `SELECT pg_logical_emit_message(TRUE, 'millrace', ''::text), set_config('synchronous_commit', 'local', TRUE)`

/** A table that leaves a publication and comes back has a new entry there. */
const IDENTITY = `SELECT to_regclass($1)::oid, ARRAY(
    SELECT concat_ws('/', p.oid, pubinsert AND pubupdate AND pubdelete AND pubtruncate, r.oid) FROM pg_publication p
    LEFT JOIN pg_publication_rel r ON prpubid = p.oid AND prrelid = to_regclass($1)
    WHERE pubname = $2 AND (r.oid IS NOT NULL OR pubname IN (
      SELECT pubname FROM pg_publication_tables WHERE schemaname = $3 AND tablename = $4)) ORDER BY 1)`

/** The log tells of the TRUNCATE of a partitioned table, and not of that of a partition, which gets a new file. */
const PARTITIONS = `SELECT pg_relation_filenode(relid), pg_relation_size(relid) = 0
  FROM pg_partition_tree(to_regclass($1)) WHERE isleaf AND level > 0`

/** One query, so that a column's version and the table's file are of one moment. */
const COLUMNS = `SELECT attname, attnum, a.xmin, relfilenode FROM pg_attribute a JOIN pg_class c ON c.oid = attrelid
  WHERE attrelid = to_regclass($1) AND attnum > 0`

export async function openServer(
  database: Database,
  tables: readonly CdcTable[],
  context: SourceContext,
): Promise<Server> {
  await checkServer(database)
  return new PostgresServer(database, await Slots.open(database, context.store), tables, context)
}

class PostgresServer implements Server {
  readonly #database: Database
  readonly #slots: Slots
  readonly #tables: readonly CdcTable[]
  readonly #context: SourceContext
  readonly #holder: Holder
  /** All tables go into the first one's. A slot cannot be read with a publication that is newer than its position. */
  readonly #publication: string

  constructor(database: Database, slots: Slots, tables: readonly CdcTable[], context: SourceContext) {
    this.#database = database
    this.#slots = slots
    this.#tables = tables
    this.#context = context
    this.#holder = { stateId: context.sharing?.stateId, table: tables[0].spec, warn: context.warn }
    this.#publication = tables[0].options['debezium.publication.name']!
  }

  async prepare(target: Target, columns: readonly RemoteColumn[]): Promise<void> {
    await checkTable(target, columns)
    await publish(target, this.#publication, columns)
  }

  async inspect(target: Target): Promise<TableFacts> {
    const { database, sql, remote } = target
    const [identity] = await database.ask(IDENTITY, sql, this.#publication, remote.schema, remote.name)
    const partitions = await database.ask(PARTITIONS, sql)
    const columns = (await database.ask(COLUMNS, sql)) as string[][]
    return {
      key: await loggedKey(target),
      identity: identity.join(' '),
      partitions: partitions.map(([file, isEmpty]) => [file as string, isEmpty === 't']),
      file: columns[0][3],
      columns: new Map(columns.map(([name, id, version]) => [name, { id, version }])),
    }
  }

  async openLog(tables: readonly RemoteRows[], from: string | undefined, hasNewTables: boolean): Promise<ChangeLog> {
    if (from === undefined) return this.reopenLog(tables, undefined)
    await this.#slots.resume(from, this.#holder)
    if (hasNewTables) await this.#awaitOpenTransactions()
    const replication = await this.#replicationOf(tables)
    return this.#connect((session) => startReplication(session, from, replication))
  }

  async reopenLog(tables: readonly RemoteRows[], lost: string | undefined): Promise<ChangeLog> {
    const named = [...new Set(this.#tables.flatMap(({ options }) => options['slot.name'] ?? []))]
    const { name, create } = await this.#slots.choose(Slots.successorOf(lost) ?? named.at(0), this.#holder)
    if (named.length > 1) this.#context.warn(`The tables ${this.#database.table.spec.name} share the slot ${name}.`)
    const replication = await this.#replicationOf(tables)
    // The log lacks what a transaction wrote before its table was published.
    await this.#awaitOpenTransactions()
    return this.#connect(async (session) => {
      if (create) await session.query(create)
      const start = await this.mark()
      // A transaction that is in the log before that mark must be visible to the copy.
      await this.#awaitOpenTransactions()
      return startReplication(session, `${name} ${start}`, replication)
    })
  }

  async mark(): Promise<string> {
    const [[lsn]] = await this.#database.ask(MARK)
    return lsn as string
  }

  hasPassed(position: string, mark: string): boolean {
    return splitPosition(position).lsn >= parseLsn(mark)
  }

  async #replicationOf(remotes: readonly RemoteRows[]): Promise<Replication> {
    const tables = []
    for (const { target, columns } of remotes) {
      const [[oid]] = await this.#database.ask('SELECT to_regclass($1)::oid', target.sql)
      tables.push({ oid: Number(oid), columns: columns.map(({ name }) => name) })
    }
    const heartbeatMs = this.#tables[0].options['heartbeat.interval.ms']
    return { database: this.#database, publication: this.#publication, tables, heartbeatMs }
  }

  async #connect(start: (session: Awaited<ReturnType<typeof connect>>) => Promise<ChangeLog>): Promise<ChangeLog> {
    try {
      return await this.#database.connectAside((url, keys, timer) => connect(url, keys, timer, 'database'), start)
    } catch (error) {
      const { cause } = error as Error
      if (!(cause instanceof pg.DatabaseError)) throw error
      const setting = TOO_MANY_SENDERS.test(cause.message) ? 'max_wal_senders' : 'max_replication_slots'
      if (setting === 'max_replication_slots' && cause.code !== TOO_MANY_SLOTS) throw error
      throw this.#database.explain(
        cause,
        `Run ALTER SYSTEM SET ${setting} = ...; with a higher number, and restart Postgres.`,
      )
    }
  }

  /** Waits until all transactions that have written so far have ended. */
  async #awaitOpenTransactions(): Promise<void> {
    const { signal, warn } = this.#context
    const [[newest]] = await this.#database.ask('SELECT pg_current_xact_id()')
    const haveEnded = 'SELECT pg_snapshot_xmin(pg_current_snapshot()) > $1::xid8'
    for (let waited = 0; (await this.#database.ask(haveEnded, newest))[0][0] !== 't'; waited += TRANSACTION_POLL_MS) {
      if (waited === NOTICED_WAIT_MS)
        warn(
          `Change capture at ${this.#database.address} waits for an open transaction to end. pg_stat_activity shows it.`,
        )
      await sleep(TRANSACTION_POLL_MS, undefined, { signal })
    }
  }
}

/** The log has each value as Postgres writes it, where the `jdbc` connector has the server convert arrays and money. */
export const adaptCell: CellAdapter = (type, column) => {
  let element: SqlType = type
  while (element.kind === 'array') element = element.element
  const isMoney = column.kind === 'money' && !isText(element)
  const adapt = (text: string): string => (isMoney ? amountOf(text, column.scale!) : text)
  if (type.kind === 'array') return (cell) => parseArray(cell as string, adapt, column.type === 'box' ? ';' : ',')
  return isMoney ? (cell) => adapt(cell as string) : undefined
}

/** Whatever the locale, money is written with all its digits, and with a minus or in brackets if it is negative. */
function amountOf(money: string, scale: number): string {
  const units = BigInt(money.replace(/\D/g, ''))
  return formatDecimal(/[-(]/.test(money) ? -units : units, scale)
}

/** Such as `{{1,NULL},{"a \"b\"",c}}`. Bounds in front of it, as in `[0:1]={1,2}`, are dropped. */
function parseArray(text: string, adapt: (item: string) => string, delimiter: string): Cell {
  if (!text.endsWith('}')) return text
  const tokens = new RegExp(`[{}]|"((?:[^"\\\\]+|\\\\.)*)"|[^{}"${delimiter}]+`, 'gs')
  const open: Cell[][] = [[]]
  for (const [token, quoted] of text.slice(text.indexOf('{')).matchAll(tokens)) {
    if (token === '{') open.push([])
    else if (token === '}') open.at(-2)!.push(open.pop()!)
    else if (token === 'NULL') open.at(-1)!.push(null)
    else open.at(-1)!.push(adapt((quoted as string | undefined)?.replace(/\\(.)/gs, '$1') ?? token))
  }
  return open[0][0]
}
