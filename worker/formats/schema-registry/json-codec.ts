// JSON behind the id of its schema. Records are matched to the columns by name. Those that are read are not validated.
import { isDeepStrictEqual } from 'node:util'
import { MillraceError } from '../../../shared/base/errors.js'
import { RegistryClient } from '../../../shared/schema-registry/client.js'
import {
  fieldsToJsonSchema,
  isLoneValue,
  parseJsonSchema,
  type SchemaDocuments,
} from '../../../shared/schema-registry/json-schema.js'
import { type Field, rowOf } from '../../../shared/types/sql-type.js'
import { ByteWriter } from '../../encoding/byte-writer.js'
import { type Decoder, type Encoder, type Format, type FormatRead, type FormatWrite, RecordError } from '../format.js'
import { compactJson, parseJson } from '../json/tree.js'
import { recordText } from '../record-text.js'
import type { RegistrySettings } from './formats.js'
import { fitValue } from './json-fit.js'
import { recordRewrite } from './json-resolve.js'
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
  // Its records may be rewritten or wrapped, so their names are not checked.
  const object = await json.decoder({ ...read, origin: undefined })
  const client = new RegistryClient(settings.config, read.signal)
  const own = await ownSchema(client, 'JSON', settings)
  const expected = own && parseJsonSchema(own.schema, own.references)
  return new WireDecoder(client, 'JSON', ({ schema, references }) => {
    const lone = fields.length === 1 && isLoneValue(schema, references)
    const decoder = lone ? valueDecoder(object, opening(fields)) : object
    const type = lone ? fields[0].type : rowOf(read.fields)
    const rewrite = recordRewrite(type, parseJsonSchema(schema, references), expected)
    if (!rewrite) return decoder
    return {
      decode(bytes, start, end, out) {
        const rewritten = Buffer.from(compactJson(rewrite(parseJson(recordText(bytes, start, end)))))
        decoder.decode(rewritten, 0, rewritten.length, out)
      },
    }
  })
}

function valueDecoder(object: Decoder, open: Buffer): Decoder {
  return {
    decode(bytes, start, end, out) {
      const wrapped = Buffer.concat([open, bytes.subarray(start, end), CLOSING])
      object.decode(wrapped, 0, wrapped.length, out)
    },
  }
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
  const derived = fieldsToJsonSchema(fields)
  const schema = own?.schema ?? derived
  const scope = parseJsonSchema(schema, own?.references ?? [])
  const fitting = fittingEncoder(record, scope, isDeepStrictEqual(scope.document, JSON.parse(derived)))
  return wireEncoder(client, 'JSON', settings, schema, fitting)
}

/** A schema that was derived from the columns is broken only by NaN and the infinities, which are written as text. */
function fittingEncoder(record: Encoder, scope: SchemaDocuments, isDerived: boolean): Encoder {
  if (isDerived && !/"float(32|64)"/.test(JSON.stringify(scope.document))) return record
  return {
    encode(row, kind, out) {
      const start = out.length
      record.encode(row, kind, out)
      const text = out.bytes.toString('utf8', start, out.length)
      if (isDerived && !/(NaN|Infinity)"/.test(text)) return
      out.length = start
      try {
        out.text(compactJson(fitValue(parseJson(text), scope.document, scope)))
      } catch (error) {
        if (!(error instanceof RecordError)) throw error
        const message = `A row does not fit its JSON Schema${error.field && `, field ${error.field}`}: ${error.message}`
        throw new MillraceError('bad-value', message, { hint: 'Filter such rows out, or give them another value.' })
      }
    },
  }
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
