import { isUtf8 } from 'node:buffer'
import { RecordError } from './format.js'

/** Short ASCII strings are slices of one string of up to this many bytes, which saves a call into Node for each. */
const WINDOW_BYTES = 512
const LONGEST_SLICE = 128

/** The bytes ended in the middle of a value. */
export class CutShort extends RecordError {
  constructor() {
    super('the bytes end in the middle of a value')
  }
}

/** A place in a binary record, and what Avro and Protobuf encode alike. No length in the input is trusted. */
export class BinaryInput {
  bytes: Buffer = Buffer.alloc(0)
  at = 0
  end = 0
  #window = ''
  #windowStart = 0

  begin(bytes: Buffer, start: number, end: number): this {
    this.bytes = bytes
    this.at = start
    this.end = end
    this.#window = ''
    return this
  }

  /** Passes over so many bytes, and gives where they start. */
  take(count: number): number {
    if (count > this.end - this.at) throw new CutShort()
    const start = this.at
    this.at = start + count
    return start
  }

  float(): number {
    return this.bytes.readFloatLE(this.take(4))
  }

  double(): number {
    return this.bytes.readDoubleLE(this.take(8))
  }

  utf8(size: number): string {
    const start = this.take(size)
    if (size <= LONGEST_SLICE && isAscii(this.bytes, start, this.at)) return this.#slice(start, this.at)
    const text = this.bytes.toString('utf8', start, this.at)
    if (text.includes('\ufffd') && !isUtf8(this.bytes.subarray(start, this.at))) {
      throw new RecordError('the text is not valid UTF-8')
    }
    return text
  }

  #slice(start: number, end: number): string {
    if (start < this.#windowStart || end > this.#windowStart + this.#window.length) {
      this.#window = this.bytes.toString('latin1', start, Math.min(this.end, start + WINDOW_BYTES))
      this.#windowStart = start
    }
    return this.#window.substring(start - this.#windowStart, end - this.#windowStart)
  }
}

function isAscii(bytes: Buffer, start: number, end: number): boolean {
  let bits = 0
  for (let at = start; at < end; at++) bits |= bytes[at]
  return bits < 0x80
}
