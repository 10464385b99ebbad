import type { Field } from '../../../shared/types/sql-type.js'
import type { Row } from '../../../shared/values/value.js'
import type { FileBatch, FileInput } from '../format.js'

/** The columns that a format found, and the options that it needs for them, without its prefix. */
export interface InferredFormat {
  readonly fields: readonly Field[]
  readonly options?: Readonly<Record<string, string>>
}

/** Types come from this many records, or from fewer if they are large. */
export const SAMPLE_RECORDS = 20_000
export const SAMPLE_BYTES = 8 * 2 ** 20

/** Reads an equal share of the sample from the start of each file. */
export async function sampleRows(
  files: readonly FileInput[],
  read: (file: FileInput) => AsyncIterable<FileBatch>,
): Promise<Row[]> {
  const batches: (readonly Row[])[] = []
  for (const file of files) {
    let bytes = 0
    async function* text(): AsyncGenerator<Buffer> {
      for await (const piece of file.text()) {
        bytes += piece.length
        yield piece
      }
    }
    for await (const { batch, records } of read({ ...file, text })) {
      batches.push(batch.rows)
      if (records >= SAMPLE_RECORDS / files.length || bytes >= SAMPLE_BYTES / files.length) break
    }
  }
  return batches.flat()
}

/** The options as a table has them. */
export function withPrefix(prefix: string, { options = {} }: InferredFormat): Record<string, string> {
  return Object.fromEntries(Object.entries(options).map(([name, value]) => [prefix + name, value]))
}
