// Reads one version of a table's index, for a query over its present rows. Such a query is never restarted.
import { IndexLayout } from '../../../shared/managed/index/layout.js'
import { ALL_KEYS, IndexReader, type KeyRange } from '../../../shared/managed/index/reader.js'
import type { IndexVersion } from '../../../shared/managed/index/versions.js'
import type { LogStorage } from '../../../shared/managed/storage.js'
import type { TableRead } from '../../../shared/plan/table.js'
import type { SourceContext, SourceReader } from '../connector.js'
import { compileIndexedRowReader, inParts, rowsOf } from './row-reader.js'

export function openSnapshot(storage: LogStorage, read: TableRead, context: SourceContext): SourceReader {
  const version = read.table.snapshot!.version!
  const layout = new IndexLayout({ ...read.table, storage })
  const readRow = compileIndexedRowReader(storage, read)
  const split = { split: `${storage.name}-${context.task}`, position: null }
  return {
    splits: [split],
    async *events() {
      const reader = new IndexReader(context.store, 0)
      for await (const entries of reader.rows(version.runs, layout, shareOf(version, context))) {
        context.signal.throwIfAborted()
        for (const part of inParts(entries, context))
          yield { kind: 'rows', ...split, batch: { rows: rowsOf(part, readRow), kinds: null }, isUnordered: true }
      }
      yield { kind: 'finished', ...split }
    },
    async close() {},
  }
}

/** The tasks share the keys evenly by the files of the oldest run, which is the largest. */
function shareOf({ runs }: IndexVersion, { task, parallelism }: SourceContext): KeyRange {
  const files = runs[0] ?? []
  const boundary = (index: number): string => {
    const file = Math.ceil((index * files.length) / parallelism)
    return index === 0 ? ALL_KEYS.from : (files[file]?.firstKey ?? ALL_KEYS.to)
  }
  return { from: boundary(task), to: boundary(task + 1) }
}
