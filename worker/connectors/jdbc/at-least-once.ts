import type { Batch } from '../../../shared/values/batch.js'
import type { SinkWriter } from '../connector.js'
import { ChangeBuffer, writeChanges } from './changes.js'
import type { Target } from './target.js'

/** Writes as rows come. A restart writes again what came after the last checkpoint. */
export class AtLeastOnceWriter implements SinkWriter {
  readonly #target: Target
  readonly #buffer: ChangeBuffer
  readonly #timer?: NodeJS.Timeout
  /** Every write so far, in order. Once one has failed, so does each call that waits for this. */
  #written = Promise.resolve()

  constructor(target: Target) {
    const { table, dialect } = target.database
    this.#target = target
    this.#buffer = new ChangeBuffer(table.spec, dialect)
    const interval = table.options['sink.buffer-flush.interval']
    if (interval > 0) this.#timer = setInterval(() => this.#flush().catch(() => {}), Math.min(interval, 2 ** 31 - 1))
  }

  write(batch: Batch): void | Promise<void> {
    this.#buffer.add(batch)
    if (this.#buffer.size >= this.#target.database.table.options['sink.buffer-flush.max-rows']) return this.#flush()
  }

  async prepare(): Promise<undefined> {
    await this.#flush()
  }

  async close(): Promise<void> {
    clearInterval(this.#timer)
    this.#target.database.close()
  }

  #flush(): Promise<void> {
    this.#written = this.#written.then(async () => {
      if (this.#buffer.size === 0) return
      const changes = this.#buffer.take()
      await this.#target.database.transaction((session) => writeChanges(session, this.#target, changes))
    })
    return this.#written
  }
}
