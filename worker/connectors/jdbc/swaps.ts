// Rows that swap unique values, as when two ranks swap their products. No order of updates can write them, so they
// first give up their old values, in a way that leaves no trace once the transaction is complete.
import { randomBytes } from 'node:crypto'
import { keyOf, type Run } from './changes.js'
import type { Cell, Cells, RemoteColumn, Session } from './dialect.js'
import { writeBatch } from './runs.js'
import type { SinkTable } from './sink-table.js'
import { Parameters } from './target.js'

const SPARE_TEXT_LENGTH = 32

/** Frees the old values of these runs, which have one row each. Gives the rows to write in their place, in order. */
export async function freeValues(session: Session, table: SinkTable, rows: readonly Run[]): Promise<Run[]> {
  const canRemove = table.ties.referenced.length === 0 || table.database.dialect.foreignKeySwitch
  const freed: Run[] = []
  for (const row of rows) freed.push(await (canRemove ? remove(session, table, row) : park(session, table, row)))
  return freed
}

/** Why rows cannot swap without harm, if they cannot. */
export function obstacleToSwaps(table: SinkTable): string | undefined {
  const { triggers, referenced } = table.ties
  const { fields } = table.database.table.spec
  const inPostgres = table.database.table.url.family === 'postgres'
  const cure = inPostgres ? 'Make the unique constraint DEFERRABLE, or drop it.' : 'Drop the unique index.'
  if (triggers === 'hidden')
    return 'the table may have triggers. Grant the user TRIGGER on it, so that Millrace can see.'
  if (triggers !== 'none') return `the table's triggers would see the steps. ${cure}`
  const followed = fields.find(({ name }) => !table.isInKey(name) && referenced.includes(table.column(name).name))
  return followed && `a foreign key refers to ${followed.name}. Make it refer to the key.`
}

/** Deletes the old row, and gives the new one with the old one's values in the columns that are not declared. */
async function remove(session: Session, table: SinkTable, run: Run): Promise<Run> {
  const { quote, foreignKeySwitch } = table.database.dialect
  const declared = run.columns.map((name) => table.column(name))
  const others = table.remote.columns
    .filter((column) => !declared.includes(column) && column.generated !== 'computed')
    .map(({ name }) => name)
  const parameters = new Parameters(table.database.dialect)
  const select = `SELECT ${others.map(quote).join(', ') || '1'} FROM ${table.sql} WHERE ${isRow(table, run, parameters)}`
  const [old] = await session.query(`${select} FOR UPDATE`, parameters.values)
  if (!old) return run
  if (foreignKeySwitch) await session.query(foreignKeySwitch[0])
  await writeBatch(session, table, { ...run, deletes: true, rows: [keyOf(run, run.rows[0])] })
  if (foreignKeySwitch) await session.query(foreignKeySwitch[1])
  const row: Cells = [...run.rows[0], ...old.slice(0, others.length)]
  return { ...run, columns: [...run.columns, ...others], rows: [row] }
}

/** For a row that others refer to: gives one column of each unique index a value that no row holds. */
async function park(session: Session, table: SinkTable, run: Run): Promise<Run> {
  const { dialect } = table.database
  const changing = run.columns.filter((name) => !run.key.includes(name)).map((name) => table.column(name))
  const parked = new Set<RemoteColumn>()
  for (const index of table.remote.uniqueKeys) {
    const candidates = changing.filter(({ name }) => index.includes(name))
    const column =
      candidates.find(({ nullable }) => nullable) ?? candidates.find(({ kind }) => kind === 'exact' || kind === 'text')
    if (column) parked.add(column)
  }
  for (const column of parked) {
    const parameters = new Parameters(dialect)
    const spare = parameters.into(column, await spareValue(session, table, column))
    const sql = `UPDATE ${table.sql} SET ${dialect.quote(column.name)} = ${spare} WHERE ${isRow(table, run, parameters)}`
    await session.query(sql, parameters.values)
  }
  return run
}

async function spareValue(session: Session, table: SinkTable, column: RemoteColumn): Promise<Cell> {
  if (column.nullable) return null
  if (column.kind === 'exact') {
    const [[above]] = await session.query(`SELECT MAX(${table.quoted(column.name)}) + 1 FROM ${table.sql}`)
    return above
  }
  const length = Math.min(SPARE_TEXT_LENGTH, Number(/\((\d+)\)/.exec(column.type)?.[1] ?? Infinity))
  return randomBytes(length).toString('base64').slice(0, length)
}

function isRow(table: SinkTable, run: Run, parameters: Parameters): string {
  return parameters.matching(
    run.key.map((name) => table.column(name)),
    keyOf(run, run.rows[0]),
  )
}
