// Reads Avro's object container files.
import { parseAvroSchema } from '../../../shared/avro/schema.js'
import { avroToFields } from '../../../shared/avro/sql-mapping.js'
import { messageOf, MillraceError } from '../../../shared/base/errors.js'
import type { Field } from '../../../shared/types/sql-type.js'
import { BatchBuilder } from '../../../shared/values/batch.js'
import { CutShort } from '../binary-input.js'
import { type FileBatch, type FileInput, type FormatRead, isReadFailure, RecordError } from '../format.js'
import { blockCodec, MAGIC, MAX_BLOCK_BYTES, SYNC_BYTES } from './container.js'
import { AvroInput } from './input.js'
import { missingColumns } from './missing-columns.js'
import { rowReader } from './reader.js'

/** Parses parts of a file, reading as much of it as each needs. */
class IncrementalParser {
  readonly #chunks: AsyncIterator<Buffer>
  readonly #input = new AvroInput()

  constructor(chunks: AsyncIterator<Buffer>) {
    this.#chunks = chunks
  }

  /** Undefined at the end of the file. */
  async next<T>(parse: (input: AvroInput) => T): Promise<T | undefined> {
    for (const input = this.#input; ;) {
      const rest = input.bytes.subarray(input.at)
      try {
        return parse(input.begin(rest, 0, rest.length))
      } catch (error) {
        if (!(error instanceof CutShort) || rest.length > MAX_BLOCK_BYTES) throw error
      }
      const pieces = [rest]
      for (let added = 0; added <= rest.length;) {
        const chunk = await this.#chunks.next()
        if (chunk.done) break
        pieces.push(chunk.value)
        added += chunk.value.length
      }
      if (pieces.length === 1 && rest.length === 0) return undefined
      if (pieces.length === 1) throw new RecordError('it is cut short')
      input.begin(Buffer.concat(pieces), 0, 0)
    }
  }
}

function readHeader(input: AvroInput): { metadata: Map<string, string>; sync: Buffer } {
  if (!input.slice(MAGIC.length).equals(MAGIC)) throw new RecordError('it does not start as Avro files do')
  const metadata = new Map<string, string>()
  for (let count = input.block(); count > 0; count = input.block()) {
    for (let i = 0; i < count; i++) metadata.set(input.string(), input.slice().toString())
  }
  return { metadata, sync: input.slice(SYNC_BYTES) }
}

export async function* readContainer(
  file: FileInput,
  read: FormatRead,
  declared: readonly Field[],
): AsyncGenerator<FileBatch> {
  const chunks = file.bytes()[Symbol.asyncIterator]()
  try {
    yield* readBlocks(new IncrementalParser(chunks), file, read, declared)
  } catch (cause) {
    throw damagedFile(file, cause)
  } finally {
    await chunks.return?.()
  }
}

export async function containerColumns(file: FileInput): Promise<readonly Field[]> {
  const chunks = file.bytes()[Symbol.asyncIterator]()
  try {
    const header = await new IncrementalParser(chunks).next(readHeader)
    return header ? avroToFields(parseAvroSchema(header.metadata.get('avro.schema') ?? '')) : []
  } catch (cause) {
    throw damagedFile(file, cause)
  } finally {
    await chunks.return?.()
  }
}

function damagedFile({ name }: FileInput, cause: unknown): unknown {
  if (isReadFailure(cause) || (cause instanceof MillraceError && cause.code === 'bad-record')) return cause
  const hint = 'It may be damaged, still being written, or in another format.'
  return new MillraceError('bad-record', `${name} cannot be read as Avro: ${messageOf(cause)}`, { hint, cause })
}

async function* readBlocks(
  parts: IncrementalParser,
  file: FileInput,
  read: FormatRead,
  declared: readonly Field[],
): AsyncGenerator<FileBatch> {
  const header = await parts.next(readHeader)
  if (!header) return
  const schema = parseAvroSchema(header.metadata.get('avro.schema') ?? '')
  const { decompress } = await blockCodec(header.metadata.get('avro.codec') ?? 'null')
  const readRow = rowReader(schema, read.fields, declared, read)
  for (const lack of missingColumns(schema, read.fields)) file.warn(`${file.name} ${lack}`)
  const input = new AvroInput()
  const rows = new BatchBuilder()
  const readBlock = (from: AvroInput): [number, Buffer, Buffer] => [from.length(), from.slice(), from.slice(SYNC_BYTES)]
  let records = 0
  for (let block = await parts.next(readBlock); block; block = await parts.next(readBlock)) {
    const [count, packed, sync] = block
    if (!sync.equals(header.sync)) throw new RecordError("a block does not end with the file's marker")
    const last = records + count
    if (last <= file.skip) {
      records = last
      continue
    }
    const bytes = decompress(packed)
    input.begin(bytes, 0, bytes.length)
    while (records < last) {
      const start = input.at
      records++
      try {
        if (records <= file.skip) input.skip(schema)
        else {
          const row = readRow(input)
          if (row) rows.add(row)
        }
      } catch (error) {
        if (!(error instanceof RecordError)) throw error
        input.at = start
        input.skip(schema)
        file.reject(error, `${file.name}, row ${records}`, bytes.subarray(start, input.at))
      }
      if (rows.size >= file.batchRows) yield { batch: rows.take(), records }
    }
    if (input.at < input.end) throw new RecordError('a block is longer than its records')
  }
  yield { batch: rows.take(), records }
}
