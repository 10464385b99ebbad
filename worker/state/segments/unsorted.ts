// Reads the earlier format of segments, which has no order and no index. A restore turns such a chain into the present format.
//
// A file is the four bytes "MRS2", then blocks of changes in order. A block is the length of a table's name and the
// number of changes (uint32 each), the name, and the changes. A change is the key's length (uint32), the value's length
// (int32, -1 for a deletion), the key and the value. A key starts with its key group. Numbers are little-endian.
import { MillraceError } from '../../../shared/base/errors.js'
import type { KeyGroups, Segment, UnsortedSegment } from '../../../shared/contract/checkpoint.js'
import type { Change } from '../disk-table.js'
import { ChangeBuffer } from './change-buffer.js'
import { merge, type Merged, sortedRunsOf } from './merge.js'
import type { SegmentFiles } from './segment-files.js'

const MAGIC = 'MRS2'

/** Writes what the chain holds of these key groups as one sorted run. */
export async function sortChain(
  chain: readonly UnsortedSegment[],
  groups: KeyGroups,
  files: SegmentFiles,
): Promise<Merged> {
  const sorted: Segment[] = []
  try {
    for (const segment of chain) {
      const wanted = new Set(groups.filter((group) => group >= segment.start && group < segment.end))
      if (wanted.size === 0) continue
      sorted.push(...(await files.write(changesIn(await files.checkpoint.read(segment), wanted).sort())))
    }
    return await merge(sortedRunsOf(sorted), false, files)
  } finally {
    await files.discard(sorted)
  }
}

function changesIn(bytes: Buffer, groups: ReadonlySet<number>): ChangeBuffer {
  if (bytes.toString('latin1', 0, MAGIC.length) !== MAGIC) {
    throw new MillraceError('incompatible-state', 'A state file has a format that this version does not know.', {
      hint: 'Run the version of Millrace that wrote it.',
    })
  }
  const buffer = new ChangeBuffer()
  let at = MAGIC.length
  const decodeKey = (): [key: string, count: number] => {
    const start = at
    at += 8 + bytes.readUInt32LE(start)
    return [bytes.toString('latin1', start + 8, at), bytes.readInt32LE(start + 4)]
  }
  while (at < bytes.length) {
    const [table, count] = decodeKey()
    const changes: Change[] = []
    for (let i = 0; i < count; i++) {
      const [key, length] = decodeKey()
      if (groups.has(key.charCodeAt(0))) changes.push([key, length < 0 ? null : bytes.subarray(at, at + length)])
      at += Math.max(0, length)
    }
    buffer.add(table, changes)
  }
  return buffer
}
