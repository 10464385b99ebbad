import type { Field } from '../../../shared/types/sql-type.js'
import type { Decoder, FileBatch, FileInput } from '../format.js'
import { recordText } from '../record-text.js'
import { readTextFile } from '../text-file.js'
import { JsonFramer } from './framer.js'
import { parseJson } from './tree.js'

export function jsonFileReader(
  decoder: Decoder,
  columns: readonly Field[],
): (file: FileInput) => AsyncIterable<FileBatch> {
  let checked = columns.length === 0
  return (file) =>
    readTextFile(file, new JsonFramer(), {
      decode(bytes, start, end, out) {
        decoder.decode(bytes, start, end, out)
        if (checked) return
        checked = true
        const record = parseJson(recordText(bytes, start, end))
        const mismatch = record instanceof Map && describeMismatch([...record.keys()], columns)
        if (mismatch) file.warn(`The first record of ${file.name} ${mismatch}`)
      },
    })
}

/** A missing field is NULL, so a table that does not fit its file would give NULLs without a word. */
function describeMismatch(names: readonly string[], columns: readonly Field[]): string | undefined {
  const missing = columns.map((column) => column.name).filter((name) => !names.includes(name))
  for (const column of missing) {
    const near = names.find((name) => name.trim().toLowerCase() === column.toLowerCase())
    if (near) return `has '${near}', and so the column '${column}' is NULL. Names in JSON must match exactly.`
  }
  if (missing.length < columns.length || names.length === 0) return undefined
  return `has none of the table's columns, so they are all NULL. It has: ${names.slice(0, 10).join(', ')}.`
}
