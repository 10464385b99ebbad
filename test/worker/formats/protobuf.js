// What the tests of Protobuf share.
import { parseWhole } from '#dist/coordinator/sql/parse-script.js'
import { parseType } from '#dist/coordinator/sql/parse-type.js'
import { OptionReader } from '#dist/shared/contract/options.js'
import { typeName } from '#dist/shared/types/type-name.js'
import { ByteWriter } from '#dist/worker/encoding/byte-writer.js'
import { readFormat } from '#dist/worker/formats/registry.js'
import { python } from '../../lab/python.js'

/** Runs actions of protobuf-peer.py, and gives the answer to each. */
export async function peer(...requests) {
  return JSON.parse(await python(new URL('protobuf-peer.py', import.meta.url), [], JSON.stringify(requests)))
}

export const columns = (text) => parseWhole(`ROW<${text}>`, parseType).fields
export const spelled = (fields) => fields.map(({ name, type }) => `${name} ${typeName(type).replaceAll('`', '')}`)

/** A format as functions between rows and records. `fields` may be the text of columns. */
export function codec(format, fields, own, baseDirectory = '/') {
  if (typeof fields === 'string') fields = columns(fields)
  const given = Object.entries(own).map(([name, value]) => [`${format}.${name}`, String(value)])
  const options = new OptionReader({ format, ...Object.fromEntries(given) }, 'table t', baseDirectory)
  const configured = readFormat(options, 'format', fields, () => {})
  const warnings = []
  const reading = { fields, metadata: [], timeZone: 'UTC', origin: 'the topic', warn: (text) => warnings.push(text) }
  const reader = async () => {
    const decoder = await configured.decoder(reading)
    const read = (record) => {
      // The bytes around a record must not matter.
      const bytes = Buffer.concat([Buffer.of(0x80), record, Buffer.of(1, 1, 1, 1, 1, 1, 1, 1)])
      const rows = []
      decoder.decode(bytes, 1, record.length + 1, { add: (row) => rows.push(row) })
      return rows[0]
    }
    return Object.assign(read, { prepare: (record) => decoder.prepare?.(record, 0, record.length) })
  }
  const writer = async () => {
    const encoder = await configured.encoder({ timeZone: 'UTC' })
    return (row) => {
      const out = new ByteWriter(1)
      encoder.encode(row, 0, out)
      return out.take()
    }
  }
  return {
    warnings,
    reader,
    writer,
    /** Records are in hexadecimal. */
    async read(...records) {
      const read = await reader()
      const rows = []
      for (const record of records.map((hex) => Buffer.from(hex.replaceAll(' ', ''), 'hex'))) {
        await read.prepare(record)
        rows.push(read(record))
      }
      return rows
    },
    write: async (...rows) => rows.map(await writer()).map((record) => record.toString('hex')),
  }
}
