import { option } from '../../../shared/contract/options.js'
import type { TableRead } from '../../../shared/plan/table.js'
import type { SqlType } from '../../../shared/types/sql-type.js'
import { type MapValue, type Row, sameValue, type Value } from '../../../shared/values/value.js'
import { pruner } from '../pruner.js'

/** Makes a value for the row with this index, which counts from 0 across all tasks. */
export type Generator = (index: number) => Value

export const PACE_OPTIONS = {
  'rows-per-second': option.positive('The rate of all tasks together.', { default: '10000' }),
  'number-of-rows': option.count('Ends after so many rows. Without it, the table has no end.'),
}

export const NULL_RATE = {
  'null-rate': option.fraction('The share of values that are NULL.', { default: '0' }),
}

export const LENGTH_LIMIT = 2 ** 24

export function sometimesNull(generate: Generator, rate: number, type: SqlType): Generator {
  if (rate === 0 || type.notNull) return generate
  return (index) => (Math.random() < rate ? null : generate(index))
}

export function rowGenerator(fields: readonly Generator[]): (index: number) => Row {
  return (index) => fields.map((generate) => generate(index))
}

export function arrayGenerator(element: Generator, length: number): (index: number) => Value[] {
  return (index) => Array.from({ length }, () => element(index))
}

/** A key that comes up twice makes the map smaller. */
export function mapGenerator(key: Generator, value: Generator, length: number): Generator {
  return (index) => tally(arrayGenerator(key, length)(index)).map(([name]) => [name, value(index)])
}

export function multisetGenerator(element: Generator, length: number): Generator {
  return (index) => tally(arrayGenerator(element, length)(index))
}

function tally(values: readonly Value[]): MapValue {
  const counts = new Map<Value, number>()
  for (const value of values) {
    const known = typeof value === 'object' ? [...counts.keys()].find((other) => sameValue(other, value)) : undefined
    counts.set(known ?? value, (counts.get(known ?? value) ?? 0) + 1)
  }
  return [...counts]
}

/** Generates the rows that a query reads, from the generators of all the table's columns. */
export function readGenerator({ table, fields }: TableRead, columns: readonly Generator[]): (index: number) => Row {
  return rowGenerator(
    fields.map((field) => {
      const at = table.fields.findIndex(({ name }) => name === field.name)
      const prune = pruner(table.fields[at], field)
      return prune ? (index) => prune(columns[at](index)) : columns[at]
    }),
  )
}
