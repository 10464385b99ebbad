// Whether a reader of a table's log starts with the rows of its index, in place of the changes that led to them.
import { MillraceError } from '../../../shared/base/errors.js'
import type { IndexVersion, IndexVersions } from '../../../shared/managed/index/versions.js'
import { isCompactable, type ManagedOptions } from '../../../shared/managed/options.js'
import type { TableLog } from '../../../shared/managed/table-log.js'
import type { TableSpec } from '../../../shared/plan/table.js'

export interface FirstRead {
  readonly table: TableSpec
  readonly options: ManagedOptions
  /** For each partition, where its options have it start. */
  readonly starts: readonly number[]
  readonly usesEventTime: boolean
}

/** Gives the version to start with, or nothing if the log is to be read from `starts`. */
export async function versionToStartWith(
  { table, options, starts, usesEventTime }: FirstRead,
  log: TableLog,
  versions: IndexVersions,
): Promise<IndexVersion | undefined> {
  const mode = options['scan.startup.mode']
  if (mode === 'latest-offset' || table.storage!.changelog === 'append') return undefined
  const isCompacted = await log.isCompacted()
  if (isCompacted && mode !== 'earliest-offset') {
    const start = await log.start()
    const asksForCompacted =
      mode === 'timestamp'
        ? options['scan.startup.timestamp-millis']! <= start.newest
        : start.ends.some((first, partition) => (options['scan.startup.specific-offsets']!.get(partition) ?? 0) < first)
    if (!asksForCompacted) return undefined
    if (starts.some((offset, partition) => offset > start.ends[partition])) throw compactedAway(table.name)
  }
  // While the log is whole, a query that goes by time or ends in the past is given its history.
  const endsInPast = ['timestamp', 'specific-offsets'].includes(options['scan.bounded.mode'])
  const prefersIndex = mode === 'earliest-offset' && !usesEventTime && !endsInPast && isCompactable(table)
  if (!isCompacted && !prefersIndex) return undefined
  const version = await versions.latest()
  if (version && (await log.continuesFrom(version.since))) return version
  if (isCompacted) throw log.missingIndex()
  return undefined
}

export function compactedAway(table: string): MillraceError {
  return new MillraceError('data-loss', `The changes of ${table} that are asked for have been compacted.`, {
    hint: "Read it from 'earliest-offset', which gives its present rows. 'kafka.compaction.time' keeps changes for longer.",
  })
}
