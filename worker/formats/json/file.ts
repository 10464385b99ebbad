import type { Field, SqlType } from '../../../shared/types/sql-type.js'
import { type Decoder, type FileBatch, type FileInput, RecordError } from '../format.js'
import { looseName } from '../loose-name.js'
import { recordText } from '../record-text.js'
import { readTextFile } from '../text-file.js'
import { JsonFramer } from './framer.js'
import { type Json, parseJson } from './tree.js'

/** Names are checked in this many records, and after that in the first of each file. */
const CHECKED_RECORDS = 100

export function jsonFileReader(
  decoder: Decoder,
  columns: readonly Field[],
): (file: FileInput) => AsyncIterable<FileBatch> {
  const reported = new Set<string>()
  let checked = 0
  return (file) => {
    let isFirst = true
    const checkNames = (record: Json): void => {
      if (!(record instanceof Map)) return
      const near = [...nearMisses(record, columns, '')]
      const mismatches = near.length === 0 && checked === 0 ? noColumns(record, columns) : near
      for (const mismatch of mismatches) {
        if (reported.has(mismatch)) continue
        reported.add(mismatch)
        file.warn(`${isFirst ? 'The first' : 'A'} record of ${file.name} ${mismatch}`)
      }
    }
    return readTextFile(file, new JsonFramer(), {
      decode(bytes, start, end, out) {
        try {
          decoder.decode(bytes, start, end, out)
        } catch (error) {
          throw withHintForJoinedObjects(error, bytes.subarray(start, end))
        }
        if (columns.length === 0 || (checked >= CHECKED_RECORDS && !isFirst)) return
        const text = recordText(bytes, start, end)
        if (text.trim() !== '') checkNames(parseJson(text))
        checked++
        isFirst = false
      },
    })
  }
}

function withHintForJoinedObjects(error: unknown, record: Buffer): unknown {
  if (!(error instanceof RecordError) || !error.message.includes('expected the end of the record')) return error
  if (!/}\s*,?\s*{/.test(record.toString('latin1'))) return error
  return new RecordError(error.message, { hint: 'Put each object on a line of its own, or all of them in an array.' })
}

/** A missing field is NULL, so a table that does not fit its file would give NULLs without a word. */
function* nearMisses(object: ReadonlyMap<string, Json>, fields: readonly Field[], path: string): Generator<string> {
  const declared = new Set(fields.map(({ name }) => name))
  const others = new Map([...object.keys()].filter((key) => !declared.has(key)).map((key) => [looseName(key), key]))
  for (const { name, type } of fields) {
    const value = object.get(name)
    const near = value === undefined ? others.get(looseName(name)) : undefined
    if (near) yield `has '${near}', and so the column '${path}${name}' is NULL. Names in JSON must match exactly.`
    else if (value) yield* nearMissesWithin(value, type, `${path}${name}.`)
  }
}

function* nearMissesWithin(value: Json, type: SqlType, path: string): Generator<string> {
  if (type.kind === 'row' && value instanceof Map) yield* nearMisses(value, type.fields, path)
  else if (type.kind === 'array' && Array.isArray(value)) {
    for (const item of value) yield* nearMissesWithin(item, type.element, path)
  } else if (type.kind === 'map' && value instanceof Map) {
    for (const item of value.values()) yield* nearMissesWithin(item, type.value, path)
  }
}

function noColumns(record: ReadonlyMap<string, Json>, columns: readonly Field[]): string[] {
  if (record.size === 0 || columns.some(({ name }) => record.has(name))) return []
  return [
    `has none of the table's columns, so they are all NULL. It has: ${[...record.keys()].slice(0, 10).join(', ')}.`,
  ]
}
