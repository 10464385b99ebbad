import type { WorkerLoad } from '../shared/contract/protocol.js'

export const DEFAULT_CACHE_BYTES = 96 << 20

/** The memory and the CPU time are those of the whole process. */
export function loadOf(cacheBytes: number, cacheBudget: number): WorkerLoad {
  const { user, system } = process.cpuUsage()
  return { residentBytes: process.memoryUsage.rss(), cacheBytes, cacheBudget, cpuSeconds: (user + system) / 1e6 }
}
