// Reads a message straight into the types that a table declares. Other fields are passed over without being decoded.
import type { ProtoField, ProtoMessage } from '../../../shared/protobuf/schema.js'
import { isWrapped } from '../../../shared/protobuf/sql-mapping.js'
import { isJson } from '../../../shared/protobuf/well-known.js'
import { type Field, isBinary, isText, type SqlType } from '../../../shared/types/sql-type.js'
import { pack } from '../../../shared/values/pack.js'
import type { MapValue, Value } from '../../../shared/values/value.js'
import { Code } from '../../codegen/code.js'
import { RecordError, within } from '../format.js'
import { nullRefused } from '../text-reader.js'
import { type BodyReader, NO_PARTS, ProtoInput } from './input.js'
import { jsonReader } from './json-values.js'
import { encodeDefault, type Reader, scalarReader } from './scalars.js'
import { itemType, knownType, misfit, unwraps } from './shapes.js'
import { wellKnownConversion } from './well-known.js'
import { isPackable, tagOf, wireTypeOf, WITH_LENGTH } from './wire-types.js'

/** A field of the message, or one that only another version of it has, and that so has its default. */
export interface FoundField {
  readonly field: ProtoField
  readonly isAbsent?: boolean
}

export interface ProtoReading {
  /** A field that tracks presence is given its default when it is absent, and not NULL. */
  readonly readsDefaults: boolean
  /** The field for a column. Without one, the column is NULL. */
  find(message: ProtoMessage, column: Field): FoundField | undefined
  /** The fields that make up the oneof for which a column stands. Undefined if it stands for something else. */
  findOneof(message: ProtoMessage, column: Field): readonly ProtoField[] | undefined
}

/** How the generated code takes one field in. It keeps what has come so far in a variable that starts as null. */
interface Gathering {
  /** Statements that read the value after each tag that the field may have. */
  readonly cases: readonly (readonly [tag: number, statement: string])[]
  /** An expression for the column's value, once the message has ended. */
  readonly result: string
}

/** Throws a `RecordError` if a column's type does not fit its field. */
export function rowReader(
  message: ProtoMessage,
  columns: readonly Field[],
  reading: ProtoReading,
): BodyReader<Value[]> {
  const code = new Code()
  const sources: { field: ProtoField; variable: string; cases: Gathering['cases'] }[] = []
  /** A oneof is there if any of its fields has come, whether or not that is read. */
  const oneofs: { members: readonly ProtoField[]; isSet: string }[] = []
  const results: string[] = []

  const cellOf = (column: Field): string => {
    const members = reading.findOneof(message, column)
    if (members && column.type.kind === 'row') {
      const isSet = code.variable()
      oneofs.push({ members, isSet })
      if (column.type.notNull)
        results.push(`step = ${code.bind(column.name)};`, `if (!${isSet}) ${code.bind(refuseNull)}();`)
      return `(${isSet} && [${column.type.fields.map(cellOf).join(', ')}])`
    }
    const found = reading.find(message, column)
    if (!found && column.type.notNull) throw nullRefused().inside(column.name)
    if (!found) return 'null'
    const { field, isAbsent } = found
    const variable = code.variable()
    const { cases, result } = within(column.name, () => gather(code, field, column.type, variable, reading), null)
    sources.push({ field, variable, cases: isAbsent ? [] : cases })
    results.push(`step = ${code.bind(column.name)};`, `${variable} = ${result};`)
    return variable
  }
  const cells = columns.map(cellOf)

  const variables = [...sources.map(({ variable }) => variable), ...oneofs.map(({ isSet }) => isSet)]
  code.add(...variables.map((name) => `let ${name} = null;`), "let step = '';", 'try {')
  code.add('while (input.at < input.end) {', "step = '';", 'const tag = input.tag();', 'switch (tag >>> 3) {')
  for (const field of message.fields) {
    const { number, name, oneof } = field
    const readers = sources.filter((source) => source.field === field && source.cases.length > 0)
    const rivals = sources.filter((source) => oneof && source.field.oneof === oneof && source.field !== field)
    code.add(`case ${number}:`, `step = ${code.bind(name)};`, ...rivals.map(({ variable }) => `${variable} = null;`))
    for (const { members, isSet } of oneofs) if (members.includes(field)) code.add(`${isSet} = true;`)
    if (readers.length === 0) code.add('input.skip(tag);')
    // Two columns may stand for one field, and each then reads it.
    if (readers.length > 1) code.add(`var start = input.at;`)
    readers.forEach(({ cases }, i) => {
      if (i > 0) code.add('input.at = start;')
      code.add(...cases.map(([tag, statement]) => `if (tag === ${tag}) ${statement} else`))
      code.add(`throw ${code.bind(wrongWireType)}(tag);`)
    })
    code.add('break;')
  }
  code.add('default:', 'input.skip(tag);', '}', '}', ...results, `return ${code.row(cells)};`)
  code.add(
    '} catch (error) {',
    `throw step && error instanceof ${code.bind(RecordError)} ? error.inside(step) : error;`,
    '}',
  )
  return code.compile('input')
}

