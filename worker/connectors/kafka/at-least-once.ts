import { Signal } from '../../../shared/base/signal.js'
import type { KafkaClient } from '../../../shared/kafka/client.js'
import type { Batch } from '../../../shared/values/batch.js'
import type { SinkWriter } from '../connector.js'
import type { OnRefused, Producer } from './data-path/producer.js'
import type { Outbox } from './outbox.js'

/** With this much waiting, `write` holds the task back. */
const FULL_BYTES = 4 << 20
/** With this much waiting, a send starts at once, without waiting for `linger.ms`. */
const ENOUGH_BYTES = 256 << 10

/** Sends rows as they come. What arrives during one send makes up the next. A barrier waits for all before it. */
export class AtLeastOnceWriter implements SinkWriter {
  readonly #client: KafkaClient
  readonly #producer: Producer
  readonly #outbox: Outbox
  readonly #linger: number
  readonly #onRefused: OnRefused
  readonly #progress = new Signal()
  #sendsStarted = 0
  #sendsDone = 0
  #sending = false
  /** When the oldest row in the outbox came. */
  #waitingSince?: number
  #failure?: { error: unknown }

  constructor(client: KafkaClient, producer: Producer, outbox: Outbox, linger: number, onRefused: OnRefused) {
    this.#onRefused = onRefused
    this.#client = client
    this.#producer = producer
    this.#outbox = outbox
    this.#linger = linger
  }

  write(batch: Batch): void | Promise<void> {
    if (this.#failure) throw this.#failure.error
    const adding = this.#outbox.add(batch)
    return adding ? adding.then(() => this.#added()) : this.#added()
  }

  async prepare(): Promise<undefined> {
    const needed = this.#sendsStarted + (this.#outbox.bytes > 0 ? 1 : 0)
    await this.#until(() => this.#sendsDone >= needed)
  }

  async close(): Promise<void> {
    this.#client.close()
  }

  #added(): void | Promise<void> {
    this.#waitingSince ??= performance.now()
    if (!this.#sending) void this.#send()
    if (this.#outbox.bytes >= FULL_BYTES) return this.#until(() => this.#outbox.bytes < FULL_BYTES)
  }

  async #send(): Promise<void> {
    this.#sending = true
    try {
      while (this.#outbox.bytes > 0) {
        // The time that rows have waited for the send before counts towards `linger.ms`.
        const lingerMs = (this.#waitingSince ?? 0) + this.#linger - performance.now()
        if (this.#outbox.bytes < ENOUGH_BYTES && lingerMs > 0) await this.#client.sleep(lingerMs)
        this.#waitingSince = undefined
        this.#sendsStarted++
        const sent = this.#producer.send(this.#outbox.take(), this.#onRefused)
        this.#progress.notify()
        await sent
        this.#sendsDone++
        this.#progress.notify()
      }
      this.#sending = false
    } catch (error) {
      this.#failure = { error }
      this.#progress.notify()
    }
  }

  async #until(condition: () => boolean): Promise<void> {
    await this.#progress.until(() => this.#failure !== undefined || condition())
    if (this.#failure) throw this.#failure.error
  }
}
