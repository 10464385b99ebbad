// Between the scalar types and enums of Protobuf, and those of SQL. A pair of types that does not fit gives undefined.
import type { IntegerKind, ProtoEnum, ProtoField, ScalarKind } from '../../../shared/protobuf/schema.js'
import { parseInteger } from '../../../shared/protobuf/tokens.js'
import { isBinary, isFloating, isInteger, isText, type SqlType } from '../../../shared/types/sql-type.js'
import { type Exact, toExact, type Value } from '../../../shared/values/value.js'
import { ByteWriter } from '../../encoding/byte-writer.js'
import { RecordError } from '../format.js'
import { numberReader, writeDouble, writeFloat } from '../stored-numbers.js'
import { quoted, toFloat } from '../text-reader.js'
import type { ProtoInput } from './input.js'
import { INTEGER_WRITERS, writeBytes, type Writer, writeString, writeVarint } from './output.js'

export type ScalarType = { readonly kind: ScalarKind } | ProtoEnum

/** Reads the value that follows a tag. */
export type Reader = (input: ProtoInput) => Value

const INTEGER_READERS: Readonly<Record<IntegerKind, (input: ProtoInput) => Exact>> = {
  int32: (input) => input.int32(),
  sint32: (input) => input.sint32(),
  sfixed32: (input) => input.sfixed32(),
  uint32: (input) => input.uint32(),
  fixed32: (input) => input.fixed32(),
  int64: (input) => input.int64(),
  sint64: (input) => input.sint64(),
  sfixed64: (input) => input.sfixed64(),
  uint64: (input) => input.uint64(),
  fixed64: (input) => input.fixed64(),
}

export function scalarReader(from: ScalarType, type: SqlType): Reader | undefined {
  switch (from.kind) {
    case 'bool':
      return type.kind === 'boolean' ? (input) => input.bool() : undefined
    case 'float':
      return isFloating(type) ? (input) => input.float() : undefined
    case 'double':
      if (type.kind === 'float') return (input) => toFloat(input.double(), type)
      return type.kind === 'double' ? (input) => input.double() : undefined
    case 'string':
    case 'bytes':
      if (isText(type)) return (input) => input.string()
      return isBinary(type) ? (input) => input.copy(input.length()) : undefined
    case 'enum':
      return isText(type) ? symbolReader(from) : scalarReader({ kind: 'int32' }, type)
    default: {
      const { least, limit } = INTEGER_WRITERS[from.kind]
      const alwaysFits = type.kind === 'bigint' ? limit <= 2 ** 63 : type.kind === 'int' && least === -(2 ** 31)
      return alwaysFits ? INTEGER_READERS[from.kind] : numberReader(INTEGER_READERS[from.kind], 0, type)
    }
  }
}

/** A number that the enum does not name is given in digits, as in Protobuf's JSON. Of two names, the first counts. */
function symbolReader({ values }: ProtoEnum): Reader {
  const names = new Map(values.toReversed().map(([name, number]) => [number, name]))
  return (input) => {
    const number = input.int32()
    return names.get(number) ?? String(number)
  }
}

export function scalarWriter(to: ScalarType, type: SqlType): Writer | undefined {
  switch (to.kind) {
    case 'bool':
      return type.kind === 'boolean' ? (value: boolean, out) => out.byte(Number(value)) : undefined
    case 'float':
      return type.kind === 'float' ? writeFloat : undefined
    case 'double':
      return isFloating(type) ? writeDouble : undefined
    case 'string':
      return isText(type) ? writeString : undefined
    case 'bytes':
      return isText(type) ? writeString : isBinary(type) ? writeBytes : undefined
    case 'enum':
      return isText(type) ? symbolWriter(to) : scalarWriter({ kind: 'int32' }, type)
    default: {
      if (!isInteger(type) && !(type.kind === 'decimal' && type.scale === 0)) return undefined
      const { least, limit, write } = INTEGER_WRITERS[to.kind]
      return (value: Exact, out) => {
        if (value < least || value >= limit) throw new RecordError(`${value} is out of range for ${to.kind}`)
        write(value, out)
      }
    }
  }
}

function symbolWriter({ name, values }: ProtoEnum): Writer<string> {
  const numbers = new Map(values)
  return (symbol, out) => {
    const number = numbers.get(symbol) ?? (String(Number(symbol) | 0) === symbol ? Number(symbol) : undefined)
    if (number === undefined) throw new RecordError(`${quoted(symbol)} is not a value of the enum ${name}`)
    writeVarint(number, out)
  }
}

/** A field's default as it would follow its tag: the one that the schema gives, or else zero or nothing. */
export function encodeDefault({ options }: ProtoField, type: ScalarType): Buffer {
  const out = new ByteWriter(16)
  const text = options.get('default')
  const invalid = (): never => {
    throw new RecordError(`its default, ${quoted(text!)}, is not of its type`)
  }
  switch (type.kind) {
    case 'bool':
      out.byte(Number(text === 'true'))
      break
    case 'float':
    case 'double': {
      const write = type.kind === 'float' ? writeFloat : writeDouble
      write(Number(parseInteger(text ?? '0') ?? text!.replace(/inf(inity)?/i, 'Infinity')), out)
      break
    }
    case 'string':
    case 'bytes':
      writeBytes(Buffer.from(text ?? '', 'latin1'), out)
      break
    case 'enum':
      writeVarint((type.values.find(([name]) => text === undefined || name === text) ?? invalid())[1], out)
      break
    default:
      INTEGER_WRITERS[type.kind].write(toExact(parseInteger(text ?? '0') ?? invalid()), out)
  }
  return out.take()
}
