import { INT, type SqlType } from '../../shared/types/sql-type.js'
import { DAY, floorMod, formatDate, formatTime, millisOf, nanosOf } from '../../shared/values/calendar.js'
import { displayer } from '../../shared/values/display.js'
import type { Exact, MapValue, Row, Value } from '../../shared/values/value.js'

type Writer = (value: Value) => string

/** Values as Java's `toString` gives them, which is how Flink prints rows and names partitions. */
export function javaText(type: SqlType): Writer {
  const write = nonNullText(type)
  return (value) => (value === null ? 'null' : write(value))
}

function nonNullText(type: SqlType): Writer {
  switch (type.kind) {
    case 'boolean':
      return String
    case 'binary':
    case 'varbinary':
      return (value) => `[${Int8Array.from(value as Uint8Array).join(', ')}]`
    case 'time':
      return (value) => clockText(value as number, 0).replace(/^(.{5}):00$/, '$1')
    case 'timestamp':
    case 'timestamp-ltz':
      return (value) => {
        const millis = millisOf(value as Exact, type.precision)
        const clock = clockText(floorMod(millis, DAY), nanosOf(value as Exact, type.precision))
        const text = `${formatDate(Math.floor(millis / DAY))}T${clock}`
        return type.kind === 'timestamp' ? text.replace(/(T.{5}):00$/, '$1') : `${text}Z`
      }
    case 'array': {
      const element = javaText(type.element)
      return (value) => `[${(value as Row).map(element).join(', ')}]`
    }
    case 'map':
    case 'multiset': {
      const writeKey = javaText(type.kind === 'map' ? type.key : type.element)
      const writeItem = javaText(type.kind === 'map' ? type.value : INT)
      return (value) =>
        `{${(value as MapValue).map(([key, item]) => `${writeKey(key)}=${writeItem(item)}`).join(', ')}}`
    }
    case 'row': {
      const fields = type.fields.map((field) => javaText(field.type))
      return (value) => `+I[${fields.map((write, i) => write((value as Row)[i])).join(', ')}]`
    }
    default:
      return displayer(type, 'UTC')
  }
}

/** With as many groups of three digits as the fraction needs. */
function clockText(millis: number, nanos: number): string {
  return formatTime(millis, 9, nanos).replace(/\.?(000)+$/, '')
}
