import { decodeValueAt, type ValueWriter } from '../encoding/value-codec.js'
import { heapBytesOf } from './heap-bytes.js'

/** How the values of one table become bytes, and what they cost while they are not. */
export interface Packing<V> {
  /** The bytes are valid only during the call. */
  unpack(bytes: Buffer, start: number, end: number): V
  pack(value: V, writer: ValueWriter): void
  /** Readies a value for a long stay in the cache, and gives about what it takes on the heap. */
  hold(value: V): number
  /** From this packed size on, a value costs more to unpack again than to keep. */
  readonly dearBytes: number
}

export const PLAIN_VALUES: Packing<unknown> = {
  unpack: decodeValueAt,
  pack: (value, writer) => void writer.append(value),
  hold: heapBytesOf,
  dearBytes: 1000,
}
