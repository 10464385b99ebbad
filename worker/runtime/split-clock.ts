import type { SplitProgress } from '../../shared/contract/checkpoint.js'
import type { SplitStats } from '../../shared/contract/stats.js'
import type { Environment } from '../../shared/functions/definition.js'
import type { WatermarkRule } from '../../shared/plan/operations.js'
import type { Column } from '../../shared/plan/plan.js'
import { type Batch, DELETE, kindAt, sliceBatch } from '../../shared/values/batch.js'
import { timeZone } from '../../shared/values/time-zone.js'
import type { Row, Value } from '../../shared/values/value.js'
import { compileExpression } from '../codegen/rows.js'
import type { SourceRows, Split } from '../connectors/connector.js'
import type { Element } from '../stream/element.js'
import { mergeWatermarks } from '../stream/watermarks.js'
import { Splits, type SplitState } from './splits.js'
import { BacklogMonitor, pauseSplitsAhead } from './watermark-alignment.js'

/**
 * Turns the batches of one source task into rows with watermarks between them.
 *
 * Each split (a partition, a file or a generator) has a watermark of its own: the greatest value that the table's
 * WATERMARK expression has had for its rows. The task's watermark is the least of those, leaving out the idle splits.
 *
 * The result must not depend on how rows fall into batches, so it is that of a watermark after every row. Sending that
 * many would be slow, and most would change nothing: a watermark affects only a row that it has reached, which is then
 * late. So a batch is cut in front of such a row, and otherwise the watermark follows the whole batch. The planner says
 * where that is not enough (`everyRow`), and the user may ask for periodic watermarks instead (`interval`).
 */
export class SplitClock {
  readonly #splits: Splits
  readonly #backlog = new BacklogMonitor()
  /** Absent for a table without a WATERMARK. */
  readonly #rule?: WatermarkRule
  readonly #watermarkOf: (row: Row) => Value
  /** Turns an instant into a value of the time column. A TIMESTAMP without a zone is the session's wall-clock time. */
  readonly #asEventTime: (instant: number) => number
  readonly #emit: (element: Element) => void
  /** The task's last watermark. */
  #sent = { time: -Infinity, idle: false }
  /** Where the rows of a copy take the watermark once it has ended. */
  #copiedWatermark = -Infinity
  /** When any split last gave a row, or the task started. */
  #quietSince = Date.now()

  constructor(
    source: { readonly watermark?: WatermarkRule; readonly columns: readonly Column[] },
    environment: Environment,
    restored: readonly SplitProgress[],
    emit: (element: Element) => void,
  ) {
    const rule = source.watermark
    const isWallClock = rule !== undefined && source.columns[rule.column].type.kind === 'timestamp'
    this.#splits = new Splits(restored)
    this.#rule = rule
    this.#watermarkOf = rule ? compileExpression(rule.expression, environment) : () => null
    this.#asEventTime = (instant) => (isWallClock ? timeZone(environment.timeZone).toLocal(instant) : instant)
    this.#emit = emit
  }

  /** Announces a split, which from now on holds the task's watermark back. */
  update(split: Split): void {
    this.#splits.update(split)
  }

  /** The split has no more rows, and so no longer holds the watermark back. */
  finish(split: Split): void {
    this.#splits.finish(split)
    this.advance()
  }

