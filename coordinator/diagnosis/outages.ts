import type { Finding } from './finding.js'
import type { ObservedNode } from './observed-node.js'
import { lasting, quoted } from './words.js'

/** A shorter one is a connection that is made anew, or a partition whose leader moves. */
const NOTICED_OUTAGE_MS = 2000

export function outageFindings({ label, tasks }: ObservedNode): Finding[] {
  const [longest] = tasks.flatMap(({ observed }) => observed?.outage ?? []).sort((a, b) => b.millis - a.millis)
  if (!longest || longest.millis < NOTICED_OUTAGE_MS) return []
  const message = `${label} has been waiting for its server for ${lasting(longest.millis)}: ${quoted(longest.problem)}`
  const hint = 'Check that the server is up and that the workers can reach it; the work goes on when it answers.'
  return [{ code: 'server-down', severity: 'warning', message, hint }]
}
