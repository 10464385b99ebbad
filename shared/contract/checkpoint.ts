import type { FileRef } from '../store/checkpoint-files.js'
import type { Value } from '../values/value.js'

/** A key hashes to one of these, and each belongs to one task of a stage. Part of the stored format. */
export const KEY_GROUPS = 128

export type KeyGroups = readonly number[]

export const ALL_KEY_GROUPS: KeyGroups = Array.from({ length: KEY_GROUPS }, (_, group) => group)

/** What a reader must know of a segment before it opens it. worker/state/segments/format.ts has the format. */
export interface SegmentContents {
  /** Only the entries of these key groups count. After a rescale, the file may hold others too. */
  readonly groups: KeyGroups
  /** The positions of its first and its last entry. */
  readonly first: number
  readonly last: number
  /** About the size of the keys and values that count. */
  readonly dataBytes: number
  readonly indexAt: number
  readonly indexCrc: number
}

/** A sorted file of changes to keyed state. */
export interface Segment extends FileRef, SegmentContents {}

/** A segment in the earlier format. Only the key groups from `start` up to, and not including, `end` count. */
export interface UnsortedSegment extends FileRef {
  readonly start: number
  readonly end: number
}

export type SplitMark = readonly [watermark: number, position: Value]

/** The number with which a position starts, such as an offset or a count of records. */
export function offsetOf(position: unknown): number | bigint | null {
  const first: unknown = Array.isArray(position) ? position[0] : position
  return typeof first === 'number' || typeof first === 'bigint' ? first : null
}

/** How far one partition, file or generator has been read. */
export interface SplitProgress {
  readonly split: string
  readonly position: Value
  readonly watermark: number
  /** Where the statement began to read it. Absent for a file, and for a partition that was found later. */
  readonly origin?: Value
  /** A few positions that it has passed, oldest first, from which open windows can be read again. */
  readonly marks?: readonly SplitMark[]
  /** Only in a task's snapshot, and never stored: the manifest is to leave the split out. */
  readonly gone?: true
}

/** What one sink task wrote between two barriers, to be made visible once the checkpoint is complete. */
export interface StagedOutput {
  readonly files: readonly FileRef[]
  /** Whatever else the connector needs to commit. */
  readonly details: Value
}

/** One plan node's share of a checkpoint: from one task, or from all of them joined. */
export interface NodeSnapshot {
  readonly watermark: number
  /** Applied in order, they give the keyed state. All are of one format. */
  readonly segments: readonly (Segment | UnsortedSegment)[]
  /** For each key group, the size of the keys and values in that state. Absent without sorted segments. */
  readonly liveBytes?: readonly number[]
  readonly splits: readonly SplitProgress[]
  /** A source had not yet read all that was there when its run began. */
  readonly isCatchingUp?: boolean
  /** A source had not come to the end of its input. */
  readonly isReading?: boolean
  /** A source has forgotten splits that are gone, so it cannot tell what it would miss if it read everything again. */
  readonly hasForgottenSplits?: boolean
  /** An earlier query has emitted all that is due up to this watermark, so the node emits nothing until it gets there. */
  readonly emittedUntil?: number
  /** The node was added to a running statement, and has not seen the rows before that. */
  readonly joinedLate?: boolean
  readonly staged: readonly (StagedOutput & { readonly task: number })[]
}

/** Joins the shares of several tasks, node by node. Their key groups and splits do not overlap. */
export function joinSnapshots(shares: Iterable<readonly [string, NodeSnapshot]>): Record<string, NodeSnapshot> {
  const nodes: Record<string, NodeSnapshot> = {}
  for (const [node, share] of shares) {
    const before = nodes[node] as NodeSnapshot | undefined
    nodes[node] = !before
      ? share
      : {
          watermark: Math.max(before.watermark, share.watermark),
          segments: [...before.segments, ...share.segments],
          liveBytes:
            before.liveBytes?.map((bytes, group) => bytes + (share.liveBytes?.[group] ?? 0)) ?? share.liveBytes,
          splits: [...before.splits, ...share.splits],
          isCatchingUp: before.isCatchingUp || share.isCatchingUp,
          isReading: before.isReading || share.isReading,
          emittedUntil: before.emittedUntil ?? share.emittedUntil,
          joinedLate: before.joinedLate,
          staged: [...before.staged, ...share.staged],
        }
  }
  return nodes
}
