import { option, type OptionReader } from '../../../shared/contract/options.js'
import { BIGINT, isBinary, isNumeric, isText, MAX_LENGTH, type SqlType } from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import { DAY, floorMod, timestampOf } from '../../../shared/values/calendar.js'
import { add, negate, powerOfTen, rescale, subtract } from '../../../shared/values/decimal.js'
import { timeZone } from '../../../shared/values/time-zone.js'
import { type Exact, toExact, type Value } from '../../../shared/values/value.js'
import { RecordError } from '../../formats/format.js'
import { INTEGER_BOUNDS, textReader } from '../../formats/text-reader.js'
import {
  arrayGenerator,
  type Generator,
  LENGTH_LIMIT,
  mapGenerator,
  multisetGenerator,
  NULL_RATE,
  rowGenerator,
  sometimesNull,
} from './generator.js'
import { generatorConnector } from './generator-connector.js'
import { below, between, hexDigits, someBytes } from './random.js'

const KIND = { kind: option.choice(['random', 'sequence'], 'A sequence ends the table.', { default: 'random' }) }
const RANGE = {
  min: option.text("The least random number. By default the type's least, or 0 for FLOAT, DOUBLE and DECIMAL."),
  max: option.text("The greatest random number. By default the type's greatest."),
}
const SEQUENCE = {
  start: option.text('The first number of a sequence.'),
  end: option.text('The last number of a sequence.'),
}
const LENGTH = { length: option.count('The length of text and bytes (100), or of a collection (3).') }
const VAR_LEN = { 'var-len': option.boolean('Varies text and bytes from 1 up to that length.', { default: 'false' }) }
const PAST = { 'max-past': option.duration('A timestamp lies up to this far before now.', { default: '0' }) }

/** Each is given as `fields.NAME.` and its own name. */
export const DATAGEN_FIELD_OPTIONS = { ...KIND, ...RANGE, ...SEQUENCE, ...LENGTH, ...VAR_LEN, ...PAST, ...NULL_RATE }

const GREATEST_FLOAT = 3.4028234663852886e38

export const datagen = generatorConnector('datagen', (table, options, zoneName) => {
  const fields = new DatagenFields(zoneName)
  const generators = table.fields.map(({ name, type }) => fields.generator(type, options.within(`fields.${name}.`)))
  return { generators, rows: fields.shortestSequence }
})

/** Makes the generators of one table's fields. Each reads only the options that its type can use. */
class DatagenFields {
  shortestSequence = Infinity
  readonly #timeZone: string

  constructor(timeZone: string) {
    this.#timeZone = timeZone
  }

  generator(type: SqlType, options: OptionReader): Generator {
    if (options.read(KIND).kind === 'sequence') return this.#sequence(type, options)
    return sometimesNull(this.#random(type, options), options.read(NULL_RATE)['null-rate'], type)
  }

  #sequence(type: SqlType, options: OptionReader): Generator {
    if (!isNumeric(type) && !isText(type) && !isBinary(type)) {
      throw options.invalid('kind', `a sequence cannot be of type ${plainTypeName(type)}`)
    }
    const given = options.read(SEQUENCE)
    const [start, end] = (['start', 'end'] as const).map((name) => {
      if (given[name] === undefined) throw options.missing(name, 'A sequence needs a start and an end.')
      if (isNumeric(type)) parse(given[name], type, name, options)
      return parse(given[name], BIGINT, name, options) as Exact
    })
    if (end < start) throw options.invalid('end', 'it is less than the start')
    this.shortestSequence = Math.min(this.shortestSequence, Number(subtract(end, start)) + 1)
    const convert = fromInteger(type)
    return (index) => convert(add(start, index))
  }

