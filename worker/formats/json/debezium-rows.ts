// The slow path of `debezium-json`, for a message with values that the `json` format cannot read as they stand.
import { type Field, isFloating, isNumeric, isTimestamp, type SqlType } from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import { RecordError, within } from '../format.js'
import { quoted } from '../text-reader.js'
import {
  DAYS,
  decodeCount,
  decodeDecimal,
  decodeNamed,
  isBase64,
  isCount,
  isTemporal,
  likelyUnit,
} from './connect-values.js'
import { converter, type Converter, type JsonReading } from './convert.js'
import { type Json, JsonNumber } from './tree.js'

/** What text in a numeric column is, in a message without a schema. */
export type DecimalEncoding = 'text' | 'base64'

/** As Debezium prints a whole number. */
const WHOLE_NUMBER = /^(0|[1-9]\d*)$/

/** Rewrites the rows of a change so that the `json` format reads them rightly. */
export class DebeziumRows {
  readonly #columns: readonly (Field & { readonly check: Converter })[]
  readonly #reading: JsonReading
  readonly #encoding?: DecimalEncoding
  readonly #warn: (message: string) => void
  readonly #warned = new Set<string>()

  constructor(
    fields: readonly Field[],
    reading: JsonReading,
    encoding: DecimalEncoding | undefined,
    warn: (message: string) => void,
  ) {
    this.#columns = fields.map((field) => ({ ...field, check: converter(field.type, { ...reading, lenient: false }) }))
    this.#reading = reading
    this.#encoding = encoding
    this.#warn = warn
  }

  /** Changes `change` in place. `schema` is the message's, or null. */
  rewrite(change: Json, schema: Json): void {
    for (const side of ['before', 'after']) {
      const row = member(change, side)
      if (row instanceof Map) within(side, () => this.#rewriteRow(row, fieldSchema(schema, side)), null)
    }
  }

  #rewriteRow(row: Map<string, Json>, schema: Json): void {
    for (const { name, type, check } of this.#columns) {
      const value = row.get(name) ?? null
      if (value === null) continue
      let decoded: Json = null
      try {
        decoded = this.#decode(value, type, fieldSchema(schema, name), name)
        if (this.#reading.lenient) check(decoded)
      } catch (error) {
        if (!(error instanceof RecordError)) throw error
        if (!this.#reading.lenient || (type.notNull && decoded === null)) throw error.inside(name)
        const cause = `${this.#option('ignore-parse-errors')} passes over values of the column ${name}: ${error.message}.`
        this.#warnOnce(`ignored ${name}`, `${cause} ${error.hint ?? ''}`.trim())
      }
      row.set(name, decoded)
    }
  }

  #decode(json: Json, type: SqlType, schema: Json, column: string): Json {
    if (type.kind === 'array' && Array.isArray(json))
      return json.map((item) => this.#decode(item, type.element, member(schema, 'items'), column))
    if (json instanceof Map) {
      // A decimal whose scale is its own.
      const digits = json.get('value')
      if (isNumeric(type) && typeof digits === 'string') return decodeDecimal(digits, scaleIn(json))
      const decodeMember = ([name, item]: [string, Json]): [string, Json] => {
        if (type.kind === 'map') return [name, this.#decode(item, type.value, member(schema, 'values'), column)]
        const field = type.kind === 'row' ? type.fields.find((field) => field.name === name) : undefined
        return [name, field ? this.#decode(item, field.type, fieldSchema(schema, name), column) : item]
      }
      return new Map(Array.from(json, decodeMember))
    }
    const name = member(schema, 'name')
    if (typeof name === 'string') return decodeNamed(json, type, name, scaleIn(member(schema, 'parameters')))
    if (isCount(json) && isTemporal(type)) return this.#timeByType(json, type)
    const mayBeBytes = schema === null || member(schema, 'type') === 'bytes'
    return mayBeBytes && typeof json === 'string' && isNumeric(type) ? this.#numberByType(json, type, column) : json
  }

  #timeByType(json: JsonNumber, type: SqlType): Json {
    const count = type.kind === 'date' ? DAYS : isTimestamp(type) ? likelyUnit(json, type.precision) : undefined
    if (count) return decodeCount(json, count, type)
    const precision = isTimestamp(type)
      ? 'Declare the precision 3 for milliseconds, 6 for microseconds or 9 for nanoseconds. Or declare'
      : 'Declare'
    const hint = `${precision} a BIGINT, or have the messages carry their schema and set ${this.#option('schema-include')} = 'true'.`
    throw new RecordError(`the message does not say in which unit ${json.text} counts a ${plainTypeName(type)}`, {
      hint,
    })
  }

  #numberByType(text: string, type: SqlType, column: string): Json {
    if (this.#encoding === 'text' || !isBase64(text) || text === 'Infinity') return text
    // A floating type says nothing of the scale.
    if (this.#encoding === 'base64' && !isFloating(type))
      return decodeDecimal(text, type.kind === 'decimal' ? type.scale : 0)
    const hint =
      `If it is a decimal in base64, declare a DECIMAL with the scale that it has in the database and set ${this.#option('decimal-encoding')} = 'base64', ` +
      "or give Debezium decimal.handling.mode=string. If it is not, set that option to 'text'."
    if (this.#encoding === 'base64' || !WHOLE_NUMBER.test(text))
      throw new RecordError(`${quoted(text)} looks like base64`, { hint })
    this.#warnOnce(`digits ${column}`, `${quoted(text)} in the column ${column} is read as digits. ${hint}`)
    return text
  }

  #option(name: string): string {
    return `'${this.#reading.spelling.prefix}${name}'`
  }

  #warnOnce(about: string, message: string): void {
    if (!this.#warned.has(about)) this.#warn(message)
    this.#warned.add(about)
  }
}

export function member(json: Json, name: string): Json {
  return json instanceof Map ? (json.get(name) ?? null) : null
}

function fieldSchema(struct: Json, name: string): Json {
  const fields = member(struct, 'fields')
  return Array.isArray(fields) ? (fields.find((field) => member(field, 'field') === name) ?? null) : null
}

/** NaN if there is none. */
function scaleIn(json: Json): number {
  const scale = member(json, 'scale')
  return Number(scale instanceof JsonNumber ? scale.text : (scale ?? NaN))
}
