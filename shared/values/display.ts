import { unreachable } from '../base/errors.js'
import { INT, type SqlType } from '../types/sql-type.js'
import { asBuffer } from './bytes.js'
import { DAY, formatDate, formatTime, formatTimestamp, zeroPad } from './calendar.js'
import { formatDecimal } from './decimal.js'
import { formatDouble, formatFloat } from './float-text.js'
import { localTimestamp, timeZone } from './time-zone.js'
import type { Exact, MapValue, Value } from './value.js'

type Display = (value: Value) => string

const asLiteral = (bytes: Uint8Array): string => `x'${asBuffer(bytes).toString('hex')}'`

/** Writes values that are not NULL, as Flink's SQL client prints them. CAST to text differs only in `showBytes`. */
export function displayer(type: SqlType, timeZoneName: string, showBytes = asLiteral): Display {
  const nested = (child: SqlType): Display => {
    const show = displayer(child, timeZoneName, showBytes)
    return (value) => (value === null ? 'NULL' : show(value))
  }
  const entries = (key: Display, item: Display): Display => {
    return (value) => `{${(value as MapValue).map((entry) => `${key(entry[0])}=${item(entry[1])}`).join(', ')}}`
  }
  switch (type.kind) {
    case 'null':
    case 'char':
    case 'varchar':
    case 'tinyint':
    case 'smallint':
    case 'int':
    case 'bigint':
      return String
    case 'boolean':
      return (value) => (value ? 'TRUE' : 'FALSE')
    case 'float':
      return formatFloat as Display
    case 'double':
      return formatDouble as Display
    case 'decimal':
      return (value) => formatDecimal(value as Exact, type.scale)
    case 'binary':
    case 'varbinary':
      return showBytes as Display
    case 'date':
      return formatDate as Display
    case 'time':
      return (value) => formatTime(value as number, type.precision)
    case 'timestamp':
      return (value) => formatTimestamp(value as Exact, type.precision)
    case 'timestamp-ltz': {
      const zone = timeZone(timeZoneName)
      return (value) => formatTimestamp(localTimestamp(zone, value as Exact, type.precision), type.precision)
    }
    case 'interval-months':
      return signed((months) => `${Math.floor(months / 12)}-${zeroPad(months % 12, 2)}`)
    case 'interval-millis':
      return signed((millis) => `${Math.floor(millis / DAY)} ${formatTime(millis % DAY, 3)}`)
    case 'array': {
      const element = nested(type.element)
      return (value) => `[${(value as Value[]).map(element).join(', ')}]`
    }
    case 'map':
      return entries(nested(type.key), nested(type.value))
    case 'multiset':
      return entries(nested(type.element), nested(INT))
    case 'row': {
      const fields = type.fields.map((field) => nested(field.type))
      return (value) => `(${fields.map((show, i) => show((value as Value[])[i])).join(', ')})`
    }
    default:
      return unreachable(type)
  }
}

function signed(show: (size: number) => string): Display {
  return (value) => ((value as number) < 0 ? '-' : '+') + show(Math.abs(value as number))
}
