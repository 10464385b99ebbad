// The work of keeping a table's index: sorting new commits of its log into runs, and merging runs.
import { unpackChunks } from '../../shared/managed/chunk.js'
import { type Run, writeRun } from '../../shared/managed/index/file.js'
import { type Entry, type IndexedTable, IndexLayout } from '../../shared/managed/index/layout.js'
import { ALL_KEYS, IndexReader } from '../../shared/managed/index/reader.js'
import { TableLog } from '../../shared/managed/table-log.js'
import { CheckpointFiles } from '../../shared/store/checkpoint-files.js'
import type { ObjectStore } from '../../shared/store/object-store.js'
import { kindAt } from '../../shared/values/batch.js'

export type IndexJob = {
  readonly table: IndexedTable
  /** Where its files go. */
  readonly folder: string
  /** Shared memory. The job ends soon after its one element has become 1. */
  readonly cancelled: Int32Array
} & (
  | { readonly kind: 'sort'; readonly afterCommit: number; readonly lastCommit: number }
  | { readonly kind: 'merge'; readonly runs: readonly Run[]; readonly followsOthers: boolean }
)

/** A sort writes a run when it holds this much, counting `ENTRY_HEAP_BYTES` for each entry. */
const SORT_BYTES = 32 << 20
const ENTRY_HEAP_BYTES = 150

/** Gives the runs that it has written, oldest first. */
export async function runIndexJob(job: IndexJob, store: ObjectStore): Promise<Run[]> {
  const layout = new IndexLayout(job.table)
  const files = new CheckpointFiles(store, job.folder)
  const runs: Run[] = []
  if (job.kind === 'merge') runs.push(await writeRun(merged(job, layout, store), files))
  else for await (const entries of sorted(job, layout, store)) runs.push(await writeRun([entries], files))
  return runs.filter((run) => run.length > 0)
}

async function* sorted(
  job: IndexJob & { kind: 'sort' },
  layout: IndexLayout,
  store: ObjectStore,
): AsyncGenerator<Entry[]> {
  const log = new TableLog(store, job.table.storage)
  const width = job.table.fields.length
  const latest = new Map<string, Entry>()
  let bytes = 0
  for (let number = job.afterCommit + 1; number <= job.lastCommit; number++) {
    throwIfCancelled(job)
    const { mark, chunks } = await log.require(number)
    chunks.forEach((own, partition) => {
      const batch = unpackChunks(own)
      const firstOffset = mark.ends[partition] - batch.rows.length
      batch.rows.forEach((row, i) => {
        const stored = row.slice(0, width)
        stored.push(row[width] ?? mark.time, row[width + 1] ?? null, partition, firstOffset + i)
        const entry = layout.entryOf(stored, kindAt(batch, i))
        const before = latest.get(entry.key)
        latest.set(entry.key, before ? layout.combine(before, entry) : entry)
        if (!before) bytes += ENTRY_HEAP_BYTES + entry.key.length + entry.value.length
      })
    })
    if (bytes < SORT_BYTES && number < job.lastCommit) continue
    yield [...latest.values()].filter((entry) => layout.matters(entry, true)).sort((a, b) => (a.key < b.key ? -1 : 1))
    latest.clear()
    bytes = 0
  }
}

async function* merged(
  job: IndexJob & { kind: 'merge' },
  layout: IndexLayout,
  store: ObjectStore,
): AsyncGenerator<Entry[]> {
  for await (const entries of new IndexReader(store, 0).entries(job.runs, layout, ALL_KEYS)) {
    throwIfCancelled(job)
    yield entries.filter((entry) => layout.matters(entry, job.followsOthers))
  }
}

function throwIfCancelled({ cancelled }: IndexJob): void {
  if (Atomics.load(cancelled, 0) === 1) throw new Error('The index is closed.')
}
