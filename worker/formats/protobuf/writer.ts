// Writes rows as a message, whose fields are matched to the columns by name. The bytes are those that Google's
// libraries give: fields in the order of their numbers, and none that holds a default which goes without saying.
import { suggest } from '../../../shared/base/suggest.js'
import type { ProtoField, ProtoMessage } from '../../../shared/protobuf/schema.js'
import { isWrapped } from '../../../shared/protobuf/sql-mapping.js'
import { isJson } from '../../../shared/protobuf/well-known.js'
import { type Field, isBinary, isText, type SqlType } from '../../../shared/types/sql-type.js'
import type { Row, Value } from '../../../shared/values/value.js'
import { Code } from '../../codegen/code.js'
import { ByteWriter } from '../../encoding/byte-writer.js'
import { RecordError, within } from '../format.js'
import { jsonWriter } from './json-values.js'
import { withLength, type Writer, writeString, writeVarint } from './output.js'
import { encodeDefault, scalarWriter } from './scalars.js'
import { itemType, knownType, misfit, namesIn, oneofMembers, unwraps } from './shapes.js'
import { wellKnownConversion } from './well-known.js'
import { GROUP_END, isPackable, tagOf, wireTypeOf, WITH_LENGTH } from './wire-types.js'

export interface ProtoWriting {
  /**
   * With it, rows are made to fit as in Flink: a NULL in a list or a map becomes a default, which for text is this, and
   * the last column of a oneof that is not NULL counts. Without it, such rows are refused.
   */
  readonly nullString?: string
}

/** A field, and an expression for its value in `row`. */
interface Target {
  readonly field: ProtoField
  readonly type: SqlType
  readonly cell: string
}

/** Throws a `RecordError` if the columns do not fit the message. */
export function rowWriter(message: ProtoMessage, columns: readonly Field[], writing: ProtoWriting): Writer<Row> {
  const targets = columns.flatMap((column, i) => targetsOf(message, column, `row[${i}]`))
  const lacking = message.fields.find(
    (field) => field.presence === 'required' && !targets.some((target) => target.field === field),
  )
  if (lacking) throw new RecordError('the field is required, and is no column', { field: lacking.name })
  const code = new Code()
  code.add("let step = '';", 'try {')
  for (const target of targets.toSorted((a, b) => a.field.number - b.field.number)) {
    const { field, type, cell } = target
    const writer = within(field.name, () => fieldWriter(field, type, message.isMapEntry, writing), null)
    const later = targets.slice(targets.indexOf(target) + 1)
    const rivals = later.filter((other) => other.field === field || (field.oneof && other.field.oneof === field.oneof))
    code.add(`step = ${code.bind(field.name)};`)
    for (const rival of rivals) {
      const refuse = writing.nullString === undefined ? `${code.bind(refuseTwo)}(${code.bind(rival.field)});` : ''
      code.add(`if (${cell} !== null && ${rival.cell} !== null) { ${refuse} } else`)
    }
    code.add(`${code.bind(writer)}(${cell}, out);`)
  }
  code.add('} catch (error) {', `throw error instanceof ${code.bind(RecordError)} ? error.inside(step) : error;`, '}')
  return code.compile('row, out')
}

function targetsOf(message: ProtoMessage, column: Field, cell: string): Target[] {
  const { name, type } = column
  const field = message.fields.find((field) => field.name === name)
  if (field) return [{ field, type, cell }]
  if (type.kind === 'row' && oneofMembers(message, column))
    return type.fields.flatMap((member, i) => targetsOf(message, member, `(${cell} && ${cell}[${i}])`))
  const hint = suggest(
    name,
    namesIn(message).filter((other) => other !== name),
  )
  throw new RecordError(`the message ${message.name} has no such field`, { field: name, hint })
}

function refuseTwo({ name, oneof = name }: ProtoField): never {
  throw new RecordError(`${name} is set too, and the oneof ${oneof} holds only one of them`)
}

