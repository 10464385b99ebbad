// Asks MySQL for its binlog, as a replica does. The driver logs in and frames the packets. Its own command for this knows
// no GTIDs, so ours takes that one's place in the connection's queue.
import { randomUUID } from 'node:crypto'
import type { Socket } from 'node:net'
import type { QueryError } from 'mysql2'
import type { Database } from '../../jdbc/database.js'
import type { MysqlSession } from '../../jdbc/mysql.js'
import { LogStream } from '../log-stream.js'
import { type ChangeLog, MissingChanges } from '../server.js'
import type { Binlog } from './binlog.js'
import type { GtidSet } from './gtid-set.js'

export interface Dump {
  readonly database: Database
  readonly start: GtidSet
  readonly binlog: Binlog
  readonly serverId: number
  readonly heartbeatMs: number
}

/** What the driver's types leave out. */
interface Packet {
  readonly buffer: Buffer
  readonly offset: number
  readonly end: number
  isError(): boolean
  asError(encoding: string): QueryError
}

interface Internals {
  readonly stream: Socket
  sequenceId: number
  write(bytes: Buffer): void
  /** `execute` is called without a packet to start the command, and then with each. It gives whether it is done. */
  addCommand(command: { execute(packet?: Packet): boolean; onResult(error: Error): void }): void
}

const COM_BINLOG_DUMP_GTID = 0x1e
const THROUGH_GTID = 4
const FIRST_POSITION = 4n
const EVENT = 0
const CANNOT_READ_BINLOG = 1236

/** Resolves once the server has agreed. */
export async function startDump(session: MysqlSession, dump: Dump): Promise<ChangeLog> {
  const { database, binlog, heartbeatMs } = dump
  const connection = session.connection as unknown as Internals
  const start = binlog.position
  // The server ends an older connection that has the same UUID, and goes by the server id only if there is none.
  const settings = { binlog_checksum: "'CRC32'", heartbeat_period: heartbeatMs * 1e6 }
  const assignments = Object.entries(settings).flatMap(([name, value]) => [
    `@source_${name} = ${value}`,
    `@master_${name} = ${value}`,
  ])
  await session.query(`SET ${assignments.join(', ')}, @slave_uuid = '${randomUUID()}', @replica_uuid = @slave_uuid`)

  const stream = new LogStream(database, connection.stream, binlog, heartbeatMs)
  await new Promise<void>((resolve, reject) => {
    const fail = (cause: Error): void => {
      const isLost = (cause as QueryError).errno === CANNOT_READ_BINLOG
      const error = isLost ? new MissingChanges(database.about(`the binlog cannot be read: ${cause.message}`)) : cause
      reject(error)
      stream.fail(error)
    }
    connection.addCommand({
      onResult: fail,
      execute(packet) {
        if (!packet) {
          connection.write(request(dump))
          connection.sequenceId = 1
        } else if (packet.buffer[packet.offset] === EVENT) {
          stream.add(packet.buffer.subarray(packet.offset + 1, packet.end))
          resolve()
        } else fail(packet.isError() ? packet.asError('utf8') : new Error('the server is shutting down'))
        return false
      },
    })
  })
  return {
    start,
    next: (waitMs) => stream.next(waitMs),
    close() {
      stream.fail(new Error('it was closed'))
      session.close()
      // The server does not read while it sends its log, and so would not notice the goodbye.
      connection.stream.destroy()
    },
  }
}

/** The packet's length and number, the command, flags, the server id, a file without a name, a position, and the set. */
function request({ start, serverId }: Dump): Buffer {
  const set = start.encode()
  const head = Buffer.alloc(27)
  head.writeUIntLE(head.length - 4 + set.length, 0, 3)
  head[4] = COM_BINLOG_DUMP_GTID
  head.writeUInt16LE(THROUGH_GTID, 5)
  head.writeUInt32LE(serverId, 7)
  head.writeBigUInt64LE(FIRST_POSITION, 15)
  head.writeUInt32LE(set.length, 23)
  return Buffer.concat([head, set])
}
