import type { NodeStats } from '../../shared/contract/stats.js'

/** One node in one task, now and a few seconds ago. */
export interface RecentStats extends NodeStats {
  readonly before: NodeStats
  /** Milliseconds since `before`. */
  readonly span: number
}

const RECENT_MS = 5000

/** The last few seconds of one run's stats. */
export class StatsHistory {
  readonly #reports = new Map<string, { readonly at: number; readonly stats: readonly NodeStats[] }[]>()

  add(worker: string, stats: readonly NodeStats[]): void {
    const at = performance.now()
    const reports = [...(this.#reports.get(worker) ?? []), { at, stats }]
    while (reports.length > 2 && at - reports[1].at >= RECENT_MS) reports.shift()
    this.#reports.set(worker, reports)
  }

  recent(): RecentStats[] {
    return [...this.#reports.values()].flatMap((reports) => {
      const latest = reports.at(-1)!
      // A report that is made while the run is still opening lacks some tasks.
      const first = reports.find(({ stats }) => stats.length === latest.stats.length)!
      return latest.stats.map((stats, i) => ({ ...stats, before: first.stats[i], span: latest.at - first.at }))
    })
  }
}
