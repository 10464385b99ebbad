// JSON behind the id of its schema. Records are matched to the columns by name, and not validated.
import { RegistryClient } from '../../../shared/schema-registry/client.js'
import { fieldsToJsonSchema, isLoneValue } from '../../../shared/schema-registry/json-schema.js'
import type { Field } from '../../../shared/types/sql-type.js'
import { ByteWriter } from '../../encoding/byte-writer.js'
import type { Decoder, Encoder, Format, FormatRead, FormatWrite } from '../format.js'
import type { RegistrySettings } from './formats.js'
import { ownSchema, WireDecoder, wireEncoder } from './wire.js'

/** What makes an object of a value whose schema is not one, such as a key that is a string. */
const opening = ([{ name }]: readonly Field[]): Buffer => Buffer.from(`{${JSON.stringify(name)}:`)
const CLOSING = Buffer.from('}')

export async function registryJsonDecoder(
  settings: RegistrySettings,
  json: Format,
  fields: readonly Field[],
  read: FormatRead,
): Promise<Decoder> {
  const object = await json.decoder(read)
  return new WireDecoder(new RegistryClient(settings.config, read.signal), 'JSON', ({ schema, references }) => {
    if (fields.length !== 1 || !isLoneValue(schema, references)) return object
    const open = opening(fields)
    return {
      decode(bytes, start, end, out) {
        const wrapped = Buffer.concat([open, bytes.subarray(start, end), CLOSING])
        object.decode(wrapped, 0, wrapped.length, out)
      },
    }
  })
}

export async function registryJsonEncoder(
  settings: RegistrySettings,
  json: Format,
  fields: readonly Field[],
  write: FormatWrite,
): Promise<Encoder> {
  const client = new RegistryClient(settings.config, write.signal)
  const [own, object] = await Promise.all([ownSchema(client, 'JSON', settings), json.encoder(write)])
  const lone = own && fields.length === 1 && isLoneValue(own.schema, own.references)
  const record = lone ? valueEncoder(object, opening(fields).length) : object
  return wireEncoder(client, 'JSON', settings, own?.schema ?? fieldsToJsonSchema(fields), record)
}

function valueEncoder(object: Encoder, openingBytes: number): Encoder {
  const scratch = new ByteWriter()
  return {
    encode(row, kind, out) {
      if (row[0] === null) return out.text('null')
      scratch.length = 0
      object.encode(row, kind, scratch)
      out.append(scratch.bytes.subarray(openingBytes, scratch.length - CLOSING.length))
    },
  }
}
