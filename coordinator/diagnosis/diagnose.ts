import { printable } from '../../shared/base/printable.js'
import { commitFindings } from './commits.js'
import { filterFindings, joinFindings, patternFindings } from './dead-ends.js'
import type { JobFacts } from './facts.js'
import { type Diagnosis, type Finding, FINDING_CODES } from './finding.js'
import { lateFindings } from './late-rows.js'
import { lifecycleFindings } from './lifecycle.js'
import { bottleneckFindings, hotKeyFindings } from './load.js'
import { ObservedNode, ROWS_IN } from './observed-node.js'
import { outageFindings } from './outages.js'
import { explainSilence } from './silence.js'
import { sourceFindings } from './sources.js'
import { nullFindings, timeUnitFindings } from './values.js'
import { clockFindings, watermarkFindings } from './waits.js'

const CHECKS: readonly ((node: ObservedNode, all: readonly ObservedNode[]) => Finding[])[] = [
  outageFindings,
  sourceFindings,
  nullFindings,
  timeUnitFindings,
  filterFindings,
  joinFindings,
  patternFindings,
  watermarkFindings,
  clockFindings,
  commitFindings,
  lateFindings,
  hotKeyFindings,
  bottleneckFindings,
]

/** A run that has been watched for less is still getting going. */
const SETTLED_MS = 2900

/** These may be true of a job that gives output, and so do not say why one gives none. */
const BESIDE_THE_POINT: readonly Finding['code'][] = ['column-always-null', 'late-rows', 'bad-records', 'hot-key']
/** A finding makes those after it needless or misleading, at its own node and at all that this feeds. */
const SUPERSEDES: Partial<Record<Finding['code'], readonly Finding['code'][]>> = {
  'server-down': ['source-empty', 'caught-up', 'watermark-stalled', 'waiting-for-checkpoint', 'bottleneck'],
  'seconds-as-milliseconds': ['waiting-for-watermark'],
  'pattern-matches-nothing': ['waiting-for-watermark'],
}

/** Says what keeps a job from giving output, spoils or loses its rows, or slows it. A healthy job has no warnings. */
export function diagnose(facts: JobFacts): Diagnosis {
  const { status, stats, plan } = facts
  if (status === 'stopped' || status === 'completed' || status === 'failed') return { silent: false, findings: [] }
  const lifecycle = lifecycleFindings(facts)
  const nodes = plan.nodes.map((node) => new ObservedNode(node, facts))
  const settled = nodes.every(({ tasks }) => tasks.length > 0) && stats.every(({ span }) => span >= SETTLED_MS)
  if (status !== 'running' || !settled) return { silent: lifecycle.length > 0, findings: inOrder(lifecycle) }

  const found = nodes.flatMap((each) =>
    CHECKS.flatMap((check) => check(each, nodes)).map((finding) => ({ ...finding, node: each.node.id })),
  )
  const shows = (output: ObservedNode): boolean =>
    output.lately(ROWS_IN) > 0 &&
    !found.some(({ code, node }) => code === 'waiting-for-checkpoint' && node === output.node.id)
  const outputs = nodes.filter(({ node }) => node.kind === 'sink' || node.kind === 'result')
  const silent = !outputs.some(shows)
  const findings = [...lifecycle, ...found.filter((finding) => !isSuperseded(finding, found, nodes))]
  if (silent && findings.every(({ code }) => BESIDE_THE_POINT.includes(code))) findings.push(explainSilence(nodes))
  return { silent, findings: inOrder(findings) }
}

function isSuperseded({ code, node }: Finding, all: readonly Finding[], nodes: readonly ObservedNode[]): boolean {
  const causes = all.filter((other) => SUPERSEDES[other.code]?.includes(code))
  if (causes.length === 0) return false
  // A task that waits for a server holds up the steps in front of it too.
  if (code === 'bottleneck') return true
  const { upstream } = nodes.find((each) => each.node.id === node)!
  return causes.some((cause) => upstream.some((each) => each.node.id === cause.node))
}

function inOrder(findings: readonly Finding[]): Finding[] {
  const rank = ({ severity, code }: Finding): number =>
    (severity === 'note' ? FINDING_CODES.length : 0) + FINDING_CODES.indexOf(code)
  return findings
    .toSorted((a, b) => rank(a) - rank(b))
    .map((finding) => ({ ...finding, message: printable(finding.message), hint: printable(finding.hint) }))
}
