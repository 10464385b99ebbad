// The rows of jsonStr and csvStr, with the types that Spark infers for them.
import { messageOf, MillraceError } from '../../shared/base/errors.js'
import { option } from '../../shared/contract/options.js'
import {
  arrayOf,
  BIGINT,
  BOOLEAN,
  DOUBLE,
  type Field,
  INT,
  rowOf,
  type SqlType,
  STRING,
} from '../../shared/types/sql-type.js'
import type { Options } from './options.js'
import { joined, quote, sql, textOf, typeOf } from './sql-text.js'
import type { Rows } from './table.js'

/** A number keeps its digits, which a double might not. */
class Digits {
  readonly text: string

  constructor(text: string) {
    this.text = text
  }
}

type Datum = null | boolean | string | Digits | Datum[] | Members
type Members = Map<string, Datum>

export interface InlineData {
  readonly fields: readonly Field[]
  readonly records: readonly Members[]
}

export function readJsonLines(text: string): InlineData {
  const records = text.split(/\r?\n/).flatMap((line, i) => {
    if (line.trim() === '') return []
    const bad = (reason: string): Error =>
      new MillraceError('bad-record', `Line ${i + 1} of the data is no JSON object: ${reason}.`, {
        hint: 'Write one object on each line.',
      })
    let items: Datum[]
    try {
      items = [parseJson(line)].flat()
    } catch (error) {
      throw bad(messageOf(error))
    }
    if (items.every((item) => item instanceof Map)) return items
    throw bad('it is a single value')
  })
  return { fields: fieldsOf(records), records }
}

function parseJson(line: string): Datum {
  JSON.parse(line)
  const marked = line.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, (piece) =>
    piece.startsWith('"') ? piece : `{"\\u0000":"${piece}"}`,
  )
  return JSON.parse(marked, (_, value: unknown) => {
    if (typeof value !== 'object' || value === null || Array.isArray(value)) return value
    const members = new Map(Object.entries(value))
    return members.has('\0') ? new Digits(members.get('\0') as string) : members
  }) as Datum
}

/** Spark sorts them by name. */
function fieldsOf(records: readonly Members[]): Field[] {
  const names = [...new Set(records.flatMap((record) => [...record.keys()]))].sort()
  return names.map((name) => ({ name, type: inferred(records.map((record) => record.get(name) ?? null)) }))
}

function inferred(data: readonly Datum[]): SqlType {
  const present = data.filter((datum) => datum !== null)
  if (present.length === 0) return STRING
  if (present.every((datum) => typeof datum === 'boolean')) return BOOLEAN
  if (present.every((datum) => datum instanceof Digits))
    return present.every(({ text }) => fits(text, 64)) ? BIGINT : DOUBLE
  if (present.every((datum) => Array.isArray(datum))) return arrayOf(inferred(present.flat()))
  const fields = present.every((datum) => datum instanceof Map) ? fieldsOf(present) : []
  return fields.length > 0 ? rowOf(fields) : STRING
}

function fits(text: string, bits: number): boolean {
  return /^[+-]?\d+$/.test(text) && BigInt.asIntN(bits, BigInt(text)) === BigInt(text)
}

export function readCsv(text: string, options: Options): InlineData {
  const flag = (key: string): boolean => options.read(key, option.boolean('').parse) ?? false
  const delimiter = (options.find('delimiter') ?? options.find('sep'))?.value.replace('\\t', '\t') || ','
  const header = flag('header')
  const infer = flag('inferSchema')
  const separator = delimiter.replace(/[^\w\s]/g, '\\$&')
  const cell = new RegExp(
    `(?:^|${separator})(?:"((?:[^"\\\\]|\\\\.|"")*)"(?=${separator}|$)|(.*?)(?=${separator}|$))`,
    'g',
  )
  const lines = text
    .split(/\r?\n/)
    .filter((line) => line.trim() !== '')
    .map((line) => [...(line.startsWith(delimiter) ? `""${line}` : line).matchAll(cell)])
    .map((cells) => cells.map(([, quoted, bare]) => (bare ?? quoted.replace(/["\\]"/g, '"')) || null))
  const names = (lines[0] ?? []).map((name, i) => (header && name) || `_c${i}`)
  const rows = header ? lines.slice(1) : lines
  const fields = names.map((name, i) => ({
    name,
    type: infer ? inferredOfText(rows.flatMap((row) => row[i] ?? [])) : STRING,
  }))
  return { fields, records: rows.map((row) => new Map(names.map((name, i) => [name, row[i] ?? null]))) }
}

function inferredOfText(cells: readonly string[]): SqlType {
  const all = (test: (cell: string) => boolean): boolean => cells.length > 0 && cells.every(test)
  if (all((cell) => fits(cell, 32))) return INT
  if (all((cell) => fits(cell, 64))) return BIGINT
  if (all((cell) => cell.trim() !== '' && !cell.includes('x') && !Number.isNaN(Number(cell)))) return DOUBLE
  return all((cell) => /^(true|false)$/i.test(cell)) ? BOOLEAN : STRING
}

/** A scalar as its text, and anything else as JSON. */
export function textOfDatum(datum: Datum): string {
  const json = (each: Datum): string => (typeof each === 'string' ? JSON.stringify(each) : textOfDatum(each))
  if (datum instanceof Digits) return datum.text
  if (datum instanceof Map) return `{${[...datum].map(([name, value]) => `${json(name)}:${json(value)}`).join()}}`
  return Array.isArray(datum) ? `[${datum.map(json).join()}]` : String(datum)
}

function literalOf(datum: Datum, type: SqlType): string {
  const typed = (value: string): string => `CAST(${value} AS ${typeOf(type)})`
  if (datum === null) return typed('NULL')
  if (type.kind === 'row') return typed(`ROW(${cellsOf(datum as Members, type.fields)})`)
  if (type.kind !== 'array') return typed(textOf(textOfDatum(datum)))
  const items = (datum as Datum[]).map((item) => literalOf(item, type.element))
  return items.length > 0 ? `ARRAY[${items.join(', ')}]` : `ARRAY_REMOVE(ARRAY[${literalOf(null, type.element)}], NULL)`
}

function cellsOf(record: Members, fields: readonly Field[]): string {
  return fields.map(({ name, type }) => literalOf(record.get(name) ?? null, type)).join(', ')
}

export function inlineRows({ fields, records }: InlineData): Rows {
  if (records.length === 0 || fields.length === 0) throw new MillraceError('bad-record', 'The data has no rows.')
  const values = joined(records.map((record) => `ROW(${cellsOf(record, fields)})`))
  const query = sql`SELECT * FROM (VALUES ${values}) AS data(${joined(fields.map(({ name }) => quote(name)))})`
  return {
    query,
    array: sql`ARRAY[${values}]`,
    columns: fields.map((field) => ({ ...field, id: field.name })),
    hidden: [],
    streaming: false,
    filters: [],
  }
}
