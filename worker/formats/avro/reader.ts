// Reads what was written with one schema straight into the types that a table declares.
import { debeziumCount, isVariableDecimal, isZonedTimestamp } from '../../../shared/avro/debezium.js'
import { type AvroOf, avroName, type AvroType, presentBranches } from '../../../shared/avro/schema.js'
import {
  type Field,
  INT,
  isBinary,
  isFloating,
  isNumeric,
  isText,
  isTimestamp,
  type SqlType,
} from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import { DAY, floorMod, parseInstant, timestampOf } from '../../../shared/values/calendar.js'
import { divide, remainder } from '../../../shared/values/decimal.js'
import { timeZone } from '../../../shared/values/time-zone.js'
import type { Exact, Value } from '../../../shared/values/value.js'
import { Code } from '../../codegen/code.js'
import { RecordError, within } from '../format.js'
import { fromTwosComplement, numberReader, scaledDecimalReader } from '../stored-numbers.js'
import { nullRefused, quoted, toFloat } from '../text-reader.js'
import { AvroInput } from './input.js'
import { encodeDefault } from './output.js'
import { type Branch, matchBranches, resolve } from './unions.js'

type Reader = (input: AvroInput) => Value
/** Null for a record that is Avro's null. */
export type RowReader = (input: AvroInput) => Value[] | null

export interface AvroReading {
  readonly timeZone: string
  /** The table's own schema. It gives the defaults and the former names of fields. */
  readonly expected?: AvroType
  /** The type as the table declares it, with the fields that the query does not use. */
  readonly declared?: SqlType
}

const NANOS_PER_MILLI = 1_000_000
/** From the year 0 to the year 9999, in milliseconds. */
const EARLIEST = -62_167_219_200_000
const LATEST = 253_402_300_799_999

/** `declared` are all the format's fields. If the schema is not a record, the only one of them holds its value. */
export function rowReader(
  written: AvroType,
  fields: readonly Field[],
  declared: readonly Field[],
  reading: AvroReading,
): RowReader {
  const branches = presentBranches(written)
  const isUnionRow = branches.length > 1 && matchBranches(written, declared, reading.expected) !== undefined
  const row = { ...reading, declared: { kind: 'row', fields: declared } } as const
  if (branches.every(({ kind }) => kind === 'record') || declared.length > 1 || isUnionRow)
    return valueReader(written, { kind: 'row', fields }, row) as RowReader
  const lone = (type: AvroType): AvroOf<'record'> =>
    holder(
      declared.map(({ name }) => name),
      type,
    )
  return recordReader(lone(written), fields, { ...row, expected: reading.expected && lone(reading.expected) })
}

/** A record whose fields hold a value that was written without one. */
function holder(names: readonly string[], type: AvroType): AvroOf<'record'> {
  return { kind: 'record', name: '', fields: names.map((name) => ({ name, type, aliases: [] })) }
}

/** A value that does not fit is an error only when it comes, since a branch of a union may never be used. */
function valueReader(written: AvroType, type: SqlType, reading: AvroReading): Reader {
  const present = presentBranches(written)
  const declared = reading.declared?.kind === 'row' ? reading.declared : type
  const matches = declared.kind === 'row' ? matchBranches(written, declared.fields, reading.expected) : undefined
  const branchReader = (branch: AvroType): Reader => {
    if (branch.kind === 'null') return type.notNull ? refuse(nullRefused) : () => null
    if (!matches || type.kind !== 'row') return plainReader(branch, type, reading)
    return unionRowReader(branch, matches[present.indexOf(branch)], type.fields, reading)
  }
  if (written.kind !== 'union') return branchReader(written)
  const readers = written.branches.map(branchReader)
  return (input) => readers[input.choice(readers.length)](input)
}

