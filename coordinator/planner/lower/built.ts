// What the planner knows of a plan's nodes while it builds them. Only `node` ends up in the stored plan.
import type { ChangelogMode, Column, PlanNode, StateFacts } from '../../../shared/plan/plan.js'

/** A column with all that the planner knows of it. */
export interface KnownColumn extends Column {
  /** It is the start, the end or the time of the windows that the node with this id made. */
  readonly window?: { readonly of: string; readonly bound: 'start' | 'end' | 'time'; readonly zoned: boolean }
  /** It was a time attribute until the step that these words name, for messages. */
  readonly lostIn?: string
  /** It was event time until a window held its rows back, so CURRENT_WATERMARK still takes it. */
  readonly behindWatermark?: boolean
  /** A retraction may hold a different value here from the row that it takes back. */
  readonly nondeterministic?: boolean
}

/**
 * Hashes that say which rows a node has, and what each of its columns holds. They leave out how the rows are computed
 * and laid out, so that an edit which changes only that keeps the state of the nodes that follow.
 */
export interface Meaning {
  readonly rows: string
  readonly columns: readonly string[]
}

/** A finished node, as the nodes above it see it. */
export interface Built {
  readonly node: PlanNode
  readonly columns: readonly KnownColumn[]
  /** What makes it emit updates, for messages. */
  readonly updatedBy?: string
  /** A filter may have passed a row but not its retraction, or the other way round. */
  readonly nondeterministicRows?: boolean
  readonly meaning: Meaning
}

/** An edge into a node that is being added. */
export interface Input {
  readonly from: Built
  readonly partitionBy?: readonly number[]
  /** Reads the node's side output, in place of its result. */
  readonly aside?: true
}

/** What a lowering rule says of a node that it adds. */
export interface KnownFacts {
  readonly columns: readonly KnownColumn[]
  /** By default, `retract` if any input is. */
  readonly changelog?: ChangelogMode
  readonly updatedBy?: string
  readonly upsertKeys?: readonly (readonly number[])[]
  readonly state?: StateFacts
  /** What names the node's checkpointed data, in place of its operation and its inputs. */
  readonly identity?: unknown
  readonly meaning?: Meaning
}

export function boundedByWatermark(what: string): StateFacts {
  return { boundedBy: what, ttl: [], dropsLate: true }
}

/** The input's keys that still hold after its edge: an exchange on other columns may reorder one key's changes. */
export function keysThrough({ from, partitionBy = [] }: Input): (readonly number[])[] {
  return from.node.upsertKeys.filter((key) => partitionBy.every((column) => key.includes(column)))
}
