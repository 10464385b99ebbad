import { EventEmitter, once } from 'node:events'
import type { TableRead } from '../../../shared/plan/table.js'
import { isBinary } from '../../../shared/types/sql-type.js'
import type { SourceContext, SourceEvent, SourceReader } from '../connector.js'
import type { ByzerOptions } from './byzer.js'

const SPLIT = 'records'

/** Emits `step` records, waits for their checkpoint, and emits the next. Its position is the count of records emitted. */
export function openMockStream(
  { records, step }: ByzerOptions,
  { table, fields }: TableRead,
  { task, positions, signal }: SourceContext,
): SourceReader {
  const cells = fields.map(({ name, type }) => ({ index: table.fields.findIndex((each) => each.name === name), type }))
  const rows = records.map((record) =>
    cells.map(({ index, type }) =>
      isBinary(type) && record[index] !== null ? Buffer.from(String(record[index])) : record[index],
    ),
  )
  const checkpoints = new EventEmitter()
  let position = Number(positions.get(SPLIT) ?? 0)
  let checkpointed = position
  return {
    splits: task === 0 ? [{ split: SPLIT, position }] : [],
    async *events(): AsyncIterable<SourceEvent> {
      if (task !== 0) return
      while (position < rows.length) {
        while (checkpointed < position) await once(checkpoints, 'complete', { signal })
        const batch = { rows: rows.slice(position, position + step), kinds: null }
        position += batch.rows.length
        yield { kind: 'rows', split: SPLIT, position, batch }
      }
      yield { kind: 'finished', split: SPLIT, position }
    },
    async checkpointed(reached) {
      checkpointed = Number(reached.get(SPLIT) ?? 0)
      checkpoints.emit('complete')
    },
    async close() {},
  }
}
