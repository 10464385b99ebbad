import type { Observations } from '../../shared/contract/stats.js'

/** Whether a node's connector is waiting for a server that it cannot reach, and for how long. */
export class Outage {
  #problem?: string
  #since = 0

  readonly report = (problem: string | undefined): void => {
    if (this.#problem === undefined) this.#since = performance.now()
    this.#problem = problem
  }

  stats(): Observations['outage'] {
    const problem = this.#problem
    return problem === undefined ? undefined : { problem, millis: Math.round(performance.now() - this.#since) }
  }
}
