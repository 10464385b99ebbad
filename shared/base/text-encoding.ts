import { isUtf8 } from 'node:buffer'
import { MillraceError } from './errors.js'

export interface DetectedEncoding {
  readonly encoding: 'utf-8' | 'utf-16le' | 'utf-16be' | 'utf-32le' | 'utf-32be'
  /** The length of the byte-order mark, or 0. */
  readonly mark: number
}

const MARKS: readonly (readonly [DetectedEncoding['encoding'], readonly number[]])[] = [
  ['utf-8', [0xef, 0xbb, 0xbf]],
  ['utf-32le', [0xff, 0xfe, 0, 0]],
  ['utf-32be', [0, 0, 0xfe, 0xff]],
  ['utf-16le', [0xff, 0xfe]],
  ['utf-16be', [0xfe, 0xff]],
]

/** What the first bytes of a text file say of its encoding. Text has no NUL, so zeros there tell of wider units. */
export function detectEncoding(head: Uint8Array): DetectedEncoding | undefined {
  const marked = MARKS.find(([, mark]) => mark.every((byte, i) => head[i] === byte))
  if (marked) return { encoding: marked[0], mark: marked[1].length }
  const zeros = Array.from(head.subarray(0, 4), (byte) => (byte === 0 ? '0' : 'x')).join('')
  const encoding = ({ x0x0: 'utf-16le', '0x0x': 'utf-16be', x000: 'utf-32le', '000x': 'utf-32be' } as const)[zeros]
  return encoding && { encoding, mark: 0 }
}

/** The text of a whole file in UTF-8 or UTF-16, without its byte-order mark. */
export function decodeText(bytes: Uint8Array, fileName: string): string {
  const { encoding, mark } = detectEncoding(bytes) ?? { encoding: 'utf-8', mark: 0 }
  const body = Buffer.from(bytes.buffer, bytes.byteOffset + mark, bytes.length - mark)
  const refuse = (reason: string): MillraceError =>
    new MillraceError('bad-value', reason, { hint: 'Save the file as UTF-8.' })
  if (encoding === 'utf-8') {
    if (isUtf8(body)) return body.toString()
    const lines = body.toString('latin1').split('\n')
    const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1
    throw refuse(`${fileName}:${line} is not valid UTF-8. The file may be in a legacy code page, or not text at all`)
  }
  if (encoding.startsWith('utf-32')) throw refuse(`${fileName} is in UTF-32, which is not supported`)
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(body)
  } catch {
    throw refuse(`${fileName} starts as UTF-16 and does not go on as such. It may be cut short`)
  }
}
