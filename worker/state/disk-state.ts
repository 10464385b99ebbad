// One operator's state on the disk. LevelDB holds every key, and the small values. A large value goes to a log, and LevelDB
// holds where: it would otherwise checksum, compress and copy the value again at each of its levels.
//
// A key in LevelDB is the number of the state (3 bytes), of the shard (1) and of the table (2), and then the key with its
// key group last. Keys that rise with time, as many ids do, then arrive nearly in order, and compaction has little to rewrite.
import { copyBytes } from '../encoding/byte-writer.js'
import type { Database, Disk } from './disk.js'
import { KeyFilter } from './key-filter.js'
import { type EntryCursor, hashOfKey, type Table } from './segments/format.js'
import type { ValueLog } from './value-log.js'

/** Changes that are written together. The bytes of their entries must stay as they are until `write` is called. */
export interface DiskBatch {
  put(entry: EntryCursor, hash: number): void
  delete(entry: EntryCursor, hash: number): void
  /** Writes that overlap may land in any order, so a state has one at a time. */
  write(): Promise<void>
}

const LARGE_BYTES = 128
// Where a key in LevelDB holds what.
const KEY_SHARD = 3
const KEY_TABLE = 4
const KEY_REST = 6
/** Starts a pointer into a log, which stands in LevelDB in place of a large value. No packed value starts with it. */
const POINTER = 0xff
// Where a pointer holds the log's index (1 byte), the value's offset (6 bytes) and its length (4 bytes).
const POINTER_LOG = 1
const POINTER_OFFSET = 2
const POINTER_LENGTH = 8
const POINTER_BYTES = 12
const TOLERATED_GARBAGE = 4 << 20
const TOLERATED_STALE_KEYS = 10_000
const CHUNK_BYTES = 1 << 20

export class DiskState {
  readonly #disk: Disk
  readonly #number: number
  readonly #tables: readonly Table[]
  readonly #shardOfGroup: Uint8Array
  /** New values go to the current log. The other exists only while its live values are being moved out of it. */
  readonly #logs: (ValueLog | undefined)[] = [undefined, undefined]
  #currentLog = 0
  #filter = new KeyFilter()
  /** The filter that will replace `#filter`, while it is being filled. */
  #nextFilter?: KeyFilter
  /** Deletions since the filter was last built. */
  #staleKeys = 0

  constructor(disk: Disk, tables: readonly Table[], shardOfGroup: Uint8Array) {
    this.#disk = disk
    this.#number = disk.newNumber()
    this.#tables = tables
    this.#shardOfGroup = shardOfGroup
  }

