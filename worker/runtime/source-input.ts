import { LONGEST_TIMER_MS } from '../../shared/base/durations.js'
import { Signal } from '../../shared/base/signal.js'
import type { SplitProgress } from '../../shared/contract/checkpoint.js'
import type { CheckpointType } from '../../shared/contract/protocol.js'
import type { NodeOf } from '../../shared/plan/plan.js'
import type { Batch } from '../../shared/values/batch.js'
import { compileCalc } from '../codegen/rows.js'
import type { BadRecord, SourceEvent, SourceReader } from '../connectors/connector.js'
import type { OperatorContext } from '../operators/operator.js'
import { AdaptiveLimit, QUEUE_TARGET_MS } from '../stream/adaptive-limit.js'
import type { Element, TaskInput } from '../stream/element.js'
import { requireEventTime } from './require-event-time.js'
import type { SideOutput } from './side-output.js'
import { SplitClock } from './split-clock.js'
import { SplitHistory } from './split-history.js'

export type SourceNode = NodeOf<'source'> | NodeOf<'values'> | NodeOf<'present-result'>

export interface SourceOptions {
  readonly node: SourceNode
  readonly context: OperatorContext
  readonly restored: readonly SplitProgress[]
  readonly sideOutput: SideOutput
  readonly batchRows: number
  readonly usesEventTime: boolean
  readonly fail: (error: unknown) => void
}

/**
 * The head of a source task. It turns a reader's events into elements, and puts barriers between two events, where the
 * positions describe exactly the rows that have been passed on.
 */
export class SourceInput implements TaskInput {
  reader!: SourceReader
  readonly clock: SplitClock
  /** A barrier can only follow a whole batch, so batches are smaller when their rows take long. */
  readonly batchRows: AdaptiveLimit
  readonly #options: SourceOptions
  readonly #history: SplitHistory

  readonly #project: (batch: Batch) => Batch
  /** Signals that the waiting event was taken. */
  readonly #taken = new Signal()
  readonly #elements: Element[] = []
  /** Barriers and ends of mini-batches. Each goes out before the next event, once so many commits have come. */
  readonly #barriers: { readonly element: Element; readonly afterCommits: number }[] = []
  #commits = 0
  /** Bad records count with the event that moves the position past them. */
  #rejected: BadRecord[] = []
  #waiting?: { event: SourceEvent; rejected: BadRecord[] }
  #phase: 'reading' | 'ending' | 'ended' = 'reading'
  /** The run's last barrier has been sent, so nothing more is read. */
  #stopped = false
  /** Barriers wait until the reader has ended its transaction. */
  #isInTransaction = false
  /** For each split, how many of the records that it had at the start are still to be read. */
  readonly #initialBacklog = new Map<string, number>()

  /** Only for periodic watermarks. */
  #watermarkTimer?: NodeJS.Timeout
  #watermarkIsDue = false
  #wake = (): void => {}

