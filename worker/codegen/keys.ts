import type { SortKey } from '../../shared/plan/operations.js'
import { type Field, isText } from '../../shared/types/sql-type.js'
import { detach } from '../../shared/values/detach.js'
import { NULL_FIRST, NULL_LAST, presentKeyEncoder, reverseKey } from '../../shared/values/key.js'
import type { Row, Value } from '../../shared/values/value.js'
import { combineHashes, comparesByIdentity, hasherOf, keyGroupOfHash } from '../encoding/hash.js'
import { Code } from './code.js'
import { plainTextKey } from './text-key.js'

export type RowKey = (row: Row) => string

export function compileKeyGroup(fields: readonly Field[], columns: readonly number[]): (row: Row) => number {
  const code = new Code()
  code.add(`return ${keyGroupSource(code, fields, columns)};`)
  return code.compile('row')
}

export function compileHash(fields: readonly Field[], columns: readonly number[]): (row: Row) => number {
  const code = new Code()
  code.add(`return ${hashSource(code, fields, columns)};`)
  return code.compile('row')
}

const REMEMBERED_KEYS = 1024
const LONGEST_REMEMBERED = 100

/** The key of a row's state. Its first byte is the key group, and stays so when more is joined to its end. */
export function compileStateKey(fields: readonly Field[], columns: readonly number[]): RowKey {
  const joinedKeyOf = compileJoinedKey(fields, columns)
  if (columns.length !== 1 || !isText(fields[columns[0]].type)) return joinedKeyOf
  const [column] = columns
  // The two halves of an update mostly have one key.
  let latestText: Value | undefined
  let latestKey = ''
  return (row) => {
    const text = row[column] as string | null
    if (text === latestText) return latestKey
    latestText = text
    latestKey = (text === null ? undefined : plainTextKey(text)) ?? joinedKeyOf(row)
    return latestKey
  }
}

/** Joins the keys of the columns. Recent values get the very same string again, which saves joining it anew. */
function compileJoinedKey(fields: readonly Field[], columns: readonly number[]): RowKey {
  const code = new Code()
  const parts = columns.map((column) => partSource(code, fields, ascending(column)))
  const key = [`String.fromCharCode(${code.bind(keyGroupOfHash)}(hash))`, ...parts].join(' + ')
  code.add(`const hash = ${hashSource(code, fields, columns)};`)
  if (!columns.every((column) => comparesByIdentity(fields[column].type))) code.add(`return ${key};`)
  else {
    const table = (): string => code.bind(new Array(REMEMBERED_KEYS).fill(undefined))
    const keys = table()
    const cells = columns.map((column) => [`${table()}[slot]`, `row[${column}]`])
    const hashes = code.bind(new Int32Array(REMEMBERED_KEYS))
    const same = [`${keys}[slot] !== undefined`, ...cells.map(([known, cell]) => `${known} === ${cell}`)]
    code.add(`const slot = (hash >>> 8) & ${REMEMBERED_KEYS - 1};`)
    // A value is remembered only when it comes a second time, which most ids never do soon enough.
    code.add(`if (${hashes}[slot] !== hash) {`, `${hashes}[slot] = hash;`, `return ${key};`, '}')
    code.add(`if (${same.join(' && ')}) return ${keys}[slot];`)
    code.add(`const key = ${key};`, `if (key.length > ${LONGEST_REMEMBERED}) return key;`)
    code.add(...cells.map(([known, cell]) => `${known} = ${code.bind(detach)}(${cell});`))
    code.add(`return ${keys}[slot] = key;`)
  }
  return code.compile('row')
}

/** A key that orders rows as ORDER BY does. */
export function compileSortKey(fields: readonly Field[], orderBy: readonly SortKey[]): RowKey {
  const code = new Code()
  code.add(`return ${orderBy.map((key) => partSource(code, fields, key)).join(' + ') || "''"};`)
  return code.compile('row')
}

/** A key that is equal for rows that agree in these columns: by default, in all. */
export function compileIdentity(fields: readonly Field[], columns: readonly number[] = [...fields.keys()]): RowKey {
  return compileSortKey(fields, columns.map(ascending))
}

/** Whether two rows have the same identity in these columns. A cell beyond the fields, which marks a key deletion, never counts. */
export function compileEquality(
  fields: readonly Field[],
  columns: readonly number[] = [...fields.keys()],
): (a: Row, b: Row) => boolean {
  const code = new Code()
  const tests = columns.map((column) => {
    if (comparesByIdentity(fields[column].type)) return `a[${column}] === b[${column}]`
    const identityOf = code.bind(compileIdentity(fields, [column]))
    return `${identityOf}(a) === ${identityOf}(b)`
  })
  code.add(`return ${tests.join(' && ') || 'true'};`)
  return code.compile('a, b')
}

function ascending(column: number): SortKey {
  return { column, descending: false, nullsFirst: true }
}

function partSource(code: Code, fields: readonly Field[], { column, descending, nullsFirst }: SortKey): string {
  const key = `${code.bind(presentKeyEncoder(fields[column].type))}(row[${column}])`
  const present = descending ? `${code.bind(reverseKey)}(${key})` : key
  return `(row[${column}] === null ? ${code.bind(nullsFirst ? NULL_FIRST : NULL_LAST)} : ${present})`
}

function keyGroupSource(code: Code, fields: readonly Field[], columns: readonly number[]): string {
  return `${code.bind(keyGroupOfHash)}(${hashSource(code, fields, columns)})`
}

function hashSource(code: Code, fields: readonly Field[], columns: readonly number[]): string {
  return columns.reduce((before, column) => {
    const next = `row[${column}] === null ? 0 : ${code.bind(hasherOf(fields[column].type))}(row[${column}])`
    return `${code.bind(combineHashes)}(${before}, ${next})`
  }, '0')
}
