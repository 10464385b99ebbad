// The columns of JSON records.
import * as sql from '../../../shared/types/sql-type.js'
import { type Decoder, type FileInput, RecordError } from '../format.js'
import { JsonFramer } from '../json/framer.js'
import { type Json, JsonNumber, parseJson } from '../json/tree.js'
import { recordText } from '../record-text.js'
import { readTextFile } from '../text-file.js'
import { type InferredFormat, sampleRows } from './sample.js'
import { numberType, timeType } from './text-type.js'

export type JsonObject = Map<string, Json>

/** Objects with more different names than this have data for names, such as ids, and so are a MAP. */
const MAX_ROW_FIELDS = 200
/** What lies deeper is read as text. */
const MAX_NESTING = 20

const isObject = (json: Json | undefined): json is JsonObject => json instanceof Map

/** The rows of one record. Throws a `RecordError`. */
export function objectsIn(bytes: Buffer, start = 0, end = bytes.length): JsonObject[] {
  const text = recordText(bytes, start, end)
  const values = text.trim() === '' ? [] : [parseJson(text)].flat()
  if (values.every(isObject)) return values
  throw new RecordError('it is no JSON object', { hint: "To read each line as text, use the format 'raw'." })
}

export async function sampleJsonFiles(files: readonly FileInput[]): Promise<JsonObject[]> {
  const objects: JsonObject[] = []
  const decoder: Decoder = {
    decode(bytes, start, end) {
      for (const object of objectsIn(bytes, start, end)) objects.push(object)
    },
  }
  await sampleRows(files, (file) => readTextFile(file, new JsonFramer(), decoder))
  return objects
}

export function inferJson(objects: readonly JsonObject[]): InferredFormat {
  const fields = fieldsOf(membersOf(objects), 0)
  // A later record may have 1.5 where the sample had whole numbers. By default that would become 1.
  const hasIntegers = sql.containsType(sql.rowOf(fields), sql.isInteger)
  return { fields, options: hasIntegers ? { 'fail-on-fraction': 'true' } : {} }
}

/** The rows that the records of a change log carry. */
export function changedRows(records: readonly JsonObject[]): JsonObject[] {
  return records.flatMap((record) => {
    const change = unwrapped(record)
    return [change.get('after'), change.get('before'), change.get('data')].flat().filter(isObject)
  })
}

export function isDebezium(record: JsonObject): boolean {
  const change = unwrapped(record)
  const op = change.get('op')
  return typeof op === 'string' && /^[crud]$/.test(op) && [change.get('after'), change.get('before')].some(isObject)
}

/** Kafka Connect may put a schema beside each record. */
function unwrapped(record: JsonObject): JsonObject {
  const payload = record.get('payload')
  return record.has('schema') && isObject(payload) ? payload : record
}

/** The values under each name, in the order in which the names first appear. */
function membersOf(objects: readonly JsonObject[]): Map<string, Json[]> {
  const members = new Map<string, Json[]>()
  for (const object of objects) {
    for (const [name, value] of object) {
      if (!members.has(name)) members.set(name, [])
      members.get(name)!.push(value)
    }
  }
  return members
}

function fieldsOf(members: ReadonlyMap<string, readonly Json[]>, depth: number): sql.Field[] {
  return [...members].map(([name, values]) => ({ name, type: typeOf(values, depth + 1) }))
}

/** A STRING takes any JSON, so it serves where the values are of several kinds, or all null. */
function typeOf(all: readonly Json[], depth: number): sql.SqlType {
  const values = all.filter((value) => value !== null)
  if (values.length === 0 || depth > MAX_NESTING) return sql.STRING
  if (values.every((value) => typeof value === 'boolean')) return sql.BOOLEAN
  if (values.every((value) => typeof value === 'string')) return timeType(values) ?? sql.STRING
  if (values.every((value) => value instanceof JsonNumber))
    return numberType(values.map(({ text }) => text)) ?? sql.STRING
  if (values.every((value) => Array.isArray(value))) return sql.arrayOf(typeOf(values.flat(), depth + 1))
  if (!values.every(isObject)) return sql.STRING
  const members = membersOf(values)
  const isRow = members.size > 0 && members.size <= MAX_ROW_FIELDS && !members.has('')
  if (isRow) return sql.rowOf(fieldsOf(members, depth))
  return sql.mapOf(sql.STRING, typeOf([...members.values()].flat(), depth + 1))
}
