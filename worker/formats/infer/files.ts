// The format and the columns of files.
import { MillraceError } from '../../../shared/base/errors.js'
import type { OptionReader } from '../../../shared/contract/options.js'
import { type Field, STRING } from '../../../shared/types/sql-type.js'
import { MAGIC as AVRO_MAGIC } from '../avro/container.js'
import type { FileInput } from '../format.js'
import { changedRows, inferJson, sampleJsonFiles } from './json.js'
import type { InferredFormat } from './sample.js'

const EXTENSIONS: Readonly<Record<string, string>> = {
  csv: 'csv',
  tsv: 'csv',
  json: 'json',
  jsonl: 'json',
  ndjson: 'json',
  parquet: 'parquet',
  avro: 'avro',
}

/** By the file's name, or else by its first bytes. */
export async function formatOfFile(file: FileInput): Promise<string> {
  const extension = /\.(\w+)(\.gz|\.deflate)?$/.exec(file.name.toLowerCase())?.[1] ?? ''
  if (Object.hasOwn(EXTENSIONS, extension)) return EXTENSIONS[extension]
  const head = await firstPiece(file.bytes())
  if (head.startsWith('PAR1')) return 'parquet'
  if (head.startsWith(AVRO_MAGIC.toString('latin1'))) return 'avro'
  return /^\s*(\[\s*)?\{/.test(await firstPiece(file.text())) ? 'json' : 'csv'
}

/** `options` are those of the format. */
export async function inferFiles(
  format: string,
  files: readonly FileInput[],
  options: OptionReader,
): Promise<InferredFormat> {
  switch (format) {
    case 'csv':
      return (await import('./csv.js')).inferCsv(files, options)
    case 'json':
      return inferJson(await sampleJsonFiles(files))
    case 'debezium-json':
    case 'canal-json':
    case 'maxwell-json':
      return inferJson(changedRows(await sampleJsonFiles(files)))
    case 'parquet':
      return { fields: await allColumns(files, (await import('../parquet/reader.js')).parquetColumns) }
    case 'avro':
      return { fields: await allColumns(files, (await import('../avro/container-reader.js')).containerColumns) }
    case 'raw':
      return { fields: [{ name: 'line', type: STRING }] }
    default:
      throw new MillraceError('unsupported', `The columns of files in the format '${format}' cannot be inferred`, {
        hint: 'Use csv, json, parquet or avro, or list the columns.',
      })
  }
}

async function firstPiece(pieces: AsyncIterable<Buffer>): Promise<string> {
  for await (const piece of pieces) if (piece.length > 0) return piece.toString('latin1')
  return ''
}

/** A column that only some files have is NULL in the others. The last file that has it says its type. */
async function allColumns(
  files: readonly FileInput[],
  columnsOf: (file: FileInput) => Promise<readonly Field[]>,
): Promise<Field[]> {
  const columns = new Map<string, Field>()
  for (const file of files) for (const field of await columnsOf(file)) columns.set(field.name, field)
  return [...columns.values()]
}
