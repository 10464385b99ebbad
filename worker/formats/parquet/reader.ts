import { type AsyncBuffer, type Compressors, parquetMetadataAsync, parquetSchema, type RowGroup } from 'hyparquet'
import { messageOf, MillraceError } from '../../../shared/base/errors.js'
import type { Field } from '../../../shared/types/sql-type.js'
import { BatchBuilder } from '../../../shared/values/batch.js'
import {
  type FileBatch,
  type FileInput,
  type FormatRead,
  isReadFailure,
  type OpenFile,
  RecordError,
} from '../format.js'
import { groupAssembly } from './assembly.js'
import { decompressors } from './codecs.js'
import type { ColumnCursor } from './column.js'
import { columnsOf } from './columns.js'
import { childrenNamed, rowReader } from './values.js'

export function parquetFileReader(read: FormatRead): (file: FileInput) => AsyncIterable<FileBatch> {
  return async function* (file) {
    const handle = await openFile(file)
    try {
      yield* readRowGroups(bufferOf(handle), file, read)
    } finally {
      await handle.close()
    }
  }
}

export async function parquetColumns(file: FileInput): Promise<Field[]> {
  const handle = await openFile(file)
  try {
    return columnsOf(parquetSchema(await parquetMetadataAsync(bufferOf(handle), { geoparquet: false })))
  } catch (error) {
    throw damagedFile(file, error)
  } finally {
    await handle.close()
  }
}

async function openFile({ name, open }: FileInput): Promise<OpenFile> {
  if (open) return open()
  throw new MillraceError('unsupported', `Parquet cannot be read from ${name}, as it must be read from its end`)
}

function damagedFile({ name }: FileInput, cause: unknown): unknown {
  if (isReadFailure(cause)) return cause
  const hint = 'It may be cut short, still being written, or in another format.'
  return new MillraceError('bad-record', `${name} cannot be read as Parquet: ${messageOf(cause)}`, { hint, cause })
}

async function* readRowGroups(buffer: AsyncBuffer, file: FileInput, read: FormatRead): AsyncGenerator<FileBatch> {
  const damaged = (cause: unknown): never => {
    throw damagedFile(file, cause)
  }
  const metadata = await parquetMetadataAsync(buffer, { geoparquet: false }).catch(damaged)
  const schema = await (async () => parquetSchema(metadata))().catch(damaged)
  const total = metadata.row_groups.reduce((sum, group) => sum + Number(group.num_rows), 0)
  if (total !== Number(metadata.num_rows)) {
    file.warn(`${file.name} says that it has ${metadata.num_rows} rows. Its row groups have ${total}, which are read.`)
  }
  const columns = [...new Set(childrenNamed(schema, read.fields))].filter((child) => child !== undefined)
  const convert = rowReader(schema, read.fields, { file, timeZone: read.timeZone, path: '' }, columns)
  // Some writers mark the root as repeated, which adds no level.
  const root = { ...schema, element: { name: schema.element.name } }
  const assembly = groupAssembly([root], columns)
  const nextRecord = (): unknown => {
    try {
      return assembly.next()
    } catch (error) {
      return damaged(error)
    }
  }
  const codecs = new Set(metadata.row_groups.flatMap((group) => group.columns.map((column) => column.meta_data?.codec)))
  const compressors = await decompressors(codecs)

  const rows = new BatchBuilder()
  let groupEnd = 0
  for (const group of metadata.row_groups) {
    let records = groupEnd
    groupEnd += Number(group.num_rows)
    if (groupEnd <= Math.max(records, file.skip)) continue
    await openColumns(assembly.cursors, group, buffer, compressors).catch(damaged)
    while (records < groupEnd) {
      const record = nextRecord()
      records++
      if (records <= file.skip) continue
      try {
        rows.add(convert(record))
      } catch (error) {
        if (!(error instanceof RecordError)) throw error
        file.reject(error, `${file.name}, row ${records}`, Buffer.alloc(0))
      }
      if (rows.size >= file.batchRows) yield { batch: rows.take(), records }
    }
    yield { batch: rows.take(), records }
  }
}

/** Fetches each column's part of the row group, still packed. */
async function openColumns(
  cursors: readonly ColumnCursor[],
  group: RowGroup,
  buffer: AsyncBuffer,
  compressors: Compressors,
): Promise<void> {
  const chunks = new Map(group.columns.map((chunk) => [JSON.stringify(chunk.meta_data?.path_in_schema), chunk]))
  const open = async (cursor: ColumnCursor): Promise<void> => {
    const { meta_data: chunk, file_path: otherFile } = chunks.get(JSON.stringify(cursor.path)) ?? {}
    if (!chunk || otherFile) throw new Error(`it does not hold the data of ${cursor.path.join('.')}`)
    const start = Number(chunk.dictionary_page_offset || chunk.data_page_offset)
    cursor.open(await buffer.slice(start, start + Number(chunk.total_compressed_size)), chunk, compressors)
  }
  await Promise.all(cursors.map(open))
}

function bufferOf(file: OpenFile): AsyncBuffer {
  return {
    byteLength: file.size,
    async slice(start, end = file.size) {
      if (start < 0 || end > file.size) throw new Error('it points outside itself')
      const { buffer, byteOffset, length } = await file.read(start, end)
      if (length < end - start) throw new Error('it has become shorter')
      return (length === buffer.byteLength ? buffer : buffer.slice(byteOffset, byteOffset + length)) as ArrayBuffer
    },
  }
}
