// One table of state on the disk. LevelDB holds every key, and the small values. A large value goes to a log, and LevelDB
// holds where: it would otherwise checksum, compress and copy the value again at each of its levels.
import type { Disk } from './disk.js'
import type { ValueLog } from './value-log.js'

/** A key, which starts with its key group, and its packed value, or null for a deletion. */
export type Change = readonly [key: string, value: Buffer | null]

const LARGE_BYTES = 128
const AREA_BYTES = 3
/** No packed value starts with this byte. Then come the log's side (1 byte), the offset (6) and the length (4). */
const POINTER = 0xff
const POINTER_BYTES = 12
const TOLERATED_GARBAGE = 4 << 20
const PIECE_BYTES = 1 << 20

export class DiskTable {
  readonly #disk: Disk
  readonly #area: number
  /** New values go to one side. The other has a log only while that is being emptied. */
  readonly #logs: (ValueLog | undefined)[] = [undefined, undefined]
  #side = 0

  constructor(disk: Disk) {
    this.#disk = disk
    this.#area = disk.newNumber()
  }

  /** Sees only the writes that have resolved. */
  get(key: string): Buffer | undefined {
    const stored = this.#disk.database?.getSync(toDisk(this.#area, key))
    return stored?.[0] === POINTER ? this.#follow(stored) : stored
  }

  /** Writes that overlap may land in any order, so a table has one at a time. */
  async write(changes: readonly Change[]): Promise<void> {
    if (changes.length === 0) return
    const batch = (await this.#disk.open()).batch()
    const large: Buffer[] = []
    let offset = this.#logs[this.#side]?.bytes ?? 0
    for (const [key, value] of changes) {
      if (!value) batch.del(toDisk(this.#area, key))
      else if (value.length < LARGE_BYTES) batch.put(toDisk(this.#area, key), value)
      else {
        batch.put(toDisk(this.#area, key), pointerTo(this.#side, offset, value.length))
        large.push(value)
        offset += value.length
      }
    }
    if (large.length > 0) (this.#logs[this.#side] ??= this.#disk.newLog()).append(large)
    await batch.write()
  }

  /** Everything, a piece at a time. Each key is as it was when the scan began, or at some later moment. */
  async *scan(): AsyncGenerator<Change[]> {
    for await (const entries of this.#pieces()) {
      yield entries.flatMap(([key, stored]): Change[] => {
        // The value may have moved to another log since the scan began.
        const value = stored[0] === POINTER ? this.get(key) : stored
        return value ? [[key, value]] : []
      })
    }
  }

  /** As they were when this began. */
  async *keys(): AsyncGenerator<string[]> {
    for await (const entries of this.#pieces()) yield entries.map(([key]) => key)
  }

  /** Whether the log should be renewed, given the size of all that the table holds. */
  isWasteful(liveBytes: number): boolean {
    return !this.#logs[1 - this.#side] && (this.#logs[this.#side]?.bytes ?? 0) > 2 * liveBytes + TOLERATED_GARBAGE
  }

  /** Moves what is alive to a new log. Call it between two writes. `inTurn` runs its later steps between others. */
  async renewLog(inTurn: (step: () => Promise<void>) => Promise<void>): Promise<void> {
    const old = this.#side
    this.#side = 1 - old
    for await (const entries of this.#pieces()) {
      await inTurn(() => {
        const moved = entries.flatMap(([key, stored]): Change[] => {
          const now = stored[0] === POINTER ? this.#disk.database!.getSync(toDisk(this.#area, key)) : undefined
          return now?.[0] === POINTER && now[1] === old ? [[key, this.#follow(now)]] : []
        })
        return this.write(moved)
      })
    }
    await this.#logs[old]!.destroy()
    this.#logs[old] = undefined
  }

  #follow(pointer: Buffer): Buffer {
    return this.#logs[pointer[1]]!.read(pointer.readUIntLE(2, 6), pointer.readUInt32LE(8))
  }

  /** What LevelDB held when this began, in pieces whose values are of a bounded size. */
  async *#pieces(): AsyncGenerator<[key: string, stored: Buffer][]> {
    const [gte, lt] = [this.#area, this.#area + 1].map((area) => toDisk(area, '\x00').subarray(0, AREA_BYTES))
    const iterator = this.#disk.database?.iterator({ gte, lt, highWaterMarkBytes: PIECE_BYTES })
    if (!iterator) return
    try {
      for (let entries; (entries = await iterator.nextv(1000)).length > 0;) {
        let [piece, bytes]: [[string, Buffer][], number] = [[], 0]
        for (const [key, stored] of entries) {
          piece.push([fromDisk(key), stored])
          bytes += stored[0] === POINTER ? stored.readUInt32LE(8) : 0
          if (bytes < PIECE_BYTES) continue
          yield piece
          ;[piece, bytes] = [[], 0]
        }
        yield piece
      }
    } finally {
      await iterator.close()
    }
  }
}

function pointerTo(side: number, offset: number, length: number): Buffer {
  const pointer = Buffer.allocUnsafe(POINTER_BYTES)
  pointer[0] = POINTER
  pointer[1] = side
  pointer.writeUInt32LE(length, pointer.writeUIntLE(offset, 2, 6))
  return pointer
}

/**
 * On disk the key group comes last. Keys that rise with time, as most ids do, then reach LevelDB nearly in order, and
 * its compactions move whole files instead of rewriting all 128 groups again and again.
 */
function toDisk(area: number, key: string): Buffer {
  const bytes = Buffer.allocUnsafe(AREA_BYTES + key.length)
  bytes[0] = area >>> 16
  bytes[1] = area >>> 8
  bytes[2] = area
  for (let i = 1; i < key.length; i++) bytes[AREA_BYTES - 1 + i] = key.charCodeAt(i)
  bytes[bytes.length - 1] = key.charCodeAt(0)
  return bytes
}

function fromDisk(bytes: Buffer): string {
  const last = bytes.length - 1
  return String.fromCharCode(bytes[last]) + bytes.toString('latin1', AREA_BYTES, last)
}
