// Makes table definitions from CREATE TABLE, LIKE and ALTER TABLE.
import { MillraceError } from '../../shared/base/errors.js'
import { suggest } from '../../shared/base/suggest.js'
import type { Name, Option } from '../sql/ast.js'
import type { ColumnDefinition, CreateTable, LikeMode, LikePart, OptionChange, TableChange } from '../sql/statement.js'
import type { Properties, QualifiedName, TableDefinition } from './definitions.js'
import { changedPartitions } from './partitions.js'

const texts = (names: readonly Name[]): string[] => names.map(({ text }) => text)

export function defineTable(
  create: CreateTable,
  name: QualifiedName,
  baseDirectory: string,
  like?: TableDefinition,
): TableDefinition {
  const own: TableDefinition = {
    kind: 'table',
    name,
    columns: create.columns,
    watermark: create.watermark,
    primaryKey: texts(create.primaryKey ?? []),
    keyName: create.keyName,
    partitionedBy: texts(create.partitionedBy),
    distribution: create.distribution && { ...create.distribution, columns: texts(create.distribution.columns) },
    options: optionsOf(create.options),
    comment: create.comment,
    baseDirectory,
  }
  const table = like ? inherit(own, like, create) : own
  if (table.columns.length === 0) {
    throw new MillraceError('invalid-query', `The table ${name[2]} has no columns.`, {
      span: create.path.span,
      hint: 'List them in brackets after its name.',
    })
  }
  checkColumns(table, [...(create.primaryKey ?? []), ...create.partitionedBy, ...(create.distribution?.columns ?? [])])
  return table
}

export function alterTable(table: TableDefinition, change: TableChange): TableDefinition {
  const altered = applyChange(table, change)
  const span = { start: 0, end: 0 }
  const lost = table.partitionedBy.find((key) => !altered.columns.some(({ name }) => name.text === key))
  if (lost)
    throw new MillraceError(
      'invalid-query',
      `The column '${lost}' names the folders of ${table.name[2]}, so it cannot be dropped or renamed.`,
      { hint: 'Create another table from it, with CREATE TABLE AS.' },
    )
  const keys = [...altered.primaryKey, ...altered.partitionedBy, ...(altered.distribution?.columns ?? [])]
  checkColumns(
    altered,
    'primaryKey' in change && change.primaryKey ? change.primaryKey : keys.map((text) => ({ text, span })),
  )
  return altered
}

export function changedOptions(options: Properties['options'], change: OptionChange): Properties['options'] {
  if (change.kind === 'set-options') return { ...options, ...optionsOf(change.options) }
  return Object.fromEntries(Object.entries(options).filter(([key]) => !change.keys.includes(key)))
}

export function optionsOf(options: readonly Option[]): Record<string, string> {
  const repeated = options.find(({ key, value }, i) =>
    options.slice(0, i).some((other) => other.key === key && other.value !== value),
  )
  if (repeated)
    throw new MillraceError('invalid-option', `The option '${repeated.key}' is given twice.`, { span: repeated.span })
  return Object.fromEntries(options.map(({ key, value }) => [key, value]))
}

function checkColumns({ columns }: TableDefinition, keys: readonly Name[]): void {
  const names = columns.map(({ name }) => name.text)
  const repeated = columns.find(({ name }, i) => names.indexOf(name.text) < i)?.name
  if (repeated)
    throw new MillraceError('already-exists', `The table has two columns named ${repeated.text}.`, {
      span: repeated.span,
    })
  for (const key of keys) {
    if (columns[positionOf(columns, key)].kind === 'physical') continue
    throw new MillraceError(
      'invalid-query',
      `${key.text} is not stored with the rows, so it cannot be part of a key.`,
      { span: key.span },
    )
  }
}

function positionOf(columns: readonly ColumnDefinition[], { text, span }: Name): number {
  const names = columns.map(({ name }) => name.text)
  if (names.includes(text)) return names.indexOf(text)
  throw new MillraceError('unknown-name', `The table has no column '${text}'.`, {
    span: span.end > 0 ? span : undefined,
    hint: suggest(text, names),
  })
}

