// Generates a reader for each ROW, ARRAY and MAP of a schema. Names stay out of the code: a Shape maps them to slots.
import { type Field, isText, type SqlType } from '../../../shared/types/sql-type.js'
import { timeZone } from '../../../shared/values/time-zone.js'
import type { Value } from '../../../shared/values/value.js'
import { Code } from '../../codegen/code.js'
import { INTEGER_BOUNDS } from '../text-reader.js'
import { converter, type JsonReading } from './convert.js'
import { END, Shape } from './members.js'
import {
  scanDate,
  scanDecimal,
  scanDouble,
  scanFloat,
  scanInteger,
  scanQuotedDecimal,
  TimestampScanner,
} from './scalars.js'
import { GIVE_UP, type Scanner } from './scanner.js'
import { addUsualOrder, type Slot } from './usual-order.js'

type Reader = (scanner: Scanner) => Value[]

export interface Compilation extends JsonReading {
  /** What has been learnt of each ROW, by its fields. Readers add to it, and one that is compiled later starts from it. */
  readonly shapes: Map<readonly Field[], Shape>
}

/** Reads the members in their usual order for as long as they come so, and from there on in any order. */
export function compileRowReader(fields: readonly Field[], reading: Compilation): Reader {
  const code = new Code()
  const shape = reading.shapes.get(fields) ?? new Shape(fields.map((field) => field.name))
  reading.shapes.set(fields, shape)
  const missing = reading.failOnMissingField ? 'undefined' : 'null'
  const slots = fields.map(({ type }): Slot => {
    const variable = code.variable()
    return { type, variable, read: `${variable} = ${valueCode(code, type, reading)};` }
  })
  const required = slots.filter(({ type }) => reading.failOnMissingField || type.notNull)
  const finish = [
    ...required.map(({ variable }) => `if (${variable} === ${missing}) throw ${code.bind(GIVE_UP)};`),
    `return ${code.row(slots.map(({ variable }) => variable))};`,
  ]
  code.add(...slots.map(({ variable }) => `let ${variable} = ${missing};`), `let member = ${code.bind(shape.start)};`)
  addUsualOrder(code, shape, slots, finish)
  code.add('for (;;) {', `member = s.member(${code.bind(shape)}, member);`, 'switch (member.slot) {')
  code.add(...slots.map(({ read }, i) => `case ${i}: ${read} break;`))
  code.add(`case ${END}:`, ...finish, 'default: s.skip(0);', '}', '}')
  return code.compile('s')
}

function compileArrayReader(element: SqlType, reading: Compilation): Reader {
  const code = new Code()
  code.add('const elements = [];')
  code.add(`while (s.element(elements.length === 0)) elements.push(${valueCode(code, element, reading)});`)
  code.add('return elements;')
  return code.compile('s')
}

function compileMapReader(value: SqlType, reading: Compilation): Reader {
  const code = new Code()
  code.add('const entries = [];')
  code.add('for (let key = s.key(true); key !== undefined; key = s.key(false))')
  code.add(`entries.push([key, ${valueCode(code, value, reading)}]);`, `return ${code.bind(withUniqueKeys)}(entries);`)
  return code.compile('s')
}

/** Up to this many keys, comparing each pair costs less than making a Map. */
const FEW_KEYS = 8

/** Of two members with one name, the later value counts, in the place of the earlier. */
function withUniqueKeys(entries: [string, Value][]): [string, Value][] {
  let mayRepeat = entries.length > FEW_KEYS
  for (let i = 1; i < entries.length && !mayRepeat; i++)
    for (let j = 0; j < i; j++) mayRepeat ||= entries[i][0] === entries[j][0]
  return mayRepeat ? [...new Map(entries)] : entries
}

function valueCode(code: Code, type: SqlType, reading: Compilation): string {
  const nested = nestedReader(type, reading)
  const read = nested
    ? `${code.bind(nested)}(s)`
    : `(${usualCode(code, type, reading)} ?? s.unusual(${code.bind(converter(type, reading))}))`
  return type.notNull ? read : `(s.isNull() ? null : ${read})`
}

function nestedReader(type: SqlType, reading: Compilation): Reader | undefined {
  if (type.kind === 'row') return compileRowReader(type.fields, reading)
  if (type.kind === 'array') return compileArrayReader(type.element, reading)
  return type.kind === 'map' && isText(type.key) ? compileMapReader(type.value, reading) : undefined
}

/** Reads the type's usual form, and is undefined at any other. */
function usualCode(code: Code, type: SqlType, reading: Compilation): string {
  const safe = (bound: number): number => Math.min(bound, Number.MAX_SAFE_INTEGER)
  const bound = INTEGER_BOUNDS[type.kind]
  if (bound) return `${code.bind(scanInteger)}(s, ${safe(bound)})`
  switch (type.kind) {
    case 'char':
    case 'varchar':
      return 's.string()'
    case 'boolean':
      return 's.boolean()'
    case 'float':
      return `${code.bind(scanFloat)}(s)`
    case 'double':
      return `${code.bind(scanDouble)}(s)`
    case 'decimal': {
      const args = `(s, ${type.scale}, ${safe(10 ** type.precision)})`
      const bare = `${code.bind(scanDecimal)}${args}`
      return reading.spelling.decimalSeparator === ',' ? bare : `${bare} ?? ${code.bind(scanQuotedDecimal)}${args}`
    }
    case 'date':
      return `${code.bind(scanDate)}(s)`
    case 'timestamp':
    case 'timestamp-ltz': {
      const zone = timeZone(reading.timeZone)
      const zulu = zone.fixed && zone.toLocal(0) === 0 ? undefined : type.kind === 'timestamp-ltz'
      return `${code.bind(new TimestampScanner(type.precision, zulu))}.scan(s)`
    }
    default:
      return 'undefined'
  }
}
