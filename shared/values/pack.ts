// MessagePack for messages, plans and staged output, on the wire and in the store.
import { addExtension, Packr, Unpackr } from 'msgpackr'

/** msgpackr writes -0 as 0, so it travels as an extension of its own. */
class NegativeZero {}
const NEGATIVE_ZERO = new NegativeZero()
addExtension({ Class: NegativeZero, type: 1, pack: () => Buffer.alloc(1), unpack: () => -0 })

const packr = new Packr({ useRecords: false, useBigIntExtension: true, copyBuffers: true, variableMapSize: true })
const viewer = new Unpackr({ useRecords: false })

/** The result is a view of a larger buffer, which it keeps alive. */
export function pack(data: unknown): Buffer {
  return packr.pack(markNegativeZeros(data))
}

/** For a message to another thread or process, which would copy all of the larger buffer. */
export function packToCopy(data: unknown): Uint8Array {
  return new Uint8Array(pack(data))
}

/** Quicker than `pack`, for data that holds no FLOAT or DOUBLE. */
export function packWithoutFloats(data: unknown): Buffer {
  return packr.pack(data)
}

export function unpack<T>(bytes: Uint8Array): T {
  return packr.unpack(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)) as T
}

/** Bytes in the result are views of the input. */
export function unpackViews<T>(bytes: Uint8Array): T {
  return viewer.unpack(bytes) as T
}

/** Replaces each -0 by `NEGATIVE_ZERO`, in a copy. An array of plain values without one is not copied. */
function markNegativeZeros(data: unknown): unknown {
  if (typeof data !== 'object') return Object.is(data, -0) ? NEGATIVE_ZERO : data
  if (data === null || data instanceof Uint8Array) return data
  if (Array.isArray(data)) {
    let copy: unknown[] | undefined
    for (let i = 0; i < data.length; i++) {
      const marked = markNegativeZeros(data[i])
      if (typeof marked === 'object' && marked !== data[i]) {
        copy ??= data.slice()
        copy[i] = marked
      }
    }
    return copy ?? data
  }
  return Object.fromEntries(Object.entries(data).map(([name, value]) => [name, markNegativeZeros(value)]))
}
