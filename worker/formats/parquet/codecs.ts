import { brotliDecompressSync, gunzipSync, gzipSync } from 'node:zlib'
import type { Compressors } from 'hyparquet'
import { asBuffer } from '../../../shared/values/bytes.js'
import { loadCodec } from '../../encoding/compression.js'
import type { ParquetCompression } from './parquet.js'

/** Snappy is built into the library. */
export async function decompressors(used: ReadonlySet<string | undefined>): Promise<Compressors> {
  const zstd = used.has('ZSTD') ? await loadCodec('zstd') : undefined
  const lz4 = used.has('LZ4_RAW') || used.has('LZ4') ? await import('lz4-napi') : undefined
  const lz4Block = (packed: Uint8Array, size: number): Buffer => {
    // This library wants the size in front of a block.
    const block = Buffer.concat([Buffer.alloc(4), packed])
    block.writeUInt32LE(size)
    return lz4!.uncompressSync(block)
  }
  return {
    GZIP: (page, size) => gunzipSync(page, { maxOutputLength: size || 1 }),
    BROTLI: (page, size) => brotliDecompressSync(page, { maxOutputLength: size || 1 }),
    ZSTD: (page) => zstd!.decompress(asBuffer(page)),
    LZ4_RAW: lz4Block,
    // Under this older name, some writers put Hadoop's frames and others a bare block.
    LZ4(page, size) {
      const frames = hadoopFrames(asBuffer(page), size)
      return frames ? Buffer.concat(frames.map((frame) => lz4Block(frame.block, frame.size))) : lz4Block(page, size)
    },
  }
}

/** Each frame has its unpacked and its packed size in front. Undefined if those do not add up to the page's. */
function hadoopFrames(page: Buffer, pageSize: number): { block: Buffer; size: number }[] | undefined {
  const frames = []
  let at = 0
  let total = 0
  while (at + 8 <= page.length) {
    const size = page.readUInt32BE(at)
    const end = at + 8 + page.readUInt32BE(at + 4)
    frames.push({ block: page.subarray(at + 8, end), size })
    total += size
    at = end
  }
  return at === page.length && total === pageSize ? frames : undefined
}

export async function compressors(
  compression: ParquetCompression,
): Promise<Record<string, (page: Uint8Array) => Uint8Array>> {
  if (compression !== 'zstd') return { GZIP: (page) => gzipSync(page) }
  const zstd = await loadCodec('zstd')
  return { ZSTD: (page) => zstd.compress(asBuffer(page)) }
}
