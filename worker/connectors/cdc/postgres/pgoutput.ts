// The messages of Postgres's logical replication, with version 1 of pgoutput inside. They are described in its manual,
// under "Streaming Replication Protocol" and "Logical Replication Message Formats".
import type { Cell } from '../../jdbc/dialect.js'
import type { LogDecoder } from '../log-stream.js'
import type { Image, LogEvent } from '../server.js'

/** A table that is captured: its oid, and the names of the columns that an image holds. */
export interface WantedTable {
  readonly oid: number
  readonly columns: readonly string[]
}

/** One captured table's view of a relation. For each of the relation's columns, `places` has its place in an image, or -1. */
interface Subscriber {
  readonly table: number
  readonly places: readonly number[]
  readonly isKey: readonly boolean[]
  readonly width: number
}

const code = (letter: string): number => letter.charCodeAt(0)

export const KEEPALIVE = code('k')
const BEGIN = code('B')
const COMMIT = code('C')
const RELATION = code('R')
const INSERT = code('I')
const UPDATE = code('U')
const DELETE = code('D')
const TRUNCATE = code('T')
const NEW_TUPLE = code('N')
const KEY_TUPLE = code('K')
const NULL_CELL = code('n')
const TEXT_CELL = code('t')

/** A letter, two LSNs and a time stand in front of each message of pgoutput. */
const HEADER_BYTES = 25
export const POSTGRES_EPOCH_MS = Date.UTC(2000, 0, 1)

export function parseLsn(text: string): bigint {
  const [high, low] = text.split('/')
  return (BigInt(`0x${high}`) << 32n) | BigInt(`0x${low}`)
}

export function formatLsn(lsn: bigint): string {
  return `${(lsn >> 32n).toString(16)}/${(lsn & 0xffffffffn).toString(16)}`.toUpperCase()
}

/** A position is the slot's name and an LSN, with a space between. */
export function splitPosition(position: string): { slot: string; lsn: bigint } {
  const [slot, lsn] = position.split(' ')
  return { slot, lsn: parseLsn(lsn) }
}

export class PgOutput implements LogDecoder {
  isInTransaction = false
  readonly #slot: string
  readonly #wanted: readonly WantedTable[]
  readonly #subscribers = new Map<number, readonly Subscriber[]>()
  #lsn: bigint
  #commitTime = 0
  /** Where the tuple that was read last ends. */
  #tupleEnd = 0

  constructor(start: string, wanted: readonly WantedTable[]) {
    const { slot, lsn } = splitPosition(start)
    this.#slot = slot
    this.#lsn = lsn
    this.#wanted = wanted
  }

  get position(): string {
    return `${this.#slot} ${formatLsn(this.#lsn)}`
  }

  decode(message: Buffer, events: LogEvent[]): undefined {
    if (message[0] === KEEPALIVE) {
      // All that committed before this LSN has been sent. So the position moves on while the tables are quiet.
      if (!this.isInTransaction) this.#advance(message.readBigUInt64BE(1))
      return
    }
    const body = HEADER_BYTES + 1
    switch (message[HEADER_BYTES]) {
      case INSERT:
      case UPDATE:
      case DELETE:
        this.#readChange(message, body, events)
        break
      case BEGIN:
        this.isInTransaction = true
        this.#commitTime = POSTGRES_EPOCH_MS + Number(message.readBigInt64BE(body + 8) / 1000n)
        break
      case COMMIT:
        this.isInTransaction = false
        // After its flags and the start of the commit's record comes that record's end.
        this.#advance(message.readBigUInt64BE(body + 9))
        break
      case RELATION:
        this.#readRelation(message, body, events)
        break
      case TRUNCATE:
        // The number of relations and a byte of options come before their oids.
        for (let at = body + 5; at < message.length; at += 4)
          for (const { table } of this.#subscribers.get(message.readUInt32BE(at)) ?? [])
            events.push({ kind: 'truncate', table })
    }
  }

  #advance(lsn: bigint): void {
    if (lsn > this.#lsn) this.#lsn = lsn
  }

  #readRelation(message: Buffer, start: number, events: LogEvent[]): void {
    const oid = message.readUInt32BE(start)
    const afterText = (at: number): number => message.indexOf(0, at) + 1
    // Past the schema, the name, the replica identity and the number of columns.
    let at = afterText(afterText(start + 4)) + 3
    const names: string[] = []
    const isKey: boolean[] = []
    while (at < message.length) {
      const end = afterText(at + 1)
      isKey.push((message[at] & 1) === 1)
      names.push(message.toString('utf8', at + 1, end - 1))
      // Past the type and its modifier.
      at = end + 8
    }
    const subscribers = this.#wanted.flatMap((wanted, table) => {
      if (wanted.oid !== oid) return []
      events.push({ kind: 'altered', table })
      return { table, places: names.map((name) => wanted.columns.indexOf(name)), isKey, width: wanted.columns.length }
    })
    this.#subscribers.set(oid, subscribers)
  }

  #readChange(message: Buffer, start: number, events: LogEvent[]): void {
    for (const subscriber of this.#subscribers.get(message.readUInt32BE(start))!) {
      let at = start + 4
      let before: Image | undefined
      if (message[at] !== NEW_TUPLE) {
        before = this.#readTuple(message, at, subscriber)
        at = this.#tupleEnd
      }
      const after = at < message.length ? this.#readTuple(message, at, subscriber) : undefined
      events.push({ kind: 'change', table: subscriber.table, before, after, time: this.#commitTime })
    }
  }

  /** A tuple is its letter, the number of its cells, and the cells. */
  #readTuple(message: Buffer, start: number, { places, isKey, width }: Subscriber): Image {
    const image = new Array<Cell | undefined>(width).fill(undefined)
    // An old key is padded with NULLs, which say nothing of the other columns.
    const isOnlyKey = message[start] === KEY_TUPLE
    let at = start + 3
    for (let i = 0; i < places.length; i++) {
      const kind = message[at++]
      const place = places[i]
      if (kind === TEXT_CELL) {
        const end = at + 4 + message.readUInt32BE(at)
        if (place >= 0) image[place] = message.toString('utf8', at + 4, end)
        at = end
      } else if (kind === NULL_CELL && place >= 0 && (!isOnlyKey || isKey[i])) image[place] = null
    }
    this.#tupleEnd = at
    return image
  }
}
