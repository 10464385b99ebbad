import { formatDuration } from '../../../shared/base/durations.js'
import { messageOf, MillraceError } from '../../../shared/base/errors.js'
import { Signal } from '../../../shared/base/signal.js'
import type { Database } from '../jdbc/database.js'
import type { LogBatch, LogEvent } from './server.js'

export interface LogDecoder {
  readonly isInTransaction: boolean
  /** After the last whole transaction. */
  readonly position: string
  /** Adds the message's events. If it only wraps other messages, it gives those. */
  decode(message: Buffer, events: LogEvent[]): readonly Buffer[] | undefined
}

/** The connection that the messages come from. */
export interface Flow {
  pause(): void
  resume(): void
}

const MOST_BUFFERED_BYTES = 1 << 20
/** A batch ends with the first transaction that takes it to this size, and within one at twice the size. */
const BATCH_EVENTS = 1024

/** Holds a replication connection's messages until they are asked for. It never holds a whole transaction. */
export class LogStream {
  readonly #database: Database
  readonly #flow: Flow
  readonly #decoder: LogDecoder
  readonly #longestSilence: number
  readonly #arrived = new Signal()
  #arriving: Buffer[] = []
  #arrivingBytes = 0
  /** Taken from `arriving` all at once, and reversed, so that the next message is the last. */
  #taken: Buffer[] = []
  #isPaused = false
  #failure?: Error
  /** How long `next` has waited since the last message. */
  #silence = 0

  constructor(database: Database, flow: Flow, decoder: LogDecoder, heartbeatMs: number) {
    this.#database = database
    this.#flow = flow
    this.#decoder = decoder
    this.#longestSilence = (database.table.options['connection.query-timeout'] || Infinity) + heartbeatMs
  }

  add(message: Buffer): void {
    this.#arriving.push(message)
    this.#arrivingBytes += message.length
    if (this.#arrivingBytes > MOST_BUFFERED_BYTES && !this.#isPaused) {
      this.#isPaused = true
      this.#flow.pause()
    }
    this.#arrived.notify()
  }

  /** Whatever ends the connection may pass, and a restart finds out if it does not. */
  readonly fail = (cause: unknown): void => {
    const message = this.#database.about(`the connection to the log has ended: ${messageOf(cause)}`)
    this.#failure ??= cause instanceof MillraceError ? cause : new MillraceError('unreachable', message, { cause })
    this.#arrived.notify()
  }

  async next(waitMs: number): Promise<LogBatch> {
    if (this.#isEmpty()) await this.#wait(waitMs)
    if (this.#failure) throw this.#failure
    const decoder = this.#decoder
    const events: LogEvent[] = []
    // Ending the rest of a transaction at its commit gives a barrier its chance, however the messages arrive.
    const enough = decoder.isInTransaction ? 0 : BATCH_EVENTS
    for (let message = this.#take(); message; message = this.#take()) {
      const wrapped = decoder.decode(message, events)
      if (wrapped) for (const inner of wrapped.toReversed()) this.#taken.push(inner)
      // What is learned of a table that has been altered may bear on how its later messages are read.
      if (events.length > 0 && events.at(-1)!.kind !== 'change') break
      if (events.length >= (decoder.isInTransaction ? 2 * BATCH_EVENTS : enough)) break
    }
    return { events, position: decoder.isInTransaction ? undefined : decoder.position, isDrained: this.#isEmpty() }
  }

  #isEmpty(): boolean {
    return this.#taken.length + this.#arriving.length === 0
  }

  async #wait(waitMs: number): Promise<void> {
    await this.#arrived.until(() => !this.#isEmpty() || this.#failure !== undefined, waitMs)
    if (!this.#isEmpty()) return
    this.#silence += waitMs
    if (this.#silence > this.#longestSilence) this.fail(`no sign of life in ${formatDuration(this.#silence)}`)
  }

  #take(): Buffer | undefined {
    if (this.#taken.length > 0 || this.#arriving.length === 0) return this.#taken.pop()
    this.#taken = this.#arriving.reverse()
    this.#arriving = []
    this.#arrivingBytes = 0
    this.#silence = 0
    if (this.#isPaused) {
      this.#isPaused = false
      this.#flow.resume()
    }
    return this.#taken.pop()
  }
}
