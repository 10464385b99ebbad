import { isBinary, isText, type SqlType } from '../../../shared/types/sql-type.js'
import { plainTypeName } from '../../../shared/types/type-name.js'
import { INSERT } from '../../../shared/values/batch.js'
import { type Exact, toExact, type Value } from '../../../shared/values/value.js'
import type { ByteWriter } from '../../encoding/byte-writer.js'
import { isUtf8Name, loadCharset } from '../charset.js'
import {
  type Decoder,
  type Encoder,
  type FileBatch,
  type FileEncoder,
  type FileInput,
  type FormatRead,
  RecordError,
} from '../format.js'
import { recordText } from '../record-text.js'
import { lineAt, lineEncoder, readTextFile } from '../text-file.js'

export interface RawSettings {
  readonly type: SqlType
  readonly charset: string
  readonly littleEndian: boolean
}

interface RawCodec {
  read(bytes: Buffer, start: number, end: number): Value
  write(value: Value, out: ByteWriter): void
}

/** A size, and how to read and write so many big-endian bytes. */
type Fixed = readonly [number, (bytes: Buffer) => Value, (bytes: Buffer, value: Value) => void]

const integer = (size: number): Fixed => [
  size,
  (bytes) => bytes.readIntBE(0, size),
  (bytes, value) => bytes.writeIntBE(value as number, 0, size),
]

const FIXED: Readonly<Record<string, Fixed>> = {
  boolean: [1, (bytes) => bytes[0] !== 0, (bytes, value) => bytes.writeUInt8(Number(value))],
  tinyint: integer(1),
  smallint: integer(2),
  int: integer(4),
  bigint: [
    8,
    (bytes) => toExact(bytes.readBigInt64BE()),
    (bytes, value) => bytes.writeBigInt64BE(BigInt(value as Exact)),
  ],
  float: [4, (bytes) => bytes.readFloatBE(), (bytes, value) => bytes.writeFloatBE(value as number)],
  double: [8, (bytes) => bytes.readDoubleBE(), (bytes, value) => bytes.writeDoubleBE(value as number)],
}

export async function rawDecoder({ fields }: FormatRead, settings: RawSettings): Promise<Decoder> {
  const { read } = await codecOf(settings)
  return { decode: (bytes, start, end, out) => out.add(fields.length > 0 ? [read(bytes, start, end)] : [], INSERT) }
}

export async function rawEncoder(settings: RawSettings): Promise<Encoder> {
  const { write } = await codecOf(settings)
  return {
    encode(row, _kind, out) {
      if (row[0] !== null) write(row[0], out)
    },
  }
}

export async function rawFileReader(
  read: FormatRead,
  settings: RawSettings,
): Promise<(file: FileInput) => AsyncIterable<FileBatch>> {
  const decoder = await rawDecoder(read, settings)
  return (file) => readTextFile(file, { next: lineAt, keepsEmpty: true }, decoder)
}

export async function rawFileWriter(settings: RawSettings): Promise<() => FileEncoder> {
  const encoder = await rawEncoder(settings)
  return () => lineEncoder(encoder)
}

async function codecOf({ type, charset, littleEndian }: RawSettings): Promise<RawCodec> {
  if (isBinary(type)) {
    return {
      read: (bytes, start, end) => Buffer.from(bytes.subarray(start, end)),
      write: (value, out) => out.append(value as Uint8Array),
    }
  }
  if (isText(type) && isUtf8Name(charset)) return { read: recordText, write: (value, out) => out.text(value as string) }
  if (isText(type)) {
    const { decode, encode } = await loadCharset(charset)
    return {
      read(bytes, start, end) {
        const text = decode(bytes.subarray(start, end))
        if (text === undefined)
          throw new RecordError(`the text is not valid ${charset}`, { hint: "Check 'raw.charset'." })
        return text
      },
      write: (value, out) => out.append(encode(value as string)),
    }
  }
  const [size, read, write] = FIXED[type.kind]
  const scratch = Buffer.alloc(size)
  return {
    read(bytes, start, end) {
      if (end - start !== size)
        throw new RecordError(`it has ${end - start} bytes, and ${plainTypeName(type)} takes ${size}`)
      bytes.copy(scratch, 0, start, end)
      return read(littleEndian ? scratch.reverse() : scratch)
    },
    write(value, out) {
      write(scratch, value)
      out.append(littleEndian ? scratch.reverse() : scratch)
    },
  }
}
