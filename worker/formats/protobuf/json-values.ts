// Google's Struct, ListValue and Value, which hold each other and stand for JSON. In SQL they are the text of that JSON.
import { MAX_NESTING } from '../../../shared/protobuf/declarations.js'
import { LIST_VALUE, STRUCT } from '../../../shared/protobuf/well-known.js'
import type { ByteWriter } from '../../encoding/byte-writer.js'
import { RecordError } from '../format.js'
import { compactJson, type Json, JsonNumber, parseJson } from '../json/tree.js'
import { writeDouble } from '../stored-numbers.js'
import { type BodyReader, type Parts, type ProtoInput, tooDeep } from './input.js'
import { withLength, type Writer, writeString } from './output.js'

/** The tags of their fields. `ITEM` is a member of a Struct, or an element of a ListValue. */
const ITEM = 0x0a
const MEMBER = { key: 0x0a, value: 0x12 }
const VALUE = { null: 0x08, number: 0x11, string: 0x1a, bool: 0x20, struct: 0x2a, list: 0x32 }

export function jsonReader(message: string): BodyReader<string> {
  const read = message === STRUCT ? readStruct : message === LIST_VALUE ? readList : readValue
  return (input) => compactJson(read(input, 1))
}

function readItems<T>(input: ProtoInput, depth: number, read: (input: ProtoInput, depth: number) => T): T[] {
  if (depth > MAX_NESTING) throw tooDeep()
  const items: T[] = []
  while (input.at < input.end) {
    const tag = input.tag()
    if (tag === ITEM) items.push(input.message(input.part(tag, null), () => read(input, depth + 1)))
    else input.skip(tag)
  }
  return items
}

function readList(input: ProtoInput, depth: number): Json {
  return readItems(input, depth, readValue)
}

/** The order of a map's entries means nothing, so they are sorted, and equal messages give equal text. */
function readStruct(input: ProtoInput, depth: number): Json {
  return new Map(readItems(input, depth, readMember).sort(([a], [b]) => Number(a > b) - Number(a < b)))
}

function readMember(input: ProtoInput, depth: number): [string, Json] {
  let key = ''
  let parts: Parts | null = null
  while (input.at < input.end) {
    const tag = input.tag()
    if (tag === MEMBER.key) key = input.string()
    else if (tag === MEMBER.value) parts = input.part(tag, parts)
    else input.skip(tag)
  }
  return [key, parts && input.message(parts, () => readValue(input, depth))]
}

function readValue(input: ProtoInput, depth: number): Json {
  let scalar: Json = null
  let parts: Parts | null = null
  let last = 0
  while (input.at < input.end) {
    const tag = input.tag()
    if (tag === VALUE.struct || tag === VALUE.list) parts = input.part(tag, tag === last ? parts : null)
    else if (tag === VALUE.number) scalar = jsonNumber(input.double())
    else if (tag === VALUE.string) scalar = input.string()
    else if (tag === VALUE.bool) scalar = input.bool()
    else {
      input.skip(tag)
      if (tag !== VALUE.null) continue
      scalar = null
    }
    last = tag
  }
  const read = last === VALUE.struct ? readStruct : last === VALUE.list ? readList : undefined
  return read ? input.message(parts!, () => read(input, depth)) : scalar
}

function jsonNumber(value: number): Json {
  return Number.isFinite(value) ? new JsonNumber(String(value)) : String(value)
}

export function jsonWriter(message: string): Writer<string> {
  return (text, out) => {
    const json = parseJson(text)
    if (message === STRUCT && !(json instanceof Map)) throw new RecordError('a Struct needs the text of a JSON object')
    if (message === LIST_VALUE && !Array.isArray(json)) throw new RecordError('a ListValue needs a JSON array')
    if (message === STRUCT || message === LIST_VALUE) writeItems(json as Json[] | Map<string, Json>, out)
    else writeValue(json, out)
  }
}

function writeItems(items: Json[] | Map<string, Json>, out: ByteWriter): void {
  for (const [key, value] of items.entries()) {
    out.byte(ITEM)
    if (typeof key === 'string') writeMember([key, value], out)
    else writeNestedValue(value, out)
  }
}

const writeNestedItems = withLength(writeItems)
const writeNestedValue = withLength(writeValue)
const writeMember = withLength(([key, value]: [string, Json], out) => {
  out.byte(MEMBER.key)
  writeString(key, out)
  out.byte(MEMBER.value)
  writeNestedValue(value, out)
})

function writeValue(json: Json, out: ByteWriter): void {
  if (json === null || typeof json === 'boolean') {
    out.byte(json === null ? VALUE.null : VALUE.bool)
    out.byte(Number(json))
  } else if (typeof json === 'string') {
    out.byte(VALUE.string)
    writeString(json, out)
  } else if (json instanceof JsonNumber) {
    out.byte(VALUE.number)
    writeDouble(Number(json.text), out)
  } else {
    out.byte(Array.isArray(json) ? VALUE.list : VALUE.struct)
    writeNestedItems(json, out)
  }
}
