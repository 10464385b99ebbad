// Writes a row's JSON straight into bytes. It knows the usual values of the common types, and gives any other to the
// text writer, so both write the same.
import { type Field, isInteger, isText, type SqlType } from '../../../shared/types/sql-type.js'
import { floorMod, SECOND } from '../../../shared/values/calendar.js'
import type { Row, Value } from '../../../shared/values/value.js'
import { Code } from '../../codegen/code.js'
import type { ByteWriter } from '../../encoding/byte-writer.js'
import { type JsonWriting, nullableWriter } from './writer.js'

/** Says whether it could write the value. If not, it has written nothing. */
type Shortcut = (value: never, out: ByteWriter) => boolean

const [QUOTE, COMMA, POINT, MINUS, ZERO, OPEN, CLOSE] = Buffer.from('",.-0{}')
/** From this length on, a call into Node is quicker than a loop. */
const SHORTEST_WRITTEN = 13

export function compileRowEncoder(fields: readonly Field[], writing: JsonWriting): (row: Row, out: ByteWriter) => void {
  const code = new Code()
  code.add(`let separator = ${OPEN};`)
  fields.forEach(({ name, type }, i) => {
    code.add(
      writing.ignoreNullFields ? `if (row[${i}] !== null) {` : '{',
      'out.byte(separator);',
      `separator = ${COMMA};`,
    )
    code.add(`${code.bind(copy)}(${code.bind(Buffer.from(`${JSON.stringify(name)}:`))}, out);`)
    code.add(`if (row[${i}] === null) ${code.bind(copy)}(${code.bind(Buffer.from('null'))}, out);`)
    code.add(`else ${presentSource(code, `row[${i}]`, type, writing)}`, '}')
  })
  code.add(`if (separator === ${OPEN}) out.byte(separator);`, `out.byte(${CLOSE});`)
  return code.compile('row, out')
}

function presentSource(code: Code, value: string, type: SqlType, writing: JsonWriting): string {
  if (type.kind === 'row') return `${code.bind(compileRowEncoder(type.fields, writing))}(${value}, out);`
  const shortcut = shortcutFor(type, writing)
  const plainly = `out.text(${code.bind(nullableWriter(type, writing))}(${value}));`
  return shortcut ? `if (!${code.bind(shortcut)}(${value}, out)) ${plainly}` : plainly
}

function shortcutFor(type: SqlType, writing: JsonWriting): Shortcut | undefined {
  if (isText(type)) return plainText
  if (isInteger(type)) return integer
  const inMillis = (type.kind === 'timestamp' || type.kind === 'timestamp-ltz') && type.precision === 3
  return inMillis ? timestamps(nullableWriter(type, writing)) : undefined
}

function copy(source: Buffer, out: ByteWriter, start = 0, end = source.length): void {
  out.reserve(end - start)
  const { bytes } = out
  let at = out.length
  for (let i = start; i < end; i++) bytes[at++] = source[i]
  out.length = at
}

function plainText(text: string, out: ByteWriter): boolean {
  out.reserve(3 * text.length + 2)
  const { bytes } = out
  const start = out.length + 1
  let end = start
  if (text.length >= SHORTEST_WRITTEN) end += bytes.write(text, start)
  else for (let i = 0; i < text.length; i++) bytes[end++] = Math.min(text.charCodeAt(i), 0x80)
  // Node writes half of a surrogate pair as U+FFFD, which starts with 0xef.
  const highest = text.length >= SHORTEST_WRITTEN ? 0xee : 0x7f
  for (let at = start; at < end; at++) {
    const byte = bytes[at]
    if (byte < 0x20 || byte > highest || byte === 0x22 || byte === 0x5c) return false
  }
  bytes[start - 1] = QUOTE
  bytes[end] = QUOTE
  out.length = end + 1
  return true
}

function integer(value: number | bigint, out: ByteWriter): boolean {
  if (typeof value !== 'number' || Math.abs(value) >= 2 ** 31) return false
  if (value < 0) out.byte(MINUS)
  let rest = Math.abs(value) | 0
  let digits = 1
  for (let bound = 10; rest >= bound; bound *= 10) digits++
  out.reserve(digits)
  const { bytes, length: start } = out
  for (let at = start + digits - 1; at >= start; at--) {
    bytes[at] = ZERO + (rest % 10)
    rest = (rest / 10) | 0
  }
  out.length = start + digits
  return true
}

/** Keeps the text of the last whole second, and puts the fraction in after its last digit. */
function timestamps(write: (value: Value) => string): Shortcut {
  let second = NaN
  let text = Buffer.alloc(0)
  let cut = 0
  return (value: number, out) => {
    if (!(value >= second && value < second + SECOND)) {
      second = value - floorMod(value, SECOND)
      text = Buffer.from(write(second))
      cut = text.lastIndexOf(':') + 3
    }
    copy(text, out, 0, cut)
    if (value > second) out.byte(POINT)
    for (let rest = (value - second) | 0; rest > 0; rest = (rest % 100) * 10) out.byte(ZERO + ((rest / 100) | 0))
    copy(text, out, cut)
    return true
  }
}
