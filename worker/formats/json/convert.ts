// From parsed JSON to SQL values. This is the definition of the format: the scanner only has to agree with it.
import { type Field, INT, isNumeric, isText, type SqlType } from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import type { Value } from '../../../shared/values/value.js'
import { RecordError, within } from '../format.js'
import { nullRefused, quoted, readInteger, type Spelling, textReader } from '../text-reader.js'
import { compactJson, type Json, JsonNumber } from './tree.js'

export interface JsonReading {
  readonly spelling: Spelling
  readonly timeZone: string
  readonly failOnMissingField?: boolean
  readonly failOnFraction?: boolean
  /** A value that does not fit its type becomes NULL. */
  readonly lenient?: boolean
  /** Says which text in a numeric column must not be taken for a number. */
  readonly isNoNumber?: (text: string) => boolean
}

export type Converter = (json: Json) => Value

export function converter(type: SqlType, reading: JsonReading): Converter {
  const convert = presentConverter(type, reading)
  return (json) => {
    if (json === null && type.notNull) throw nullRefused()
    try {
      return json === null ? null : convert(json)
    } catch (error) {
      if (reading.lenient && !type.notNull && error instanceof RecordError) return null
      throw error
    }
  }
}

function presentConverter(type: SqlType, reading: JsonReading): Converter {
  switch (type.kind) {
    case 'row':
      return rowConverter(type.fields, reading)
    case 'array': {
      const element = converter(type.element, reading)
      return (json) => {
        if (!Array.isArray(json)) throw mismatch('an array', json)
        return json.map((item, i) => within(i, element, item))
      }
    }
    case 'map':
      return mapConverter(type.key, type.value, reading)
    case 'multiset':
      return mapConverter(type.element, INT, reading)
    default:
      return scalarConverter(type, reading)
  }
}

export function rowConverter(fields: readonly Field[], reading: JsonReading): (json: Json) => Value[] {
  const converters = fields.map(({ type }) => converter(type, reading))
  return (json) => {
    if (!(json instanceof Map)) throw mismatch('an object', json)
    return fields.map(({ name }, i) => {
      if (reading.failOnMissingField && !json.has(name)) throw new RecordError('the field is missing', { field: name })
      return within(name, converters[i], json.get(name) ?? null)
    })
  }
}

function mapConverter(keyType: SqlType, valueType: SqlType, reading: JsonReading): Converter {
  const key = textReader(keyType, reading.spelling, reading.timeZone)
  const value = converter(valueType, reading)
  return (json) => {
    if (!(json instanceof Map)) throw mismatch('an object', json)
    return [...new Map(Array.from(json, ([name, item]) => [within(name, key, name), within(name, value, item)]))]
  }
}

function scalarConverter(type: SqlType, { spelling, timeZone, isNoNumber, failOnFraction }: JsonReading): Converter {
  const fromString = textReader(type, spelling, timeZone)
  // A JSON number has a decimal point, whatever the text in strings has.
  const fromLiteral = textReader(type, {}, timeZone)
  const truncates = type.kind === 'int' || type.kind === 'bigint'
  const refuses = isNumeric(type) ? isNoNumber : undefined
  return (json) => {
    if (typeof json === 'string' && !refuses?.(json)) return fromString(json)
    if (json instanceof JsonNumber && truncates && failOnFraction && hasFraction(json.text)) {
      const hint = 'Declare the column as DOUBLE or DECIMAL. `millrace infer` prints a CREATE TABLE to start from.'
      throw new RecordError(`${json.text} has a fraction, and the column is ${plainTypeName(type)}`, { hint })
    }
    if (json instanceof JsonNumber) return truncates ? readInteger(json.text, type)! : fromLiteral(json.text)
    if (isText(type) || (typeof json === 'boolean' && type.kind === 'boolean')) return fromLiteral(compactJson(json))
    throw mismatch(plainTypeName(type), json)
  }
}

/** A double cannot hold the fraction of a large number, so the digits are looked at too. */
function hasFraction(number: string): boolean {
  return !Number.isInteger(Number(number)) || /\.0*[1-9]\d*$/.test(number)
}

function mismatch(wanted: string, json: Json): RecordError {
  const found = json instanceof Map ? 'an object' : Array.isArray(json) ? 'an array' : undefined
  return new RecordError(`expected ${wanted}, but found ${found ?? describeScalar(json)}`)
}

function describeScalar(json: Json): string {
  return typeof json === 'string' ? `the text ${quoted(json)}` : compactJson(json).slice(0, 60)
}
