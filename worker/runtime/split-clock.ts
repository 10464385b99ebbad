import type { SplitProgress } from '../../shared/contract/checkpoint.js'
import type { SplitStats } from '../../shared/contract/stats.js'
import type { Environment } from '../../shared/functions/definition.js'
import type { WatermarkRule } from '../../shared/plan/operations.js'
import type { Column } from '../../shared/plan/plan.js'
import { type Batch, sliceBatch } from '../../shared/values/batch.js'
import { timeZone } from '../../shared/values/time-zone.js'
import type { Row, Value } from '../../shared/values/value.js'
import { compileExpression } from '../codegen/rows.js'
import type { Split } from '../connectors/connector.js'
import type { Backlog, Element } from '../stream/element.js'
import { mergeWatermarks } from '../stream/watermarks.js'

const LARGE_BACKLOG = 4096
const TREND_MS = 2000

type SplitState = { -readonly [K in keyof SplitStats]: SplitStats[K] } & { position: Value }

/**
 * Keeps the position and the watermark of each split of a source task, and places watermarks among the rows.
 *
 * The result is that of a watermark after every row. A watermark matters only to a row at or behind it, so a batch is
 * cut only in front of such a row, or of one a millisecond later, which could still touch a closed session.
 */
export class SplitClock {
  readonly #open = new Map<string, SplitState>()
  readonly #finished = new Map<string, SplitProgress>()
  readonly #restored: ReadonlyMap<string, SplitProgress>
  readonly #rule?: WatermarkRule
  readonly #watermarkOf: (row: Row) => Value
  /** The present, as a value of the time column. */
  readonly #clock: (now: number) => number
  readonly #emit: (element: Element) => void
  #trend = { at: -Infinity, records: Infinity, growing: false }
  #greatestFinished = -Infinity
  #sent = { time: -Infinity, idle: false }

  constructor(
    source: { readonly watermark?: WatermarkRule; readonly columns: readonly Column[] },
    environment: Environment,
    restored: readonly SplitProgress[],
    emit: (element: Element) => void,
  ) {
    const rule = (this.#rule = source.watermark)
    this.#watermarkOf = rule ? compileExpression(rule.expression, environment) : () => null
    const wallClock = rule && source.columns[rule.column].type.kind === 'timestamp'
    this.#clock = (now) => (wallClock ? timeZone(environment.timeZone).toLocal(now) : now)
    this.#restored = new Map(restored.map((progress) => [progress.split, progress]))
    this.#emit = emit
  }

  /** Notes where a split now stands. */
  update({ split, position, backlog }: Split): SplitState {
    let state = this.#open.get(split)
    if (!state) {
      const watermark = this.#restored.get(split)?.watermark ?? -Infinity
      state = { split, position, watermark, rows: 0, quietSince: Date.now(), idle: false, paused: false }
      this.#open.set(split, state)
      this.#finished.delete(split)
    }
    state.position = position
    state.backlog = backlog
    return state
  }

  finish(split: Split): void {
    const { position, watermark } = this.update(split)
    this.#open.delete(split.split)
    this.#finished.set(split.split, { split: split.split, position, watermark })
    this.#greatestFinished = Math.max(this.#greatestFinished, watermark)
    this.advance()
  }

  /** Emits the rows, with the watermarks that they bring. */
  read(split: Split, batch: Batch): void {
    const state = this.update(split)
    const now = Date.now()
    const rule = this.#rule
    if (batch.rows.length > 0) {
      state.rows += batch.rows.length
      state.quietSince = now
    }
    if (!rule) return this.#emitRows(batch, 0, batch.rows.length)
    if (batch.rows.length > 0 || state.backlog !== 0) state.idle = false
    if (batch.rows.length > 0) this.#cut(state, batch, rule, now)
    else if (state.backlog === 0 && now - state.quietSince >= (rule.followClockAfter ?? Infinity)) {
      // The reader has just heard from its server that nothing is left, so this cannot happen during an outage.
      const row = new Array<Value>(rule.column + 1).fill(null).with(rule.column, this.#clock(now))
      state.watermark = Math.max(state.watermark, (this.#watermarkOf(row) as number | null) ?? -Infinity)
    }
    if (state.backlog === 0 && rule.idleTimeout > 0 && now - state.quietSince >= rule.idleTimeout) state.idle = true
    this.advance()
  }

  /** Emits the task's watermark if it has changed. */
  advance(): void {
    if (!this.#rule) return
    const finished = { watermark: this.#greatestFinished, idle: true }
    const { watermark, idle } = mergeWatermarks([finished, ...this.#open.values()])
    // Idleness would let another input run ahead, and make late the rows that only the end of this one sets free.
    this.#send(watermark, idle && !(this.#rule.bounded && this.#open.size === 0))
  }

  /** The splits that should be paused or resumed, because of how far they are ahead of one that has records left. */
  realign(): SplitStats[] {
    if (!this.#rule || this.#open.size < 2) return []
    const splits = [...this.#open.values()]
    const slowest = splits.reduce(
      (least, { watermark, backlog }) => (backlog ? Math.min(least, watermark) : least),
      Infinity,
    )
    const limit = slowest === -Infinity ? Infinity : slowest + this.#rule.maxDrift
    const changed = splits.filter((split) => split.paused !== split.watermark > limit)
    for (const split of changed) split.paused = !split.paused
    return changed
  }

  progress(): SplitProgress[] {
    const open = [...this.#open.values()].map(({ split, position, watermark }) => ({ split, position, watermark }))
    return [...this.#finished.values(), ...open]
  }

  stats(): SplitStats[] {
    return [...this.#open.values()].map((split) => ({ ...split }))
  }

  #cut(state: SplitState, batch: Batch, rule: WatermarkRule, now: number): void {
    this.advance()
    let others = Infinity
    for (const split of this.#open.values())
      if (split !== state && !split.idle) others = Math.min(others, split.watermark)
    const latestBelieved = this.#clock(now) + (rule.maxFuture ?? Infinity)
    const { rows } = batch
    let own = state.watermark
    let start = 0
    for (let i = 0; i < rows.length; i++) {
      const time = rows[i][rule.column] as number
      const running = own < others ? own : others
      if ((time <= running + 1 || rule.everyRow) && running > this.#sent.time) {
        this.#emitRows(batch, start, i)
        this.#send(running, false)
        start = i
      }
      const next = this.#watermarkOf(rows[i]) as number | null
      if (next !== null && next > own && time <= latestBelieved) own = next
    }
    state.watermark = own
    this.#emitRows(batch, start, rows.length)
  }

  #emitRows(batch: Batch, start: number, end: number): void {
    if (start < end) this.#emit({ kind: 'batch', batch: sliceBatch(batch, start, end) })
  }

  #send(time: number, idle: boolean): void {
    if (time <= this.#sent.time && idle === this.#sent.idle) return
    this.#sent = { time: Math.max(time, this.#sent.time), idle }
    this.#emit({ kind: 'watermark', time: this.#sent.time, idle, backlog: this.#backlogAt(time) })
  }

  /** Of the splits that hold the watermark at this time. */
  #backlogAt(time: number): Backlog | undefined {
    let records = 0
    let large = false
    for (const { watermark, backlog = 0 } of this.#open.values()) {
      records += backlog
      large ||= watermark <= time && backlog >= LARGE_BACKLOG
    }
    const now = performance.now()
    const before = this.#trend
    if (now - before.at > TREND_MS) this.#trend = { at: now, records, growing: records > before.records }
    return !large ? undefined : this.#trend.growing ? 'growing' : 'shrinking'
  }
}
