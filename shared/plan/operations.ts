import type { SqlType } from '../types/sql-type.js'
import type { Row } from '../values/value.js'
import type { Call, Expression } from './expression.js'
import type { Match } from './match.js'
import type { PlanNode } from './plan.js'
import type { TableLookup, TableRead, TableWrite } from './table.js'

/**
 * What a plan node does. Numbers are column positions in the input, and times are milliseconds. "The key" is the
 * `partitionBy` of the node's input edges. A join's condition reads the left row followed by the right.
 */
export type Operation =
  | Source
  | Values
  | Calc
  | AsyncCall
  | Expand
  | Correlate
  | Union
  | Normalize
  | Recall
  | PartialAggregate
  | Aggregate
  | WindowAssign
  | WindowAggregate
  | Over
  | SortedOver
  | Rank
  | Deduplicate
  | WindowRank
  | TimeSort
  | Limit
  | FinalRows
  | Join
  | IntervalJoin
  | TemporalJoin
  | LookupJoin
  | WindowJoin
  | Match
  | PresentResult
  | Difference
  | Upsert
  | Sink
  | Result

/** A column that holds event time, or the worker's clock. */
export type TimeSource = number | 'processing'

export interface SortKey {
  readonly column: number
  readonly descending: boolean
  readonly nullsFirst: boolean
}

export interface AggregateCall {
  /** As `resolveAggregate` names it. */
  readonly name: string
  readonly args: readonly Expression[]
  readonly type: SqlType
  readonly distinct?: true
  readonly filter?: Expression
  readonly user?: true
}

export type Window = { readonly time: TimeSource } & (
  | { readonly kind: 'tumble'; readonly size: number; readonly offset: number }
  | { readonly kind: 'hop'; readonly size: number; readonly slide: number; readonly offset: number }
  | { readonly kind: 'cumulate'; readonly size: number; readonly step: number; readonly offset: number }
  | { readonly kind: 'session'; readonly gap: number }
)

/** Event-time windows that rows already carry, in their `window_start` and `window_end` columns. */
export interface AttachedWindow {
  readonly kind: 'attached'
  readonly start: number
  readonly end: number
  /** The windows are over TIMESTAMP_LTZ, so their bounds are wall-clock times in the plan's zone. */
  readonly zoned: boolean
}

export interface Source {
  readonly kind: 'source'
  readonly read: TableRead
  /** Makes the node's columns from the row that was read. Absent when they are the same. */
  readonly projection?: readonly Expression[]
  readonly watermark?: WatermarkRule
  /** A record that cannot be read is counted and sent to the side output. Otherwise it fails the statement. */
  readonly skipBadRecords: boolean
}

export interface WatermarkRule {
  /** These two are over the source node's own columns. */
  readonly column: number
  readonly expression: Expression
  /** 0 means that a partition is never idle. */
  readonly idleTimeout: number
  /** A partition that is this far ahead of one with unread records is paused. */
  readonly maxDrift: number
  /** After this long at its end without a record, a partition's watermark follows the clock. */
  readonly followClockAfter?: number
  /** A time further ahead of the clock than this does not move the watermark. */
  readonly maxFuture?: number
  /**
   * Each row must follow the watermark of the row before it, whatever its own time. That is so when the plan calls
   * CURRENT_WATERMARK, and when a row may retract an older one from a step that waits for the watermark.
   */
  readonly everyRow: boolean
  /** With `everyRow`: a watermark matters only when it passes the last millisecond before a multiple of this. */
  readonly granularity?: number
  /** Watermarks go out this often by the clock, and not with the rows. With Infinity, the only one is at the end. */
  readonly interval?: number
  /** A deletion gets a time after its split's watermark, since it may have none or that of its row. */
  readonly timesDeletions?: true
  /** The read has an end, which a task without partitions is about to reach. */
  readonly bounded: boolean
}

export interface Values {
  readonly kind: 'values'
  readonly rows: readonly Row[]
}

/** Filters, then projects. */
export interface Calc {
  readonly kind: 'calc'
  readonly filter?: Expression
  readonly projection: readonly Expression[]
  /** With a TTL: the cells that later steps need of a deletion whose row has expired. */
  readonly deletionKey?: readonly number[]
  /** With a TTL: an update that takes a row out of the result goes on as a deletion. */
  readonly deletesFiltered?: true
}

