import type { Failure } from '../../shared/base/errors.js'

const FIRST_DELAY_MS = 100
const LONGEST_DELAY_MS = 10_000
/** A run that lasts this long has recovered, so the next failure starts with a short delay again. */
const HEALTHY_RUN_MS = 10_000

/** Decides which failures a statement is restarted after, and how long it waits first. */
export class RestartPolicy {
  /** The statement has opened its sources and sinks at least once, under this coordinator or an earlier one. */
  hasRun = false
  #delay = FIRST_DELAY_MS / 2

  /** A mistake in the SQL or in a row would only come again. A fault of a disk, a network or a worker may pass. */
  isRecoverable({ code }: Failure): boolean {
    // A server that is out of reach before the statement has ever run is more likely a wrong address than an outage.
    return code === 'fault' || (code === 'unreachable' && this.hasRun)
  }

  /** How long to wait after a run that failed after `runMillis`. It doubles for as long as runs keep failing quickly. */
  nextDelay(runMillis: number): number {
    this.#delay = runMillis > HEALTHY_RUN_MS ? FIRST_DELAY_MS : Math.min(2 * this.#delay, LONGEST_DELAY_MS)
    return this.#delay
  }
}
