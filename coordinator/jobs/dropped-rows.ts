import type { NodeStats } from '../../shared/contract/stats.js'
import { describeNode } from '../../shared/plan/describe.js'
import type { Plan } from '../../shared/plan/plan.js'

/** What a run left out without writing it anywhere, so that nothing vanishes unseen. */
export function describeDropped(stats: readonly NodeStats[], plan: Plan): string[] {
  const kept = new Set(plan.nodes.flatMap(({ inputs }) => inputs.flatMap(({ from, aside }) => (aside ? from : []))))
  return plan.nodes.flatMap((node) => {
    const own = kept.has(node.id) ? [] : stats.filter((each) => each.node === node.id)
    const late = own.reduce((sum, { lateRows }) => sum + lateRows, 0)
    const bad = own.reduce((sum, { badRecords }) => sum + badRecords, 0)
    const count = (n: number, what: string): string => `${n} ${what}${n === 1 ? '' : 's'}`
    const keepLate = "Give the WATERMARK a longer delay, or keep them with SET 'millrace.late-rows.table'."
    return [
      ...(late > 0 ? [`${describeNode(node)} dropped ${count(late, 'late row')}. ${keepLate}`] : []),
      ...(bad > 0
        ? [
            `${describeNode(node)} skipped ${count(bad, 'bad record')}. The last: ${own.flatMap(({ badSamples }) => badSamples).at(-1)!.reason}`,
          ]
        : []),
    ]
  })
}
