import { LONGEST_TIMER_MS } from '../../../shared/base/durations.js'
import type { Batch } from '../../../shared/values/batch.js'
import type { BadRecord, SinkContext, SinkWriter } from '../connector.js'
import { ChangeBuffer, type Changes } from './changes.js'
import type { Fault } from './dialect.js'
import { awaitingParents, type Skips } from './refusals.js'
import type { SinkTable } from './sink-table.js'
import { writeChanges } from './write-changes.js'

/** Writes as rows come. A restart writes again what came after the last checkpoint. */
export class AtLeastOnceWriter implements SinkWriter {
  readonly #target: SinkTable
  readonly #context: SinkContext
  readonly #buffer: ChangeBuffer
  readonly #timer?: NodeJS.Timeout
  /** Refused changes that may yet be valid, once the rest of a swap or a parent has come. They fail only at a checkpoint. */
  #held: Changes[] = []
  /** Every write so far, in order. Once one has failed, so does each call that waits for this. */
  #written = Promise.resolve()

  constructor(target: SinkTable, context: SinkContext) {
    const { table } = target.database
    this.#target = target
    this.#context = context
    this.#buffer = new ChangeBuffer(target, context)
    const interval = table.options['sink.buffer-flush.interval']
    if (interval > 0)
      this.#timer = setInterval(() => this.#flush().catch(() => {}), Math.min(interval, LONGEST_TIMER_MS))
  }

  write(batch: Batch): void | Promise<void> {
    this.#buffer.add(batch)
    if (this.#held.length > 0) return
    if (this.#buffer.size >= this.#target.database.table.options['sink.buffer-flush.max-rows']) return this.#flush()
  }

  async prepare(): Promise<undefined> {
    await this.#flush({ mayHold: false })
  }

  async close(): Promise<void> {
    clearInterval(this.#timer)
    this.#target.database.close()
  }

  #flush({ mayHold = true } = {}): Promise<void> {
    this.#written = this.#written.then(async () => {
      const { database } = this.#target
      if (this.#buffer.size === 0 && (mayHold || this.#held.length === 0)) return
      const changes = [...this.#held.splice(0), this.#buffer.take()]
      const write = (skips: Skips): Promise<BadRecord[]> =>
        database.transaction((session) => writeChanges(session, this.#target, () => changes, skips))
      try {
        const skipped = await (mayHold
          ? write((fault) => this.#context.skipsBadRows && !this.#mayMend(fault))
          : awaitingParents(this.#target, this.#context, write))
        for (const row of skipped) this.#context.reject(row)
      } catch (error) {
        if (!mayHold || !this.#mayMend(database.faultBehind(error))) throw error
        this.#held = changes
      }
    })
    return this.#written
  }

  #mayMend(fault: Fault | undefined): boolean {
    return fault === 'orphan' || (fault === 'clash' && this.#target.key.length > 0)
  }
}
