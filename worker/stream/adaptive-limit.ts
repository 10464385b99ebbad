/**
 * How much work to take on at once, so that it lasts about as long as intended at whatever pace it turns out to go. The
 * limit falls in proportion when the work took too long, and doubles while it is done in well under the target.
 */
export class AdaptiveLimit {
  value: number
  readonly #least: number
  readonly #most: number
  readonly #targetMs: number

  /** With `startsLow`, it begins at the least, for work that may be very slow from its first row. */
  constructor({
    least,
    most,
    targetMs,
    startsLow,
  }: {
    least: number
    most: number
    targetMs: number
    startsLow: boolean
  }) {
    this.#least = Math.min(least, most)
    this.#most = most
    this.#targetMs = targetMs
    this.value = startsLow ? this.#least : most
  }

  observe(millis: number): void {
    if (millis > this.#targetMs) this.value = Math.max(this.#least, Math.floor((this.value * this.#targetMs) / millis))
    else if (millis < this.#targetMs / 4) this.value = Math.min(this.#most, 2 * this.value)
  }
}

/** A barrier waits behind all that is in a source's batch and in each channel on its way, so each holds about this much work. */
export const QUEUE_TARGET_MS = 1000
