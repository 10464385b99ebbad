// What a checkpoint keeps of a table's definition, and what it means when the database's no longer matches.
import { MillraceError } from '../../../shared/base/errors.js'
import type { RemoteColumn } from '../jdbc/dialect.js'
import type { Target } from '../jdbc/target.js'
import { isIntegerColumn, type RemoteRows } from './remote-rows.js'
import { MissingChanges, type TableFacts } from './server.js'

/** Stored. */
export type Definition = readonly [
  identity: string,
  key: string,
  columns: readonly (readonly [name: string, type: string, id: string, version: string])[],
  partitions: readonly string[],
  file: string,
]

const INTEGER_WIDTHS = ['tinyint', 'smallint', 'mediumint', 'int', 'integer', 'bigint']

export function definitionOf({ target, columns }: RemoteRows, facts: TableFacts): Definition {
  // Keys of one form stay the same in the state when their column is widened.
  const formOf = (column: RemoteColumn): string => {
    if (isIntegerColumn(column)) return 'integer'
    return column.kind === 'text' || column.kind === 'choice' ? column.kind : column.type
  }
  const key = facts.key.map((name) => `${name} ${formOf(target.column(name))}`).join(', ')
  const described = columns.map(({ name, type }) => {
    const { id = '', version = '' } = facts.columns.get(name) ?? {}
    return [name, type, id, version] as const
  })
  return [facts.identity, key, described, facts.partitions.map(([version]) => version), facts.file]
}

export function hasSameKey([, before]: Definition, [, now]: Definition): boolean {
  return before === now
}

/** For a column that the query reads, and that the table had before. */
export function droppedColumn(target: Target, name: string): MillraceError {
  return new MillraceError('not-found', target.about(`no longer has the column ${name}, which the query reads`), {
    hint: 'Take the column out of the query, or give the table such a column again.',
  })
}

/** The error for a change after which the rows that were emitted may no longer be those of the table. */
export function breakingChange(before: Definition, now: Definition, target: Target): MissingChanges | undefined {
  const [identityBefore, keyBefore, columnsBefore] = before
  const [identity, key, columns] = now
  const changed = (what: string): MissingChanges =>
    new MissingChanges(target.about(what), { code: 'incompatible-state' })
  if (identity !== identityBefore)
    return new MissingChanges(target.about('has been created anew, or was left out of the log for a while'))
  for (const [name, type, id] of columns) {
    const [, typeBefore = type, idBefore = id] = columnsBefore.find(([other]) => other === name) ?? []
    if (id !== idBefore) return changed(`has a new column in place of ${name}, which the query reads`)
    if (!keepsValues(typeBefore, type))
      return changed(`has had its column ${name}, which the query reads, changed from ${typeBefore} to ${type}`)
  }
  return key === keyBefore ? undefined : changed(`has had its key changed from (${keyBefore}) to (${key})`)
}

/** What has changed the table's rows with no word in the log, if anything. It completes "orders has been ...". */
export function silentRewrite(before: Definition, now: Definition, { partitions }: TableFacts): string | undefined {
  const [, , columnsBefore, partitionsBefore, fileBefore] = before
  const [, , columns, , file] = now
  const known = new Set(partitionsBefore)
  const kept = partitions.filter(([version]) => known.has(version))
  if (kept.length < known.size || partitions.some(([version, isEmpty]) => !known.has(version) && !isEmpty))
    return 'given other partitions'
  // ALTER COLUMN ... USING can give each row another value, and leave the type as it was.
  const altered = columns.find(([name, , , version]) =>
    columnsBefore.some(([nameBefore, , , versionBefore]) => nameBefore === name && versionBefore !== version),
  )
  return altered && file !== fileBefore ? `rewritten to alter its column ${altered[0]}` : undefined
}

/** Whether the new type only makes room: a wider number, a longer text, or more choices at the end. */
function keepsValues(before: string, now: string): boolean {
  if (before === now) return true
  if (/^(enum|set)\(/.test(before)) return now.startsWith(`${before.slice(0, -1)},`)
  const [widthBefore, width] = [before, now].map((type) => INTEGER_WIDTHS.indexOf(type.replace(' unsigned', '')))
  if (widthBefore >= 0) return width > widthBefore && (before.endsWith('unsigned') || !now.endsWith('unsigned'))
  const [decimalBefore, decimal] = [before, now].map((type) => /^(?:numeric|decimal)\((\d+),(\d+)\)$/.exec(type))
  if (decimalBefore && decimal) return decimal[2] === decimalBefore[2] && Number(decimal[1]) > Number(decimalBefore[1])
  return textLength(now) >= textLength(before)
}

/** NaN for any type but a text of varying length. */
function textLength(type: string): number {
  if (/^(text|mediumtext|longtext|character varying)$/.test(type)) return Infinity
  return Number(/^(?:varchar|character varying)\((\d+)\)$/.exec(type)?.[1])
}
