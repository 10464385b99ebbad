import { MillraceError } from '../../shared/base/errors.js'
import type { NodeOf } from '../../shared/plan/plan.js'
import { type Batch, BatchBuilder, DELETE, kindAt, type RowKind, UPDATE_BEFORE } from '../../shared/values/batch.js'
import type { SideOutput } from './side-output.js'

/**
 * A row whose event time is NULL fits no window, so it is a bad record: it fails the statement, or goes to the side
 * output if the table says to skip those. A retraction passes if it may hold only its key.
 */
export function requireEventTime(batch: Batch, split: string, node: NodeOf<'source'>, sideOutput: SideOutput): Batch {
  if (!node.watermark) return batch
  const { column } = node.watermark
  if (!hasNull(batch, column)) return batch
  const mayLackTime = (kind: RowKind): boolean =>
    kind === DELETE || (kind === UPDATE_BEFORE && node.changelog === 'upsert')
  const kept = new BatchBuilder()
  batch.rows.forEach((row, i) => {
    if (row[column] !== null || mayLackTime(kindAt(batch, i))) return kept.add(row, kindAt(batch, i))
    const text = sideOutput.describe(row, node.columns)
    const message = `The event time ${node.columns[column].name} is NULL in a row of ${split}: ${text}`
    const hint = "Give it a value with COALESCE in a computed column, or set 'scan.bad-records' = 'skip' on the table."
    const error = new MillraceError('bad-record', message, { hint })
    if (!node.skipBadRecords) throw error
    sideOutput.bad({ error, place: split, bytes: Buffer.from(text) })
  })
  return kept.take()
}

function hasNull({ rows }: Batch, column: number): boolean {
  for (let i = 0; i < rows.length; i++) if (rows[i][column] === null) return true
  return false
}
