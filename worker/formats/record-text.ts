import { isUtf8 } from 'node:buffer'
import { RecordError } from './format.js'
import { MAX_RECORD_BYTES, recordTooLarge } from './limits.js'

/** A record's bytes are not UTF-8. A connector that can read other encodings says how. */
export class EncodingError extends RecordError {}

/** A record as text, without a byte-order mark. */
export function recordText(bytes: Buffer, start: number, end: number): string {
  const text = valueText(bytes, start, end)
  return text.startsWith('\ufeff') ? text.slice(1) : text
}

/** The text of one value, in which a U+FEFF at the start is a character like any other. */
export function valueText(bytes: Buffer, start = 0, end = bytes.length): string {
  if (end - start > MAX_RECORD_BYTES) throw recordTooLarge()
  const text = bytes.toString('utf8', start, end)
  if (text.includes('\ufffd') && !isUtf8(bytes.subarray(start, end))) {
    throw new EncodingError('the text is not valid UTF-8')
  }
  return text
}
