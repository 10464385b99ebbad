import type { MillraceError } from '../../../shared/base/errors.js'
import { badRow } from '../bad-rows.js'
import type { BadRecord } from '../connector.js'
import type { OutgoingBatch } from './data-path/producer.js'
import { readBatch } from './data-path/split-batch.js'

/** Describes the one record of a batch that the broker has refused. Its row is gone by then, so this shows its key and value. */
export async function refusedRecord(table: string, batch: OutgoingBatch, error: MillraceError): Promise<BadRecord> {
  const record = await readBatch(batch)
  record.next()
  const text = (start: number, end: number): string | null =>
    start < 0 ? null : record.bytes.toString('utf8', start, end)
  const parts = [
    ['key', text(record.keyStart, record.keyEnd)],
    ['value', text(record.valueStart, record.valueEnd)],
    ['timestamp', String(record.timestamp)],
  ] as const
  return badRow(table, parts, error)
}
