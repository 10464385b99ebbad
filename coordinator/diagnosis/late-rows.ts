import { watermarkLag } from '../../shared/plan/watermark-lag.js'
import type { Finding } from './finding.js'
import { type ObservedNode, ROWS_OUT } from './observed-node.js'
import { counted, lasting } from './words.js'

/** A watermark this far ahead of the clock comes from a wrong time, and not from a wrong time zone. */
const FUTURE_MS = 24 * 3_600_000

export function lateFindings(operator: ObservedNode): Finding[] {
  const { node, facts, watermark } = operator
  const late = operator.total(({ lateRows }) => lateRows)
  const kept = facts.plan.nodes.some(({ inputs }) => inputs.some(({ from, aside }) => aside && from === node.id))
  if (late === 0 || kept) return []
  const dropped = `${operator.label} has dropped ${counted(late, 'row')} as late`
  const ahead = -1000 * (watermarkLag(node, facts.plan, watermark) ?? 0)
  if (ahead > FUTURE_MS && operator.lately(ROWS_OUT) === 0) {
    const message = `${dropped}, since a row from the future has moved the watermark to ${operator.time(watermark)}.`
    const hint =
      "Set 'scan.watermark.max-future' = '1 h' on the table and start afresh, so that such a row is not believed."
    return [{ code: 'all-rows-late', severity: 'warning', message, hint }]
  }
  const samples = operator.tasks.flatMap(({ lateSamples }) => lateSamples)
  const [worst] = samples.toSorted((a, b) => b.watermark - b.time - (a.watermark - a.time))
  const behind = lasting(Math.max(1, worst.watermark - worst.time))
  const message = `${dropped}, such as one of ${operator.time(worst.time)} that came ${behind} behind the watermark.`
  const greatest = Math.max(...operator.tasks.map(({ observed }) => observed?.greatestLateness ?? 0))
  // Rounding down would advise too little.
  const needed = lasting(greatest < 1000 ? Math.max(1, greatest) : 1000 * Math.ceil(greatest / 1000))
  const hint = `Add over ${needed} to the delay of the table's WATERMARK, or keep such rows with SET 'millrace.late-rows.table'.`
  return [{ code: 'late-rows', severity: 'warning', message, hint }]
}
