import { commitFindings } from './commits.js'
import { filterFindings, joinFindings } from './dead-ends.js'
import type { JobFacts } from './facts.js'
import { type Diagnosis, type Finding, FINDING_CODES } from './finding.js'
import { lateFindings } from './late-rows.js'
import { lifecycleFindings } from './lifecycle.js'
import { bottleneckFindings, hotKeyFindings } from './load.js'
import { ObservedNode, ROWS_IN } from './observed-node.js'
import { sourceFindings } from './sources.js'
import { clockFindings, watermarkFindings } from './waits.js'

const CHECKS: readonly ((node: ObservedNode, all: readonly ObservedNode[]) => Finding[])[] = [
  sourceFindings,
  filterFindings,
  joinFindings,
  watermarkFindings,
  clockFindings,
  commitFindings,
  lateFindings,
  hotKeyFindings,
  bottleneckFindings,
]

/** A run that has been watched for less is still getting going. */
const SETTLED_MS = 2900

/** Says what keeps a job from giving output, loses its rows, or slows it. A healthy job has no findings. */
export function diagnose(facts: JobFacts): Diagnosis {
  const { status, stats, plan } = facts
  if (status === 'stopped' || status === 'completed' || status === 'failed') return { silent: false, findings: [] }
  const lifecycle = lifecycleFindings(facts)
  const nodes = plan.nodes.map((node) => new ObservedNode(node, facts))
  const settled = nodes.every(({ tasks }) => tasks.length > 0) && stats.every(({ span }) => span >= SETTLED_MS)
  if (status !== 'running' || !settled) return { silent: lifecycle.length > 0, findings: lifecycle }

  const found = nodes.flatMap((each) =>
    CHECKS.flatMap((check) => check(each, nodes)).map((finding) => ({ ...finding, node: each.node.id })),
  )
  const findings = [...lifecycle, ...found].sort(
    (a, b) => FINDING_CODES.indexOf(a.code) - FINDING_CODES.indexOf(b.code),
  )
  const shows = (output: ObservedNode): boolean =>
    output.lately(ROWS_IN) > 0 &&
    !found.some(({ code, node }) => code === 'waiting-for-checkpoint' && node === output.node.id)
  const outputs = nodes.filter(({ node }) => node.kind === 'sink' || node.kind === 'result')
  return { silent: !outputs.some(shows), findings }
}
