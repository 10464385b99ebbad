// Writes Protobuf's binary encoding.
import type { IntegerKind } from '../../../shared/protobuf/schema.js'
import type { Exact } from '../../../shared/values/value.js'
import type { ByteWriter } from '../../encoding/byte-writer.js'

/** Throws a `RecordError` for a value that the schema has no room for. */
export type Writer<T = never> = (value: T, out: ByteWriter) => void

/** A negative number takes ten bytes. */
export function writeVarint(value: Exact, out: ByteWriter): void {
  out.reserve(10)
  const { bytes } = out
  let rest: number
  if (typeof value === 'number' && value >= 0) rest = value
  else {
    const unsigned = BigInt.asUintN(64, BigInt(value))
    bytes[out.length++] = Number(unsigned & 0x7fn) | 0x80
    bytes[out.length++] = Number((unsigned >> 7n) & 0x7fn) | 0x80
    rest = Number(unsigned >> 14n)
  }
  for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) bytes[out.length++] = (rest & 0x7f) | 0x80
  bytes[out.length++] = rest
}

export function writeZigzag(value: Exact, out: ByteWriter): void {
  if (typeof value === 'number' && Math.abs(value) < 2 ** 52) writeVarint(value < 0 ? -2 * value - 1 : 2 * value, out)
  else writeVarint((BigInt(value) << 1n) ^ (BigInt(value) >> 63n), out)
}

function writeFourBytes(value: Exact, out: ByteWriter): void {
  out.reserve(4)
  out.length = out.bytes.writeUInt32LE((value as number) >>> 0, out.length)
}

function writeEightBytes(value: Exact, out: ByteWriter): void {
  out.reserve(8)
  out.length = out.bytes.writeBigUInt64LE(BigInt.asUintN(64, BigInt(value)), out.length)
}

const signed = (bits: number, write: Writer<Exact>) => ({ least: -(2 ** (bits - 1)), limit: 2 ** (bits - 1), write })
const unsigned = (bits: number, write: Writer<Exact>) => ({ least: 0, limit: 2 ** bits, write })

/** A value must be from `least`, and below `limit`. */
export const INTEGER_WRITERS: Readonly<Record<IntegerKind, { least: number; limit: number; write: Writer<Exact> }>> = {
  int32: signed(32, writeVarint),
  sint32: signed(32, writeZigzag),
  sfixed32: signed(32, writeFourBytes),
  uint32: unsigned(32, writeVarint),
  fixed32: unsigned(32, writeFourBytes),
  int64: signed(64, writeVarint),
  sint64: signed(64, writeZigzag),
  sfixed64: signed(64, writeEightBytes),
  uint64: unsigned(64, writeVarint),
  fixed64: unsigned(64, writeEightBytes),
}

/** Puts its length in front of what is written. One byte is kept for that, and a longer value is moved. */
export function withLength<T>(write: Writer<T>): Writer<T> {
  return (value, out) => {
    out.byte(0)
    const start = out.length
    write(value, out)
    const size = out.length - start
    if (size < 0x80) {
      out.bytes[start - 1] = size
      return
    }
    const moreBytes = Math.floor((31 - Math.clz32(size)) / 7)
    out.reserve(moreBytes)
    out.bytes.copyWithin(start + moreBytes, start, start + size)
    out.length = start - 1
    writeVarint(size, out)
    out.length += size
  }
}

export const writeString = withLength((text: string, out) => out.text(text))

export function writeBytes(bytes: Uint8Array, out: ByteWriter): void {
  writeVarint(bytes.length, out)
  out.append(bytes)
}
