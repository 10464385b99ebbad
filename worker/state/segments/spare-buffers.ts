// Segments are put together in buffers that are used again. Fresh memory for each would cost page faults and full collections.
import { ByteWriter } from '../../encoding/byte-writer.js'
import { SEGMENT_BYTES } from './format.js'

const MOST_SPARES = 3
const spares: ByteWriter[] = []

export function takeBuffer(): ByteWriter {
  return spares.pop() ?? new ByteWriter()
}

export function giveBack(buffer: ByteWriter): void {
  buffer.length = 0
  if (spares.length < MOST_SPARES && buffer.bytes.length <= 2 * SEGMENT_BYTES) spares.push(buffer)
}
