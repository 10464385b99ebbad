import type { Observations } from '../../../shared/contract/stats.js'
import type { Environment } from '../../../shared/functions/definition.js'
import type { PlanNode } from '../../../shared/plan/plan.js'
import type { Batch } from '../../../shared/values/batch.js'
import { columnProbe } from './column-probe.js'
import { filterProbe } from './filter-probe.js'
import { sinkProbe } from './sink-probe.js'

/** Looks at the rows that reach a node, for the diagnosis and the console. It must cost next to nothing for a row. */
export interface Probe {
  see(batch: Batch): void
  observations(): Observations
}

export function probeFor(node: PlanNode, inputs: readonly PlanNode[], environment: Environment): Probe | undefined {
  if (node.kind === 'source') return columnProbe(node.columns)
  if (node.kind === 'sink') return sinkProbe(inputs[0].columns, environment.timeZone)
  return node.kind === 'calc' && node.filter ? filterProbe(node.filter, environment) : undefined
}
