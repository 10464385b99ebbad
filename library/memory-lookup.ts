import type { TableLookup } from '../shared/plan/table.js'
import type { Field } from '../shared/types/sql-type.js'
import type { Row } from '../shared/values/value.js'
import { compileIdentity } from '../worker/codegen/keys.js'
import type { LookupReader } from '../worker/connectors/connector.js'

/** What each row must hold for `memoryLookup`: the fields of the lookup, and then the rest of the primary key. */
export function fieldsToHold({ table, fields }: TableLookup): Field[] {
  const isMissing = ({ name }: Field): boolean =>
    table.primaryKey.includes(name) && !fields.some((each) => each.name === name)
  return [...fields, ...table.fields.filter(isMissing)]
}

/** Serves a lookup join from rows that a program or a test gave. Of two rows with one primary key, the later counts. */
export function memoryLookup(lookup: TableLookup, rows: readonly Row[]): LookupReader {
  const held = fieldsToHold(lookup)
  const primaryKey = lookup.table.primaryKey.map((name) => held.findIndex((field) => field.name === name))
  const identityOf = compileIdentity(held, primaryKey)
  const present = primaryKey.length === 0 ? rows : new Map(rows.map((row) => [identityOf(row), row])).values()

  const keyOf = compileIdentity(lookup.key.map((i) => held[i]))
  const byKey = new Map<unknown, Row[]>()
  for (const row of present) {
    const key = keyOf(lookup.key.map((i) => row[i]))
    if (!byKey.has(key)) byKey.set(key, [])
    byKey.get(key)!.push(row.slice(0, lookup.fields.length))
  }
  return { find: async (keys) => keys.map((key) => byKey.get(keyOf(key)) ?? []), async close() {} }
}