/** Puts a value into its branch's field of a ROW, and leaves the others NULL. */
function unionRowReader(
  written: AvroType,
  branch: Branch | undefined,
  fields: readonly Field[],
  reading: AvroReading,
): Reader {
  if (branch) {
    const expected = branch.expected && holder([branch.name], branch.expected)
    return recordReader(holder([branch.name], written), fields, { ...reading, expected })
  }
  const hint = "Add that branch to the table's schema, or declare the table's columns yourself."
  const reason = `the record holds an Avro ${avroName(written)}, for which the table's union has no branch`
  return refuse(() => new RecordError(reason, { hint }))
}

function plainReader(written: AvroType, type: SqlType, reading: AvroReading): Reader {
  const reason = `the record holds an Avro ${written.logical?.kind ?? written.kind}, which cannot be read as ${plainTypeName(type)}`
  const hint = "Declare the schema's own type, and CAST it in the query."
  return presentReader(written, type, reading) ?? refuse(() => new RecordError(reason, { hint }))
}

function refuse(error: () => RecordError): Reader {
  return () => {
    throw error()
  }
}

function presentReader(written: AvroType, type: SqlType, reading: AvroReading): Reader | undefined {
  if (isVariableDecimal(written) && isNumeric(type)) {
    const read = scaledDecimalReader(type)
    return (input) => {
      const scale = Number(input.long())
      return read(input.slice(), scale)
    }
  }
  if (written.kind === 'record') return type.kind === 'row' ? recordReader(written, type.fields, reading) : undefined
  if (written.kind !== 'array' && written.kind !== 'map') return scalarReader(written, type, reading.timeZone)
  const { declared: whole = type } = reading
  const declared = whole.kind === 'array' ? whole.element : whole.kind === 'map' ? whole.value : undefined
  const inner = { ...reading, declared, expected: expectedOf(written, reading)?.element }
  if (written.kind === 'array') {
    return type.kind === 'array' ? arrayReader(valueReader(written.element, type.element, inner)) : undefined
  }
  const [key, value] =
    type.kind === 'map' ? [type.key, type.value] : type.kind === 'multiset' ? [type.element, INT] : []
  if (!key || !isText(key)) return undefined
  const read = valueReader(written.element, value!, inner)
  const entries = arrayReader((input) => [input.string(), read(input)])
  return (input) => [...new Map(entries(input) as [string, Value][])]
}

/** The part of the table's own schema that answers to a written type. */
function expectedOf<T extends AvroType>(written: T, { expected }: AvroReading): T | undefined {
  const alike = expected ? presentBranches(expected).filter(({ kind }) => kind === written.kind) : []
  return (resolve(written, alike) ?? alike[0]) as T | undefined
}

function arrayReader(element: Reader): (input: AvroInput) => Value[] {
  return (input) => {
    const items: Value[] = []
    for (let count = input.block(); count > 0; count = input.block()) {
      for (let i = 0; i < count; i++) items.push(within(items.length, element, input))
    }
    return items
  }
}

function recordReader(written: AvroOf<'record'>, fields: readonly Field[], reading: AvroReading): RowReader {
  const code = new Code()
  const own = fields.map(({ name }) => expectedOf(written, reading)?.fields.find((field) => field.name === name))
  const sources = fields.map(({ name }, i) =>
    [name, ...(own[i]?.aliases ?? [])].map((each) => written.fields.find((field) => field.name === each)).find(Boolean),
  )
  const declared = reading.declared?.kind === 'row' ? reading.declared.fields : []
  const inner = (i: number): AvroReading => ({
    timeZone: reading.timeZone,
    expected: own[i]?.type,
    declared: declared.find(({ name }) => name === fields[i].name)?.type,
  })
  code.add("let step = '';", 'try {')
  const cells: string[] = []
  const assign = (i: number, read: Reader): void => {
    cells[i] = code.variable()
    code.add(`step = ${code.bind(fields[i].name)};`, `const ${cells[i]} = ${code.bind(read)}(input);`)
  }
  for (const field of written.fields) {
    const i = sources.indexOf(field)
    if (i < 0) code.add(`step = ${code.bind(field.name)};`, `input.skip(${code.bind(field.type)});`)
    else assign(i, valueReader(field.type, fields[i].type, inner(i)))
  }
  fields.forEach(({ type }, i) => {
    if (cells[i]) return
    const bytes = own[i] && encodeDefault(own[i])
    const read = valueReader(bytes ? own[i]!.type : { kind: 'null' }, type, inner(i))
    const stored = new AvroInput()
    assign(i, bytes ? () => read(stored.begin(bytes, 0, bytes.length)) : read)
  })
  code.add(`return [${cells.join(', ')}];`, '} catch (error) {')
  code.add(`throw error instanceof ${code.bind(RecordError)} ? error.inside(step) : error;`, '}')
  return code.compile('input')
}

