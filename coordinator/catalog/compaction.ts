// Decides how much of an updating table's log can go, once its index holds the rows.
import type { IndexedTable } from '../../shared/managed/index/layout.js'
import type { LogStorage } from '../../shared/managed/storage.js'
import type { LogPoint, TableLog } from '../../shared/managed/table-log.js'

/** Queries have no checkpoints that say where they are, so this is also how far behind one may be. */
const KEEP_CHANGES_MS = 60 * 60_000

/** What the sweeper needs of the rest of the coordinator. */
export interface TableUpkeep {
  /** Gives the position that the table's index has reached, if it has one. */
  maintain(table: IndexedTable): Promise<LogPoint | undefined>
  /** For each partition, the least offset from which some statement may yet have to read. */
  neededOffsets(storage: LogStorage): Promise<readonly number[]>
  /** Resolves when nothing writes the table's index any more. */
  remove(storage: LogStorage): Promise<void>
}

export async function compactLog(
  log: TableLog,
  indexed: LogPoint,
  keepMillis: number | undefined,
  upkeep: TableUpkeep,
): Promise<void> {
  const oldest = Date.now() - (keepMillis ?? KEEP_CHANGES_MS)
  const old = await log.lastWhere(({ number, time }) => number <= indexed.number && time < oldest)
  if (old.number === (await log.start()).number) return
  const needed = await upkeep.neededOffsets(log.storage)
  await log.compact(
    await log.lastWhere(({ number, ends }) => number <= old.number && ends.every((end, i) => end <= needed[i])),
  )
}
