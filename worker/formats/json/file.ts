import type { Field, SqlType } from '../../../shared/types/sql-type.js'
import { type Decoder, type FileBatch, type FileInput, type FormatRead, RecordError } from '../format.js'
import { looseName } from '../loose-name.js'
import { recordText } from '../record-text.js'
import { readTextFile } from '../text-file.js'
import { JsonFramer } from './framer.js'
import { NameCheck } from './name-check.js'
import { type Json, parseJson } from './tree.js'

/** Names are checked in this many records, and after that in the first of each file. */
const CHECKED_RECORDS = 100

export function jsonFileReader(
  decoder: Decoder,
  columns: readonly Field[],
  read: FormatRead,
): (file: FileInput) => AsyncIterable<FileBatch> {
  const reported = new Set<string>()
  let checked = 0
  // A column that a warning about some record has named needs no second one.
  const named = new Set<string>()
  const absent = new NameCheck(columns.length === 0 ? [] : read.fields, columns, (message, column) => {
    if (!named.has(column)) read.warn?.(message)
  })
  return async function* (file) {
    let isFirst = true
    const checkNames = (record: Json): void => {
      if (!(record instanceof Map)) return
      const near = [...nearMisses(record, columns, '')]
      const mismatches = near.length === 0 && checked === 0 ? noColumns(record, columns) : near
      for (const [column, mismatch] of mismatches) {
        named.add(column)
        if (reported.has(mismatch)) continue
        reported.add(mismatch)
        file.warn(`${isFirst ? 'The first' : 'A'} record of ${file.name} ${mismatch}`)
      }
    }
    yield* readTextFile(file, new JsonFramer(), {
      decode(bytes, start, end, out) {
        try {
          decoder.decode(bytes, start, end, out)
        } catch (error) {
          throw withHintForJoinedObjects(error, bytes.subarray(start, end))
        }
        absent.see(bytes, start, end, file.name)
        if (columns.length === 0 || (checked >= CHECKED_RECORDS && !isFirst)) return
        const text = recordText(bytes, start, end)
        if (text.trim() !== '') checkNames(parseJson(text))
        checked++
        isFirst = false
      },
    })
    absent.report(file.name)
  }
}

function withHintForJoinedObjects(error: unknown, record: Buffer): unknown {
  if (!(error instanceof RecordError) || !error.message.includes('expected the end of the record')) return error
  if (!/}\s*,?\s*{/.test(record.toString('latin1'))) return error
  return new RecordError(error.message, { hint: 'Put each object on a line of its own, or all of them in an array.' })
}

/** A column, and the words of a warning about a record that does not have it. */
type Mismatch = readonly [column: string, words: string]

function* nearMisses(object: ReadonlyMap<string, Json>, fields: readonly Field[], path: string): Generator<Mismatch> {
  const declared = new Set(fields.map(({ name }) => name))
  const others = new Map([...object.keys()].filter((key) => !declared.has(key)).map((key) => [looseName(key), key]))
  for (const { name, type } of fields) {
    const value = object.get(name)
    const near = value === undefined ? others.get(looseName(name)) : undefined
    if (near)
      yield [
        path + name,
        `has '${near}', and so the column '${path}${name}' is NULL. Names in JSON must match exactly.`,
      ]
    else if (value) yield* nearMissesWithin(value, type, `${path}${name}.`)
  }
}

function* nearMissesWithin(value: Json, type: SqlType, path: string): Generator<Mismatch> {
  if (type.kind === 'row' && value instanceof Map) yield* nearMisses(value, type.fields, path)
  else if (type.kind === 'array' && Array.isArray(value)) {
    for (const item of value) yield* nearMissesWithin(item, type.element, path)
  } else if (type.kind === 'map' && value instanceof Map) {
    for (const item of value.values()) yield* nearMissesWithin(item, type.value, path)
  }
}

function noColumns(record: ReadonlyMap<string, Json>, columns: readonly Field[]): Mismatch[] {
  if (record.size === 0 || columns.some(({ name }) => record.has(name))) return []
  const others = [...record.keys()].slice(0, 10).join(', ')
  return columns.map(({ name }) => [name, `has none of the table's columns, so they are all NULL. It has: ${others}.`])
}
