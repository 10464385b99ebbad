import { type Field, isTimestamp } from '../../../shared/types/sql-type.js'
import type { Row, Value } from '../../../shared/values/value.js'
import type { Probe } from './probe.js'

/** A column, or a field of a ROW in one. */
interface Place {
  readonly name: string
  readonly path: readonly number[]
  readonly field: Field
}

/** Finds a source's columns that have had only NULL, and keeps the latest value of each timestamp. */
export function columnProbe(columns: readonly Field[]): Probe {
  // A column is looked at only until its first value. The fields of a ROW are looked at from then on.
  let onlyNull = placesOf(columns)
  const times = placesOf(columns).filter(({ field: { type } }) => isTimestamp(type) && type.precision <= 3)
  const latestTimes = new Map<string, number>()

  const withoutValue = (place: Place, rows: readonly Row[]): Place[] => {
    if (rows.every((row) => valueAt(row, place.path) === null)) return [place]
    const { type } = place.field
    return type.kind === 'row' ? placesOf(type.fields, place).flatMap((inner) => withoutValue(inner, rows)) : []
  }
  return {
    see({ rows }) {
      if (rows.length === 0) return
      if (onlyNull.length > 0) onlyNull = onlyNull.flatMap((place) => withoutValue(place, rows))
      for (const { name, path } of times) {
        const time = valueAt(rows.at(-1)!, path)
        if (typeof time === 'number') latestTimes.set(name, time)
      }
    },
    observations: () => ({ nullColumns: onlyNull.map(({ name }) => name), latestTimes: [...latestTimes] }),
  }
}

function placesOf(fields: readonly Field[], parent?: Place): Place[] {
  return fields.map((field, index) => ({
    name: parent ? `${parent.name}.${field.name}` : field.name,
    path: [...(parent?.path ?? []), index],
    field,
  }))
}

function valueAt(row: Row, path: readonly number[]): Value {
  let value: Value = row
  for (let i = 0; i < path.length && value !== null; i++) value = (value as Row)[path[i]]
  return value
}
