import { randomInt } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import mysql from 'mysql2'
import { MillraceError } from '../../../../shared/base/errors.js'
import { isBinary } from '../../../../shared/types/sql-type.js'
import { asBuffer } from '../../../../shared/values/bytes.js'
import { formatTimestamp, parseTimestamp } from '../../../../shared/values/calendar.js'
import { localTimestamp } from '../../../../shared/values/time-zone.js'
import { loadCodec } from '../../../encoding/compression.js'
import type { SourceContext } from '../../connector.js'
import type { Database } from '../../jdbc/database.js'
import type { RemoteColumn } from '../../jdbc/dialect.js'
import { connect } from '../../jdbc/mysql.js'
import type { Target } from '../../jdbc/target.js'
import type { CdcTable } from '../options.js'
import { type RemoteRows, requireKey } from '../remote-rows.js'
import { type CellAdapter, type ChangeLog, MissingChanges, type Server, type TableFacts } from '../server.js'
import { Binlog } from './binlog.js'
import { type Cascade, cascadesInto } from './cascades.js'
import { Charsets } from './charsets.js'
import { startDump } from './dump.js'
import { GtidSet } from './gtid-set.js'
import { checkServer, checkTable, type ServerFacts, withReplicationRights } from './settings.js'

const COMMIT_POLL_MS = 2
const EVENTS_PER_PAGE = 1000

export async function openServer(
  database: Database,
  tables: readonly CdcTable[],
  context: SourceContext,
): Promise<Server> {
  return new MysqlServer(database, await checkServer(database), tables, context)
}

class MysqlServer implements Server {
  readonly #database: Database
  readonly #facts: ServerFacts
  readonly #tables: readonly CdcTable[]
  readonly #context: SourceContext
  readonly #charsets: Charsets
  /** By `Target.sql`: the columns that any source reads, and what can change the table behind the log's back. */
  readonly #read = new Map<string, readonly string[]>()
  readonly #cascades = new Map<string, readonly Cascade[]>()
  #binlog?: Binlog

  constructor(database: Database, facts: ServerFacts, tables: readonly CdcTable[], context: SourceContext) {
    this.#database = database
    this.#facts = facts
    this.#tables = tables
    this.#context = context
    this.#charsets = new Charsets(database)
  }

