import { Signal } from '../../shared/base/signal.js'
import type { NodeStats } from '../../shared/contract/stats.js'
import { BackPressure } from '../stream/back-pressure.js'
import type { TaskInput } from '../stream/element.js'
import { nextSlice, sliceIsOver } from '../stream/time-slice.js'
import type { Step } from './step.js'

const TICK_MS = 100
/** Operators emit what they buffer whenever the task runs out of input, and this often while input keeps coming. */
const FLUSH_MS = 100

/** One parallel instance of a stage: a loop that takes an element from its input and pushes it through its steps. */
export class Task {
  readonly index: number
  readonly steps: Step[] = []
  readonly backPressure = new BackPressure()
  input!: TaskInput
  readonly #wake = new Signal()
  #awakeMs = 0
  #awakeSince?: number

  constructor(index: number) {
    this.index = index
  }

  get awake(): boolean {
    return this.#awakeSince !== undefined
  }

  /** Runs until it is aborted or fails. */
  async run(signal: AbortSignal, onEnd: () => void): Promise<void> {
    const [first] = this.steps
    let tickDue = false
    // After the run's last barrier, the clock must not change state or emit rows any more.
    let stopped = false
    const tick = (): void => {
      tickDue = true
      this.#wake.notify()
    }
    const timer = this.steps.some((step) => step.operator.tick) ? setInterval(tick, TICK_MS) : undefined
    signal.addEventListener('abort', this.#wake.notify)
    this.input.start(this.#wake.notify)
    this.#awakeSince = performance.now()
    try {
      // Infinity while nothing has happened since the last flush.
      let flushAt = Infinity
      while (!signal.aborted) {
        // An input can have much to do that gives no element, such as passing over files that were read before.
        if (sliceIsOver()) await nextSlice()
        if (tickDue && !stopped) {
          tickDue = false
          await first.receive({ kind: 'tick', now: Date.now() }, 0)
          flushAt = Math.min(flushAt, performance.now() + FLUSH_MS)
        }
        const next = performance.now() < flushAt ? this.input.poll() : undefined
        if (next) {
          if (flushAt === Infinity) flushAt = performance.now() + FLUSH_MS
          await first.receive(next.element, next.input)
          if (next.element.kind === 'barrier') stopped ||= next.element.type !== 'periodic'
          if (next.element.kind === 'end') onEnd()
        } else if (flushAt < Infinity) {
          flushAt = Infinity
          await first.receive({ kind: 'flush' }, 0)
        } else if (!signal.aborted) await this.#sleep()
      }
    } finally {
      clearInterval(timer)
    }
  }

  stats(): NodeStats[] {
    const awake = this.#awakeMs + (this.#awakeSince === undefined ? 0 : performance.now() - this.#awakeSince)
    const backPressured = this.backPressure.total
    return this.steps.map((step) => ({ ...step.stats(), task: this.index, busy: awake - backPressured, backPressured }))
  }

  async #sleep(): Promise<void> {
    this.#awakeMs += performance.now() - this.#awakeSince!
    this.#awakeSince = undefined
    await this.#wake.wait()
    this.#awakeSince = performance.now()
  }
}
