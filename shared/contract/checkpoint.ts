import type { FileRef } from '../store/checkpoint-files.js'
import type { Value } from '../values/value.js'

/** A key hashes to one of these, and a task owns a range of them. Part of the stored format. */
export const KEY_GROUPS = 128

/** From `start` up to, and not including, `end`. */
export interface KeyGroupRange {
  readonly start: number
  readonly end: number
}

export function keyGroupsOf(task: number, parallelism: number): KeyGroupRange {
  const boundary = (index: number): number => Math.ceil((index * KEY_GROUPS) / parallelism)
  return { start: boundary(task), end: boundary(task + 1) }
}

export function taskOfKeyGroup(group: number, parallelism: number): number {
  return Math.floor((group * parallelism) / KEY_GROUPS)
}

/** A file of changes to keyed state, of which only the given key groups count. */
export interface Segment extends FileRef, KeyGroupRange {}

/** How far one partition, file or generator has been read. */
export interface SplitProgress {
  readonly split: string
  readonly position: Value
  readonly watermark: number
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
  /** Applied in order, they give the keyed state. */
  readonly segments: readonly Segment[]
  readonly splits: readonly SplitProgress[]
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
          splits: [...before.splits, ...share.splits],
          staged: [...before.staged, ...share.staged],
        }
  }
  return nodes
}
