// Writes Avro's binary encoding.
import type { AvroField, AvroType } from '../../../shared/avro/schema.js'
import { MillraceError } from '../../../shared/base/errors.js'
import { type Exact, toExact } from '../../../shared/values/value.js'
import { ByteWriter } from '../../encoding/byte-writer.js'
import { writeDouble, writeFloat } from '../stored-numbers.js'

/** Also writes an int. */
export function writeLong(value: Exact, out: ByteWriter): void {
  out.reserve(10)
  const { bytes } = out
  let rest: number
  if (typeof value === 'number' && Math.abs(value) < 2 ** 52) rest = value < 0 ? -2 * value - 1 : 2 * value
  else {
    const zigzag = (BigInt(value) << 1n) ^ (BigInt(value) >> 63n)
    const low = Number(zigzag & 0x3fffn)
    bytes[out.length++] = (low & 0x7f) | 0x80
    bytes[out.length++] = (low >> 7) | 0x80
    rest = Number(zigzag >> 14n)
  }
  for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) bytes[out.length++] = (rest & 0x7f) | 0x80
  bytes[out.length++] = rest
}

export function writeBytes(bytes: Uint8Array, out: ByteWriter): void {
  writeLong(bytes.length, out)
  out.append(bytes)
}

export function writeString(text: string, out: ByteWriter): void {
  writeLong(Buffer.byteLength(text), out)
  out.text(text)
}

/** A field's default as it would be in a record, or undefined if it has none. */
export function encodeDefault(field: AvroField): Buffer | undefined {
  if (field.default === undefined) return undefined
  const out = new ByteWriter(64)
  if (writeJson(field.type, field.default, out)) return out.take()
  throw new MillraceError('invalid-option', `In the Avro schema, the default of ${field.name} does not fit its type`)
}

/** False if the value does not fit. */
function writeJson(type: AvroType, json: unknown, out: ByteWriter): boolean {
  const start = out.length
  switch (type.kind) {
    case 'null':
      return json === null
    case 'union':
      return type.branches.some((branch, index) => {
        out.length = start
        writeLong(index, out)
        return writeJson(branch, json, out)
      })
    case 'record': {
      if (typeof json !== 'object' || json === null) return false
      const given = new Map(Object.entries(json))
      return type.fields.every(({ name, type, ...field }) =>
        writeJson(type, given.has(name) ? given.get(name) : field.default, out),
      )
    }
    case 'array':
    case 'map': {
      if (typeof json !== 'object' || json === null) return false
      const givenKind = Array.isArray(json) ? 'array' : 'map'
      if (givenKind !== type.kind) return false
      for (const [key, item] of Object.entries(json)) {
        writeLong(1, out)
        if (type.kind === 'map') writeString(key, out)
        if (!writeJson(type.element, item, out)) return false
      }
      writeLong(0, out)
      return true
    }
    default:
      writeJsonScalar(type, json, out)
      return out.length > start
  }
}

/** Writes nothing if the value does not fit. */
function writeJsonScalar(type: AvroType, json: unknown, out: ByteWriter): void {
  const { kind } = type
  if (typeof json === 'boolean' && kind === 'boolean') out.byte(Number(json))
  if (typeof json !== 'string' && typeof json !== 'number') return
  if ((kind === 'int' || kind === 'long') && /^-?\d+$/.test(String(json))) writeLong(toExact(BigInt(json)), out)
  if (kind === 'float') writeFloat(Number(json), out)
  if (kind === 'double') writeDouble(Number(json), out)
  if (typeof json !== 'string') return
  if (kind === 'string') writeString(json, out)
  if (kind === 'bytes') writeBytes(Buffer.from(json, 'latin1'), out)
  if (kind === 'fixed' && json.length === type.size) out.append(Buffer.from(json, 'latin1'))
  if (kind === 'enum' && type.symbols.includes(json)) writeLong(type.symbols.indexOf(json), out)
}
