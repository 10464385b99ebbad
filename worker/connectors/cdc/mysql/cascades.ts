// InnoDB carries out ON DELETE and ON UPDATE actions below the binlog, which has only the change to the parent's row.
import type { Database } from '../../jdbc/database.js'
import type { TableName } from './logged-sql.js'

/** The changes to a table that may reach a captured one. */
export interface Cascade extends TableName {
  byDeletion: boolean
  /** By an update of one of these columns. */
  readonly byColumns: Set<string>
}

const FOREIGN_KEYS = `
  SELECT constraint_name, referenced_table_schema, k.referenced_table_name, column_name, referenced_column_name, delete_rule, update_rule
  FROM information_schema.key_column_usage k
    JOIN information_schema.referential_constraints USING (constraint_schema, constraint_name, table_name)
  WHERE table_schema = ? AND table_name = ?`

/** Follows foreign keys upwards for as long as their actions can delete a row of the table, or change one of these columns. */
export async function cascadesInto(
  database: Database,
  table: TableName,
  columns: readonly string[],
): Promise<Cascade[]> {
  const found = new Map<string, Cascade>()
  const unvisited: Cascade[] = [
    { schema: table.schema, name: table.name, byDeletion: true, byColumns: new Set(columns) },
  ]
  for (const child of unvisited) {
    const parts = (await database.ask(FOREIGN_KEYS, child.schema, child.name)) as string[][]
    for (const [constraint, schema, name, , referenced, onDelete, onUpdate] of parts) {
      const valuesMatter = parts.some(([other, , , column]) => other === constraint && child.byColumns.has(column))
      const byDeletion = onDelete === 'CASCADE' ? child.byDeletion : onDelete === 'SET NULL' && valuesMatter
      const byUpdate = (onUpdate === 'CASCADE' || onUpdate === 'SET NULL') && valuesMatter
      const id = JSON.stringify([schema, name])
      const parent = found.get(id) ?? { schema, name, byDeletion: false, byColumns: new Set<string>() }
      const isNews = (byDeletion && !parent.byDeletion) || (byUpdate && !parent.byColumns.has(referenced))
      if (!isNews) continue
      parent.byDeletion ||= byDeletion
      if (byUpdate) parent.byColumns.add(referenced)
      found.set(id, parent)
      unvisited.push(parent)
    }
  }
  return [...found.values()]
}
