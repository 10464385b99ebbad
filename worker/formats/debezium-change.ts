import { type Field, rowOf, STRING } from '../../shared/types/sql-type.js'
import { DELETE, INSERT, UPDATE_AFTER, UPDATE_BEFORE } from '../../shared/values/batch.js'
import type { Value } from '../../shared/values/value.js'
import { RecordError, type RowCollector } from './format.js'
import { oldRowFields } from './json/old-row.js'
import { quoted } from './text-reader.js'

/** What every change of Debezium's holds, for a table with these fields. */
export function changeFields(fields: readonly Field[], key?: readonly string[]): Field[] {
  return [
    { name: 'before', type: rowOf(oldRowFields(fields, key)) },
    { name: 'after', type: rowOf(fields) },
    { name: 'op', type: STRING },
  ]
}

/** Adds the rows of one of Debezium's changes. With `byKey`, an update may lack its old row. */
export function addChange(
  op: string,
  before: Value[] | null,
  after: Value[] | null,
  byKey: boolean,
  out: RowCollector,
): void {
  // A message that an application has put into the database's log changes no row.
  if (op === 'm') return
  if (op === 't') {
    const hint = "Run the statement afresh from after it, or go on with the old rows: set 'scan.bad-records' = 'skip'."
    throw new RecordError('the table was truncated, and the message does not name its rows', { field: 'op', hint })
  }
  if (op !== 'c' && op !== 'r' && op !== 'u' && op !== 'd') {
    throw new RecordError(`${quoted(op)} is not one of "c", "r", "u" and "d"`, { field: 'op' })
  }
  if (before === null && (op === 'd' || (op === 'u' && !byKey))) {
    const identity = 'For Postgres, give the table REPLICA IDENTITY FULL, so that its changes carry the old row.'
    const hint = byKey
      ? identity
      : `Declare the table's PRIMARY KEY (...) NOT ENFORCED, by which changes then go. ${identity}`
    throw new RecordError('an update or a delete lacks the old row', { field: 'before', hint })
  }
  if (op === 'd') return out.add(before!, DELETE)
  if (after === null) throw new RecordError('an insert or an update lacks the new row', { field: 'after' })
  if (op === 'u' && before) out.add(before, UPDATE_BEFORE)
  out.add(after, op === 'u' ? UPDATE_AFTER : INSERT)
}
