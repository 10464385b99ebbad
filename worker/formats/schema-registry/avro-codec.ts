import { parseAvroSchema, recordIn } from '../../../shared/avro/schema.js'
import { fieldsToAvro } from '../../../shared/avro/sql-mapping.js'
import { RegistryClient } from '../../../shared/schema-registry/client.js'
import type { Field } from '../../../shared/types/sql-type.js'
import { avroDecoder, avroEncoder } from '../avro/message.js'
import { missingColumns } from '../avro/missing-columns.js'
import type { Decoder, Encoder, FormatRead, FormatWrite } from '../format.js'
import type { RegistrySettings } from './formats.js'
import { ownSchema, WireDecoder, wireEncoder } from './wire.js'

/** `inner` is where a record has the table's columns, if that is in one of its fields. */
export async function confluentDecoder(
  settings: RegistrySettings,
  fields: readonly Field[],
  read: FormatRead,
  inner?: { readonly field: string; readonly columns: readonly Field[] },
): Promise<Decoder> {
  const client = new RegistryClient(settings.config, read.signal)
  const own = await ownSchema(client, 'AVRO', settings)
  const expected = own && parseAvroSchema(own.schema, own.references)
  return new WireDecoder(client, 'AVRO', ({ schema, references }) => {
    const written = parseAvroSchema(schema, references)
    const rows = (inner && recordIn(written, inner.field)) ?? written
    // The table's own schema may give a missing field a default, or find it under an alias.
    for (const lack of read.origin && !expected ? missingColumns(rows, inner?.columns ?? read.fields) : [])
      read.warn?.(`A schema of ${read.origin} ${lack}`)
    return avroDecoder(written, read, fields, { expected })
  })
}

export async function confluentEncoder(
  settings: RegistrySettings,
  fields: readonly Field[],
  legacyTimestamps: boolean,
  { signal, timeZone }: FormatWrite,
): Promise<Encoder> {
  const client = new RegistryClient(settings.config, signal)
  const own = await ownSchema(client, 'AVRO', settings)
  const schema = own?.schema ?? fieldsToAvro(fields, { legacyTimestamps })
  const record = avroEncoder(parseAvroSchema(schema, own?.references), fields, timeZone)
  return wireEncoder(client, 'AVRO', settings, schema, record)
}
