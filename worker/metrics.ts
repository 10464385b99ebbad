import type { Registry } from 'prom-client'
import { type Labels, observe, type Sample } from '../shared/base/metrics.js'
import type { NodeStats } from '../shared/contract/stats.js'
import { labelOf } from '../shared/plan/describe.js'
import type { PlanNode } from '../shared/plan/plan.js'
import { watermarkLag } from '../shared/plan/watermark-lag.js'
import type { Worker } from './worker.js'

interface Reading {
  readonly labels: Labels
  readonly stats: NodeStats
  readonly node: PlanNode
  readonly startsTask: boolean
  readonly lagOf: (watermark: number) => number | undefined
}

export function observeWorker(registry: Registry, worker: Worker): void {
  const readings = (): Reading[] =>
    [...worker.runs].flatMap((run) => {
      const { statement, plan, stages } = run.deployment
      return run.stats().map((stats) => {
        const node = plan.nodes.find(({ id }) => id === stats.node)!
        const labels = { statement, operator: labelOf(node, plan), task: stats.task }
        const startsTask = stages.some(({ nodes }) => nodes[0] === node.id)
        return { labels, stats, node, startsTask, lagOf: (watermark: number) => watermarkLag(node, plan, watermark) }
      })
    })
  const names = ['statement', 'operator', 'task']
  const each = (name: string, help: string, read: (reading: Reading) => number | undefined): void =>
    observe(registry, name, help, names, () => readings().map((reading): Sample => [reading.labels, read(reading)]))

  each('rows_in_total', 'Rows that reached an operator.', ({ stats }) => stats.rowsIn.reduce((a, b) => a + b, 0))
  each('rows_out_total', 'Rows that an operator emitted.', ({ stats }) => stats.rowsOut)
  each('late_rows_total', 'Rows dropped for coming after the watermark.', ({ stats, node }) =>
    node.state?.dropsLate ? stats.lateRows : undefined,
  )
  each(
    'bad_records_total',
    'Records skipped because they could not be read, or because a sink refused them.',
    ({ stats, node }) => (node.kind === 'source' || node.kind === 'sink' ? stats.badRecords : undefined),
  )
  each('watermark_lag_seconds', "How far an operator's watermark is behind the clock.", ({ stats, lagOf }) =>
    lagOf(stats.watermark),
  )
  each(
    'restore_total_bytes',
    'Files of the restored checkpoint that an operator reads.',
    ({ stats }) => stats.restore?.total,
  )
  each(
    'restore_remaining_bytes',
    'Those that are still being copied to its worker.',
    ({ stats }) => stats.restore?.remaining,
  )
  each('busy_seconds_total', 'Time that a task spent at work, by its first operator.', ({ stats, startsTask }) =>
    startsTask ? Math.max(0, stats.busy) / 1000 : undefined,
  )
  each(
    'back_pressure_seconds_total',
    'Time that a task waited for room downstream, by its first operator.',
    ({ stats, startsTask }) => (startsTask ? stats.backPressured / 1000 : undefined),
  )
  observe(
    registry,
    'state_bytes',
    'Keyed state: the memory that it holds (cache), and the size of all its packed keys and values (disk).',
    [...names, 'tier'],
    () =>
      readings().flatMap(({ labels, stats, node }): Sample[] =>
        node.state
          ? [
              [{ ...labels, tier: 'cache' }, stats.cacheBytes],
              [{ ...labels, tier: 'disk' }, stats.diskBytes],
            ]
          : [],
      ),
  )
  observe(
    registry,
    'source_lag_records',
    'Records in a partition that are not read yet.',
    [...names, 'partition'],
    () =>
      readings().flatMap(({ labels, stats }) =>
        (stats.splits ?? []).map(({ split, backlog }): Sample => [{ ...labels, partition: split }, backlog]),
      ),
  )
  observe(registry, 'state_cache_budget_bytes', "The limit on all of a worker's state caches.", [], () => [
    [{}, worker.memory.budget],
  ])
}
