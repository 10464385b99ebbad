// JSON as Flink's functions write it: without spaces, and with the keys of an object sorted.
import { isBinary, isFloating, isInteger, isText, isTimestamp, type SqlType } from '../../types/sql-type.js'
import { asBuffer } from '../../values/bytes.js'
import { formatTimestamp } from '../../values/calendar.js'
import { formatDecimal } from '../../values/decimal.js'
import { displayer } from '../../values/display.js'
import { formatDouble } from '../../values/float-text.js'
import type { Exact, MapValue, Row, Value } from '../../values/value.js'
import { badValue } from '../definition.js'
import { bigDecimalText, type Json, JsonNumber } from './document.js'

const NEEDS_NO_ESCAPE = /^[ !#-[\]-\ud7ff]*$/

function quoteJson(text: string): string {
  if (NEEDS_NO_ESCAPE.test(text)) return `"${text}"`
  const json = JSON.stringify(text)
  if (!json.includes('\\u')) return json
  return json.replace(/\\(?:u(....)|.)/g, (escape, code?: string) => (code ? `\\u${code.toUpperCase()}` : escape))
}

/** Of values that are JSON text already, or NULL. */
export function joinArray(elements: readonly (string | null)[], absentOnNull: boolean): string {
  return `[${(absentOnNull ? elements.filter((json) => json !== null) : elements).map(String).join(',')}]`
}

export function joinObject(members: Iterable<readonly [string, string | null]>, absentOnNull: boolean): string {
  const kept: (readonly [string, string | null])[] = []
  for (const member of members) if (member[1] !== null || !absentOnNull) kept.push(member)
  if (kept.some(([key], i) => i > 0 && kept[i - 1][0] >= key)) kept.sort(([a], [b]) => (a < b ? -1 : 1))
  let joined = ''
  for (const [key, json] of kept) joined += `${joined === '' ? '' : ','}${quoteJson(key)}:${json}`
  return `{${joined}}`
}

export function writeJson(json: Json): string {
  if (typeof json === 'string') return quoteJson(json)
  if (json instanceof JsonNumber) return json.text
  if (json instanceof Map)
    return joinObject(
      [...json].map(([key, value]) => [key, writeJson(value)]),
      false,
    )
  return Array.isArray(json) ? joinArray(json.map(writeJson), false) : String(json)
}

/** Writes values that are not NULL. Undefined for a type with a map whose keys are not text. */
export function jsonWriter(type: SqlType): ((value: never) => string) | undefined {
  if (isText(type)) return quoteJson
  if (isInteger(type) || type.kind === 'boolean' || type.kind === 'null') return String
  if (isBinary(type)) return (bytes: Uint8Array) => `"${asBuffer(bytes).toString('base64')}"`
  if (isFloating(type))
    return (value: number) => (Number.isFinite(value) ? bigDecimalText(formatDouble(value)) : `"${value}"`)
  if (isTimestamp(type)) {
    const zone = type.kind === 'timestamp' ? '' : 'Z'
    return (value: Exact) =>
      `"${formatTimestamp(value, Math.max(type.precision, 3), 'T').replace(/\.?0*$/, '')}${zone}"`
  }
  switch (type.kind) {
    case 'decimal':
      return (value: Exact) => bigDecimalText(formatDecimal(value, type.scale))
    case 'array': {
      const element = orNull(type.element)
      return element && ((elements: Row) => joinArray(elements.map(element), false))
    }
    case 'map':
      return entriesWriter(type.key, orNull(type.value))
    case 'multiset':
      return entriesWriter(type.element, String)
    case 'row': {
      const fields = type.fields.map((field) => orNull(field.type))
      if (!fields.every((field) => field !== undefined)) return undefined
      return (row: Row) =>
        joinObject(
          fields.map((write, i) => [type.fields[i].name, write(row[i])]),
          false,
        )
    }
    default: {
      const show = displayer(type, 'UTC')
      return (value: Value) => `"${show(value)}"`
    }
  }
}

type NullableWriter = (value: Value) => string | null

function orNull(type: SqlType): NullableWriter | undefined {
  const write = jsonWriter(type)
  return write && ((value) => (value === null ? null : write(value as never)))
}

function entriesWriter(
  keyType: SqlType,
  write: NullableWriter | undefined,
): ((entries: MapValue) => string) | undefined {
  if (!isText(keyType) || !write) return undefined
  const member = ([key, value]: MapValue[number]): [string, string | null] => {
    if (key === null) throw badValue('A map with a NULL key cannot be written as JSON.')
    return [key as string, write(value)]
  }
  return (entries) => joinObject(entries.map(member), false)
}