/** As in Flink, everything is included and the new table's options overwrite the old, unless LIKE says otherwise. */
function inherit(own: TableDefinition, base: TableDefinition, { like }: CreateTable): TableDefinition {
  const { modes, path } = like!
  const mode = (part: LikePart): LikeMode =>
    modes[part] ?? modes.ALL ?? (part === 'OPTIONS' ? 'OVERWRITING' : 'INCLUDING')
  const clash = (part: LikePart, what: string): never => {
    const hint = `Add (${['CONSTRAINTS', 'PARTITIONS', 'DISTRIBUTION'].includes(part) ? 'EXCLUDING' : 'OVERWRITING'} ${part}) after its name.`
    throw new MillraceError('already-exists', `${base.name[2]} already has ${what}.`, { span: path.span, hint })
  }
  const pick = <T>(part: LikePart, what: string, mine: T | undefined, theirs: T | undefined): T | undefined => {
    if (mode(part) === 'INCLUDING' && mine !== undefined && theirs !== undefined) clash(part, what)
    return mine ?? (mode(part) === 'EXCLUDING' ? undefined : theirs)
  }
  const some = (list: readonly string[]): readonly string[] | undefined => (list.length > 0 ? list : undefined)
  const replaced = new Set<ColumnDefinition>()
  const inherited = base.columns.flatMap((column) => {
    if (column.kind === 'physical') return column
    const mine = own.columns.find(({ kind, name }) => kind === column.kind && name.text === column.name.text)
    const part = column.kind === 'computed' ? 'GENERATED' : 'METADATA'
    if (mode(part) === 'EXCLUDING') return []
    if (mine) replaced.add(mine)
    return pick(part, `a column ${column.name.text}`, mine, column)!
  })
  const primaryKey = pick('CONSTRAINTS', 'a PRIMARY KEY', some(own.primaryKey), some(base.primaryKey)) ?? []
  // A table without a connector has options that it never asked for, and that go with its key.
  const differs = 'connector' in own.options || primaryKey.length !== base.primaryKey.length
  const inheritable = (key: string): boolean =>
    !(base.storage && differs && /^(changelog\.mode|key\.nullable)$/.test(key))
  const keys = [...new Set([...Object.keys(base.options).filter(inheritable), ...Object.keys(own.options)])]
  const options = keys.flatMap((key) => {
    const value = pick('OPTIONS', `the option '${key}'`, own.options[key], base.options[key])
    return value === undefined ? [] : [[key, value]]
  })
  return {
    ...own,
    columns: [...inherited, ...own.columns.filter((column) => !replaced.has(column))],
    watermark: pick('WATERMARKS', 'a WATERMARK', own.watermark, base.watermark),
    primaryKey,
    partitionedBy: pick('PARTITIONS', 'partitions', some(own.partitionedBy), some(base.partitionedBy)) ?? [],
    distribution: own.distribution ?? pick('DISTRIBUTION', 'a distribution', undefined, base.distribution),
    options: Object.fromEntries(options) as Record<string, string>,
    baseDirectory: 'path' in own.options || 'connector.path' in own.options ? own.baseDirectory : base.baseDirectory,
  }
}

function applyChange(table: TableDefinition, change: TableChange): TableDefinition {
  const expect = (has: boolean, wanted: boolean, what: string): void => {
    if (has === wanted) return
    const hint = has ? 'Change it with MODIFY.' : undefined
    throw new MillraceError('invalid-query', `${table.name[2]} ${has ? 'already has a' : 'has no'} ${what}.`, { hint })
  }
  switch (change.kind) {
    case 'set-options':
    case 'reset-options':
      return { ...table, options: changedOptions(table.options, change) }
    case 'add-distribution':
    case 'modify-distribution':
      // A table without a connector always has one, so ADD has only its own to change.
      if (!table.storage)
        expect(table.distribution !== undefined, change.kind === 'modify-distribution', 'distribution')
      return { ...table, distribution: { ...change.distribution, columns: texts(change.distribution.columns) } }
    case 'drop-distribution':
      expect(table.distribution !== undefined, true, 'distribution')
      return { ...table, distribution: undefined }
    case 'add-partitions':
    case 'drop-partitions':
      return { ...table, partitions: changedPartitions(table, change) }
    case 'drop-primary-key':
      expect(table.primaryKey.length > 0, true, 'PRIMARY KEY')
      if (change.name && table.keyName)
        expect(change.name.text === table.keyName, true, `constraint ${change.name.text}`)
      return { ...table, primaryKey: [], keyName: undefined }
    case 'drop-watermark':
      expect(table.watermark !== undefined, true, 'WATERMARK')
      return { ...table, watermark: undefined }
    case 'drop-columns': {
      const dropped = change.columns.map((name) => positionOf(table.columns, name))
      return { ...table, columns: table.columns.filter((_, i) => !dropped.includes(i)) }
    }
    case 'rename-column': {
      const index = positionOf(table.columns, change.from)
      const primaryKey = table.primaryKey.map((name) => (name === change.from.text ? change.to.text : name))
      return { ...table, primaryKey, columns: table.columns.with(index, { ...table.columns[index], name: change.to }) }
    }
    case 'add':
    case 'modify': {
      const modifies = change.kind === 'modify'
      if (change.primaryKey) expect(table.primaryKey.length > 0, modifies, 'PRIMARY KEY')
      const columns = [...table.columns]
      for (const column of change.columns) {
        const old = modifies ? positionOf(columns, column.name) : columns.length
        columns.splice(old, 1)
        const place = change.positions.get(column.name.text)
        let position = old
        if (place === 'first') position = 0
        else if (place) position = positionOf(columns, place) + 1
        columns.splice(position, 0, column)
      }
      if (change.watermark && !modifies) expect(table.watermark !== undefined, false, 'WATERMARK')
      const primaryKey = change.primaryKey ? texts(change.primaryKey) : table.primaryKey
      const keyName = change.primaryKey ? change.keyName : table.keyName
      return { ...table, columns, primaryKey, keyName, watermark: change.watermark ?? table.watermark }
    }
  }
}
