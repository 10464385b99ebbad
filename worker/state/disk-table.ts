// One table of state on the disk. LevelDB holds every key, and the small values. A large value goes to a log, and LevelDB
// holds where: it would otherwise checksum, compress and copy the value again at each of its levels.
import type { Disk } from './disk.js'
import type { ValueLog } from './value-log.js'

/** A key, which starts with its key group, and its packed value, or null for a deletion. */
export type Change = readonly [key: string, value: Buffer | null]

/** A deletion that stays on the disk, to hide a key of the restored state. No packed value is empty. */
export const TOMBSTONE = Buffer.alloc(0)

const LARGE_BYTES = 128
const TABLE_ID_BYTES = 3
/** Starts a pointer into a log, which stands in LevelDB in place of a large value. No packed value starts with it. */
const POINTER = 0xff
// Where a pointer holds the log's index (1 byte), the value's offset (6 bytes) and its length (4 bytes).
const POINTER_LOG = 1
const POINTER_OFFSET = 2
const POINTER_LENGTH = 8
const POINTER_BYTES = 12
const TOLERATED_GARBAGE = 4 << 20
const CHUNK_BYTES = 1 << 20

export class DiskTable {
  readonly #disk: Disk
  readonly #tableId: number
  /** New values go to the current log. The other exists only while its live values are being moved out of it. */
  readonly #logs: (ValueLog | undefined)[] = [undefined, undefined]
  #currentLog = 0

  constructor(disk: Disk) {
    this.#disk = disk
    this.#tableId = disk.newNumber()
  }

  /** Sees only the writes that have resolved. */
  get(key: string): Buffer | undefined {
    const stored = this.#disk.database?.getSync(toDisk(this.#tableId, key))
    return stored?.[0] === POINTER ? this.#follow(stored) : stored
  }

  /** Writes that overlap may land in any order, so a table has one at a time. */
  async write(changes: readonly Change[]): Promise<void> {
    if (changes.length === 0) return
    const batch = (await this.#disk.open()).batch()
    const large: Buffer[] = []
    let offset = this.#logs[this.#currentLog]?.bytes ?? 0
    for (const [key, value] of changes) {
      if (!value) batch.del(toDisk(this.#tableId, key))
      else if (value.length < LARGE_BYTES) batch.put(toDisk(this.#tableId, key), value)
      else {
        batch.put(toDisk(this.#tableId, key), pointerTo(this.#currentLog, offset, value.length))
        large.push(value)
        offset += value.length
      }
    }
    if (large.length > 0) {
      const log = this.#logs[this.#currentLog] ?? this.#disk.newLog()
      this.#logs[this.#currentLog] = log
      log.append(large)
    }
    await batch.write()
  }

  /** The keys as they were when this began. */
  async *keys(): AsyncGenerator<string[]> {
    for await (const entries of this.#chunks()) yield entries.map(([key]) => key)
  }

  /** Whether the log should be renewed, given the size of all that the table holds. */
  isWasteful(liveBytes: number): boolean {
    return (
      !this.#logs[1 - this.#currentLog] &&
      (this.#logs[this.#currentLog]?.bytes ?? 0) > 2 * liveBytes + TOLERATED_GARBAGE
    )
  }

  /** Moves what is alive to a new log. Call it between two writes. `betweenWrites` runs its later steps between others. */
  async renewLog(betweenWrites: (step: () => Promise<void>) => Promise<void>): Promise<void> {
    const old = this.#currentLog
    this.#currentLog = 1 - old
    for await (const entries of this.#chunks()) {
      await betweenWrites(() => {
        const moved = entries.flatMap(([key, stored]): Change[] => {
          const now = stored[0] === POINTER ? this.#disk.database!.getSync(toDisk(this.#tableId, key)) : undefined
          return now?.[0] === POINTER && now[POINTER_LOG] === old ? [[key, this.#follow(now)]] : []
        })
        return this.write(moved)
      })
    }
    await this.#logs[old]!.destroy()
    this.#logs[old] = undefined
  }

  #follow(pointer: Buffer): Buffer {
    return this.#logs[pointer[POINTER_LOG]]!.read(
      pointer.readUIntLE(POINTER_OFFSET, 6),
      pointer.readUInt32LE(POINTER_LENGTH),
    )
  }

  /** What LevelDB held when this began, in chunks whose values are of a bounded size. */
  async *#chunks(): AsyncGenerator<[key: string, stored: Buffer][]> {
    const [gte, lt] = [this.#tableId, this.#tableId + 1].map((tableId) =>
      toDisk(tableId, '\x00').subarray(0, TABLE_ID_BYTES),
    )
    const iterator = this.#disk.database?.iterator({ gte, lt, highWaterMarkBytes: CHUNK_BYTES })
    if (!iterator) return
    try {
      for (;;) {
        const entries = await iterator.nextv(1000)
        if (entries.length === 0) return
        let chunk: [string, Buffer][] = []
        let bytes = 0
        for (const [key, stored] of entries) {
          chunk.push([fromDisk(key), stored])
          bytes += stored[0] === POINTER ? stored.readUInt32LE(POINTER_LENGTH) : 0
          if (bytes < CHUNK_BYTES) continue
          yield chunk
          chunk = []
          bytes = 0
        }
        yield chunk
      }
    } finally {
      await iterator.close()
    }
  }
}

function pointerTo(log: number, offset: number, length: number): Buffer {
  const pointer = Buffer.allocUnsafe(POINTER_BYTES)
  pointer[0] = POINTER
  pointer[POINTER_LOG] = log
  pointer.writeUIntLE(offset, POINTER_OFFSET, 6)
  pointer.writeUInt32LE(length, POINTER_LENGTH)
  return pointer
}

/**
 * On disk the key group comes last. Keys that rise with time, as most ids do, then reach LevelDB nearly in order, and
 * its compactions move whole files instead of rewriting all 128 groups again and again.
 */
function toDisk(tableId: number, key: string): Buffer {
  const bytes = Buffer.allocUnsafe(TABLE_ID_BYTES + key.length)
  bytes[0] = tableId >>> 16
  bytes[1] = tableId >>> 8
  bytes[2] = tableId
  for (let i = 1; i < key.length; i++) bytes[TABLE_ID_BYTES - 1 + i] = key.charCodeAt(i)
  bytes[bytes.length - 1] = key.charCodeAt(0)
  return bytes
}

function fromDisk(bytes: Buffer): string {
  const last = bytes.length - 1
  return String.fromCharCode(bytes[last]) + bytes.toString('latin1', TABLE_ID_BYTES, last)
}