/** Writes a field with its tag, or nothing. The key and the value of a map's entry are always written. */
function fieldWriter(field: ProtoField, type: SqlType, isInEntry: boolean, writing: ProtoWriting): Writer<Value> {
  if (field.presence === 'repeated') return listWriter(field, type, writing)
  const tag = tagOf(field, wireTypeOf(field))
  const write = isInEntry ? itemWriter(field, type, writing) : valueWriter(field, type, writing)
  const omitsDefault = field.presence === 'implicit' && !isInEntry
  return (value, out) => {
    if (value === null && field.presence === 'required') throw new RecordError('the field is required, and it is NULL')
    if (value === null && !isInEntry) return
    const start = out.length
    writeVarint(tag, out)
    let at = out.length
    write(value, out)
    if (!omitsDefault) return
    // Each type's default, and nothing else, is encoded as zeros.
    while (at < out.length && out.bytes[at] === 0) at++
    if (at === out.length) out.length = start
  }
}

function listWriter(field: ProtoField, type: SqlType, writing: ProtoWriting): Writer<Value> {
  const write = itemWriter(field, itemType(field, type), writing)
  const isPacked = field.isPacked && isPackable(field)
  const tag = tagOf(field, isPacked ? WITH_LENGTH : wireTypeOf(field))
  const writeItems: Writer<Row> = (items, out) => {
    let index = 0
    try {
      for (; index < items.length; index++) {
        if (!isPacked) writeVarint(tag, out)
        write(items[index], out)
      }
    } catch (error) {
      throw error instanceof RecordError ? error.inside(index) : error
    }
  }
  const writeAll = isPacked ? withLength(writeItems) : writeItems
  return (items, out) => {
    if (items === null || (items as Row).length === 0) return
    if (isPacked) writeVarint(tag, out)
    writeAll(items as Row, out)
  }
}

/** For a value in a list or a map, which cannot be left out. */
function itemWriter(field: ProtoField, type: SqlType, writing: ProtoWriting): Writer<Value> {
  const write = valueWriter(field, type, writing)
  if (isWrapped(field)) return write
  const standIn = writing.nullString === undefined ? undefined : encodeNull(field, writing.nullString)
  return (value, out) => {
    if (value !== null) write(value, out)
    else if (standIn) out.append(standIn)
    else throw new RecordError('it is NULL, which a list or a map cannot hold', { hint: 'Give it another value.' })
  }
}

function encodeNull(field: ProtoField, nullString: string): Buffer {
  const own = knownType(field)
  const out = new ByteWriter(16)
  if (own.kind === 'string') writeString(nullString, out)
  else if (own.kind === 'message') framed(field, () => {})(null, out)
  else out.append(encodeDefault(field, own))
  return out.take()
}

/** Writes what follows the tag. */
function valueWriter(field: ProtoField, type: SqlType, writing: ProtoWriting): Writer<Value> {
  const own = knownType(field)
  const write = own.kind === 'message' ? bodyWriter(field, own, type, writing) : scalarWriter(own, type)
  if (!write) throw misfit(field, type)
  return own.kind === 'message' ? framed(field, write as Writer<Value>) : (write as Writer<Value>)
}

function framed(field: ProtoField, body: Writer<Value>): Writer<Value> {
  if (!field.isGroup) return withLength(body)
  return (value, out) => {
    body(value, out)
    writeVarint(tagOf(field, GROUP_END), out)
  }
}

function bodyWriter(
  field: ProtoField,
  message: ProtoMessage,
  type: SqlType,
  writing: ProtoWriting,
): Writer | undefined {
  if (unwraps(field, message, type)) {
    const write = rowWriter(message, [{ name: 'value', type }], writing)
    return (value, out) => write([value], out)
  }
  if (type.kind === 'row') return rowWriter(message, type.fields, writing)
  if (isBinary(type)) return (bytes, out) => out.append(bytes)
  if (isJson(message.name) && isText(type)) return jsonWriter(message.name)
  const conversion = wellKnownConversion(message, type)
  if (!conversion?.toFields) return undefined
  const write = rowWriter(message, conversion.fields, writing)
  return (value, out) => write(conversion.toFields!(value), out)
}
