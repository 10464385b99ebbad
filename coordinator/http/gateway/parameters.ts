// A bound parameter in JSON: null, a boolean, text, a number, or {type, value} with the value as text that CAST reads.
// Bytes are in base64, and an ARRAY is an array of such values.
import { MillraceError } from '../../../shared/base/errors.js'
import { castTo } from '../../../shared/functions/cast.js'
import { textLiteral } from '../../../shared/functions/literals.js'
import { type Literal, literal } from '../../../shared/plan/expression.js'
import { isBinary, notNull, nullable, type SqlType } from '../../../shared/types/sql-type.js'
import { typeName } from '../../../shared/types/type-name.js'
import { asBuffer } from '../../../shared/values/bytes.js'
import { displayer } from '../../../shared/values/display.js'
import { parameterLiteral } from '../../../shared/values/parameter.js'
import type { Value } from '../../../shared/values/value.js'
import { fold } from '../../planner/fold.js'
import { parseWhole } from '../../sql/parse-script.js'
import { parseType } from '../../sql/parse-type.js'
import { Body } from '../body.js'

export function writeParameter({ type, value }: Literal): unknown {
  return value === null ? null : { type: typeName(nullable(type)), value: write(value, type) }
}

function write(value: Value, type: SqlType): unknown {
  if (value === null) return null
  if (type.kind === 'array') return (value as Value[]).map((each) => write(each, type.element))
  return isBinary(type) ? asBuffer(value as Uint8Array).toString('base64') : displayer(type, 'UTC')(value)
}

export function readParameter(json: unknown, index: number): Literal {
  if (typeof json !== 'object' || json === null || Array.isArray(json)) return parameterLiteral(json, index)
  try {
    const type = parseWhole(new Body(json).requiredText('type'), parseType)
    const value = read((json as { value?: unknown }).value ?? null, type)
    return literal(value, value === null ? nullable(type) : notNull(type))
  } catch (error) {
    if (!(error instanceof MillraceError)) throw error
    throw new MillraceError('bad-value', `Parameter ${index + 1}: ${error.message}`, { hint: error.hint })
  }
}

function read(json: unknown, type: SqlType): Value {
  if (json === null && !type.notNull) return null
  if (type.kind === 'array' && Array.isArray(json)) return json.map((each) => read(each, type.element))
  if (typeof json === 'string') {
    if (isBinary(type)) return Buffer.from(json, 'base64')
    const cast = fold(castTo(textLiteral(json), type, 'explicit'), 'UTC')
    if (cast.kind === 'literal') return cast.value
  }
  throw new MillraceError('bad-value', `Its value is no ${typeName(type)}.`, {
    hint: 'Give the value as text, such as {"type": "DATE", "value": "2024-02-29"}.',
  })
}
