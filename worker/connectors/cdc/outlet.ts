import { Signal } from '../../../shared/base/signal.js'
import { BatchBuilder } from '../../../shared/values/batch.js'
import type { Value } from '../../../shared/values/value.js'
import type { SourceContext, SourceEvent, SourceRows } from '../connector.js'

/** A captured table has one split. */
export const SPLIT = 'table'

/** Hands events from the reader that several sources share to the task of one of them, one at a time. */
export class Outlet {
  /** The rows for the next batch. */
  readonly rows = new BatchBuilder()
  readonly #context: SourceContext
  readonly #changed = new Signal()
  #offered?: SourceEvent
  #hasEnded = false
  #failure?: unknown

  constructor(context: SourceContext) {
    this.#context = context
    context.signal.addEventListener('abort', () => this.end(context.signal.reason))
  }

  get isFull(): boolean {
    return this.rows.size >= (this.#context.rowsWanted?.() ?? this.#context.batchRows)
  }

  /** Resolves when the task has taken it. */
  async send(event: SourceEvent): Promise<void> {
    this.#offered = event
    this.#changed.notify()
    await this.#changed.until(() => this.#offered === undefined || this.#hasEnded)
    this.#context.signal.throwIfAborted()
  }

  flush(position: Value, facts: Pick<SourceRows, 'backlog' | 'isUnordered' | 'isCopy'>): Promise<void> {
    return this.send({ kind: 'rows', split: SPLIT, position, batch: this.rows.take(), ...facts })
  }

  end(failure?: unknown): void {
    if (this.#hasEnded) return
    this.#hasEnded = true
    this.#failure = failure
    this.#changed.notify()
  }

  async *events(): AsyncIterable<SourceEvent> {
    for (;;) {
      await this.#changed.until(() => this.#offered !== undefined || this.#hasEnded)
      if (this.#failure) throw this.#failure
      if (!this.#offered) return
      yield this.#offered
      this.#offered = undefined
      this.#changed.notify()
    }
  }
}
