import type { Job } from '../jobs/job.js'

/** Tells for how long a leader's statements have been getting nowhere. Read it about once a second. */
export class StallClock {
  /** The jobs that are waiting, with the epoch that each had committed when it began to. */
  #waits = new Map<Job, { readonly epoch?: number; readonly since: number }>()

  /** For how many milliseconds half of these jobs, or more, have been waiting to run or to commit a checkpoint. */
  read(jobs: readonly Job[]): number {
    const now = performance.now()
    const waits = jobs.filter(isWaiting).map((job) => {
      const before = this.#waits.get(job)
      const since = before && before.epoch === job.committedEpoch ? before.since : now
      return [job, { epoch: job.committedEpoch, since }] as const
    })
    this.#waits = new Map(waits)
    const longestFirst = waits.map(([, { since }]) => now - since).sort((a, b) => b - a)
    return longestFirst[Math.ceil(jobs.length / 2) - 1] ?? 0
  }
}

function isWaiting({ status, checkpoints, committedEpoch = 0 }: Job): boolean {
  return status === 'pending' || status === 'restarting' || (checkpoints.at(-1)?.epoch ?? 0) > committedEpoch
}
