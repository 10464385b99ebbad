// Writes Avro's object container files.
import { randomBytes } from 'node:crypto'
import type { Field } from '../../../shared/types/sql-type.js'
import { ByteWriter } from '../../encoding/byte-writer.js'
import type { FileEncoder } from '../format.js'
import { blockCodec, MAGIC, SYNC_BYTES } from './container.js'
import type { TableSchema } from './message.js'
import { writeBytes, writeLong, writeString } from './output.js'
import { rowWriter } from './writer.js'

const BLOCK_BYTES = 64 << 10

export async function containerWriter(
  schema: TableSchema,
  fields: readonly Field[],
  codec: string,
  timeZone: string,
): Promise<() => FileEncoder> {
  const write = rowWriter(schema.type, fields, timeZone)
  const { compress } = await blockCodec(codec)
  return () => {
    const sync = randomBytes(SYNC_BYTES)
    const block = new ByteWriter()
    let started = false
    let count = 0
    const flush = (out: ByteWriter): void => {
      if (!started) {
        out.append(MAGIC)
        writeLong(2, out)
        for (const text of ['avro.schema', schema.text, 'avro.codec', codec]) writeString(text, out)
        writeLong(0, out)
        out.append(sync)
        started = true
      }
      if (count === 0) return
      writeLong(count, out)
      writeBytes(compress(block.take()), out)
      out.append(sync)
      count = 0
    }
    return {
      write({ rows }, out) {
        for (const row of rows) {
          write(row, block)
          count++
          if (block.length >= BLOCK_BYTES) flush(out)
        }
      },
      finish: flush,
    }
  }
}
