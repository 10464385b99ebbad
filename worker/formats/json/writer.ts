import { MillraceError } from '../../../shared/base/errors.js'
import { type Field, INT, isFloating, isNumeric, isText, type SqlType } from '../../../shared/types/sql-type.js'
import { displayer } from '../../../shared/values/display.js'
import type { MapValue, Row, Value } from '../../../shared/values/value.js'
import { Code } from '../../codegen/code.js'
import { type TextStyle, textWriter } from '../text-writer.js'

export interface JsonWriting extends TextStyle {
  readonly timeZone: string
  readonly ignoreNullFields: boolean
  readonly nullKeys: 'FAIL' | 'DROP' | 'LITERAL'
  readonly nullKeyLiteral: string
}

type Writer = (value: Value) => string

/** Writes rows as the format does by default. It shows any result, so a NULL key of a map is no error here. */
export function jsonRowWriter(
  fields: readonly Field[],
  timeZone: string,
  decimals: TextStyle['decimals'] = 'scientific',
): (row: Row) => string {
  const style = { timeSeparator: ' ', decimals, ignoreNullFields: false } as const
  return compileRowWriter(fields, { ...style, timeZone, nullKeys: 'LITERAL', nullKeyLiteral: 'null' })
}

export function compileRowWriter(fields: readonly Field[], writing: JsonWriting): (row: Row) => string {
  const code = new Code()
  code.add("let text = '';")
  fields.forEach(({ name, type }, i) => {
    const lead = code.bind(`${i === 0 && !writing.ignoreNullFields ? '' : ','}${JSON.stringify(name)}:`)
    code.add(`if (row[${i}] !== null) text += ${lead} + ${code.bind(presentWriter(type, writing))}(row[${i}]);`)
    if (!writing.ignoreNullFields) code.add(`else text += ${lead} + 'null';`)
  })
  code.add(`return '{' + ${writing.ignoreNullFields ? 'text.slice(1)' : 'text'} + '}';`)
  return code.compile('row')
}

// eslint-disable-next-line no-control-regex
const NEEDS_ESCAPE = /["\\\x00-\x1f\ud800-\udfff]/

function writeString(value: Value): string {
  return NEEDS_ESCAPE.test(value as string) ? JSON.stringify(value) : `"${value as string}"`
}

export function nullableWriter(type: SqlType, writing: JsonWriting): Writer {
  const write = presentWriter(type, writing)
  return (value) => (value === null ? 'null' : write(value))
}

function presentWriter(type: SqlType, writing: JsonWriting): Writer {
  if (isText(type)) return writeString
  if (type.kind === 'row') return compileRowWriter(type.fields, writing) as Writer
  if (type.kind === 'map') return mapWriter(type.key, type.value, writing)
  if (type.kind === 'multiset') return mapWriter(type.element, INT, writing)
  if (type.kind === 'array') {
    const element = nullableWriter(type.element, writing)
    return (value) => `[${(value as Value[]).map(element).join(',')}]`
  }
  const text = textWriter(type, writing)
  if (isFloating(type)) return (value) => (Number.isFinite(value) ? text(value) : `"${text(value)}"`)
  if (isNumeric(type) || type.kind === 'boolean' || type.kind.startsWith('interval')) return text
  return (value) => `"${text(value)}"`
}

function mapWriter(keyType: SqlType, valueType: SqlType, writing: JsonWriting): Writer {
  const key = displayer(keyType, writing.timeZone, (bytes) => Buffer.from(bytes).toString('base64'))
  const value = nullableWriter(valueType, writing)
  const entry = ([name, item]: MapValue[number]): string | [] => {
    if (name === null && writing.nullKeys === 'DROP') return []
    if (name === null && writing.nullKeys === 'FAIL') {
      const hint = "Set the format's option 'map-null-key.mode' to 'DROP' or 'LITERAL'."
      throw new MillraceError('bad-value', 'A map with a NULL key cannot be written as JSON', { hint })
    }
    return `${writeString(name === null ? writing.nullKeyLiteral : key(name))}:${value(item)}`
  }
  return (map) => `{${(map as MapValue).flatMap(entry).join(',')}}`
}
