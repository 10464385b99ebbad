// Rows that the database refuses: how they are explained, and how long one waits for its parent.
import { formatDuration } from '../../../shared/base/durations.js'
import { MillraceError } from '../../../shared/base/errors.js'
import { retry } from '../../../shared/base/retry.js'
import { asBuffer } from '../../../shared/values/bytes.js'
import { badRow } from '../bad-rows.js'
import type { BadRecord, SinkContext } from '../connector.js'
import type { Run } from './changes.js'
import type { Cell, Fault, Session } from './dialect.js'
import type { SinkTable } from './sink-table.js'

/** Whether a row that is refused for this fault is left out. Otherwise the write fails. */
export type Skips = (fault: Fault) => boolean

/** A parent of the same checkpoint is normally there well before this. */
const USUAL_PARENT_WAIT_MS = 1000

/** `change` has one row. `cure` replaces the usual hint. */
export async function explainRefusal(
  session: Session,
  table: SinkTable,
  change: Run,
  cause: Error,
  cure?: string,
): Promise<BadRecord> {
  const { database } = table
  const names = change.deletes ? change.key : change.columns
  const [cells] = change.rows
  const written = names.map((name, i) => ({ column: table.column(name), cell: cells[i] }))
  let columns = await database.dialect.columnsAtFault(session, table.remote, cause, written)
  const fault = database.dialect.faultOf(cause)
  if (columns.length === 0 && fault === 'clash') columns = onlyOtherUniqueKey(table)
  const { code, message, hint } = database.explain(cause, cure)
  const where = columns.length > 0 ? ` (${columns.length > 1 ? 'columns' : 'column'} ${columns.join(', ')})` : ''
  const orWait = fault === 'orphan' ? " If they only come late, raise 'sink.foreign-key.wait'." : ''
  const error = new MillraceError(code, `${message}${where}`, { hint: `${hint}${orWait}`, cause })
  const row = names.map((name, i) => [name, textOf(cells[i])] as const)
  return badRow(database.table.spec.name, row, error)
}

function onlyOtherUniqueKey(table: SinkTable): readonly string[] {
  const others = table.remote.uniqueKeys.filter((names) => !table.isKey(names))
  return others.length === 1 ? others[0] : []
}

function textOf(cell: Cell): string | null {
  if (cell instanceof Uint8Array) return `x'${asBuffer(cell).toString('hex')}'`
  if (cell === null) return null
  return typeof cell === 'object' ? `[${cell.map((item) => textOf(item) ?? 'NULL').join(', ')}]` : String(cell)
}

/**
 * Runs a transaction again while a foreign key refuses one of its rows, since another sink may be about to commit the
 * other side of that key. Between attempts it holds no lock and no pooled connection that the other sink could need.
 */
export async function awaitingParents<T>(
  { database }: SinkTable,
  { skipsBadRows, signal, warn }: SinkContext,
  transact: (skips: Skips) => Promise<T>,
): Promise<T> {
  const patience = database.table.options['sink.foreign-key.wait']
  const isOrphan = (error: unknown): boolean => database.faultBehind(error) === 'orphan'
  let warnAt: number | undefined
  const onRetry = (error: unknown): void => {
    warnAt ??= performance.now() + USUAL_PARENT_WAIT_MS
    if (performance.now() < warnAt) return
    warnAt = Infinity
    warn(`${(error as Error).message}. It is tried again for ${formatDuration(patience)}.`)
  }
  try {
    const attempt = (): Promise<T> => transact((fault) => skipsBadRows && fault !== 'orphan')
    return await retry(attempt, { patience, signal, passing: isOrphan, onRetry })
  } catch (error) {
    if (!skipsBadRows || !isOrphan(error)) throw error
    return transact(() => true)
  }
}
