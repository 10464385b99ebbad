import type { OnReadOpts } from 'node:net'

const LENGTH_BYTES = 4
/** Every answer starts with the number of its request. */
const MIN_FRAME_BYTES = 4
/** Past any fetch. A larger number is the start of something else, such as HTTP. */
const MAX_FRAME_BYTES = 2 ** 30

/** From this size on, frames are made in multiples of it, and are used again. */
const SIZE_STEP = 256 << 10
const SPARE_BYTES = 16 << 20

const spares: ArrayBufferLike[] = []

/**
 * Offers the memory of a frame that nothing reads any more to a later one. Fresh memory for each fetch would cost a page
 * fault for every 4 KB, and a full garbage collection for every 64 MB.
 */
export function recycleFrame(memory: ArrayBufferLike): void {
  if (memory.byteLength < SIZE_STEP) return
  spares.push(memory)
  while (spares.reduce((sum, spare) => sum + spare.byteLength, 0) > SPARE_BYTES) spares.shift()
}

function newFrame(size: number): Buffer {
  if (size < SIZE_STEP) return Buffer.allocUnsafe(size)
  const index = spares.findLastIndex(({ byteLength }) => byteLength >= size && byteLength <= 4 * size)
  if (index >= 0) return Buffer.from(spares.splice(index, 1)[0], 0, size)
  return Buffer.allocUnsafeSlow(Math.ceil(size / SIZE_STEP) * SIZE_STEP).subarray(0, size)
}

/**
 * Has a socket read each answer, with the length before it, straight into a buffer of its own. Reading in chunks and
 * joining them would copy every record once more.
 */
export function readFrames(onFrame: (frame: Buffer) => void, onError: (error: Error) => void): OnReadOpts {
  const length = Buffer.alloc(LENGTH_BYTES)
  let frame: Buffer = length
  let filled = 0
  return {
    buffer: () => frame.subarray(filled),
    callback(count) {
      filled += count
      if (filled < frame.length) return true
      if (frame !== length) {
        onFrame(frame)
        frame = length
        filled = 0
        return true
      }
      const size = length.readUInt32BE()
      if (size < MIN_FRAME_BYTES || size > MAX_FRAME_BYTES) {
        filled = 0
        onError(new Error("its answer is not in Kafka's protocol"))
        return false
      }
      frame = newFrame(LENGTH_BYTES + size)
      length.copy(frame)
      return true
    },
  }
}
