// The columns of a table's files, from a sample of them.
import { dirname } from 'node:path'
import { MillraceError } from '../../../shared/base/errors.js'
import type { InferredTable } from '../../../shared/contract/connector.js'
import { OptionReader } from '../../../shared/contract/options.js'
import type { TableSpec } from '../../../shared/plan/table.js'
import { type Field, nullable, STRING } from '../../../shared/types/sql-type.js'
import type { FileInput } from '../../formats/format.js'
import { formatOfFile, inferFiles } from '../../formats/infer/files.js'
import { withPrefix } from '../../formats/infer/sample.js'
import { numberType, timeType } from '../../formats/infer/text-type.js'
import type { InferContext } from '../connector.js'
import { type ListedFile, listFiles, matchesPattern, nothingAt } from './listing.js'
import { FILESYSTEM_OPTIONS } from './options.js'
import { PartitionFilter } from './partition-filter.js'
import { isNullPartition, partitionTexts } from './partitions.js'
import { fileError, isStandardInput, resolvePath, shortPath } from './paths.js'
import { fileContent, placedError } from './source.js'
import { openStorage } from './storage.js'

const SAMPLE_FILES = 8

export async function inferFileTable(table: TableSpec, context: InferContext): Promise<InferredTable> {
  const options = new OptionReader(table.options, `table ${table.name}`, table.baseDirectory)
  const values = options.read(FILESYSTEM_OPTIONS)
  if (!values.path) throw options.missing('path')
  if (isStandardInput(values.path)) throw readOnce('Standard input')
  const root = resolvePath(table.baseDirectory, values.path)
  const nullName = values['partition.default-name']
  const storage = await openStorage(root, context)
  try {
    const everything = new PartitionFilter({ table, fields: [], metadata: [] }, nullName, context.timeZone)
    const listed = await listFiles(storage, root, everything)
    if (!listed) throw await nothingAt(storage, root)
    const pipe = listed.find(({ stored }) => !stored.open)
    if (pipe) throw readOnce(pipe.stored.path)
    const pattern = values['source.path.regex-pattern']
    const found = listed.filter(({ stored }) => stored.size > 0 && matchesPattern(stored, pattern))
    if (found.length === 0) return { fields: [], options: {} }

    const skipsBadRecords = Object.entries(table.options).some(
      ([name, value]) => name.endsWith('.ignore-parse-errors') && value.toLowerCase() === 'true',
    )
    const files = spread(found).map(({ stored }): FileInput => ({
      ...fileContent(shortPath(table.baseDirectory, stored.path), stored, values.encoding, context.signal),
      skip: 0,
      batchRows: 1024,
      warn: context.warn,
      reject(error, place) {
        if (!skipsBadRecords && !context.skipsBadRecords) throw placedError(error, place)
      },
    }))
    const format = values.format?.toLowerCase() ?? (await formatOfFile(files[0]))
    const inferred = await inferFiles(format, files, options.within(`${format}.`))
    // Files may differ in what they allow, so no column is NOT NULL.
    const stored = inferred.fields.map(({ name, type }) => ({ name, type: nullable(type) }))
    const partitions = partitionColumns(found, nullName).filter(
      ({ name }) => !stored.some((each) => each.name === name),
    )
    return {
      fields: stored.length === 0 ? [] : [...stored, ...partitions],
      partitionedBy: partitions.map(({ name }) => name),
      options: { format, ...withPrefix(`${format}.`, inferred) },
    }
  } catch (error) {
    throw fileError(error, root)
  } finally {
    storage.close()
  }
}

function readOnce(what: string): MillraceError {
  return new MillraceError('unsupported', `${what} can be read only once, so its columns cannot be inferred`, {
    hint: 'Save it to a file, or list the columns in CREATE TABLE.',
  })
}

/** The first file, the last one, and some between them. */
function spread(files: readonly ListedFile[]): readonly ListedFile[] {
  if (files.length <= SAMPLE_FILES) return files
  const step = (files.length - 1) / (SAMPLE_FILES - 1)
  return Array.from({ length: SAMPLE_FILES }, (_, i) => files[Math.round(i * step)])
}

/** The columns that the folders of every file name, such as `day=2025-01-31`. */
function partitionColumns(files: readonly ListedFile[], nullName: string): Field[] {
  const folders = [...new Set(files.map(({ key }) => dirname(key)))].map(partitionTexts)
  const names = [...folders[0].keys()].filter((name) => folders.every((folder) => folder.has(name)))
  return names.map((name) => {
    const texts = folders.map((folder) => folder.get(name)!).filter((text) => !isNullPartition(text, nullName))
    const isPlain = texts.length > 0 && !texts.some((text) => text.includes(','))
    return { name, type: (isPlain ? (numberType(texts) ?? timeType(texts)) : undefined) ?? STRING }
  })
}
