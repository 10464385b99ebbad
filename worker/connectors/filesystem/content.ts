// From the bytes of a file to UTF-8: unpacked, decoded, and without a byte-order mark.
import { pipeline, Readable } from 'node:stream'
import { createGunzip, createInflate } from 'node:zlib'
import { MillraceError } from '../../../shared/base/errors.js'
import { detectEncoding } from '../../../shared/base/text-encoding.js'
import { isUtf8Name, loadCharset } from '../../formats/charset.js'

type ByteStream = AsyncIterable<Buffer>

export const READ_BYTES = 65_536
const HEAD_BYTES = 4

/** A kind of file that is not text, which a user may still give to a text format. */
interface BinaryFormat {
  /** Matches the file's first bytes, in hexadecimal. */
  readonly magic: RegExp
  /** Where those bytes are, if not at the start. */
  readonly offset?: number
  readonly description: string
  readonly hint: string
}

const MAGIC_BYTES = 10
const UNPACK = 'Unpack it, or pack it with gzip.'
const BINARY_FORMATS: readonly BinaryFormat[] = [
  {
    magic: /^504b0304/,
    description: 'a ZIP archive, such as an Excel workbook',
    hint: 'Unpack it, or save the sheet as CSV.',
  },
  { magic: /^d0cf11e0/, description: 'an Excel workbook or another Office file', hint: 'Save the sheet as CSV.' },
  // `ustar`, and what POSIX or GNU puts after it.
  {
    magic: /^7573746172(003030|202000)/,
    offset: 257,
    description: 'a tar archive',
    hint: 'Unpack it, and name the files that it holds.',
  },
  { magic: /^28b52ffd/, description: 'packed with Zstandard', hint: UNPACK },
  { magic: /^fd377a58/, description: 'packed with xz', hint: UNPACK },
  // `BZh`, a digit, and `1AY&SY`.
  { magic: /^425a683\d314159265359/, description: 'packed with bzip2', hint: UNPACK },
  // `PAR1`, and the first byte of a page header.
  { magic: /^5041523115/, description: 'a Parquet file', hint: "Set 'format' = 'parquet'." },
]

/** A byte-order mark overrides the `encoding` option, since one folder may hold files in several encodings. */
export async function* textOf(source: ByteStream, name: string, encoding: string | undefined): AsyncGenerator<Buffer> {
  const [head, chunks] = await peek(await unpacked(source, name))
  refuseBinary(head, name)
  const detected = detectEncoding(head)
  const from = detected && (detected.mark > 0 || encoding === undefined) ? detected.encoding : (encoding ?? 'utf-8')
  if (!isUtf8Name(from)) return yield* transcoded(chunks, from, name)
  let bytesToSkip = detected?.mark ?? 0
  for await (const chunk of chunks) {
    yield chunk.subarray(bytesToSkip)
    bytesToSkip = 0
  }
}

async function unpacked(source: ByteStream, name: string): Promise<ByteStream> {
  const [head, chunks] = await peek(source)
  const isGzip = head[0] === 0x1f && head[1] === 0x8b
  if (!isGzip && !name.endsWith('.deflate')) return chunks
  const createUnpacker = isGzip ? createGunzip : createInflate
  // A failure of either stream destroys the last one, and so reaches whoever reads it.
  return pipeline(Readable.from(chunks), createUnpacker({ chunkSize: READ_BYTES }), () => {})
}

function refuseBinary(head: Buffer, name: string): void {
  const found = BINARY_FORMATS.find(({ magic, offset = 0 }) =>
    magic.test(head.toString('hex', offset, offset + MAGIC_BYTES)),
  )
  if (!found) return
  throw new MillraceError('bad-record', `${name} is not text: it is ${found.description}`, { hint: found.hint })
}

async function* transcoded(chunks: ByteStream, encoding: string, name: string): AsyncGenerator<Buffer> {
  const { decoder: newDecoder, isDamaged, unitBytes } = await loadCharset(encoding)
  const decoder = newDecoder()
  const invalid = (): MillraceError =>
    new MillraceError('bad-record', `${name} is not valid ${encoding}`, {
      hint: "Check the table's 'encoding', and that the file is whole.",
    })
  const encode = (text: string): Buffer => {
    if (isDamaged(text)) throw invalid()
    return Buffer.from(text)
  }
  let size = 0
  /** The first half of a surrogate pair waits for its second. */
  let highSurrogate = ''
  for await (const chunk of chunks) {
    size += chunk.length
    const text = highSurrogate + decoder.write(chunk)
    highSurrogate = /[\ud800-\udbff]/.test(text.slice(-1)) ? text.slice(-1) : ''
    yield encode(highSurrogate ? text.slice(0, -1) : text)
  }
  if (highSurrogate || size % unitBytes !== 0) throw invalid()
  yield encode(decoder.end() ?? '')
}

/** Gives the first bytes, and a stream that still includes them. It does not wait for more after a short first line. */
async function peek(source: ByteStream): Promise<[Buffer, ByteStream]> {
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
