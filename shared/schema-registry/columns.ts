import { parseAvroSchema } from '../avro/schema.js'
import { avroToFields } from '../avro/sql-mapping.js'
import { parseProtoSchema, recordMessages, requireMessage } from '../protobuf/schema.js'
import { protoToFields } from '../protobuf/sql-mapping.js'
import type { Field } from '../types/sql-type.js'
import type { RegisteredSchema } from './client.js'
import { jsonSchemaToFields } from './json-schema.js'

/** A schema that is not a record gives one column, named `lone`. `messageName` picks among those of a Protobuf schema. */
export function columnsOf(registered: RegisteredSchema, lone: string, messageName?: string): readonly Field[] {
  const { id, kind, schema, references } = registered
  if (kind === 'AVRO') return avroToFields(parseAvroSchema(schema, references), lone)
  if (kind === 'JSON') return jsonSchemaToFields(schema, references, lone)
  const proto = parseProtoSchema(registered, `schema ${id}`)
  return protoToFields(messageName === undefined ? recordMessages(proto) : [requireMessage(proto, messageName)])
}
