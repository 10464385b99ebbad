import { unreachable } from '../../shared/base/errors.js'
import type { NodeSnapshot } from '../../shared/contract/checkpoint.js'
import type { CheckpointType } from '../../shared/contract/protocol.js'
import type { NodeStats } from '../../shared/contract/stats.js'
import type { PlanNode } from '../../shared/plan/plan.js'
import { type Batch, BatchBuilder, kindAt, type RowKind, sliceBatch, UPDATE_BEFORE } from '../../shared/values/batch.js'
import type { Row } from '../../shared/values/value.js'
import type { Operator, Output } from '../operators/operator.js'
import type { KeyedState } from '../state/keyed-state.js'
import { NO_STATE } from '../state/segments/share.js'
import { AdaptiveLimit } from '../stream/adaptive-limit.js'
import type { Receiver, TaskEvent } from '../stream/element.js'
import { asOwner, type Owner } from '../stream/owner.js'
import { nextSlice, SLICE_MS, sliceIsOver } from '../stream/time-slice.js'
import type { KeySampler } from './key-sampler.js'
import type { Outage } from './outage.js'
import type { Probe } from './probes/probe.js'
import type { SideOutput } from './side-output.js'

export interface StepOptions {
  readonly node: PlanNode
  readonly owner: Owner
  readonly callsUserFunction: boolean
  readonly state: KeyedState
  readonly sideOutput: SideOutput
  readonly samplers: readonly KeySampler[]
  readonly probe?: Probe
  readonly outage: Outage
  readonly watermark: number
  readonly emittedUntil?: number
  readonly batchRows: number
  readonly signal: AbortSignal
  /** Hears of each batch and watermark. */
  readonly onActivity: () => void
  /** Takes the node's share of a checkpoint, which may still be uploading. */
  readonly onSnapshot: (snapshot: Promise<NodeSnapshot>) => void
}

/** Reading the clock costs as much as a cheap row, so in a loop of built-in work it is read only once in so many rounds. */
const ROUNDS_PER_CLOCK_READ = 128
/** A user's function, or state that is in the store, can be slow at any row. So they never get more rows at once than this. */
const MOST_ROWS_FOR_SLOW_CODE = 256

/**
 * Wraps one operator: turns events into its calls, passes its output on, takes its snapshots and counts its rows.
 *
 * It also keeps the operator from holding the thread, which all tasks share. Where one row can take long, it hands a batch
 * over in parts that each last about one time slice. And in an operator's own loops, `full` is true once the slice is over.
 */
