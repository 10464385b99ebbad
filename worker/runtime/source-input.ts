import { MillraceError } from '../../shared/base/errors.js'
import { Signal } from '../../shared/base/signal.js'
import type { NodeSnapshot, SplitProgress } from '../../shared/contract/checkpoint.js'
import type { CheckpointType } from '../../shared/contract/protocol.js'
import type { NodeStats } from '../../shared/contract/stats.js'
import type { NodeOf } from '../../shared/plan/plan.js'
import { type Batch, BatchBuilder, DELETE, kindAt } from '../../shared/values/batch.js'
import { compileCalc } from '../codegen/rows.js'
import type { BadRecord, SourceEvent, SourceReader } from '../connectors/connector.js'
import type { Operator, OperatorContext } from '../operators/operator.js'
import type { Element, TaskInput } from '../stream/element.js'
import type { SetAside } from './side-output.js'
import { SplitClock } from './split-clock.js'

type SourceNode = NodeOf<'source'> | NodeOf<'values'>

export interface SourceOptions {
  readonly node: SourceNode
  readonly context: OperatorContext
  readonly restored: readonly SplitProgress[]
  readonly aside: SetAside
  readonly fail: (error: unknown) => void
}

/**
 * The head of a source task. It turns a reader's events into elements, and puts barriers between two events, where the
 * positions describe exactly the rows that have been passed on. It is also the operator of the source's node.
 */
export class SourceInput implements TaskInput, Operator {
  reader!: SourceReader
  readonly #options: SourceOptions
  readonly #clock: SplitClock
  readonly #project: (batch: Batch) => Batch
  /** Signals that the waiting event was taken. */
  readonly #taken = new Signal()
  readonly #elements: Element[] = []
  readonly #barriers: Element[] = []
  /** Bad records count with the event that moves the position past them. */
  #rejected: BadRecord[] = []
  #waiting?: { event: SourceEvent; rejected: BadRecord[] }
  #phase: 'reading' | 'ending' | 'ended' = 'reading'
  #stopped = false
  #checkpointed: readonly SplitProgress[] = []
  #wake = (): void => {}

  constructor(options: SourceOptions) {
    const { node, context, restored } = (this.#options = options)
    this.#clock = new SplitClock(node, context, restored, (element) => this.#elements.push(element))
    const projection = node.kind === 'source' ? node.projection : undefined
    this.#project = projection ? compileCalc(undefined, projection, context) : (batch) => batch
  }

  readonly reject = (record: BadRecord): void => {
    const { node } = this.#options
    if (!record.ignored && !(node.kind === 'source' && node.skipBadRecords)) throw record.error
    this.#rejected.push({ ...record, bytes: Buffer.from(record.bytes) })
  }

  start(wake: () => void): void {
    this.#wake = wake
    for (const split of this.reader.splits) this.#clock.update(split)
    this.#clock.advance()
    this.#pump().catch(this.#options.fail)
  }

  injectBarrier(epoch: number, type: CheckpointType): void {
    this.#barriers.push({ kind: 'barrier', epoch, type })
    this.#wake()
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

  process(batch: Batch): Promise<void> {
    return this.#options.context.out.forward(batch)
  }

  async snapshot(): Promise<Partial<NodeSnapshot>> {
    return { splits: (this.#checkpointed = this.#clock.progress()) }
  }

  async commit(): Promise<void> {
    await this.reader.checkpointed?.(new Map(this.#checkpointed.map(({ split, position }) => [split, position])))
  }

  stats(): Pick<NodeStats, 'splits'> {
    return { splits: this.#clock.stats() }
  }

  async close(): Promise<void> {
    this.#phase = 'ended'
    this.#taken.notify()
    await this.reader.close()
  }

  async #pump(): Promise<void> {
    for await (const event of this.reader.events()) {
      if (this.#phase !== 'reading') return
      this.#waiting = { event, rejected: this.#rejected }
      this.#rejected = []
      this.#wake()
      await this.#taken.until(() => !this.#waiting || this.#phase !== 'reading')
    }
    this.endInput()
  }

  #refill(): void {
    const barrier = this.#barriers.shift()
    if (barrier) {
      this.#stopped ||= barrier.kind === 'barrier' && barrier.type !== 'periodic'
      this.#elements.push(barrier)
    } else if (this.#stopped) return
    else if (this.#phase === 'ending') {
      this.#phase = 'ended'
      this.#elements.push({ kind: 'watermark', time: Infinity, idle: false }, { kind: 'end' })
    } else if (this.#phase === 'reading' && this.#waiting) {
      const { event, rejected } = this.#waiting
      this.#waiting = undefined
      this.#taken.notify()
      for (const record of rejected) this.#options.aside.bad(record)
      if (event.kind === 'finished') this.#clock.finish(event)
      else this.#clock.read(event, this.#withEventTime(this.#project(event.batch), event))
      for (const { split, paused } of this.#clock.realign()) this.reader.setPaused?.(split, paused)
      if (this.#options.aside.rows.size > 0) this.#elements.push({ kind: 'batch', batch: { rows: [], kinds: null } })
    }
  }

  /** A row without an event time fits no window. A deletion may hold only its key. */
  #withEventTime(batch: Batch, { split }: SourceEvent): Batch {
    const { node, aside } = this.#options
    if (node.kind !== 'source' || !node.watermark) return batch
    const { column } = node.watermark
    if (!hasNull(batch, column)) return batch
    const kept = new BatchBuilder()
    batch.rows.forEach((row, i) => {
      if (row[column] !== null || kindAt(batch, i) === DELETE) return kept.add(row, kindAt(batch, i))
      const text = aside.describe(row, node.columns)
      const message = `The event time ${node.columns[column].name} is NULL in a row of ${split}: ${text}`
      const hint =
        "Give it a value with COALESCE in a computed column, or set 'scan.bad-records' = 'skip' on the table."
      const error = new MillraceError('bad-record', message, { hint })
      if (!node.skipBadRecords) throw error
      aside.bad({ error, place: split, bytes: Buffer.from(text) })
    })
    return kept.take()
  }
}

function hasNull({ rows }: Batch, column: number): boolean {
  for (let i = 0; i < rows.length; i++) if (rows[i][column] === null) return true
  return false
}
