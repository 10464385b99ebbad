// The whole result of a watched query at one moment, and the difference between two of them.
import { MillraceError } from '../base/errors.js'
import { type Batch, BatchBuilder, DELETE, INSERT, UPDATE_AFTER, UPDATE_BEFORE } from '../values/batch.js'
import type { Row } from '../values/value.js'

export const WATCHED_ROWS = 100_000

export interface ResultRow {
  /** Sorts as the query orders its rows. Rows with the same one are equal. */
  readonly order: string
  /** A row that takes the place of one with the same key is an update of it. Null if the result has no key. */
  readonly key: string | null
  readonly row: Row
}

/** In order. A result is never changed, so all readers can share it. */
export type Result = readonly ResultRow[]

export interface Difference {
  readonly removed: Result
  readonly added: Result
}

export function byOrder(a: ResultRow, b: ResultRow): number {
  return a.order < b.order ? -1 : Number(a.order > b.order)
}

export function differenceOf(before: Result, after: Result): Difference {
  const removed: ResultRow[] = []
  const added: ResultRow[] = []
  let next = 0
  for (const old of before) {
    while (next < after.length && after[next].order < old.order) added.push(after[next++])
    if (after[next]?.order === old.order) next++
    else removed.push(old)
  }
  return { removed, added: added.concat(after.slice(next)) }
}

/** The lists of the difference may be in any order, and both may hold the same row. */
export function applyDifference(before: Result, { removed, added }: Difference): Result {
  // A sort of two sorted stretches only merges them.
  const all = before.concat(added.toSorted(byOrder)).sort(byOrder)
  return differenceOf(all, removed.toSorted(byOrder)).removed
}

/** As a changelog: first the deletions, and then the updates and the inserts in the order of the result. */
export function changesOf({ removed, added }: Difference): Batch {
  const newKeys = new Set(added.map(({ key }) => key))
  const replaced = new Map<string | null, Row>()
  const changes = new BatchBuilder()
  for (const { key, row } of removed) {
    if (key !== null && newKeys.has(key) && !replaced.has(key)) replaced.set(key, row)
    else changes.add(row, DELETE)
  }
  for (const { key, row } of added) {
    const old = replaced.get(key)
    replaced.delete(key)
    if (old) changes.add(old, UPDATE_BEFORE)
    changes.add(row, old ? UPDATE_AFTER : INSERT)
  }
  return changes.take()
}

export function tooManyRows(limit: number): MillraceError {
  return new MillraceError('limit-exceeded', `A result that is followed can have ${limit} rows at most.`, {
    hint: 'Filter it by the start of its key, or add ORDER BY and LIMIT. A plain SELECT gives the changes of any number of rows.',
  })
}
