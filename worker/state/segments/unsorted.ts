// Reads the earlier format of segments, which has no order and no index. A restore turns such a chain into the present format.
//
// A file is the four bytes "MRS2", then blocks of changes in order. A block is the length of a table's name and the
// number of changes (uint32 each), the name, and the changes. A change is the key's length (uint32), the value's length
// (int32, -1 for a deletion), the key and the value. A key starts with its key group. Numbers are little-endian.
import { MillraceError } from '../../../shared/base/errors.js'
import type { KeyGroups, Segment, UnsortedSegment } from '../../../shared/contract/checkpoint.js'
import { ChangeBuffer } from './change-buffer.js'
import { EntryCursor, tableNamed } from './format.js'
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
  const change = new EntryCursor(bytes, [])
  for (change.end = MAGIC.length; change.end < bytes.length;) {
    const count = readPair(change)
    change.table = tableNamed(change.key, 0)
    for (let i = 0; i < count; i++) {
      const valueBytes = readPair(change)
      change.end += Math.max(0, valueBytes)
      if (groups.has(change.group)) buffer.add(change, change.hash())
    }
  }
  return buffer
}

/** Moves the cursor over two numbers, and over the name or key whose length is the first. Gives the second. */
function readPair(cursor: EntryCursor): number {
  const { bytes, end: start } = cursor
  cursor.keyStart = start + 8
  cursor.valueStart = cursor.keyStart + bytes.readUInt32LE(start)
  cursor.end = cursor.valueStart
  return bytes.readInt32LE(start + 4)
}
