import type { Expression } from '../../plan/expression.js'
import { BOOLEAN, isText, type SqlType, STRING } from '../../types/sql-type.js'
import { quoted } from '../../values/text.js'
import type { Value } from '../../values/value.js'
import { castTo } from '../cast.js'
import { conversion } from '../conversion.js'
import { badValue, plain, type ScalarFunction } from '../definition.js'
import { type Json, parseJson } from '../json/document.js'
import { compilePath } from '../json/path.js'
import { joinArray, joinObject, jsonWriter, writeJson } from '../json/write.js'
import { cachedByPattern } from '../pattern-cache.js'
import { anything, constant, elementOf, resolution, takes, text } from '../signature.js'

const isContainer = (json: Json | undefined): boolean => json instanceof Map || Array.isArray(json)
const textOf = (json: Json): string => (typeof json === 'string' ? json : writeJson(json))

/** Why a path gave no value. In lax mode that counts as empty, and otherwise as an error. */
class Miss {
  readonly reason: string
  readonly empty: boolean

  constructor(reason: string, empty: boolean) {
    this.reason = reason
    this.empty = empty
  }

  /** What the clause ON EMPTY or ON ERROR makes of it. */
  outcome(onEmpty: string, onError: string, document: string, path: string): string {
    const behaviour = this.empty ? onEmpty : onError
    if (behaviour !== 'ERROR') return behaviour
    throw badValue(`Cannot read ${quoted(path)} from ${quoted(document)}: ${this.reason}.`)
  }
}

/** `accept` turns what the path finds into the result, or gives undefined if it is of the wrong kind. */
function reader<T>(
  wanted: string,
  accept: (found: Json) => T | undefined,
): (document: string, path: string) => T | Miss {
  const compile = cachedByPattern(compilePath)
  return (document, text) => {
    const path = compile(text)
    if (!path) return new Miss('that is not a JSON path', false)
    const json = parseJson(document)
    if (json === undefined) return new Miss('the text is not JSON', path.lax)
    const found = path.select(json) ?? null
    if (found === null) return new Miss('nothing is there', path.lax)
    return accept(found) ?? new Miss(`what is there is not ${wanted}`, path.lax)
  }
}

/** What a JSON constructor made is taken as JSON, and not as a string. */
const makesJson = (value: Expression): boolean =>
  value.kind === 'call' && !value.user && ['JSON', 'JSON_OBJECT', 'JSON_ARRAY'].includes(value.name)
const hasPath = (args: readonly Expression[]): boolean => args.slice(0, 2).every((arg) => text.accept(arg.type))
const returned = (type: SqlType): SqlType => (isText(type) ? STRING : type)

const jsonExists: ScalarFunction = {
  name: 'JSON_EXISTS',
  usage: "JSON_EXISTS(json, 'path' [TRUE | FALSE | UNKNOWN | ERROR ON ERROR])",
  doc: 'Whether the path leads to something other than null. A path is strict unless it starts with `lax`.',
  resolve: takes([text, text, text], BOOLEAN, 'nullable'),
  implement() {
    const read = reader('a value', () => true)
    return (document: string, path: string, onError: string) => {
      const found = read(document, path)
      const outcome = found instanceof Miss ? found.outcome('FALSE', onError, document, path) : 'TRUE'
      return outcome === 'UNKNOWN' ? null : outcome === 'TRUE'
    }
  },
}

