// The events of MySQL's binlog, and the transactions that they form. A position is the set of the transactions that have
// been read, so it holds on any server that has them. The events are described in MySQL's source, under libs/mysql/binlog.
import { crc32 } from 'node:zlib'
import { MillraceError } from '../../../../shared/base/errors.js'
import type { Codec } from '../../../encoding/compression.js'
import type { LogDecoder } from '../log-stream.js'
import { type LogEvent, MissingChanges } from '../server.js'
import { ByteReader } from './byte-reader.js'
import { type GtidSet, sourceOf } from './gtid-set.js'
import { LoggedSql } from './logged-sql.js'
import { RowEvents, type RowsKind, type Wanted } from './row-events.js'

const QUERY = 2
const ROTATE = 4
const FORMAT_DESCRIPTION = 15
const XID = 16
const LOAD_QUERY = 18
const TABLE_MAP = 19
const INCIDENT = 26
const HEARTBEAT = 27
const FIRST_ROWS_WITH_EXTRAS = 30
const GTID = 33
const ANONYMOUS_GTID = 34
const XA_PREPARE = 38
const PAYLOAD = 40
const TAGGED_GTID = 42
const ROWS = new Map<number, RowsKind>([
  [23, 'insert'],
  [24, 'update'],
  [25, 'delete'],
  [30, 'insert'],
  [31, 'update'],
  [32, 'delete'],
  [39, 'partial'],
])

const TYPE_AT = 4
const SIZE_AT = 9
const HEADER_BYTES = 19
const CHECKSUM_BYTES = 4
/** LOAD DATA has these beyond the fields of a query. */
const LOAD_QUERY_BYTES = 13

/** The fields of a compressed transaction. */
const PAYLOAD_COMPRESSION = 2
const PAYLOAD_PLAIN_SIZE = 3
const ZSTD = 0
const LARGEST_PAYLOAD = 1 << 29

interface Transaction {
  readonly source: string
  readonly number: number
  readonly time: number
  /** It lasts until a commit. Otherwise it is one statement of DDL. */
  isOpen?: boolean
  /** An XA transaction is logged when it is prepared, and may still be rolled back. So its events wait here. */
  xa?: { readonly id: string; readonly events: LogEvent[] }
}

export class Binlog implements LogDecoder {
  readonly rows: RowEvents
  readonly #wanted: Wanted
  readonly #zstd: Codec
  readonly #done: GtidSet
  /** These are not part of the position, so that the server sends them again after a restart. */
  readonly #prepared = new Map<string, Transaction>()
  #transaction?: Transaction
  #hasChecksums = false
  /** How many of the next events come from a compressed transaction, and so have no checksum. */
  #unwrapped = 0

  constructor(start: GtidSet, wanted: Wanted, zstd: Codec) {
    this.#done = start
    this.#wanted = wanted
    this.#zstd = zstd
    this.rows = new RowEvents(wanted)
  }

  get isInTransaction(): boolean {
    return this.#transaction !== undefined
  }

  get position(): string {
    return this.#done.toString()
  }

