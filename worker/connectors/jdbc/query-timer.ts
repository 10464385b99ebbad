import { formatDuration, LONGEST_TIMER_MS } from '../../../shared/base/durations.js'
import type { Cells, Session } from './dialect.js'

/** The user hears of a query that has had no answer for this long. */
const SLOW_MS = 10_000

export class NoAnswerError extends Error {
  constructor(millis: number) {
    super(`no answer in ${formatDuration(millis)}`)
  }
}

/** Limits each wait for the server. A lock, a frozen server or a silent proxy would otherwise hold a task for ever. */
export class QueryTimer {
  readonly #limit: number
  readonly #onSlow: (silence: NoAnswerError) => void

  /** A limit of 0 is none. */
  constructor(limit: number, onSlow: (silence: NoAnswerError) => void) {
    this.#limit = Math.min(limit || Infinity, LONGEST_TIMER_MS)
    this.#onSlow = onSlow
  }

  time<T>(answer: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const timers = [
        setTimeout(() => this.#onSlow(new NoAnswerError(SLOW_MS)), SLOW_MS).unref(),
        setTimeout(() => reject(new NoAnswerError(this.#limit)), this.#limit).unref(),
      ]
      void answer.then(resolve, reject).finally(() => timers.forEach(clearTimeout))
      if (this.#limit <= SLOW_MS) clearTimeout(timers[0])
    })
  }

  /** The session is of no further use after a wait has run out. */
  guard(session: Session): Session {
    return {
      get broken() {
        return session.broken
      },
      query: (sql, values) => this.time(session.query(sql, values)),
      begin: () => this.time(session.begin()),
      beginSnapshot: () => this.time(session.beginSnapshot()),
      commit: () => this.time(session.commit()),
      stream: (sql, values, pageRows) => this.#timePages(session.stream(sql, values, pageRows)),
      close: () => session.close(),
    }
  }

  #timePages(result: AsyncIterable<Cells[]>): AsyncIterable<Cells[]> {
    const pages = result[Symbol.asyncIterator]()
    return { [Symbol.asyncIterator]: () => ({ next: () => this.time(pages.next()) }) }
  }
}
