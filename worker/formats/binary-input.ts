import { isUtf8 } from 'node:buffer'
import { RecordError } from './format.js'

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

  begin(bytes: Buffer, start: number, end: number): this {
    this.bytes = bytes
    this.at = start
    this.end = end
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
    const text = this.bytes.toString('utf8', start, this.at)
    if (text.includes('\ufffd') && !isUtf8(this.bytes.subarray(start, this.at))) {
      throw new RecordError('the text is not valid UTF-8')
    }
    return text
  }
}
