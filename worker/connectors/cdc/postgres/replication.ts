import pg from 'pg'
import type { Database } from '../../jdbc/database.js'
import type { PostgresSession } from '../../jdbc/postgres.js'
import { LogStream } from '../log-stream.js'
import type { ChangeLog } from '../server.js'
import { formatLsn, KEEPALIVE, PgOutput, POSTGRES_EPOCH_MS, splitPosition, type WantedTable } from './pgoutput.js'

export interface Replication {
  readonly database: Database
  readonly publication: string
  readonly tables: readonly WantedTable[]
  readonly heartbeatMs: number
}

/** pg's types leave out what its connection does for COPY. */
type CopyConnection = pg.Connection & { sendCopyFromChunk(chunk: Buffer): void }

const STATUS_BYTES = 34
const REPLY_WANTED_AT = 17
/** The server drops a reader that is silent for `wal_sender_timeout`. A reader that is held up cannot hear it ask. */
const LONGEST_STATUS_INTERVAL_MS = 5000

/** Streams a slot from a position. It resolves once the server has agreed. */
export async function startReplication(
  session: PostgresSession,
  start: string,
  { database, publication, tables, heartbeatMs }: Replication,
): Promise<ChangeLog> {
  const { client } = session
  const connection = client.connection as CopyConnection
  const { slot, lsn } = splitPosition(start)
  const stream = new LogStream(database, connection.stream, new PgOutput(start, tables), heartbeatMs)
  let received = lsn
  let confirmed = 0n

  /** Only `flushed` lets the server drop its log. An LSN of 0 says nothing. */
  const sendStatus = (flushed: bigint, wantsReply = false): void => {
    const status = Buffer.alloc(STATUS_BYTES, 'r')
    status.writeBigUInt64BE(received, 1)
    status.writeBigUInt64BE(flushed, 9)
    status.writeBigUInt64BE(flushed, 17)
    status.writeBigInt64BE(BigInt(Date.now() - POSTGRES_EPOCH_MS) * 1000n, 25)
    status[33] = Number(wantsReply)
    if (connection.stream.writable) connection.sendCopyFromChunk(status)
  }

  const names = pg.escapeIdentifier(publication).replaceAll("'", "''")
  const command = `START_REPLICATION SLOT "${slot}" LOGICAL ${formatLsn(lsn)} (proto_version '1', publication_names '${names}')`
  await new Promise<void>((resolve, reject) => {
    const fail = (error: Error): void => {
      reject(error)
      stream.fail(error)
    }
    const streaming = {
      submit: () => connection.query(command),
      handleCopyData({ chunk }: { chunk: Buffer }) {
        // The driver will overwrite its buffer.
        stream.add(Buffer.from(chunk))
        if (chunk[0] !== KEEPALIVE) return
        const end = chunk.readBigUInt64BE(1)
        if (end > received) received = end
        // A server that shuts down waits until all is flushed, or else received if it is told nothing of that.
        if (chunk[REPLY_WANTED_AT] === 1) sendStatus(0n)
      },
      handleError: fail,
      handleCommandComplete: () => fail(new Error('the server is shutting down')),
      handleReadyForQuery() {},
    }
    connection.once('replicationStart', resolve)
    client.query(streaming)
  })

  const timer = setInterval(() => sendStatus(confirmed, true), Math.min(heartbeatMs, LONGEST_STATUS_INTERVAL_MS))
  return {
    start,
    next: (waitMs) => stream.next(waitMs),
    confirm(position) {
      const checkpointed = splitPosition(position)
      // A checkpoint from before this stream began would move the slot back.
      if (checkpointed.slot !== slot || checkpointed.lsn < lsn) return
      confirmed = checkpointed.lsn
      sendStatus(confirmed)
    },
    close() {
      clearInterval(timer)
      stream.fail(new Error('it was closed'))
      session.close()
    },
  }
}
