// A segment file: the four bytes "MRS2", then blocks of changes in order. A block is the length of a table's name and the
// number of changes (uint32 each), the name, and the changes. A change is the key's length (uint32), the value's length
// (int32, -1 for a deletion), the key and the value. A key starts with its key group. Numbers are little-endian.
import { MillraceError } from '../../shared/base/errors.js'
import type { KeyGroupRange } from '../../shared/contract/checkpoint.js'
import type { ByteWriter } from '../encoding/byte-writer.js'
import type { Change } from './disk-table.js'

export interface TableChanges {
  readonly table: string
  readonly changes: readonly Change[]
}

const MAGIC = 'MRS2'

/** Appends to a segment, or starts one. */
export function encodeChanges({ table, changes }: TableChanges, out: ByteWriter): void {
  if (changes.length === 0) return
  if (out.length === 0) out.text(MAGIC)
  encodeKey(table, changes.length, out)
  for (const [key, value] of changes) {
    encodeKey(key, value ? value.length : -1, out)
    if (value) out.append(value)
  }
}

function encodeKey(key: string, count: number, out: ByteWriter): void {
  out.reserve(8 + key.length)
  const { bytes } = out
  let at = bytes.writeInt32LE(count, bytes.writeUInt32LE(key.length, out.length))
  for (let i = 0; i < key.length; i++) bytes[at++] = key.charCodeAt(i)
  out.length = at
}

/** The last change to each key, by table. */
export class LatestChanges {
  readonly #tables = new Map<string, Map<string, Buffer | null>>()

  /** Takes a segment's changes to the given key groups. Their values are views of `bytes`. */
  add(bytes: Buffer, groups: KeyGroupRange): this {
    if (bytes.toString('latin1', 0, MAGIC.length) !== MAGIC) {
      throw new MillraceError('incompatible-state', 'A state file has a format that this version does not know.', {
        hint: 'Run the version of Millrace that wrote it.',
      })
    }
    let at = MAGIC.length
    const decodeKey = (): [key: string, count: number] => {
      const start = at
      at += 8 + bytes.readUInt32LE(start)
      return [bytes.toString('latin1', start + 8, at), bytes.readInt32LE(start + 4)]
    }
    while (at < bytes.length) {
      const [table, count] = decodeKey()
      const changes = this.#tables.get(table) ?? new Map<string, Buffer | null>()
      this.#tables.set(table, changes)
      for (let i = 0; i < count; i++) {
        const [key, length] = decodeKey()
        const group = key.charCodeAt(0)
        if (group >= groups.start && group < groups.end)
          changes.set(key, length < 0 ? null : bytes.subarray(at, at + length))
        at += Math.max(0, length)
      }
    }
    return this
  }

  get tables(): TableChanges[] {
    return [...this.#tables].map(([table, changes]) => ({ table, changes: [...changes] }))
  }
}