/** Appends the result of an asynchronous user function to each row, keeping their order. */
export interface AsyncCall {
  readonly kind: 'async-call'
  readonly call: Call
  readonly concurrency: number
  readonly timeout: number
}

/** Emits each row once for each projection: the first half of GROUPING SETS. */
export interface Expand {
  readonly kind: 'expand'
  readonly projections: readonly (readonly Expression[])[]
}

/** Joins each row to the rows that an expression gives for it: UNNEST and table functions. */
export interface Correlate {
  readonly kind: 'correlate'
  /**
   * An ARRAY or a MULTISET gives one column, or one for each field of a ROW, and a MAP gives two. A BIGINT gives that
   * many rows of no columns.
   */
  readonly collection: Expression
  readonly ordinality: boolean
  /** LEFT JOIN: a row with no match is padded with NULLs. */
  readonly outer: boolean
  readonly condition?: Expression
}

export interface Union {
  readonly kind: 'union'
}

/** Goes by the key alone, and so turns upserts, repeated changes and key-only deletions into a retract changelog. */
export interface Normalize {
  readonly kind: 'normalize'
}

/**
 * Materializes nondeterministic columns, such as NOW(). It keeps each row in state by the key, and gives a retraction the
 * values that its row had.
 */
export interface Recall {
  readonly kind: 'recall'
}

/**
 * Aggregates inserts before an exchange, keeping no state across a barrier. Emits the keys, then the time of one of the
 * rows, then the accumulators. With an event-time window, it keeps the slices apart.
 */
export interface PartialAggregate {
  readonly kind: 'partial-aggregate'
  readonly keys: readonly number[]
  readonly calls: readonly AggregateCall[]
  readonly window?: Window
}

/** Emits the key, then the calls. Its input may be a `partial-aggregate` of the same calls. */
export interface Aggregate {
  readonly kind: 'aggregate'
  readonly calls: readonly AggregateCall[]
  /** In batch mode, an aggregate without a key gives one row even for no input. */
  readonly rowForEmptyInput?: true
  /** The same at every checkpoint, where somebody reads the whole result. */
  readonly rowWhileEmpty?: true
}

/** A window table function alone: appends window_start, window_end and window_time. Only SESSION has a key. */
export interface WindowAssign {
  readonly kind: 'window-assign'
  readonly window: Window
}

/**
 * Emits the key, the calls, then window_start, window_end and window_time. A hop's size need not be a multiple of its
 * slide. Its input may be a `partial-aggregate` of the same calls and window.
 */
export interface WindowAggregate {
  readonly kind: 'window-aggregate'
  readonly window: Window | AttachedWindow
  readonly calls: readonly AggregateCall[]
  /** An open window's result so far is emitted this long after it has changed, and is then updated. */
  readonly earlyFireDelay?: number
}

/** Appends the calls to each row. The frame ends at the current row; `preceding` is null for UNBOUNDED. */
export interface Over {
  readonly kind: 'over'
  readonly time: TimeSource
  /** Orders rows of equal time. */
  readonly thenBy: readonly SortKey[]
  readonly frame: { readonly unit: 'rows' | 'range'; readonly preceding: number | null }
  readonly calls: readonly AggregateCall[]
}

/**
 * OVER in any order and over any input. A row that arrives or leaves updates the rows whose frames it is in. A RANGE
 * with a distance has one ORDER BY column, which holds a number.
 */
export interface SortedOver {
  readonly kind: 'sorted-over'
  readonly orderBy: readonly SortKey[]
  readonly frame: Over['frame']
  readonly calls: readonly AggregateCall[]
}

export interface RankRange {
  readonly orderBy: readonly SortKey[]
  /** The ranks to keep, counted from 1, both included. */
  readonly first: number
  readonly last: number
  /** Appends the rank, a BIGINT, to each row. */
  readonly emitRank: boolean
}

/** Top-N for each key, over any input; also ORDER BY with LIMIT. Of rows that tie, the earlier comes first. */
export interface Rank extends RankRange {
  readonly kind: 'rank'
}

/** The first or last row of each key, over inserts. Keeping the first only appends. */
export interface Deduplicate {
  readonly kind: 'deduplicate'
  readonly time: TimeSource
  readonly keep: 'first' | 'last'
}

