import type { LogStorage } from '../../shared/managed/storage.js'
import type { StatementRecord, StatementRecords } from './statement-records.js'

/** For each partition of a table's log, the least offset that a kept checkpoint of some statement would read from. */
export async function neededOffsets(
  storage: LogStorage,
  statements: readonly StatementRecord[],
  records: StatementRecords,
): Promise<number[]> {
  const needed = new Array<number>(storage.buckets).fill(Infinity)
  for (const record of statements) {
    // A record that cannot be read might need anything.
    if (record.unreadable) return needed.fill(0)
    const sources = record.plan.nodes.filter(
      (node) => node.kind === 'source' && node.read.table.storage?.id === storage.id,
    )
    if (sources.length === 0 || record.status === 'completed') continue
    const log = records.checkpoints(record)
    const [oldest] = await log.epochs()
    // It may have been trimmed since it was listed. The next sweep will then do better.
    const manifest = oldest === undefined ? undefined : await log.read(oldest).catch(() => undefined)
    for (const { id } of sources) {
      const splits = manifest?.nodes[id]?.splits
      // Where a running statement begins is not known before its first checkpoint. Any other one has yet to choose.
      if (!splits && (oldest !== undefined || record.status === 'running')) return needed.fill(0)
      for (const { split, position } of splits ?? []) {
        const partition = Number(split.slice(split.lastIndexOf('-') + 1))
        const [offset, end] = position as [number, number | null]
        if (offset < (end ?? Infinity)) needed[partition] = Math.min(needed[partition], offset)
      }
    }
  }
  return needed
}