function scalarReader(written: AvroType, type: SqlType, zone: string): Reader | undefined {
  switch (written.kind) {
    case 'boolean':
      return type.kind === 'boolean' ? (input) => input.boolean() : undefined
    case 'float':
      return isFloating(type) ? (input) => input.float() : undefined
    case 'double':
      if (type.kind === 'float') return (input) => toFloat(input.double(), type)
      return type.kind === 'double' ? (input) => input.double() : undefined
    case 'enum':
      return isText(type) ? (input) => written.symbols[input.choice(written.symbols.length)] : undefined
    case 'int':
    case 'long':
      if (type.kind === 'bigint') return (input) => input.long()
      return numberReader((input: AvroInput) => input.long(), 0, type) ?? timeReader(written, type, zone)
    default:
      return isZonedTimestamp(written) && isTimestamp(type) ? instantReader(type.precision) : bytesReader(written, type)
  }
}

function instantReader(precision: number): Reader {
  return (input) => {
    const text = input.string()
    const instant = parseInstant(text, precision)
    if (instant === undefined) throw new RecordError(`${quoted(text)} is not a timestamp with an offset`)
    return instant
  }
}

function bytesReader(written: AvroType, type: SqlType): Reader | undefined {
  const size = written.kind === 'fixed' ? written.size : undefined
  if (isBinary(type)) return (input) => Buffer.from(input.slice(size))
  if (written.logical?.kind === 'decimal') {
    const unscaled = (input: AvroInput): Exact =>
      fromTwosComplement(input.bytes, input.take(size ?? input.length()), input.at)
    return numberReader(unscaled, written.logical.scale, type)
  }
  return isText(type) && size === undefined ? (input) => input.string() : undefined
}

/** As in Flink, a number without a logical type counts days or milliseconds. */
function timeReader(written: AvroType, type: SqlType, zone: string): Reader | undefined {
  const logical = written.logical ?? debeziumCount(written)
  const unit = logical && 'nanos' in logical ? logical.nanos : NANOS_PER_MILLI
  const checked = (millis: number, earliest: number, latest: number): number => {
    if (millis >= earliest && millis <= latest) return millis
    const hint = 'It may count in another unit. Declare it as BIGINT to see it.'
    throw new RecordError(`the number is out of range for ${plainTypeName(type)}`, { hint })
  }
  if (logical && logical.kind !== (isTimestamp(type) ? 'timestamp' : type.kind)) return undefined
  if (type.kind === 'date') return (input) => checked(Number(input.long()) * DAY, EARLIEST, LATEST) / DAY
  const perMilli = NANOS_PER_MILLI / unit
  if (type.kind === 'time') {
    const precision = Math.min(type.precision, 3)
    return (input) => timestampOf(checked(Math.floor(Number(input.long()) / perMilli), 0, DAY - 1), 0, precision)
  }
  if (!isTimestamp(type)) return undefined
  const isClock = logical?.kind === 'timestamp' && logical.local
  const toTimeline = isClock && type.kind === 'timestamp-ltz' ? timeZone(zone).toInstant : Number
  if (unit === NANOS_PER_MILLI)
    return (input) => timestampOf(toTimeline(checked(Number(input.long()), EARLIEST, LATEST)), 0, type.precision)
  return (input) => {
    const count = input.long()
    const millis = checked(Number(divide(count, perMilli, 'floor')), EARLIEST, LATEST)
    return timestampOf(
      toTimeline(millis),
      floorMod(Number(remainder(count, perMilli)), perMilli) * unit,
      type.precision,
    )
  }
}
