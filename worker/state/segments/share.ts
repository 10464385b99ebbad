import {
  KEY_GROUPS,
  type KeyGroups,
  type NodeSnapshot,
  type Segment,
  type UnsortedSegment,
} from '../../../shared/contract/checkpoint.js'
import type { Merged } from './merge.js'
import type { SegmentFiles } from './segment-files.js'
import { sortChain } from './unsorted.js'

export type StoredState = Pick<NodeSnapshot, 'segments' | 'liveBytes'>

export const NO_STATE: StoredState = { segments: [] }

/** The part of a node's stored state that belongs to these key groups. Each segment of it is held once. */
export async function shareOf(stored: StoredState, groups: KeyGroups, files: SegmentFiles): Promise<Merged> {
  const { liveBytes } = stored
  if (!liveBytes) return sortChain(stored.segments as UnsortedSegment[], groups, files)
  const owned = new Set(groups)
  const segments = (stored.segments as Segment[]).flatMap((segment) => {
    const counting = segment.groups.filter((group) => owned.has(group))
    const dataBytes = Math.ceil((segment.dataBytes * counting.length) / segment.groups.length)
    return counting.length > 0 ? { ...segment, groups: counting, dataBytes } : []
  })
  for (const segment of segments) files.hold(segment)
  const bytesByGroup = new Float64Array(KEY_GROUPS)
  for (const group of groups) bytesByGroup[group] = liveBytes[group]
  return { segments, bytesByGroup }
}
