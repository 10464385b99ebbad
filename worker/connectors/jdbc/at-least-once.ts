import { MillraceError } from '../../../shared/base/errors.js'
import type { Batch } from '../../../shared/values/batch.js'
import type { SinkWriter } from '../connector.js'
import { ChangeBuffer, type Changes } from './changes.js'
import type { SinkTable } from './sink-table.js'
import { writeChanges } from './write-changes.js'

/** Writes as rows come. A restart writes again what came after the last checkpoint. */
export class AtLeastOnceWriter implements SinkWriter {
  readonly #target: SinkTable
  readonly #buffer: ChangeBuffer
  readonly #timer?: NodeJS.Timeout
  /** Changes that clashed in a unique index. The rest of a swap may be yet to come, so they fail only at a checkpoint. */
  #held: Changes[] = []
  /** Every write so far, in order. Once one has failed, so does each call that waits for this. */
  #written = Promise.resolve()

  constructor(target: SinkTable) {
    const { table } = target.database
    this.#target = target
    this.#buffer = new ChangeBuffer(target)
    const interval = table.options['sink.buffer-flush.interval']
    if (interval > 0) this.#timer = setInterval(() => this.#flush().catch(() => {}), Math.min(interval, 2 ** 31 - 1))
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
      try {
        await database.transaction((session) => writeChanges(session, this.#target, () => changes))
      } catch (error) {
        const clashed =
          error instanceof MillraceError && error.cause && database.dialect.faultOf(error.cause) === 'clash'
        if (!clashed || !mayHold || this.#target.key.length === 0) throw error
        this.#held = changes
      }
    })
    return this.#written
  }
}
