import { asBuffer } from '../../shared/values/bytes.js'

/** In the order of their numbers in the attributes of a Kafka record batch. */
export const COMPRESSIONS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const

export type Compression = (typeof COMPRESSIONS)[number]

export interface Codec {
  readonly id: number
  compress(bytes: Buffer): Buffer
  decompress(bytes: Buffer): Buffer
}

const LARGEST_BATCH = 1 << 29

/** Java frames snappy blocks: this header, with two version numbers, and then each block behind its length. */
const SNAPPY_HEADER = Buffer.from('82534e41505059000000000100000001', 'hex')
const ZSTD_OUTPUT_TOO_SMALL = 'code -70'

const LOADERS: Record<Compression, () => Promise<Omit<Codec, 'id'>>> = {
  none: async () => ({ compress: (bytes) => bytes, decompress: (bytes) => bytes }),
  async gzip() {
    const { gzipSync, gunzipSync } = await import('node:zlib')
    return { compress: gzipSync, decompress: (bytes) => gunzipSync(bytes, { maxOutputLength: LARGEST_BATCH }) }
  },
  async snappy() {
    const { compressSync, uncompressSync } = await import('snappy')
    const inflate = (block: Buffer): Buffer => uncompressSync(block, { asBuffer: true }) as Buffer
    return {
      compress(bytes) {
        const length = Buffer.allocUnsafe(4)
        const block = compressSync(bytes)
        length.writeUInt32BE(block.length)
        return Buffer.concat([SNAPPY_HEADER, length, block])
      },
      decompress(bytes) {
        if (!bytes.subarray(0, 8).equals(SNAPPY_HEADER.subarray(0, 8))) return inflate(bytes)
        const blocks: Buffer[] = []
        for (let at = SNAPPY_HEADER.length; at < bytes.length;) {
          const start = at + 4
          at = start + bytes.readUInt32BE(at)
          blocks.push(inflate(bytes.subarray(start, at)))
        }
        return blocks.length === 1 ? blocks[0] : Buffer.concat(blocks)
      },
    }
  },
  async lz4() {
    const { compressFrameSync, decompressFrameSync } = await import('lz4-napi')
    return { compress: compressFrameSync, decompress: decompressFrameSync }
  },
  async zstd() {
    const zstd = await import('@bokuweb/zstd-wasm')
    await zstd.init()
    // Java's frames do not state their size, so we keep the largest guess that was needed.
    let defaultHeapSize = 1 << 20
    return {
      compress: (bytes) => asBuffer(zstd.compress(bytes, 3)),
      decompress(bytes) {
        for (; ; defaultHeapSize *= 2) {
          try {
            return asBuffer(zstd.decompress(bytes, { defaultHeapSize }))
          } catch (error) {
            if (!String(error).endsWith(ZSTD_OUTPUT_TOO_SMALL) || defaultHeapSize >= LARGEST_BATCH) throw error
          }
        }
      },
    }
  },
}

const loading: Promise<Codec>[] = []

export function loadCodec(name: Compression): Promise<Codec> {
  const id = COMPRESSIONS.indexOf(name)
  loading[id] ??= LOADERS[name]().then((codec) => ({ id, ...codec }))
  return loading[id]
}
