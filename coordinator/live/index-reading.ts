import { setImmediate } from 'node:timers/promises'
import type { Run } from '../../shared/managed/index/file.js'
import { type Entry, identityOf, layoutOf, rowOf } from '../../shared/managed/index/layout.js'
import { type IndexReader, keysWithPrefix } from '../../shared/managed/index/reader.js'
import type { ResultRow } from '../../shared/live/result.js'
import { keyEncoder } from '../../shared/values/key.js'
import type { Row } from '../../shared/values/value.js'
import type { DirectRead } from '../planner/direct-read.js'
import { type Evaluator, interpret } from '../planner/interpret.js'
import { orderOf } from './order.js'

/** A reader lets other requests have a turn after this many entries. */
const ENTRIES_PER_TURN = 500

/** The entries that a read must look at, in order of key. Those of deleted rows are among them. */
export async function* entriesFor(
  { table, keyValues }: Pick<DirectRead, 'table' | 'keyValues'>,
  runs: readonly Run[],
  reader: IndexReader,
  from = '',
): AsyncGenerator<Entry[]> {
  const layout = layoutOf(table)
  const isWholeKey = keyValues.length === layout.keyColumns.length
  let prefixes = ['']
  keyValues.forEach((values, i) => {
    const parts = [...new Set(values.map(keyEncoder(table.fields[layout.keyColumns[i]].type)))].sort()
    prefixes = prefixes.flatMap((prefix) => parts.map((part) => prefix + part))
  })
  let sinceTurn = 0
  for (const prefix of prefixes) {
    const range = keysWithPrefix(prefix)
    if (from >= range.to || (isWholeKey && from > prefix)) continue
    const rest = from > prefix ? { ...range, from } : range
    for await (const entries of reader.entries(runs, layout, rest, isWholeKey)) {
      for (let start = 0; start < entries.length; start += ENTRIES_PER_TURN) {
        const part = entries.slice(start, start + ENTRIES_PER_TURN)
        yield part
        sinceTurn += part.length
        if (sinceTurn < ENTRIES_PER_TURN) continue
        sinceTurn = 0
        await setImmediate()
      }
    }
  }
}

/** Gives what an entry with a row is in the read's result, or nothing if it is filtered out. */
export function resultRowMaker(read: DirectRead): (entry: Entry) => ResultRow | undefined {
  const { table, timeZone, columns, projection } = read
  const filters = read.filters.map((filter) => interpret(filter, timeZone))
  const cells = projection.map((cell): Evaluator => interpret(cell, timeZone))
  const fields = projection.map(({ type }) => ({ name: '', type }))
  const sortKeyOf = orderOf(fields, read.orderBy)
  const identity = identityOf(fields, [...columns.keys()])
  const { isUpsert } = layoutOf(table)
  return (entry) => {
    const stored = rowOf(entry)
    if (!filters.every((filter) => filter(stored) === true)) return undefined
    const row: Row = cells.map((cell) => cell(stored))
    const order = sortKeyOf(row) + entry.key + identity(row)
    return { order, key: isUpsert ? entry.key : null, row: row.slice(0, columns.length) }
  }
}