  #random(type: SqlType, options: OptionReader): Generator {
    const child = (name: string, of: SqlType): Generator => this.generator(of, options.within(`${name}.`))
    const zone = timeZone(this.#timeZone)
    switch (type.kind) {
      case 'null':
        return () => null
      case 'boolean':
        return () => Math.random() < 0.5
      case 'char':
      case 'varchar':
        return sized(type, options, hexDigits)
      case 'binary':
      case 'varbinary':
        return sized(type, options, someBytes)
      case 'date':
        return () => Math.floor(zone.toLocal(Date.now()) / DAY)
      case 'time':
        return () => timestampOf(floorMod(zone.toLocal(Date.now()), DAY), 0, Math.min(type.precision, 3))
      case 'timestamp':
      case 'timestamp-ltz': {
        const past = options.read(PAST)['max-past']
        const place = type.kind === 'timestamp' ? zone.toLocal : Number
        return () => timestampOf(place(Date.now() - below(past + 1)), 0, type.precision)
      }
      case 'array':
        return arrayGenerator(child('element', type.element), lengthOf(options, 3))
      case 'multiset':
        return multisetGenerator(child('element', type.element), lengthOf(options, 3))
      case 'map':
        return mapGenerator(child('key', type.key), child('value', type.value), lengthOf(options, 3))
      case 'row':
        return rowGenerator(type.fields.map((field) => child(field.name, field.type)))
      default:
        return randomNumber(type, options)
    }
  }
}

function fromInteger(type: SqlType): (value: Exact) => Value {
  if (isText(type)) return String
  if (isBinary(type))
    return (value) => Buffer.from(BigInt.asUintN(64, BigInt(value)).toString(16).padStart(16, '0'), 'hex')
  if (type.kind === 'decimal') return (value) => rescale(value, 0, type.scale)
  if (type.kind === 'float') return (value) => Math.fround(Number(value))
  return type.kind === 'double' ? Number : (value) => value
}

function randomNumber(type: SqlType, options: OptionReader): Generator {
  const given = options.read(RANGE)
  const [lowest, highest] = rangeOf(type)
  const max = given.max === undefined ? highest : (parse(given.max, type, 'max', options) as Exact)
  const min = given.min === undefined ? lowest : (parse(given.min, type, 'min', options) as Exact)
  if (!(min <= max)) throw options.invalid('max', 'it is less than the minimum')
  if (type.kind !== 'float' && type.kind !== 'double') return () => between(min, max)
  const round = type.kind === 'float' ? Math.fround : Number
  const least = Number(min)
  const most = Number(max)
  return () => {
    const share = Math.random()
    return round(Math.min(most, Math.max(least, least * (1 - share) + most * share)))
  }
}

function rangeOf(type: SqlType): [Exact, Exact] {
  if (type.kind === 'decimal') return [0, subtract(powerOfTen(type.precision), 1)]
  const bound = INTEGER_BOUNDS[type.kind]
  if (bound === undefined) return [0, type.kind === 'float' ? GREATEST_FLOAT : Number.MAX_VALUE]
  return [type.kind.startsWith('interval') ? 0 : negate(toExact(BigInt(bound))), toExact(BigInt(bound) - 1n)]
}

function sized(type: SqlType & { length: number }, options: OptionReader, make: (length: number) => Value): Generator {
  const length = lengthOf(options, type.length < MAX_LENGTH ? type.length : 100)
  const varies = options.read(VAR_LEN)['var-len']
  const fixed = type.kind === 'char' || type.kind === 'binary'
  if (length > type.length || (fixed && (varies || length < type.length))) {
    throw options.invalid(varies && fixed ? 'var-len' : 'length', `the column's type has the length ${type.length}`)
  }
  return varies && length > 0 ? () => make(1 + below(length)) : () => make(length)
}

function lengthOf(options: OptionReader, usual: number): number {
  const length = options.read(LENGTH).length ?? usual
  if (length > LENGTH_LIMIT) throw options.invalid('length', `it can be ${LENGTH_LIMIT} at most`)
  return length
}

function parse(text: string, type: SqlType, name: string, options: OptionReader): Value {
  try {
    return textReader(type, {}, 'UTC')(text)
  } catch (error) {
    throw error instanceof RecordError ? options.invalid(name, error.message) : error
  }
}