  constructor(options: SourceOptions) {
    this.#options = options
    const { node, context, restored } = options
    this.clock = new SplitClock(node, context, restored, (element) => this.#elements.push(element))
    this.#history = new SplitHistory(restored, options.usesEventTime)
    this.batchRows = new AdaptiveLimit({
      least: 4,
      most: options.batchRows,
      targetMs: QUEUE_TARGET_MS,
      startsLow: context.mayBeSlow,
    })
    const projection = node.kind === 'source' ? node.projection : undefined
    this.#project = projection ? compileCalc(undefined, projection, context) : (batch) => batch
  }

  readonly reject = (record: BadRecord): void => {
    const { node, sideOutput } = this.#options
    if (!record.ignored && !(node.kind === 'source' && node.skipBadRecords)) sideOutput.failOn(record)
    this.#rejected.push({ ...record, bytes: Buffer.from(record.bytes) })
  }

  start(wake: () => void): void {
    this.#wake = wake
    for (const split of this.reader.splits) {
      this.clock.update(split)
      this.#history.noteStart(split)
      if (split.backlog) this.#initialBacklog.set(split.split, split.backlog)
    }
    this.clock.advance()
    const { node } = this.#options
    const interval = node.kind === 'source' ? node.watermark?.interval : undefined
    if (interval !== undefined && interval < LONGEST_TIMER_MS) {
      this.#watermarkTimer = setInterval(() => {
        this.#watermarkIsDue = true
        wake()
      }, interval).unref()
    }
    this.#pump().catch(this.#options.fail)
  }

  /** It has not yet read all that was there when it started. */
  get isCatchingUp(): boolean {
    return this.#phase === 'reading' && (this.reader.isCatchingUp ?? this.#initialBacklog.size > 0)
  }

  get isReading(): boolean {
    return this.#phase !== 'ended'
  }

  /** For a checkpoint. */
  progress(): SplitProgress[] {
    return this.clock.progress().map((split) => this.#history.add(split))
  }

  injectBarrier(epoch: number, type: CheckpointType): void {
    this.#cut({ kind: 'barrier', epoch, type })
  }

  endMiniBatch(): void {
    this.#cut({ kind: 'mini-batch' })
  }

  endInput(): void {
    if (this.#phase === 'reading') this.#phase = 'ending'
    this.#taken.notify()
    this.#wake()
  }

  poll(): { element: Element; input: number } | undefined {
    if (this.#elements.length === 0) this.#refill()
    const element = this.#elements.shift()
    return element && { element, input: 0 }
  }

  async close(): Promise<void> {
    clearInterval(this.#watermarkTimer)
    this.#phase = 'ended'
    this.#taken.notify()
    await this.reader.close()
  }

  /** A worker asks all its sources for a cut without a pause, so those that share a reader see the same count. */
  #cut(element: Element): void {
    this.#barriers.push({ element, afterCommits: this.reader.transactionsBegun ?? 0 })
    this.#wake()
  }

  /** Takes the reader's events one at a time, each when the task has taken the one before. */
  async #pump(): Promise<void> {
    for await (const event of this.reader.events()) {
      if (this.#phase !== 'reading') return
      this.#waiting = { event, rejected: this.#rejected }
      this.#rejected = []
      this.#wake()
      const offeredAt = performance.now()
      await this.#taken.until(() => !this.#waiting || this.#phase !== 'reading')
      // An event waits for as long as the task is busy with the one before it.
      if (event.kind === 'rows' && event.batch.rows.length > 0) this.batchRows.observe(performance.now() - offeredAt)
    }
    this.endInput()
  }

  /** Turns the next thing that is due into elements: a barrier, the end of the input, or the reader's waiting event. */
  #refill(): void {
    const awaitsCommit = this.#isInTransaction || this.#commits < (this.#barriers.at(0)?.afterCommits ?? 0)
    const barrier = awaitsCommit && this.#phase === 'reading' ? undefined : this.#barriers.shift()?.element
    if (barrier) {
      if (barrier.kind === 'barrier' && barrier.type !== 'periodic') this.#stopped = true
      this.#elements.push(barrier)
      return
    }
    if (this.#stopped) return
    if (this.#watermarkIsDue && this.#phase === 'reading') {
      this.#watermarkIsDue = false
      this.clock.emitWatermark()
    }
    if (this.#phase === 'ending') {
      this.#phase = 'ended'
      if (this.#options.node.kind !== 'present-result')
        this.#elements.push({ kind: 'watermark', time: Infinity, idle: false })
      this.#elements.push({ kind: 'end' })
    } else if (this.#phase === 'reading' && this.#waiting) {
      const { event, rejected } = this.#waiting
      this.#waiting = undefined
      this.#taken.notify()
      this.#accept(event, rejected)
      // The end of a transaction gives no element, and a barrier may have been waiting for it.
      if (event.kind === 'commit') this.#refill()
    }
  }

  #accept(event: SourceEvent, rejected: readonly BadRecord[]): void {
    const { node, sideOutput } = this.#options
    for (const record of rejected) sideOutput.bad(record)
    if (event.kind === 'commit') this.#commits++
    if (event.kind === 'begin' || event.kind === 'commit') this.#isInTransaction = event.kind === 'begin'
    else if (event.kind === 'caught-up') this.clock.caughtUp(event.quietSince)
    else if (event.kind === 'finished') {
      this.#initialBacklog.delete(event.split)
      this.clock.finish(event)
    } else {
      const left = (this.#initialBacklog.get(event.split) ?? 0) - event.batch.rows.length
      if (left > 0 && event.backlog !== 0) this.#initialBacklog.set(event.split, left)
      else this.#initialBacklog.delete(event.split)
      const batch = this.#project(event.batch)
      this.clock.read(event, node.kind === 'source' ? requireEventTime(batch, event.split, node, sideOutput) : batch)
    }
    for (const { split, paused } of this.clock.realign()) this.reader.setPaused?.(split, paused)
    // The step sends its side output after a batch, so an empty one makes sure that the bad records go out.
    if (sideOutput.rows.size > 0) this.#elements.push({ kind: 'batch', batch: { rows: [], kinds: null } })
  }
}