/** Google's libraries would take the field to be absent, and so hide that the record is some other message. */
function wrongWireType(tag: number): RecordError {
  const hint = 'The record may be another message, or one whose field has changed its type.'
  return new RecordError(`it has the wire type ${tag & 7}, which is not that of its type in the schema`, { hint })
}

function gather(code: Code, field: ProtoField, type: SqlType, variable: string, reading: ProtoReading): Gathering {
  const own = knownType(field)
  const tag = tagOf(field, wireTypeOf(field))
  // A field may become repeated, so a list can be read from a single value.
  if (field.presence === 'repeated' || (type.kind === 'array' && !isWrapped(field))) {
    const read = code.bind(valueReader(field, itemType(field, type), reading))
    const cases: [number, string][] = [[tag, `${code.bind(addItem)}(${variable} ??= [], ${read}, input);`]]
    if (isPackable(field))
      cases.push([tagOf(field, WITH_LENGTH), `${code.bind(addPacked)}(${variable} ??= [], ${read}, input);`])
    return { cases, result: `${type.kind === 'array' ? '' : code.bind(distinctKeys)}(${variable} ?? [])` }
  }
  if (own.kind === 'message') {
    const read = code.bind(bodyReader(field, own, type, reading))
    const absent = whenAbsent(code, field, type, reading) ?? `input.message(${code.bind(NO_PARTS)}, ${read})`
    const result = `${variable} === null ? ${absent} : input.message(${variable}, ${read})`
    return { cases: [[tag, `${variable} = input.part(tag, ${variable});`]], result }
  }
  const read = valueReader(field, type, reading)
  const defaultValue = (): Value => {
    const bytes = encodeDefault(field, own)
    return read(new ProtoInput().begin(bytes, 0, bytes.length))
  }
  const absent = whenAbsent(code, field, type, reading) ?? code.bind(defaultValue())
  return { cases: [[tag, `${variable} = ${code.bind(read)}(input);`]], result: `${variable} ?? ${absent}` }
}

/** An expression for a field that has not come. Undefined if that is its default. */
function whenAbsent(code: Code, field: ProtoField, type: SqlType, reading: ProtoReading): string | undefined {
  if (field.presence === 'required') return `${code.bind(refuseMissing)}()`
  if (field.presence === 'implicit' || reading.readsDefaults) return undefined
  return type.notNull ? `${code.bind(refuseNull)}()` : 'null'
}

function refuseMissing(): never {
  throw new RecordError('the field is required, and the record lacks it')
}

function refuseNull(): never {
  throw nullRefused()
}

function addItem(items: Value[], read: Reader, input: ProtoInput): void {
  items.push(within(items.length, read, input))
}

function addPacked(items: Value[], read: Reader, input: ProtoInput): void {
  const size = input.length()
  const { end } = input
  input.end = input.at + size
  while (input.at < input.end) addItem(items, read, input)
  input.end = end
}

/** Of two entries with one key, the later counts. */
function distinctKeys(entries: MapValue): MapValue {
  if (entries.length < 2) return entries
  const identity = (key: Value): unknown => (typeof key === 'object' && key ? pack(key).toString('latin1') : key)
  return [...new Map(entries.map((entry) => [identity(entry[0]), entry])).values()]
}

function valueReader(field: ProtoField, type: SqlType, reading: ProtoReading): Reader {
  const own = knownType(field)
  if (own.kind === 'message') {
    const tag = tagOf(field, wireTypeOf(field))
    const body = bodyReader(field, own, type, reading)
    return (input) => input.message(input.part(tag, null), body)
  }
  const read = scalarReader(own, type)
  if (read) return read
  throw misfit(field, type)
}

function bodyReader(field: ProtoField, message: ProtoMessage, type: SqlType, reading: ProtoReading): BodyReader<Value> {
  if (unwraps(field, message, type)) {
    const read = rowReader(message, [{ name: 'value', type }], reading)
    return (input) => read(input)[0]
  }
  if (type.kind === 'row') return rowReader(message, type.fields, reading)
  if (isBinary(type)) return (input) => input.copy(input.end - input.at)
  if (isJson(message.name) && isText(type)) return jsonReader(message.name)
  const conversion = wellKnownConversion(message, type)
  if (!conversion) throw misfit(field, type)
  const read = rowReader(message, conversion.fields, reading)
  return (input) => conversion.fromFields(read(input) as never)
}
