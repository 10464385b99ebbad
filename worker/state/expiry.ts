import type { KeyedState } from './keyed-state.js'
import type { Timers } from './timers.js'
import type { ValueState } from './value-state.js'

/** When the key's TTL began to count. Older checkpoints hold its deadline instead, under a TTL that they do not name. */
type Stamp = readonly [countsFrom: number] | number

/** Tells an operator when a key has not been written for its TTL, so that it can free all that the key holds. */
export class Expiry {
  readonly #ttl: number
  readonly #stamps: ValueState<Stamp>
  readonly #timers: Timers

  constructor(state: KeyedState, ttl: number) {
    this.#ttl = ttl
    this.#stamps = state.values('deadlines')
    this.#timers = state.timers('expiry')
  }

  /** A key lives up to a fiftieth longer than its TTL, which spares a busy key most of these writes. */
  touch(key: string, now: number): void {
    const stamp = this.#stamps.get(key)
    if (stamp !== undefined && this.#deadlineOf(stamp) >= now + this.#ttl) return
    const countsFrom = now + Math.floor(this.#ttl / 50)
    this.#stamps.set(key, [countsFrom])
    if (stamp === undefined) this.#timers.set(key, countsFrom + this.#ttl)
  }

  /** Deals with one timer that is due, and says whether there was one. */
  expireNext(now: number, free: (key: string) => void): boolean {
    const timer = this.#timers.takeDue(now)
    if (!timer) return false
    const deadline = this.#deadlineOf(this.#stamps.get(timer.key)!)
    if (deadline > now) this.#timers.set(timer.key, deadline)
    else {
      this.#stamps.delete(timer.key)
      free(timer.key)
    }
    return true
  }

  #deadlineOf(stamp: Stamp): number {
    return typeof stamp === 'number' ? stamp : stamp[0] + this.#ttl
  }
}
