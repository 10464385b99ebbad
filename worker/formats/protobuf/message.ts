// One Protobuf message with nothing around it.
import { suggest } from '../../../shared/base/suggest.js'
import type { ProtoMessage } from '../../../shared/protobuf/schema.js'
import { protoToFields } from '../../../shared/protobuf/sql-mapping.js'
import type { Field } from '../../../shared/types/sql-type.js'
import { INSERT } from '../../../shared/values/batch.js'
import { type Decoder, type Encoder, type FormatRead, RecordError } from '../format.js'
import { checkedWriter, fitted } from '../schema-fit.js'
import { ProtoInput } from './input.js'
import { type FoundField, rowReader } from './reader.js'
import { loadMessage, type SchemaSource } from './schema-files.js'
import { namesIn, oneofMembers } from './shapes.js'
import { rowWriter } from './writer.js'

export async function protobufDecoder(
  source: SchemaSource,
  read: FormatRead,
  readsDefaults: boolean,
): Promise<Decoder> {
  const message = await loadMessage(source)
  const readRow = fitted('Protobuf', () =>
    rowReader(message, read.fields, { readsDefaults, find: requireField, findOneof: oneofMembers }),
  )
  const input = new ProtoInput()
  return {
    decode(bytes, start, end, out) {
      if (start < end && bytes[start] === 0) {
        const hint = "If it has the id of a schema in front, use the format 'protobuf-confluent'."
        throw new RecordError('it starts with a zero byte, which no message does', { hint })
      }
      out.add(readRow(input.begin(bytes, start, end)), INSERT)
    },
  }
}

export async function protobufEncoder(
  source: SchemaSource,
  fields: readonly Field[],
  nullString: string,
): Promise<Encoder> {
  const message = await loadMessage(source)
  const write = checkedWriter('Protobuf', () => rowWriter(message, fields, { nullString }))
  return { encode: (row, _kind, out) => write(row, out) }
}

export async function protobufColumns(source: SchemaSource): Promise<readonly Field[]> {
  return protoToFields([await loadMessage(source)])
}

function requireField(message: ProtoMessage, { name }: Field): FoundField {
  const field = message.fields.find((field) => field.name === name)
  if (field) return { field }
  const names = namesIn(message)
  const hint = names.includes(name) ? 'It is a oneof, so declare a ROW of its fields.' : suggest(name, names)
  throw new RecordError(`the message ${message.name} has no such field`, { field: name, hint })
}
