// Writes rows with the table's own schema, or else with the subject's, or else with one that follows from the columns.
import { MillraceError } from '../../../shared/base/errors.js'
import { evolvedFields, fieldsToProto, isDerived } from '../../../shared/protobuf/derive.js'
import {
  parseProtoSchema,
  type ProtoMessage,
  type ProtoSchema,
  recordMessages,
  requireMessage,
} from '../../../shared/protobuf/schema.js'
import { RegistryClient } from '../../../shared/schema-registry/client.js'
import type { Field } from '../../../shared/types/sql-type.js'
import type { Row } from '../../../shared/values/value.js'
import { ByteWriter } from '../../encoding/byte-writer.js'
import { type Encoder, type FormatWrite, RecordError, within } from '../format.js'
import type { Writer } from '../protobuf/output.js'
import { namesIn } from '../protobuf/shapes.js'
import { rowWriter } from '../protobuf/writer.js'
import { checkedWriter } from '../schema-fit.js'
import type { ProtobufSettings } from './formats.js'
import { writeIndexes } from './message-indexes.js'
import { isColumnFor } from './protobuf-decoder.js'
import { type OwnSchema, ownSchema, wireEncoder } from './wire.js'

export async function protobufEncoder(
  settings: ProtobufSettings,
  fields: readonly Field[],
  { signal }: FormatWrite,
): Promise<Encoder> {
  const client = new RegistryClient(settings.config, signal)
  const own = await ownSchema(client, 'PROTOBUF', settings)
  const { id = settings.schemaId, ...chosen } = own
    ? { id: undefined, ...own }
    : await subjectSchema(client, settings, fields)
  const schema = parseProtoSchema(chosen, id === undefined ? "the table's schema" : `schema ${id}`)
  const write = checkedWriter('Protobuf', () => recordWriter(schema, fields, settings.messageName))
  const record: Encoder = { encode: (row, _kind, out) => write(row, out) }
  return wireEncoder(client, 'PROTOBUF', { ...settings, schemaId: id }, chosen.schema, record)
}

/** A schema that somebody else has registered is theirs to change. One without an id is still to be registered. */
async function subjectSchema(
  client: RegistryClient,
  settings: ProtobufSettings,
  fields: readonly Field[],
): Promise<OwnSchema & { readonly id?: number }> {
  const latest = await client.latest(settings.subject())
  const derived = (all: readonly Field[]): OwnSchema => ({
    schema: fieldsToProto(all, { keepsNulls: false }),
    references: [],
  })
  if (latest?.kind !== 'PROTOBUF') return derived(fields)
  const [first] = parseProtoSchema(latest, `schema ${latest.id}`).messages
  return first && isDerived(first) ? derived(evolvedFields(first, fields)) : latest
}

function recordWriter(schema: ProtoSchema, fields: readonly Field[], messageName: string | undefined): Writer<Row> {
  const writer = (message: ProtoMessage, columns: readonly Field[]): Writer<Row> => {
    const write = rowWriter(message, columns, {})
    const scratch = new ByteWriter(16)
    writeIndexes(schema, message, scratch)
    const indexes = scratch.take()
    return (row, out) => {
      out.append(indexes)
      write(row, out)
    }
  }
  if (messageName !== undefined) return writer(requireMessage(schema, messageName), fields)
  const messages = fields.map((column) => schema.messages.find((message) => isColumnFor(message, column)))
  if (fields.length === 0 || !messages.every((message) => message !== undefined))
    return writer(messageWith(schema, fields), fields)
  const writers = fields.map(({ name, type }, i) =>
    within(name, () => writer(messages[i], type.kind === 'row' ? type.fields : []), null),
  )
  return (row, out) => {
    const set = writers.flatMap((_, i) => (row[i] === null ? [] : i))
    if (set.length !== 1) throw new RecordError(`a record is one message, and ${set.length} of the columns are set`)
    within(fields[set[0]].name, (value) => writers[set[0]](value, out), row[set[0]] as Row)
  }
}

/** The only message that has every column. Where there is none, the likeliest one then names what it lacks. */
function messageWith(schema: ProtoSchema, fields: readonly Field[]): ProtoMessage {
  const hasAll = (message: ProtoMessage): boolean => fields.every(({ name }) => namesIn(message).includes(name))
  const likely = recordMessages(schema)
  const fitting = [likely.filter(hasAll), schema.messages.filter(hasAll), likely].find(({ length }) => length > 0)!
  if (fitting.length === 1) return fitting[0]
  const names = fitting.map(({ name }) => name).join(', ')
  throw new MillraceError('invalid-option', `The columns do not say which of these messages to write: ${names}`, {
    hint: "Name one with the format's option 'message-name'.",
  })
}