const jsonValue: ScalarFunction = {
  name: 'JSON_VALUE',
  usage: "JSON_VALUE(json, 'path' [RETURNING type] [NULL | ERROR | DEFAULT value ON EMPTY] [... ON ERROR])",
  doc: 'The scalar at the path, by default as text.',
  takesNulls: true,
  resolve(args, call) {
    const [document, path, returning, onEmpty, ifEmpty, onError, ifError] = args
    const type = returned(returning.type)
    if (!hasPath(args) || !conversion(STRING, type, 'UTC')) return undefined
    const defaults = [ifEmpty, ifError].map((value) =>
      castTo(isText(type) && value.type.kind === 'boolean' ? call('JSON_STRING', value) : value, type, 'explicit'),
    )
    return resolution(type, [document, path, onEmpty, onError, ...defaults], 'nullable')
  },
  implement({ type }, { timeZone }) {
    const convert = conversion(STRING, type, timeZone)!
    const read = reader('a scalar of that type', (found) =>
      isContainer(found) ? undefined : convert(textOf(found) as never),
    )
    return (
      document: string | null,
      path: string | null,
      onEmpty: string,
      onError: string,
      ifEmpty: Value,
      ifError: Value,
    ) => {
      if (document === null || path === null) return null
      const found = read(document, path)
      if (!(found instanceof Miss)) return found
      return found.outcome(onEmpty, onError, document, path) === 'NULL' ? null : found.empty ? ifEmpty : ifError
    }
  },
}

const jsonQuery: ScalarFunction = {
  name: 'JSON_QUERY',
  usage:
    "JSON_QUERY(json, 'path' [RETURNING ARRAY<STRING>] [WITH [CONDITIONAL] ARRAY WRAPPER] [NULL | ERROR | EMPTY ARRAY | EMPTY OBJECT ON EMPTY] [... ON ERROR])",
  doc: 'The object or array at the path, as JSON text or as an array of text.',
  resolve(args) {
    const [document, path, { type }, ...clauses] = args
    const fits = hasPath(args) && (isText(type) || (type.kind === 'array' && isText(elementOf(type))))
    return fits ? resolution(returned(type), [document, path, ...clauses], 'nullable') : undefined
  },
  implement({ args: [, , wrapper], type }) {
    const wrapping = constant(wrapper)
    const read = reader<Value>(type.kind === 'array' ? 'an array' : 'an object or an array', (found) => {
      const json =
        wrapping === 'UNCONDITIONAL' || (wrapping === 'CONDITIONAL' && !Array.isArray(found)) ? [found] : found
      if (type.kind !== 'array') return isContainer(json) ? writeJson(json) : undefined
      return Array.isArray(json) ? json.map((element) => (element === null ? null : textOf(element))) : undefined
    })
    return (document: string, path: string, _: string, onEmpty: string, onError: string) => {
      const found = read(document, path)
      if (!(found instanceof Miss)) return found
      const outcome = found.outcome(onEmpty, onError, document, path)
      if (outcome === 'NULL') return null
      return type.kind === 'array' ? [] : outcome === 'EMPTY ARRAY' ? '[]' : '{}'
    }
  },
}

type ObjectWriter = (onNull: string, ...pairs: (string | null)[]) => string

const objectOfPairs: ObjectWriter = (onNull, ...pairs) => {
  const members = new Map<string, string | null>()
  for (let i = 0; i < pairs.length; i += 2) {
    const key = pairs[i]
    if (key === null) throw badValue('A key of JSON_OBJECT is NULL.')
    if (pairs[i + 1] !== null || onNull !== 'ABSENT') members.set(key, pairs[i + 1])
  }
  return joinObject(members, false)
}

/** Sorts and quotes the keys only once. No two of them are equal. */
function objectWithKeys(keys: readonly string[]): ObjectWriter {
  const members = keys.toSorted().map((key) => ({ lead: `${writeJson(key)}:`, valueAt: 2 * keys.indexOf(key) + 1 }))
  return (onNull, ...pairs) => {
    let joined = ''
    for (const { lead, valueAt } of members)
      if (pairs[valueAt] !== null || onNull !== 'ABSENT')
        joined += `${joined === '' ? '' : ','}${lead}${pairs[valueAt]}`
    return `{${joined}}`
  }
}

