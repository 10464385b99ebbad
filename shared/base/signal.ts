import { LONGEST_TIMER_MS } from './durations.js'

/** Wakes whoever waits for something to change. They then look again, so a needless wake-up does no harm. */
export class Signal {
  #next?: Promise<void>
  #resolve?: () => void

  wait(): Promise<void> {
    this.#next ??= new Promise((resolve) => {
      this.#resolve = resolve
    })
    return this.#next
  }

  /** Resolves when the condition holds, or at the latest after `millis`. */
  async until(condition: () => boolean, millis?: number): Promise<void> {
    let overdue = false
    const expire = (): void => {
      overdue = true
      this.notify()
    }
    const timer = millis === undefined ? undefined : setTimeout(expire, Math.min(millis, LONGEST_TIMER_MS))
    while (!overdue && !condition()) await this.wait()
    clearTimeout(timer)
  }

  readonly notify = (): void => {
    this.#resolve?.()
    this.#next = undefined
    this.#resolve = undefined
  }
}
