// A table's index holds its present rows in order of key. This file says what an entry of it is. Part of the stored format.
import type { TableSpec } from '../../plan/table.js'
import type { Field } from '../../types/sql-type.js'
import { isRetraction, type RowKind } from '../../values/batch.js'
import { keyEncoder } from '../../values/key.js'
import { pack, unpack } from '../../values/pack.js'
import type { Row } from '../../values/value.js'
import type { LogStorage } from '../storage.js'

export interface Entry {
  readonly key: string
  /** In an `upsert` table 1, or 0 for a deletion. In any other, how many copies of the row were added, less those taken back. */
  readonly copies: number
  /** A `StoredRow` in MessagePack, with one character for each byte. Empty unless `copies` is above 0. */
  readonly value: string
}

/** The table's physical columns, and then those of `ROW_EXTRAS`. */
export type StoredRow = Row

/** Where each is in a `StoredRow`, counted from the end of the columns. */
export const ROW_EXTRAS = { timestamp: 0, headers: 1, partition: 2, offset: 3 } as const

/** What indexing needs to know of a table. */
export type IndexedTable = Pick<TableSpec, 'fields' | 'primaryKey'> & { readonly storage: LogStorage }

const layouts = new WeakMap<IndexedTable, IndexLayout>()

/** The same object for each call with this table. */
export function layoutOf(table: IndexedTable): IndexLayout {
  if (!layouts.has(table)) layouts.set(table, new IndexLayout(table))
  return layouts.get(table)!
}

export class IndexLayout {
  /** An entry replaces an older one of its key. Otherwise their copies add up. */
  readonly isUpsert: boolean
  /** The primary key. Unless that identifies a row, all other columns follow it. */
  readonly keyColumns: readonly number[]
  readonly keyOf: (row: Row) => string

  constructor({ fields, primaryKey, storage }: IndexedTable) {
    const primary = primaryKey.map((name) => fields.findIndex((field) => field.name === name))
    this.isUpsert = storage.changelog === 'upsert'
    this.keyColumns = this.isUpsert ? primary : [...new Set([...primary, ...fields.keys()])]
    this.keyOf = identityOf(fields, this.keyColumns)
  }

  entryOf(row: StoredRow, kind: RowKind): Entry {
    const key = this.keyOf(row)
    if (isRetraction(kind)) return { key, copies: this.isUpsert ? 0 : -1, value: '' }
    return { key, copies: 1, value: pack(row).toString('latin1') }
  }

  /** What two entries of one key come to. */
  combine(older: Entry, newer: Entry): Entry {
    if (this.isUpsert) return newer
    const copies = older.copies + newer.copies
    return { key: newer.key, copies, value: copies > 0 ? newer.value || older.value : '' }
  }

  /** Whether an entry must be kept, given whether there may be older ones. */
  matters({ copies }: Entry, followsOthers: boolean): boolean {
    return copies !== 0 || (this.isUpsert && followsOthers)
  }
}

export function rowOf({ value }: Entry): StoredRow {
  return unpack(Buffer.from(value, 'latin1'))
}

/** A key that is equal for rows that agree in these columns, and sorts as they do. */
export function identityOf(fields: readonly Field[], columns: readonly number[]): (row: Row) => string {
  const encoders = columns.map((column) => keyEncoder(fields[column].type))
  return (row) => {
    let key = ''
    for (let i = 0; i < columns.length; i++) key += encoders[i](row[columns[i]])
    return key
  }
}