  async prepare(target: Target, columns: readonly RemoteColumn[]): Promise<void> {
    await checkTable(target, columns, this.#facts)
    const names = [...columns.map(({ name }) => name), ...requireKey(target)]
    this.#read.set(target.sql, [...(this.#read.get(target.sql) ?? []), ...names])
  }

  /** The binlog tells of every change to a definition, so there is little to compare. */
  async inspect(target: Target): Promise<TableFacts> {
    await this.#charsets.load(target)
    const cascades = await cascadesInto(this.#database, target.remote, this.#read.get(target.sql) ?? [])
    const parents = cascades.filter(({ byDeletion }) => byDeletion).map(({ name }) => name)
    if (parents.length > 0 && !this.#cascades.has(target.sql) && this.#context.occasion !== 'restart') {
      const what = target.about(`has rows that a deletion from ${parents.join(' or ')} changes by a foreign key`)
      this.#context.warn(
        `${what}. The binlog leaves that out, so after each such deletion the table must be read again.`,
      )
    }
    this.#cascades.set(target.sql, cascades)
    this.#binlog?.rows.forget()
    return { key: requireKey(target), identity: '', partitions: [], file: '', columns: new Map() }
  }

  async openLog(tables: readonly RemoteRows[], from: string | undefined): Promise<ChangeLog> {
    const start = GtidSet.parse(from ?? (await this.#firstPosition()))!
    const [[executed, purged]] = (await this.#database.ask('SELECT @@gtid_executed, @@gtid_purged')) as string[][]
    const missing = (what: string): MissingChanges => new MissingChanges(this.#database.about(what))
    if (!start.contains(GtidSet.parse(purged)!))
      throw missing(`the binlog has been purged up to ${purged}, and only ${String(start) || 'nothing'} has been read`)
    if (!GtidSet.parse(executed)!.contains(start))
      throw missing(
        `the server lacks some of the transactions ${String(start)}, which have been read. It has ${executed || 'none'}`,
      )
    return this.#dump(tables, start)
  }

  async reopenLog(tables: readonly RemoteRows[]): Promise<ChangeLog> {
    return this.#dump(tables, GtidSet.parse(await this.mark())!)
  }

  /** A query can see a transaction a moment before its GTID counts as executed. Until then, its client owns that GTID. */
  async mark(): Promise<string> {
    const owned = async (): Promise<string[]> => {
      const [[text]] = await this.#database.ask('SELECT @@global.gtid_owned')
      return (text as string).match(/\d+#\d+/g) ?? []
    }
    for (let committing = await owned(); committing.length > 0;) {
      await sleep(COMMIT_POLL_MS, undefined, { signal: this.#context.signal })
      const still = await owned()
      committing = committing.filter((each) => still.includes(each))
    }
    const [[executed]] = await this.#database.ask('SELECT @@gtid_executed')
    return executed as string
  }

  hasPassed(position: string, mark: string): boolean {
    return GtidSet.parse(position)!.contains(GtidSet.parse(mark)!)
  }

  async #firstPosition(): Promise<string> {
    const starts = new Set<string | undefined>()
    for (const table of this.#tables) starts.add(await this.#startOf(table))
    if (starts.size === 1) return [...starts][0] ?? this.mark()
    throw new MillraceError(
      'invalid-option',
      this.#database.about('the tables share one reader, and ask for different starts'),
      {
        hint: "Give them the same 'scan.startup.mode' and offset, or read them in separate statements.",
      },
    )
  }

  /** Undefined for the present. */
  async #startOf({ startup, options }: CdcTable): Promise<string | undefined> {
    if (startup === 'earliest-offset') return (await this.#database.ask('SELECT @@gtid_purged'))[0][0] as string
    if (startup !== 'specific-offset') return undefined
    const { 'scan.startup.specific-offset.file': file, 'scan.startup.specific-offset.pos': position } = options
    return (
      options['scan.startup.specific-offset.gtid-set'] ??
      withReplicationRights(this.#database, () => this.#gtidsBefore(file!, position!))
    )
  }

  async #gtidsBefore(file: string, position: number): Promise<string> {
    let before = ''
    for await (const page of this.#database.stream(
      `SHOW BINLOG EVENTS IN ${mysql.escape(file)}`,
      [],
      EVENTS_PER_PAGE,
    )) {
      for (const [, start, type, , , info] of page as string[][]) {
        if (type === 'Previous_gtids') before = info
        else if (!type.startsWith('Gtid')) continue
        else if (Number(start) >= position) return before
        else before += `,${/'(.*)'/.exec(info)![1]}`
      }
      before = String(GtidSet.parse(before))
    }
    return before
  }

  async #dump(tables: readonly RemoteRows[], start: GtidSet): Promise<ChangeLog> {
    const database = this.#database
    const [{ options }] = this.#tables
    const cascadesInto = ({ target }: RemoteRows): readonly Cascade[] => this.#cascades.get(target.sql) ?? []
    const wanted = { tables, charsets: this.#charsets, fold: this.#facts.fold, cascadesInto }
    const binlog = new Binlog(start, wanted, await loadCodec('zstd'))
    this.#binlog = binlog
    const serverId = options['server-id'] ? parseInt(options['server-id']) : randomInt(2 ** 30, 2 ** 31)
    const dump = { database, start, binlog, serverId, heartbeatMs: options['heartbeat.interval.ms'] }
    return withReplicationRights(database, () => database.connectAside(connect, (session) => startDump(session, dump)))
  }
}

/** The `jdbc` connector has the server convert a BIT to a number. It knows no other zone than UTC. */
export const adaptCell: CellAdapter = (type, column, { options }) => {
  if (column.kind === 'bits' && !isBinary(type))
    return (cell) => `${BigInt(`0x${asBuffer(cell as Uint8Array).toString('hex')}`)}`
  const zone = options['server-time-zone']
  if (!zone || !column.type.startsWith('timestamp') || type.kind === 'timestamp-ltz') return undefined
  const digits = column.scale ?? 0
  return (cell) => {
    const instant = parseTimestamp(cell as string, digits)
    return instant === undefined ? cell : formatTimestamp(localTimestamp(zone, instant, digits), digits)
  }
}
