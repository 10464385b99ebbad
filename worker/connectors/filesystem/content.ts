// From the bytes of a file to UTF-8: unpacked, decoded, and without a byte-order mark.
import { pipeline, Readable } from 'node:stream'
import { createGunzip, createInflate } from 'node:zlib'
import { MillraceError } from '../../../shared/base/errors.js'
import { detectEncoding } from '../../../shared/base/text-encoding.js'
import { isUtf8Name, loadCharset } from '../../formats/charset.js'

type Pieces = AsyncIterable<Buffer>

export const PIECE_BYTES = 65_536
const HEAD_BYTES = 4

const UNPACK = 'Unpack it, or pack it with gzip.'
const FOREIGN: readonly (readonly [magic: string, what: string, hint: string])[] = [
  ['504b0304', 'a ZIP archive, such as an Excel workbook', 'Unpack it, or save the sheet as CSV.'],
  ['d0cf11e0', 'an Excel workbook or another Office file', 'Save the sheet as CSV.'],
  ['28b52ffd', 'packed with Zstandard', UNPACK],
  ['fd377a58', 'packed with xz', UNPACK],
]

/** What the file's first bytes say of its encoding counts for more than the option, as one folder may hold several. */
export async function* textOf(source: Pieces, name: string, encoding: string | undefined): AsyncGenerator<Buffer> {
  const [head, pieces] = await peek(await unpacked(source, name))
  refuseForeign(head, name)
  const detected = detectEncoding(head)
  const from = detected && (detected.mark > 0 || encoding === undefined) ? detected.encoding : (encoding ?? 'utf-8')
  if (!isUtf8Name(from)) return yield* transcoded(pieces, from, name)
  let mark = detected?.mark ?? 0
  for await (const piece of pieces) {
    yield piece.subarray(mark)
    mark = 0
  }
}

async function unpacked(source: Pieces, name: string): Promise<Pieces> {
  const [head, pieces] = await peek(source)
  const unpack = head[0] === 0x1f && head[1] === 0x8b ? createGunzip : name.endsWith('.deflate') && createInflate
  // A failure of either stream destroys the last one, and so reaches whoever reads it.
  return unpack ? pipeline(Readable.from(pieces), unpack({ chunkSize: PIECE_BYTES }), () => {}) : pieces
}

function refuseForeign(head: Buffer, name: string): void {
  const text = head.toString('latin1', 0, 10)
  const [, what, hint] =
    FOREIGN.find(([magic]) => head.toString('hex', 0, HEAD_BYTES) === magic) ??
    (/^BZh\d1AY&SY/.test(text) ? ['', 'packed with bzip2', UNPACK] : undefined) ??
    (text.startsWith('PAR1\x15') ? ['', 'a Parquet file', "Set 'format' = 'parquet'."] : [])
  if (what) throw new MillraceError('bad-record', `${name} is not text: it is ${what}`, { hint })
}

async function* transcoded(pieces: Pieces, encoding: string, name: string): AsyncGenerator<Buffer> {
  const decoder = (await loadCharset(encoding)).decoder()
  const unit = Number(/^utf-?(16|32)/i.exec(encoding)?.[1] ?? 8) / 8
  const invalid = (): MillraceError =>
    new MillraceError('bad-record', `${name} is not valid ${encoding}`, {
      hint: "Check the table's 'encoding', and that the file is whole.",
    })
  const encode = (text: string): Buffer => {
    // The decoder marks what it cannot read so. Only Unicode could hold that character itself.
    if (unit === 1 && text.includes('\ufffd')) throw invalid()
    return Buffer.from(text)
  }
  let size = 0
  /** The first half of a surrogate pair waits for its second. */
  let half = ''
  for await (const piece of pieces) {
    size += piece.length
    const text = half + decoder.write(piece)
    half = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : ''
    yield encode(half ? text.slice(0, -1) : text)
  }
  if (half || size % unit !== 0) throw invalid()
  yield encode(decoder.end() ?? '')
}

/** The first bytes, and all the pieces, of which those bytes are the first. A short line is not waited on. */
async function peek(source: Pieces): Promise<[Buffer, Pieces]> {
  const iterator = source[Symbol.asyncIterator]()
  let head: Buffer = Buffer.alloc(0)
  while (head.length < HEAD_BYTES && !head.includes(0x0a)) {
    const next = await iterator.next()
    if (next.done) break
    head = Buffer.concat([head, next.value])
  }
  async function* all(): AsyncGenerator<Buffer> {
    try {
      yield head
      yield* { [Symbol.asyncIterator]: () => iterator }
    } finally {
      await iterator.return?.()
    }
  }
  return [head, all()]
}
