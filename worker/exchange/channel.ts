import { Signal } from '../../shared/base/signal.js'
import { AdaptiveLimit, QUEUE_TARGET_MS } from '../stream/adaptive-limit.js'
import type { Element } from '../stream/element.js'

/** The sending end of the ordered path from one task to another. */
export interface OutputChannel {
  /** Never refuses. A sender of rows then waits for `room`; barriers and watermarks need not. */
  send(element: Element): void
  readonly full: boolean
  room(): Promise<void>
}

/** The receiving end. */
export interface InputChannel {
  start(wake: () => void): void
  readonly ready: boolean
  /** Only when `ready`. */
  take(): Element
}

/** How tasks on different workers reach each other. Both ends name a channel the same way. */
export interface Network {
  openOutput(channel: string, signal: AbortSignal): OutputChannel
  openInput(
    channel: string,
    address: string,
    signal: AbortSignal,
    fail: (error: unknown) => void,
    mayBeSlow: boolean,
  ): InputChannel
}

/** A channel within one worker. Batches pass as they are. */
export class LocalChannel implements OutputChannel, InputChannel {
  readonly #elements: Element[] = []
  /** When each batch that waits was sent. */
  readonly #sentAt: number[] = []
  /** In rows. It shrinks when batches wait long, so that a barrier behind them does not. */
  readonly #capacity: AdaptiveLimit
  readonly #signal: AbortSignal
  readonly #taken = new Signal()
  #rows = 0
  #wake = (): void => {}

  constructor(capacityRows: number, signal: AbortSignal, mayBeSlow = false) {
    this.#capacity = new AdaptiveLimit({
      least: 1,
      most: capacityRows,
      targetMs: QUEUE_TARGET_MS,
      startsLow: mayBeSlow,
    })
    this.#signal = signal
    signal.addEventListener('abort', this.#taken.notify)
  }

  send(element: Element): void {
    // A newer watermark replaces one that is still waiting, so they cannot pile up behind a barrier.
    if (element.kind === 'watermark' && this.#elements.at(-1)?.kind === 'watermark') this.#elements.pop()
    if (element.kind === 'batch') {
      this.#rows += element.batch.rows.length
      this.#sentAt.push(performance.now())
    }
    this.#elements.push(element)
    this.#wake()
  }

  get full(): boolean {
    return this.#rows > this.#capacity.value
  }

  room(): Promise<void> {
    return this.#taken.until(() => !this.full || this.#signal.aborted)
  }

  start(wake: () => void): void {
    this.#wake = wake
  }

  get ready(): boolean {
    return this.#elements.length > 0
  }

  take(): Element {
    const element = this.#elements.shift()!
    if (element.kind === 'batch') {
      this.#rows -= element.batch.rows.length
      this.#capacity.observe(performance.now() - this.#sentAt.shift()!)
    }
    this.#taken.notify()
    return element
  }
}