export class Step implements Receiver, Output {
  watermark: number
  operator!: Operator
  readonly #options: StepOptions
  readonly #readers: Receiver[] = []
  readonly #sideReaders: Receiver[] = []
  readonly #builder = new BatchBuilder()
  readonly #rowsIn: number[]
  /** Absent where the work for a row is small, or is in a loop that checks `full`. */
  readonly #rowsPerCall?: AdaptiveLimit
  /** For as long as a row may wait for the store. */
  readonly #rowsPerRemoteCall = new AdaptiveLimit({
    least: 1,
    most: MOST_ROWS_FOR_SLOW_CODE,
    targetMs: 2 * SLICE_MS,
    startsLow: true,
  })
  readonly #roundsPerClockRead: number
  #rounds = 0
  #rowsOut = 0
  #emittedUntil?: number

  constructor(options: StepOptions) {
    this.#options = options
    this.watermark = options.watermark
    this.#emittedUntil = options.emittedUntil
    const { node, callsUserFunction, batchRows } = options
    this.#roundsPerClockRead = callsUserFunction ? 1 : ROUNDS_PER_CLOCK_READ
    // An async call waits without holding the thread, and needs the whole batch to keep its calls in flight.
    if (node.kind === 'calc' || (callsUserFunction && node.kind !== 'async-call' && node.kind !== 'source')) {
      const most = callsUserFunction ? MOST_ROWS_FOR_SLOW_CODE : 64 * batchRows
      this.#rowsPerCall = new AdaptiveLimit({
        least: callsUserFunction ? 1 : 16,
        most,
        targetMs: 2 * SLICE_MS,
        startsLow: true,
      })
    }
    this.#rowsIn = Array.from({ length: Math.max(1, options.node.inputs.length) }, () => 0)
  }

  /** It is reading again what an earlier query has emitted the results of, and so its own are dropped. */
  get isRepeating(): boolean {
    return this.#emittedUntil !== undefined
  }

  addReader(reader: Receiver): void {
    this.#readers.push(reader)
  }

  addSideReader(reader: Receiver): void {
    this.#options.sideOutput.isRead = true
    this.#sideReaders.push(reader)
  }

  receive(event: TaskEvent, input: number): Promise<void> {
    return asOwner(this.#options.owner, () => this.#receive(event, input))
  }

  async #receive(event: TaskEvent, input: number): Promise<void> {
    const { operator } = this
    switch (event.kind) {
      case 'batch':
        this.#options.onActivity()
        this.#rowsIn[input] += event.batch.rows.length
        this.#options.samplers[input]?.sample(event.batch)
        this.#options.probe?.see(event.batch)
        if (this.#options.state.isRemote) return this.#processInParts(event.batch, input, this.#rowsPerRemoteCall)
        if (this.#rowsPerCall) return this.#processInParts(event.batch, input, this.#rowsPerCall)
        await operator.process(event.batch, input)
        return this.flush()
      case 'watermark':
        this.#options.onActivity()
        if (this.isRepeating && event.time >= this.#emittedUntil!) await this.#endRepeating()
        this.watermark = Math.max(this.watermark, event.time)
        await operator.advance?.(this.watermark)
        return this.#pass({ ...event, time: this.watermark - (operator.holdBack ?? 0) })
      case 'tick':
        await operator.tick?.(event.now)
        return this.#pass(event)
      case 'flush':
        await operator.emitBuffered?.()
        return this.#pass(event)
      case 'mini-batch':
        await this.#endMiniBatch()
        return this.#pass(event)
      case 'end':
        await this.#endMiniBatch()
        await operator.finish?.()
        return this.#pass(event)
      case 'barrier':
        await this.#endMiniBatch()
        await this.#pass(event)
        return this.#snapshot(event.epoch, event.type)
      default:
        return unreachable(event)
    }
  }

  add(row: Row, kind?: RowKind): void {
    this.#builder.add(row, kind)
  }

  get full(): boolean {
    if (this.#builder.size >= this.#options.batchRows || this.#options.state.overBudget) return true
    this.#rounds++
    if (this.#rounds < this.#roundsPerClockRead && !this.#options.state.isRemote) return false
    this.#rounds = 0
    return sliceIsOver()
  }

  /** Passes on the rows so far. It is also where a task evicts state, lets others run, and learns that it is cancelled. */
  async flush(): Promise<void> {
    const { sideOutput, state, signal } = this.#options
    if (this.#builder.size > 0) await this.forward(this.#builder.take())
    if (sideOutput.rows.size > 0) await send(this.#sideReaders, { kind: 'batch', batch: sideOutput.rows.take() })
    if (state.overBudget) await state.makeRoom()
    if (sliceIsOver()) await nextSlice()
    signal.throwIfAborted()
  }

  async forward(batch: Batch): Promise<void> {
    if (this.isRepeating) return
    this.#rowsOut += batch.rows.length
    if (batch.rows.length > 0) await send(this.#readers, { kind: 'batch', batch })
  }

  stats(): Omit<NodeStats, 'task' | 'busy' | 'backPressured'> {
    const { node, state, sideOutput, samplers, probe, outage } = this.#options
    return {
      node: node.id,
      rowsIn: [...this.#rowsIn],
      rowsOut: this.#rowsOut,
      watermark: this.watermark,
      cacheBytes: state.cacheBytes,
      diskBytes: state.diskBytes,
      restore: state.restored?.progress,
      commonKeys: samplers.map(({ commonest }) => commonest),
      observed: {
        sampleKeys: samplers.map(({ example }) => example),
        outage: outage.stats(),
        ...sideOutput.observations(),
        ...probe?.observations(),
        ...this.operator?.observations?.(),
      },
      ...sideOutput.stats(),
      ...this.operator?.stats?.(),
    }
  }

  /** The checkpoint is complete. */
  async commit(epoch: number, stagedTasks: Readonly<Record<string, number>>): Promise<void> {
    this.#options.state.commit()
    await this.operator.commit?.(epoch, stagedTasks[this.#options.node.id])
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.operator?.close?.(), this.#options.state.close()])
  }

  async #processInParts(batch: Batch, input: number, limit: AdaptiveLimit): Promise<void> {
    for (let start = 0; start < batch.rows.length;) {
      let end = Math.min(batch.rows.length, start + limit.value)
      // The two halves of an update stay together.
      if (end < batch.rows.length && kindAt(batch, end - 1) === UPDATE_BEFORE) end++
      const isWholePart = end - start >= limit.value
      const began = performance.now()
      const processing = this.operator.process(sliceBatch(batch, start, end), input)
      const millis = performance.now() - began
      // That a few rows were quick says nothing of how long many would take.
      if (isWholePart || millis > 2 * SLICE_MS) limit.observe(millis)
      await processing
      await this.flush()
      start = end
    }
  }

  async #endRepeating(): Promise<void> {
    this.watermark = Math.max(this.watermark, this.#emittedUntil!)
    await this.operator.advance?.(this.watermark)
    await this.flush()
    this.#emittedUntil = undefined
  }

  async #endMiniBatch(): Promise<void> {
    await this.operator.emitBuffered?.()
    await this.operator.endMiniBatch?.()
  }

  async #pass(event: TaskEvent): Promise<void> {
    await this.flush()
    await send(this.#readers, event)
    if (this.#sideReaders.length > 0) await send(this.#sideReaders, event)
  }

  async #snapshot(epoch: number, type: CheckpointType): Promise<void> {
    const own = await this.operator.snapshot?.(epoch, type !== 'periodic')
    const isLastUse = type === 'final' || this.#options.node.kind === 'present-result'
    const { stored } = isLastUse ? { stored: Promise.resolve(NO_STATE) } : await this.#options.state.snapshot()
    const time = { watermark: this.watermark, ...(this.isRepeating && { emittedUntil: this.#emittedUntil }) }
    this.#options.onSnapshot(stored.then((state) => ({ ...time, ...state, splits: [], staged: [], ...own })))
  }
}

async function send(readers: readonly Receiver[], event: TaskEvent): Promise<void> {
  for (const reader of readers) await reader.receive(event, 0)
}