const jsonObject: ScalarFunction = {
  name: 'JSON_OBJECT',
  usage: 'JSON_OBJECT([KEY] key VALUE value, ... [NULL ON NULL | ABSENT ON NULL])',
  doc: 'A JSON object with sorted keys. A nested JSON_OBJECT, JSON_ARRAY or JSON is taken as JSON, not as a string.',
  takesNulls: true,
  resolve([onNull, ...pairs], call) {
    if (pairs.some((arg, i) => i % 2 === 0 && !isText(arg.type))) return undefined
    return resolution(
      STRING,
      [onNull, ...pairs.map((arg, i) => (i % 2 === 0 ? arg : call('JSON_STRING', arg)))],
      'not-null',
    )
  },
  implement({ args }) {
    const keys = args.filter((_, i) => i % 2 === 1).map(constant)
    const areKnown = keys.every((key) => typeof key === 'string') && new Set(keys).size === keys.length
    return areKnown ? objectWithKeys(keys as string[]) : objectOfPairs
  },
}

function isJson(document: string | null, kind: string): boolean {
  const json = document === null ? undefined : parseJson(document)
  if (json === undefined || kind === 'VALUE') return json !== undefined
  return kind === (json instanceof Map ? 'OBJECT' : Array.isArray(json) ? 'ARRAY' : 'SCALAR')
}

function normalize(document: string): string | null {
  if (document.trim() === '') return null
  const json = parseJson(document)
  if (json === undefined) throw badValue(`${quoted(document)} is not JSON.`, 'Test it with IS JSON first.')
  return writeJson(json)
}

function quote(value: string): string {
  return JSON.stringify(value).replace(/[/\x80-\uffff]/g, (unit) =>
    unit === '/' ? '\\/' : `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  )
}

const STARTS_WITH_STRING = /^"(?:[^"\\]|\\.)*"/s

/** As in Flink, it is enough that the text starts with a JSON string and ends in a quote. */
function unquote(value: string): string {
  if (!value.endsWith('"')) return value
  const first = STARTS_WITH_STRING.exec(value)
  if (!first) return value
  const escaped = value.slice(1, -1).replace(/\\.|"/gs, (found) => (found === '"' ? '\\"' : found))
  return (parseJson(`"${escaped}"`) as string | undefined) ?? value
}

export const jsonFunctions: readonly ScalarFunction[] = [
  {
    name: 'IS JSON',
    usage: 'text IS [NOT] JSON [VALUE | SCALAR | ARRAY | OBJECT]',
    doc: 'Whether the text is JSON, or JSON of that kind. FALSE for NULL.',
    takesNulls: true,
    resolve: takes([text, text], BOOLEAN, 'not-null'),
    implement: () => isJson,
  },
  jsonExists,
  jsonValue,
  jsonQuery,
  jsonObject,
  {
    name: 'JSON_ARRAY',
    usage: 'JSON_ARRAY(value, ... [NULL ON NULL | ABSENT ON NULL])',
    doc: 'A JSON array. By default NULL is left out.',
    takesNulls: true,
    resolve: ([onNull, ...values], call) =>
      resolution(STRING, [onNull, ...values.map((value) => call('JSON_STRING', value))], 'not-null'),
    implement:
      () =>
      (onNull: string, ...values: (string | null)[]) =>
        joinArray(values, onNull === 'ABSENT'),
  },
  {
    name: 'JSON_STRING',
    usage: 'JSON_STRING(value)',
    doc: 'The value as JSON. The keys of a map must be text.',
    resolve: (args) =>
      args.length === 1 && makesJson(args[0])
        ? args[0]
        : takes([anything], ([type]) => jsonWriter(type) && STRING)(args),
    implement: ({ args }) => jsonWriter(args[0].type)!,
  },
  plain(
    'JSON(text)',
    'Marks text as JSON for JSON_OBJECT and JSON_ARRAY.',
    takes([text], STRING, 'nullable'),
    normalize,
  ),
  plain('JSON_QUOTE(text)', 'The text as a JSON string, in ASCII.', takes([text], STRING), quote),
  plain(
    'JSON_UNQUOTE(text)',
    'The text of a JSON string. Anything else stays as it is.',
    takes([text], STRING),
    unquote,
  ),
]