  /** Emits a split's rows, with the watermarks that they bring. An empty batch says that the split has nothing new. */
  read(split: SourceRows, batch: Batch): void {
    const state = this.#splits.update(split)
    const now = Date.now()
    const hasRows = batch.rows.length > 0
    if (hasRows) {
      state.rows += batch.rows.length
      state.quietSince = now
      this.#quietSince = now
    }
    const rule = this.#rule
    if (!rule) return this.#emitRows(batch, 0, batch.rows.length)

    // Only the reader's word that nothing is left counts as silence. An outage must not make a split idle.
    const isCaughtUp = state.backlog === 0
    const silence = now - state.quietSince
    if (hasRows || !isCaughtUp) state.idle = false
    if (split.isCopy) this.#noteCopied(batch, rule, now)
    else if (this.#copiedWatermark > state.watermark) state.watermark = this.#copiedWatermark
    if (hasRows && (split.isUnordered || split.isCopy)) {
      this.advance()
      this.#emitRows(batch, 0, batch.rows.length)
    } else if (hasRows) this.#emitWithWatermarks(state, batch, rule, now)
    else if (isCaughtUp && silence >= (rule.followClockAfter ?? Infinity))
      state.watermark = Math.max(state.watermark, this.#clockWatermark(rule, now))
    if (isCaughtUp && rule.idleTimeout > 0 && silence >= rule.idleTimeout) state.idle = true
    this.advance()
  }

  /** All splits have finished, and the reader has found no new one. They may then follow the clock, as one split would. */
  caughtUp(quietSince: number): void {
    const rule = this.#rule
    const now = Date.now()
    const silence = now - Math.max(quietSince, this.#quietSince)
    if (rule?.followClockAfter === undefined || silence < rule.followClockAfter) return
    this.#splits.finishedWatermark = Math.max(this.#splits.finishedWatermark, this.#clockWatermark(rule, now))
    this.advance()
  }

  /** Emits the task's watermark if it has changed, unless watermarks are periodic. */
  advance(): void {
    if (this.#rule?.interval === undefined) this.emitWatermark()
  }

  /** Emits the task's watermark if it has changed. */
  emitWatermark(): void {
    if (!this.#rule) return
    const least = this.#splits.leastWatermark()
    if (least < Infinity) return this.#sendWatermark(least, false)
    const { open, finishedWatermark } = this.#splits
    // Finished splits count as one idle split: they hold nothing back, and give the time when no other split does.
    const { watermark, idle } = mergeWatermarks([{ watermark: finishedWatermark, idle: true }, ...open])
    // A bounded task with no open split is about to end. If it said that it is idle, another input could move the
    // watermark downstream past rows that are still waiting for that end, and so make them late.
    const isAboutToEnd = this.#rule.bounded && open.length === 0
    this.#sendWatermark(watermark, idle && !isAboutToEnd)
  }

  /** Gives the splits that the reader should now pause or resume, so that none runs far ahead of another. */
  realign(): SplitStats[] {
    // Only a split with a backlog holds others back. A look at every file for each one that is read would be quadratic.
    if (!this.#rule || !this.#splits.knowsBacklogs) return []
    const { open } = this.#splits
    return open.length < 2 ? [] : pauseSplitsAhead(open, this.#rule.maxDrift)
  }

  watermarkOf(split: string): number {
    return this.#splits.watermarkOf(split)
  }

  progress(): SplitProgress[] {
    return this.#splits.progress()
  }

  stats(): SplitStats[] {
    return this.#splits.stats()
  }

  #emitWithWatermarks(state: SplitState, read: Batch, rule: WatermarkRule, now: number): void {
    // The split may have been idle until now, and the receivers must hear that it is active before its rows come.
    this.advance()
    const leastOfOthers = this.#splits.leastWatermark(state)
    const latestPlausibleTime = this.#asEventTime(now) + (rule.maxFuture ?? Infinity)
    const { everyRow, granularity = 1 } = rule
    const cutsBatches = rule.interval === undefined
    const batch = rule.timesDeletions && read.kinds ? { rows: [...read.rows], kinds: read.kinds } : read
    const rows = batch.rows as Row[]
    let splitWatermark = state.watermark
    let firstUnsent = 0
    for (let i = 0; i < rows.length; i++) {
      const time = rows[i][rule.column] as number
      const taskWatermark = splitWatermark < leastOfOthers ? splitWatermark : leastOfOthers
      // A row one millisecond after the watermark counts too, since it would touch a session that has just closed.
      const watermarkMatters =
        time <= taskWatermark + 1 || (everyRow && this.#passesBoundary(taskWatermark, granularity))
      if (cutsBatches && watermarkMatters && taskWatermark > this.#sent.time) {
        this.#emitRows(batch, firstUnsent, i)
        this.#sendWatermark(taskWatermark, false)
        firstUnsent = i
      }
      const proposed = this.#watermarkOf(rows[i]) as number | null
      // The planner asks for this in the versioned table of a temporal join, where a deletion ends a version at some time.
      if (rule.timesDeletions && kindAt(batch, i) === DELETE) rows[i] = withTimeAfter(splitWatermark, rows[i], rule)
      // A row from too far in the future goes on like any other, but does not move the watermark.
      if (proposed !== null && proposed > splitWatermark && time <= latestPlausibleTime) splitWatermark = proposed
    }
    state.watermark = splitWatermark
    this.#emitRows(batch, firstUnsent, rows.length)
  }

  #noteCopied({ rows }: Batch, rule: WatermarkRule, now: number): void {
    const latestPlausibleTime = this.#asEventTime(now) + (rule.maxFuture ?? Infinity)
    for (const row of rows) {
      const proposed = (this.#watermarkOf(row) as number | null) ?? -Infinity
      const isPlausible = (row[rule.column] as number) <= latestPlausibleTime
      if (isPlausible && proposed > this.#copiedWatermark) this.#copiedWatermark = proposed
    }
  }

  /** Whether a window whose end is a multiple of `granularity` could close between the last watermark and this one. */
  #passesBoundary(watermark: number, granularity: number): boolean {
    return Math.floor((watermark + 1) / granularity) > Math.floor((this.#sent.time + 1) / granularity)
  }

  /** The watermark that a row with the present time would give. */
  #clockWatermark(rule: WatermarkRule, now: number): number {
    const row = new Array<Value>(rule.column + 1).fill(null).with(rule.column, this.#asEventTime(now))
    return (this.#watermarkOf(row) as number | null) ?? -Infinity
  }

  #emitRows(batch: Batch, start: number, end: number): void {
    if (start < end) this.#emit({ kind: 'batch', batch: sliceBatch(batch, start, end) })
  }

  /** The task's watermark never goes back, even when a split that is behind it becomes active again. */
  #sendWatermark(time: number, idle: boolean): void {
    if (time <= this.#sent.time && idle === this.#sent.idle) return
    this.#sent = { time: Math.max(time, this.#sent.time), idle }
    const backlog = this.#backlog.trend(this.#splits.open, time)
    this.#emit({ kind: 'watermark', time: this.#sent.time, idle, backlog })
  }
}

/** The earliest time that is not late is the earliest at which a deletion has the same effect live and in a replay. */
function withTimeAfter(watermark: number, deletion: Row, { column }: WatermarkRule): Row {
  const time = (deletion[column] as number | null) ?? -Infinity
  return time <= watermark && Number.isFinite(watermark) ? deletion.with(column, watermark + 1) : deletion
}
