// The statements that write a run of changes.
import { keyOf, type Run, sizeOf } from './changes.js'
import type { Cells, Session } from './dialect.js'
import type { SinkTable } from './sink-table.js'
import { Parameters } from './target.js'

// One statement stays well within what servers allow, by default, in parameters and in the size of a packet.
const MAX_ROWS = 500
const MAX_PARAMETERS = 30_000
const MAX_BYTES = 1 << 20

/** Cuts a run into as much as one statement can take, and still act as a statement for each change would. */
export function* batchesOf(table: SinkTable, run: Run): Iterable<Run> {
  const { rows, deletes } = run
  const batches = deletes ? table.batchesDeletions : table.batchesRows
  const maxRows = batches ? Math.min(MAX_ROWS, Math.ceil(MAX_PARAMETERS / rows[0].length)) : 1
  // Postgres refuses to upsert one row twice in a statement.
  const endsAtRepeat = run.keysCanRepeat && !deletes && !table.database.dialect.insertsRowByRow
  for (let start = 0, end = 0; start < rows.length; start = end) {
    const limit = Math.min(rows.length, start + maxRows)
    const keys = new Set<string>()
    for (let bytes = 0; end < limit && bytes < MAX_BYTES; end++) {
      bytes += sizeOf(rows[end])
      if (!endsAtRepeat) continue
      const id = JSON.stringify(keyOf(run, rows[end]))
      if (keys.has(id)) break
      keys.add(id)
    }
    yield { ...run, rows: rows.slice(start, end) }
  }
}

/** Writes it with one statement. */
export async function writeBatch(session: Session, table: SinkTable, batch: Run): Promise<void> {
  const parameters = new Parameters(table.database.dialect)
  const sql = batch.deletes ? deletion(table, batch, parameters) : insertion(table, batch, parameters)
  await session.query(sql, parameters.values)
}

function deletion(table: SinkTable, { key, rows }: Run, parameters: Parameters): string {
  const columns = key.map((name) => table.column(name))
  const condition =
    key.length === 1
      ? `${table.quoted(key[0])} IN (${rows.map(([cell]) => parameters.against(columns[0], cell)).join(', ')})`
      : rows.map((cells) => `(${parameters.matching(columns, cells)})`).join(' OR ')
  return `DELETE FROM ${table.sql} WHERE ${condition}`
}

function insertion(table: SinkTable, { columns, key, rows }: Run, parameters: Parameters): string {
  const { dialect } = table.database
  const quoted = (names: readonly string[]): string[] => names.map((name) => table.quoted(name))
  const remote = columns.map((name) => table.column(name))
  const tuple = (cells: Cells): string => `(${cells.map((cell, i) => parameters.into(remote[i], cell)).join(', ')})`
  const insert = `INSERT INTO ${table.sql} (${quoted(columns).join(', ')}) ${dialect.overriding} VALUES ${rows.map(tuple).join(', ')}`
  if (key.length === 0) return insert
  // Where `a` and `A` are one key, the row takes the later spelling.
  const updated = columns.filter(
    (name, i) => remote[i].generated !== 'identity' && (!key.includes(name) || remote[i].overlooks),
  )
  return `${insert} ${dialect.orUpdate(quoted(key), quoted(updated), table.hasOtherIndexes)}`
}