  /** Sees only the writes that have resolved. */
  get(table: Table, key: string, hash: number): Buffer | undefined {
    if (!this.#filter.mayContain(hash)) return undefined
    const diskKey = this.#newKey(table, key.charCodeAt(0), key.length)
    for (let i = 1; i < key.length; i++) diskKey[KEY_REST - 1 + i] = key.charCodeAt(i)
    const stored = this.#disk.database!.getSync(diskKey)
    return stored?.[0] === POINTER ? this.#follow(stored) : stored
  }

  async batch(): Promise<DiskBatch> {
    const { put, remove, write } = this.#batchOf(await this.#disk.open())
    return {
      put: (entry, hash) => {
        if (!this.#filter.mayContain(hash)) this.#filter.add(hash)
        this.#nextFilter?.add(hash)
        put(this.#keyOf(entry), entry.bytes.subarray(entry.valueStart, entry.end))
      },
      delete: (entry, hash) => {
        if (!this.#filter.mayContain(hash)) return
        this.#staleKeys++
        remove(this.#keyOf(entry))
      },
      write,
    }
  }

  /** A filter cannot forget deleted keys, so one that they have clogged is built again. Call it between two writes. */
  async renewFilter(): Promise<void> {
    if (this.#nextFilter || this.#staleKeys < (2 / 3) * this.#filter.keys + TOLERATED_STALE_KEYS) return
    const filter = new KeyFilter()
    this.#nextFilter = filter
    this.#staleKeys = 0
    for await (const entries of this.#chunks()) for (const [key] of entries) filter.add(this.#hashOf(key))
    this.#filter = filter
    this.#nextFilter = undefined
  }

  /**
   * Moves what is alive to a new log, if the log is twice the size of the whole state. Call it between two writes.
   * `betweenWrites` runs its later steps between others.
   */
  async renewLog(liveBytes: number, betweenWrites: (step: () => Promise<void>) => Promise<void>): Promise<void> {
    const old = this.#currentLog
    if (this.#logs[1 - old] || (this.#logs[old]?.bytes ?? 0) <= 2 * liveBytes + TOLERATED_GARBAGE) return
    this.#currentLog = 1 - old
    const database = this.#disk.database!
    for await (const entries of this.#chunks()) {
      await betweenWrites(() => {
        const { put, write } = this.#batchOf(database)
        for (const [key, stored] of entries) {
          const now = stored[0] === POINTER ? database.getSync(key) : undefined
          if (now?.[0] === POINTER && now[POINTER_LOG] === old) put(key, this.#follow(now))
        }
        return write()
      })
    }
    await this.#logs[old]!.destroy()
    this.#logs[old] = undefined
  }

  #batchOf(database: Database): {
    put: (key: Buffer, value: Buffer) => void
    remove: (key: Buffer) => void
    write: () => Promise<void>
  } {
    const batch = database.batch()
    const large: Buffer[] = []
    let offset = this.#logs[this.#currentLog]?.bytes ?? 0
    return {
      put: (key, value) => {
        const isLarge = value.length >= LARGE_BYTES
        batch.put(key, isLarge ? pointerTo(this.#currentLog, offset, value.length) : value)
        if (!isLarge) return
        large.push(value)
        offset += value.length
      },
      remove: (key) => void batch.del(key),
      write: async () => {
        if (large.length > 0) {
          const log = this.#logs[this.#currentLog] ?? this.#disk.newLog()
          this.#logs[this.#currentLog] = log
          log.append(large)
        }
        await batch.write()
      },
    }
  }

  #keyOf({ table, group, bytes, keyStart, valueStart }: EntryCursor): Buffer {
    const diskKey = this.#newKey(table, group, valueStart - keyStart)
    copyBytes(bytes, keyStart + 1, valueStart, diskKey, KEY_REST)
    return diskKey
  }

  /** All of a key in LevelDB, except for what follows the key group in the state's key. */
  #newKey(table: Table, group: number, keyBytes: number): Buffer {
    const bytes = Buffer.allocUnsafe(KEY_REST + keyBytes)
    bytes.writeUIntBE(this.#number, 0, KEY_SHARD)
    bytes[KEY_SHARD] = this.#shardOfGroup[group]
    bytes.writeUInt16BE(table.number, KEY_TABLE)
    bytes[bytes.length - 1] = group
    return bytes
  }

  #hashOf(diskKey: Buffer): number {
    const last = diskKey.length - 1
    const key = String.fromCharCode(diskKey[last]) + diskKey.toString('latin1', KEY_REST, last)
    return hashOfKey(this.#tables[diskKey.readUInt16BE(KEY_TABLE)], key)
  }

  #follow(pointer: Buffer): Buffer {
    return this.#logs[pointer[POINTER_LOG]]!.read(
      pointer.readUIntLE(POINTER_OFFSET, 6),
      pointer.readUInt32LE(POINTER_LENGTH),
    )
  }

  /** What LevelDB held when this began, in chunks whose values are of a bounded size. */
  async *#chunks(): AsyncGenerator<[key: Buffer, stored: Buffer][]> {
    const [gte, lt] = [this.#number, this.#number + 1].map((number) => {
      const prefix = Buffer.alloc(KEY_SHARD)
      prefix.writeUIntBE(number, 0, KEY_SHARD)
      return prefix
    })
    const iterator = this.#disk.database!.iterator({ gte, lt, highWaterMarkBytes: CHUNK_BYTES })
    try {
      for (;;) {
        const entries = await iterator.nextv(1000)
        if (entries.length === 0) return
        let chunk: [Buffer, Buffer][] = []
        let bytes = 0
        for (const [key, stored] of entries) {
          chunk.push([key, stored])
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
