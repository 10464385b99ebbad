// A job that does not get to run.
import type { JobFacts } from './facts.js'
import type { Finding } from './finding.js'
import { counted, lasting, quoted } from './words.js'

const RECENT_FAILURE_MS = 60_000
const SLOW_START_MS = 5000

export function lifecycleFindings({ now, status, hasWorkers, failures, createdAt, startedAt }: JobFacts): Finding[] {
  if (!hasWorkers && status !== 'running') {
    const message = `No worker is connected to run it, ${lasting(now - createdAt)} after it was started.`
    const hint = 'Start one with millrace worker, or see in its log why it cannot reach the coordinator.'
    return [{ code: 'no-workers', severity: 'warning', message, hint }]
  }
  const recent = failures.filter(({ at }) => now - at < RECENT_FAILURE_MS)
  const last = failures.at(-1)
  if (last && (status === 'restarting' || recent.length > 2)) {
    const count = recent.length > 0 ? `${counted(recent.length, 'time')} in the last minute` : 'earlier'
    const message = `It restarts, having failed ${count}, last ${lasting(now - last.at)} ago: ${quoted(last.message)}`
    const hint = last.hint ?? 'Mend that cause, and it goes on from its last checkpoint by itself.'
    return [{ code: 'restarting', severity: 'warning', message, hint }]
  }
  if (status !== 'pending' || now - startedAt < SLOW_START_MS) return []
  const message = `It has been opening its sources, sinks and state for ${lasting(now - startedAt)}.`
  const hint = 'Check that the workers can reach the servers that its tables name, and the store.'
  return [{ code: 'not-started', severity: 'warning', message, hint }]
}
