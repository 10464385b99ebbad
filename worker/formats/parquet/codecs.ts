import { brotliDecompressSync, gunzipSync, gzipSync } from 'node:zlib'
import type { Compressors } from 'hyparquet'
import { asBuffer } from '../../../shared/values/bytes.js'
import { loadCodec } from '../../encoding/compression.js'
import type { ParquetCompression } from './parquet.js'

/** Snappy is built into the library. */
export async function decompressors(used: ReadonlySet<string | undefined>): Promise<Compressors> {
  const zstd = used.has('ZSTD') ? await loadCodec('zstd') : undefined
  const lz4 = used.has('LZ4_RAW') ? await import('lz4-napi') : undefined
  return {
    GZIP: (page, size) => gunzipSync(page, { maxOutputLength: size || 1 }),
    BROTLI: (page, size) => brotliDecompressSync(page, { maxOutputLength: size || 1 }),
    ZSTD: (page) => zstd!.decompress(asBuffer(page)),
    LZ4_RAW(page, size) {
      // This library wants the size in front of a block.
      const block = Buffer.concat([Buffer.alloc(4), page])
      block.writeUInt32LE(size)
      return lz4!.uncompressSync(block)
    },
  }
}

export async function compressors(
  compression: ParquetCompression,
): Promise<Record<string, (page: Uint8Array) => Uint8Array>> {
  if (compression !== 'zstd') return { GZIP: (page) => gzipSync(page) }
  const zstd = await loadCodec('zstd')
  return { ZSTD: (page) => zstd.compress(asBuffer(page)) }
}
