import type { Registry } from 'prom-client'
import { observe, type Sample } from '../shared/base/metrics.js'
import type { Coordinator } from './coordinator.js'
import type { Job } from './jobs/job.js'
import { type NamedStatement, statusOf } from './jobs/statements.js'

/** `leading` gives nothing while this process is a standby, which then has no series but the first. */
export function observeCoordinator(registry: Registry, leading: () => Coordinator | undefined): void {
  const statements = (): NamedStatement[] => leading()?.statements.list() ?? []
  observe(registry, 'coordinator_leader', '1 on the coordinator that leads, and 0 on a standby.', [], () => [
    [{}, leading() ? 1 : 0],
  ])
  const each = (name: string, help: string, read: (job: Job) => number | undefined): void =>
    observe(registry, name, help, ['statement'], () =>
      statements().flatMap(({ job, record }): Sample[] =>
        job && !job.hasEnded ? [[{ statement: record.name }, read(job)]] : [],
      ),
    )
  const seconds = (millis: number | undefined): number | undefined => (millis === undefined ? undefined : millis / 1000)

  each('checkpoint_duration_seconds', 'From the barrier to the manifest, for the latest checkpoint.', (job) =>
    seconds(job.checkpoints.at(-1)?.duration),
  )
  each('checkpoint_size_bytes', 'All files that the latest checkpoint names.', (job) => job.checkpoints.at(-1)?.bytes)
  each(
    'checkpoint_written_bytes',
    'The files that the latest checkpoint added.',
    (job) => job.checkpoints.at(-1)?.newBytes,
  )
  each('checkpoint_age_seconds', 'Since the latest checkpoint, or since the start if there is none.', (job) =>
    seconds(Date.now() - (job.checkpoints.at(-1)?.takenAt ?? job.createdAt)),
  )
  each('checkpoint_failures_total', 'Checkpoints that did not complete.', (job) => job.failedCheckpoints)
  each('restarts_total', 'Restarts after a fault. A rescale is not one.', (job) => job.restarts)
  observe(registry, 'statement_status', '1 for the status that a statement is in.', ['statement', 'status'], () =>
    statements().map((statement): Sample => [{ statement: statement.record.name, status: statusOf(statement) }, 1]),
  )
  observe(
    registry,
    'slot_retained_bytes',
    'The log that Postgres keeps for a replication slot.',
    ['statement', 'database', 'slot'],
    () => leading()?.slots.held.map(({ retainedBytes, ...labels }): Sample => [labels, retainedBytes]) ?? [],
  )
  observe(registry, 'followers', 'Open watches and streams of changes.', [], () => [[{}, leading()?.results.followers]])
  observe(registry, 'workers', 'Workers that can take tasks.', [], () => [[{}, leading()?.pool.available.length]])
}
