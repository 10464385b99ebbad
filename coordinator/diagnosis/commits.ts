import { option, OptionReader } from '../../shared/contract/options.js'
import type { TableSpec } from '../../shared/plan/table.js'
import type { Finding } from './finding.js'
import { type ObservedNode, ROWS_IN } from './observed-node.js'
import { lasting } from './words.js'

/** Nobody wonders about a shorter wait. */
const NOTICED_MS = 5000
const ROLLOVER = 'sink.rolling-policy.rollover-interval'

export function commitFindings(sink: ObservedNode): Finding[] {
  const { node, facts } = sink
  if (node.kind !== 'sink' || !commitsAtCheckpoints(node.write.table)) return []
  const { now, startedAt, checkpointedAt, checkpointInterval } = facts
  const rollover = rolloverOf(node.write.table)
  if (rollover > Math.max(checkpointInterval, 2 * NOTICED_MS) && sink.lately(ROWS_IN) > 0) {
    const message = `Rows for ${node.write.table.name} become visible only with the first checkpoint after their file is full or ${lasting(rollover)} old.`
    return [
      { code: 'waiting-for-checkpoint', severity: 'note', message, hint: `For earlier output, lower '${ROLLOVER}'.` },
    ]
  }
  const staged = checkpointedAt === undefined ? sink.total(ROWS_IN) : sink.lately(ROWS_IN)
  const left = Math.max((checkpointedAt ?? startedAt) + checkpointInterval, facts.idleUntil ?? 0) - now
  const overdue = -left > NOTICED_MS
  if (staged === 0 || (checkpointInterval <= NOTICED_MS && !overdue)) return []
  const next = overdue ? `is ${lasting(-left)} overdue` : `is due in ${lasting(left)}`
  const message = `Rows for ${node.write.table.name} become visible only with the next checkpoint, which ${next}.`
  const hint = overdue
    ? overdueHint(facts.warning)
    : `For earlier output, SET 'execution.checkpointing.interval' to less than ${lasting(checkpointInterval)}.`
  return [{ code: 'waiting-for-checkpoint', severity: overdue ? 'warning' : 'note', message, hint }]
}

function overdueHint(warning: string | undefined): string {
  if (warning !== undefined) return `Since the last checkpoint, a task has warned: ${warning}`
  return 'Look for a bottleneck or a slow store, since a checkpoint waits behind the rows before it.'
}

/** 0 unless the table asks for it. A Parquet file ends at every checkpoint. */
function rolloverOf({ name, options }: TableSpec): number {
  if (options.format === 'parquet') return 0
  return new OptionReader(options, name).read({ [ROLLOVER]: option.duration('', { default: '0' }) })[ROLLOVER]
}

function commitsAtCheckpoints({ storage, options }: TableSpec): boolean {
  if (storage || /^(filesystem|http-.*)$/.test(options.connector)) return true
  const guarantee = options['sink.delivery-guarantee'] ?? options['sink.semantic']
  return guarantee === undefined ? options.connector === 'jdbc' : guarantee.toLowerCase() === 'exactly-once'
}