/** Top-N for each key and window, emitted when the window closes. The key leaves out the window's columns. */
export interface WindowRank extends RankRange {
  readonly kind: 'window-rank'
  readonly window: AttachedWindow
  /** Of rows that tie, the later comes first, as in deduplication that keeps the last row. */
  readonly laterWins: boolean
}

/** ORDER BY a time attribute. */
export interface TimeSort {
  readonly kind: 'time-sort'
  readonly time: TimeSource
  readonly thenBy: readonly SortKey[]
}

/** LIMIT and OFFSET, in one task. Changes, which come only without an offset, pass until they add up to `count` rows. */
export interface Limit {
  readonly kind: 'limit'
  readonly offset: number
  readonly count: number
  /** Nothing else in the plan needs more input, so the statement ends once the limit is reached. */
  readonly endsStatement: boolean
}

/** In batch mode: holds the rows until the input has ended, and emits those that are left as inserts, in order. */
export interface FinalRows {
  readonly kind: 'final-rows'
  readonly orderBy: readonly SortKey[]
  /** A step that waits for the watermark follows, so the rows go out in front of the last watermark. */
  readonly beforeWatermark: boolean
}

/** `semi` and `anti` emit only the left row's columns. */
export type JoinType = 'inner' | 'left' | 'right' | 'full' | 'semi' | 'anti'

export interface JoinCondition {
  readonly type: JoinType
  /** For each key column, whether NULL matches NULL. */
  readonly nullSafe: readonly boolean[]
  /** What must hold besides equal keys. */
  readonly condition?: Expression
}

export interface Join extends JoinCondition {
  readonly kind: 'join'
}

/** Matches rows where `lower <= left time - right time <= upper`. Inner and outer only. */
export interface IntervalJoin extends JoinCondition {
  readonly kind: 'interval-join'
  readonly times: readonly [TimeSource, TimeSource]
  readonly lower: number
  readonly upper: number
}

/** Joins each left row to the version of the right row that was valid at its event time. Inner and left only. */
export interface TemporalJoin extends JoinCondition {
  readonly kind: 'temporal-join'
  readonly times: readonly [number, number]
}

/** Joins each row to the rows that a table holds for its key at that moment. The table is no input of the node. */
export interface LookupJoin {
  readonly kind: 'lookup-join'
  readonly type: 'inner' | 'left'
  readonly lookup: TableLookup
  /** Over the input row: a value for each of the lookup's key fields. */
  readonly key: readonly Expression[]
  /** These two make the right rows from those that are found. */
  readonly filter?: Expression
  readonly projection: readonly Expression[]
  readonly condition?: Expression
}

/** Joins rows of equal key and window when the window closes. The key leaves out the windows' columns. */
export interface WindowJoin extends JoinCondition {
  readonly kind: 'window-join'
  readonly windows: readonly [AttachedWindow, AttachedWindow]
}

/**
 * Only while an edit takes over. It has no input, starts with the state of `of`, and emits that node's result as inserts.
 * It then ends, without moving the watermark. Without `of` it has no rows.
 */
export interface PresentResult {
  readonly kind: 'present-result'
  readonly of?: { readonly node: PlanNode; readonly inputs: readonly PlanNode[] }
}

/** Only while an edit takes over: the changes that lead from the result of its second input to that of its first. */
export interface Difference {
  readonly kind: 'difference'
  /** It emits them when its inputs end. Otherwise it only keeps them up. */
  readonly emits: boolean
  /** The second input says only which keys may be there, and not with which values. */
  readonly knowsOnlyKeys: boolean
}

/** Turns a retract changelog into upserts by the key, which is the sink's primary key. */
export interface Upsert {
  readonly kind: 'upsert'
  /** The key is not an upsert key of the input, so several rows may hold it at once and must be remembered. */
  readonly materialize: boolean
  /** Each change comes straight from one of a source, so all are passed on in their order. Otherwise only the net change is. */
  readonly ordered?: true
}

/** Its input has the columns of `write`, already cast. */
export interface Sink {
  readonly kind: 'sink'
  readonly write: TableWrite
  readonly skipBadRows?: true
  /** The table may refuse a row that is already in a checkpoint. */
  readonly refusesStagedRows?: true
}

/** Sends the rows of a SELECT to whoever asked. */
export interface Result {
  readonly kind: 'result'
  /** Only for a watched result, whose net changes come with each checkpoint: the most rows that it may have. */
  readonly watchLimit?: number
}