  decode(message: Buffer, emitted: LogEvent[]): Buffer[] | undefined {
    const type = message[TYPE_AT]
    if (type === HEARTBEAT || type === ROTATE) return undefined
    // Its last field names the algorithm, and has room for a checksum behind it in any case.
    if (type === FORMAT_DESCRIPTION) this.#hasChecksums = message.at(-1 - CHECKSUM_BYTES) === 1
    const event = new ByteReader(message, HEADER_BYTES, type === FORMAT_DESCRIPTION ? 0 : this.#checkedEnd(message))
    const events = this.#transaction?.xa?.events ?? emitted
    const rowsKind = ROWS.get(type)
    if (rowsKind) this.rows.readRows(event, rowsKind, type >= FIRST_ROWS_WITH_EXTRAS, this.#transaction!.time, events)
    else if (type === TABLE_MAP) this.rows.readTableMap(event)
    else if (type === GTID) this.#transaction = readGtid(event)
    else if (type === TAGGED_GTID) this.#transaction = readTaggedGtid(event)
    else if (type === XID) this.#commit(this.#transaction!, emitted)
    else if (type === QUERY || type === LOAD_QUERY)
      this.#readQuery(event, type === QUERY ? 0 : LOAD_QUERY_BYTES, events)
    else if (type === XA_PREPARE) this.#prepare(event.integer(1) === 1, emitted)
    else if (type === PAYLOAD) return this.#unwrap(event)
    else if (type === INCIDENT) throw this.#missing('the server has noted that it failed to log some changes')
    else if (type === ANONYMOUS_GTID) throw this.#missing('the log has transactions without a GTID')
    return undefined
  }

  #checkedEnd(message: Buffer): number {
    const isUnwrapped = this.#unwrapped > 0
    if (isUnwrapped) this.#unwrapped--
    if (isUnwrapped || !this.#hasChecksums) return message.length
    const end = message.length - CHECKSUM_BYTES
    if (crc32(message.subarray(0, end)) === message.readUInt32LE(end)) return end
    throw new MillraceError('unreachable', this.#about(`an event after ${this.position} does not match its checksum`))
  }

  #readQuery(event: ByteReader, extraBytes: number, events: LogEvent[]): void {
    // Past the thread and the duration, and later past the error's code.
    event.at += 8
    const schemaBytes = event.integer(1)
    event.at += 2
    event.take(event.integer(2) + extraBytes)
    const schema = event.take(schemaBytes)
    event.at++
    const sql = event.rest().toString()
    const transaction = this.#transaction!
    if (sql === 'BEGIN') transaction.isOpen = true
    else if (sql === 'COMMIT') this.#commit(transaction, events)
    else if (sql.startsWith('XA ')) this.#readXa(sql, transaction, events)
    else {
      // Rows stay in the log after a rollback only if the transaction has also written to a table without transactions.
      if (sql.startsWith('ROLLBACK')) this.#doubtAll('in a transaction that was rolled back in part', events)
      else this.#readSql(new LoggedSql(sql, schema.toString(), this.#wanted.fold), events)
      transaction.isOpen ||= sql.endsWith(' START TRANSACTION')
      if (!transaction.isOpen || sql === 'ROLLBACK') this.#commit(transaction, events)
    }
  }

  #readSql(sql: LoggedSql, events: LogEvent[]): void {
    for (const [table, { target, columns }] of this.#wanted.tables.entries()) {
      const names = columns.map(({ name }) => name)
      const effect = sql.effectOn(target.remote, names)
      if (effect && !this.#transaction!.isOpen) events.push({ kind: 'altered', table })
      if (effect === 'emptied') events.push({ kind: 'truncate', table })
      if (typeof effect === 'object') events.push({ kind: 'rewritten', table, cause: effect.rewritten })
    }
  }

  #readXa(sql: string, transaction: Transaction, events: LogEvent[]): void {
    const [, verb, id] = sql.split(' ')
    if (verb === 'START') Object.assign(transaction, { isOpen: true, xa: { id, events: [] } })
    if (verb !== 'COMMIT' && verb !== 'ROLLBACK') return
    const prepared = this.#prepared.get(id)
    this.#prepared.delete(id)
    if (prepared && verb === 'ROLLBACK') prepared.xa = undefined
    if (prepared) this.#commit(prepared, events)
    else if (verb === 'COMMIT')
      this.#doubtAll('within reach of an XA transaction that was prepared before the start', events)
    this.#commit(transaction, events)
  }

  #prepare(isCommitted: boolean, events: LogEvent[]): void {
    const transaction = this.#transaction!
    if (isCommitted) return this.#commit(transaction, events)
    this.#prepared.set(transaction.xa!.id, transaction)
    this.#transaction = undefined
  }

  #commit({ source, number, xa }: Transaction, events: LogEvent[]): void {
    for (const event of xa?.events ?? []) events.push(event)
    this.#done.add(source, number)
    this.#transaction = undefined
    this.rows.endTransaction()
  }

  #unwrap(event: ByteReader): Buffer[] {
    const fields = new Map<number, number>()
    for (let field = event.packed(); field !== 0; field = event.packed())
      fields.set(field, new ByteReader(event.counted()).packed())
    if ((fields.get(PAYLOAD_PLAIN_SIZE) ?? 0) > LARGEST_PAYLOAD)
      throw this.#missing(`the log has a compressed transaction of more than ${LARGEST_PAYLOAD >> 20} MB`)
    const plain = new ByteReader(
      fields.get(PAYLOAD_COMPRESSION) === ZSTD ? this.#zstd.decompress(event.rest()) : event.rest(),
    )
    const messages: Buffer[] = []
    while (!plain.isDone) messages.push(plain.take(plain.bytes.readUInt32LE(plain.at + SIZE_AT)))
    this.#unwrapped = messages.length
    return messages
  }

  #doubtAll(cause: string, events: LogEvent[]): void {
    for (const table of this.#wanted.tables.keys()) events.push({ kind: 'rewritten', table, cause })
  }

  #missing(what: string): MissingChanges {
    return new MissingChanges(this.#about(what))
  }

  #about(what: string): string {
    return this.#wanted.tables[0].target.database.about(what)
  }
}

function readGtid(event: ByteReader): Transaction {
  event.at++
  const source = sourceOf(event.take(16))
  const number = event.integer(8)
  // Past what a replica needs to apply transactions side by side. The top bit of the time says that a second one follows.
  event.at += 17
  const micros = event.integer(6) + 2 ** 48 * (event.integer(1) & 127)
  return { source, number, time: Math.floor(micros / 1000) }
}

/** Three numbers describe the message. Each field then follows its own number, and a signed one is doubled. */
function readTaggedGtid(event: ByteReader): Transaction {
  const next = (): number => Number(event.variable())
  const field = <T>(read: () => T): T => {
    next()
    return read()
  }
  for (let i = 0; i < 3; i++) next()
  field(next)
  const uuid = field(() => Buffer.from(Array.from({ length: 16 }, next)))
  const number = field(next) / 2
  const tag = field(() => event.take(next()).toString())
  field(next)
  field(next)
  return { source: sourceOf(uuid, tag), number, time: Math.floor(field(next) / 1000) }
}
