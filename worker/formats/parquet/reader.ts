import { type AsyncBuffer, type FileMetaData, parquetMetadataAsync, parquetReadObjects, parquetSchema } from 'hyparquet'
import { messageOf, MillraceError } from '../../../shared/base/errors.js'
import { BatchBuilder } from '../../../shared/values/batch.js'
import {
  type FileBatch,
  type FileInput,
  type FormatRead,
  isReadFailure,
  type OpenFile,
  RecordError,
} from '../format.js'
import { decompressors } from './codecs.js'
import { findChild, rowReader } from './values.js'

export function parquetFileReader(read: FormatRead): (file: FileInput) => AsyncIterable<FileBatch> {
  return async function* (file) {
    if (file.open === undefined)
      throw new MillraceError(
        'unsupported',
        `Parquet cannot be read from ${file.name}, as it must be read from its end`,
      )
    const handle = await file.open()
    try {
      yield* readRowGroups(bufferOf(handle), file, read)
    } finally {
      await handle.close()
    }
  }
}

async function* readRowGroups(buffer: AsyncBuffer, file: FileInput, read: FormatRead): AsyncGenerator<FileBatch> {
  const damaged = (cause: unknown): never => {
    if (isReadFailure(cause)) throw cause
    const hint = 'It may be cut short, still being written, or in another format.'
    throw new MillraceError('bad-record', `${file.name} cannot be read as Parquet: ${messageOf(cause)}`, {
      hint,
      cause,
    })
  }
  const metadata = await parquetMetadataAsync(buffer, { geoparquet: false }).catch(damaged)
  const schema = await (async () => parquetSchema(metadata))().catch(damaged)
  const total = metadata.row_groups.reduce((sum, group) => sum + Number(group.num_rows), 0)
  if (total !== Number(metadata.num_rows)) damaged('its row groups do not add up to its count of rows')
  const convert = rowReader(schema, read.fields, { file, timeZone: read.timeZone, path: '' })
  const columns = read.fields.flatMap(({ name }) => findChild(schema, name)?.element.name ?? [])
  const codecs = new Set(metadata.row_groups.flatMap((group) => group.columns.map((column) => column.meta_data?.codec)))
  const request = {
    file: buffer,
    metadata: physical(metadata),
    columns,
    compressors: await decompressors(codecs),
    utf8: false,
    parsers: PARSERS,
  }

  const rows = new BatchBuilder()
  let records = file.skip
  let rowEnd = 0
  for (const group of metadata.row_groups) {
    rowEnd += Number(group.num_rows)
    if (rowEnd <= records) continue
    const stored: object[] =
      columns.length > 0
        ? await parquetReadObjects({ ...request, rowStart: records, rowEnd }).catch(damaged)
        : new Array<object>(rowEnd - records).fill({})
    if (stored.length !== rowEnd - records) damaged('a row group lacks some of its rows')
    for (const record of stored) {
      records++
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

/** INT96 has no annotation to remove. */
const PARSERS = { timestampFromNanoseconds: (nanos: bigint) => nanos }

/**
 * Without what would make the library convert values: it rounds decimals and times, and turns the keys of a map into
 * text. A map then arrives as a group that holds the list of its entries.
 */
function physical(metadata: FileMetaData): FileMetaData {
  const schema = metadata.schema.map((element) =>
    element.converted_type === 'LIST' ? element : { ...element, converted_type: undefined, logical_type: undefined },
  )
  return { ...metadata, schema }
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
