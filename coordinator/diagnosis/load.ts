// What limits how fast a job goes. Time is measured for a stage, whose operators run in turn in one task.
import type { Finding } from './finding.js'
import { BACK_PRESSURED, BUSY, type ObservedNode, perMilli, ROWS_IN } from './observed-node.js'
import { counted, listed, percent } from './words.js'

/** Shares of a task's time. */
const SATURATED = 0.8
const STRAINED = 0.5
/** One key is hot if it alone brings this many times a task's fair share of the rows. */
const HOT = 1.3

export function hotKeyFindings(operator: ObservedNode): Finding[] {
  const { tasks } = operator
  const rows = operator.lately(ROWS_IN)
  if (tasks.length < 2) return []
  return tasks.flatMap((task) =>
    task.commonKeys.flatMap((common, input): Finding[] => {
      const share = ((common?.share ?? 0) * (task.rowsIn[input] - task.before.rowsIn[input])) / rows
      if (!common || !(share * tasks.length >= HOT) || perMilli(task, BUSY) < STRAINED) return []
      const message = `The key ${common.key} has about ${percent(share)} of the rows of ${operator.label}, so one of its ${tasks.length} tasks must do all of that work.`
      const hint =
        'Filter that key out if it stands for no value, or add a column to the key; more workers cannot split it.'
      return [{ code: 'hot-key', severity: 'warning', message, hint }]
    }),
  )
}

/** A stage is looked at through its first node. */
export function bottleneckFindings(head: ObservedNode, all: readonly ObservedNode[]): Finding[] {
  const ids = head.facts.stages.find(([first]) => first === head.node.id)
  if (!ids) return []
  const stage = all.filter(({ node }) => ids.includes(node.id))
  const finding = (message: string, hint: string): Finding[] => [
    { code: 'bottleneck', severity: 'warning', message, hint },
  ]

  const feedsOthers = all.some(
    ({ node }) => !ids.includes(node.id) && node.inputs.some(({ from }) => ids.includes(from)),
  )
  const blocked = head.peak(BACK_PRESSURED)
  if (!feedsOthers && blocked >= STRAINED) {
    const sinks = stage.filter(({ node }) => node.kind === 'sink').map(({ label }) => label)
    const waits = `is the bottleneck: rows wait for it ${percent(blocked)} of the time.`
    return sinks.length > 0
      ? finding(`${listed(sinks)} ${waits}`, 'Give the server that it writes to more capacity, or write fewer rows.')
      : finding(`The reader of the result ${waits}`, 'Filter or aggregate the rows, or INSERT them into a table.')
  }

  const busy = head.peak(BUSY)
  const backlog = head.splits.reduce((sum, { backlog = 0 }) => sum + backlog, 0)
  const held = head.inputs.find((input) => input.peak(BACK_PRESSURED) >= STRAINED)
  if (busy < SATURATED || !(held || backlog > 0)) return []
  const effect = held ? `${held.label} waits for it` : `${counted(backlog, 'record')} wait to be read`
  const labels = listed(stage.map(({ label }) => label))
  return finding(
    `The stage of ${labels} is the bottleneck: it is busy ${percent(busy)} of the time, and ${effect}.`,
    cure(stage),
  )
}

function cure(stage: readonly ObservedNode[]): string {
  const kinds = stage.map(({ node }) => node.kind)
  if (kinds.includes('async-call'))
    return "Raise 'table.exec.async-scalar.max-concurrent-operations', or make the function faster."
  if (kinds.includes('lookup-join')) return 'Give the table that is looked up a cache, and an index on the key.'
  if (stage[0].node.inputs.some(({ partitionBy }) => partitionBy?.length === 0))
    return 'It has no key and so runs as one task: give it one with GROUP BY, PARTITION BY or an equality in the join.'
  return "Add workers, and raise 'parallelism.default' if it is set."
}
