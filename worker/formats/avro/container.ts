// Avro's object container files: a header with the schema, then blocks of records, each followed by the sync marker.
import { crc32, deflateRawSync, inflateRawSync } from 'node:zlib'
import { type Codec, loadCodec } from '../../encoding/compression.js'
import { RecordError } from '../format.js'

export const MAGIC = Buffer.from('Obj\x01')
export const SYNC_BYTES = 16
export const MAX_BLOCK_BYTES = 512 << 20

export async function blockCodec(name: string): Promise<Omit<Codec, 'id'>> {
  if (name === 'null') return loadCodec('none')
  if (name === 'zstandard') return loadCodec('zstd')
  if (name === 'deflate') {
    return {
      compress: deflateRawSync,
      decompress: (bytes) => inflateRawSync(bytes, { maxOutputLength: MAX_BLOCK_BYTES }),
    }
  }
  if (name !== 'snappy') throw new RecordError(`its codec, ${name}, is not supported`)
  const [{ compressSync }, { decompress }] = await Promise.all([import('snappy'), loadCodec('snappy')])
  return {
    compress(bytes) {
      const checksum = Buffer.alloc(4)
      checksum.writeUInt32BE(crc32(bytes))
      return Buffer.concat([compressSync(bytes), checksum])
    },
    decompress(block) {
      const bytes = decompress(block.subarray(0, -4))
      if (crc32(bytes) !== block.readUInt32BE(block.length - 4)) throw new Error('a block does not match its checksum')
      return bytes
    },
  }
}
