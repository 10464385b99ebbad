import t from 'tap'
import { ByteWriter } from '#dist/worker/encoding/byte-writer.js'
import * as types from '#dist/shared/types/sql-type.js'
import { RecordError } from '#dist/worker/formats/format.js'
import { JsonDecoder, plainDecoder } from '#dist/worker/formats/json/decoder.js'
import { compileRowEncoder } from '#dist/worker/formats/json/encoder.js'
import { compileRowWriter } from '#dist/worker/formats/json/writer.js'
import { parseJson } from '#dist/worker/formats/json/tree.js'
import { isDeepStrictEqual } from 'node:util'

let seed = 20_240_229
const below = (bound) => (seed = (seed * 48_271) % 2_147_483_647) % bound
const pick = (choices) => choices[below(choices.length)]
const some = (most, make) => Array.from({ length: below(most + 1) }, make)
const digits = (most) => `${1 + below(9)}${some(most - 1, () => below(10)).join('')}`

const NAMES = [
  '',
  'a',
  'b',
  'id',
  'price',
  'prize',
  'größe',
  'a"b',
  'long_name_of_1_field_here',
  'long_name_of_2_field_here',
]
const PIECES = [
  'a',
  'word ',
  'a longer run of plain text',
  'é',
  '😀',
  '\\n',
  '\\"',
  '\\\\',
  '\\u00e9',
  '\\/',
  '{',
  ']',
  '!#',
]
const EDGES = [
  '0',
  '-0',
  '-0.0',
  '127',
  '128',
  '-128',
  '32768',
  '2147483647',
  '-2147483648',
  '9007199254740993',
  '1e2',
  '1E-2',
  '0.005',
]

const text = () => `"${some(5, () => pick(PIECES)).join('')}"`
const integer = (most) => (below(8) === 0 ? pick(EDGES) : pick(['', '-']) + digits(most))
const fraction = (most) => () =>
  integer(most).replace(/^-?\d+$/, (whole) => whole + pick(['', `.${digits(2)}`, `.0${digits(12)}`]))
const date = () =>
  `${pick(['2024', '1969', '0001', '2023'])}-${pick(['01', '02', '12'])}-${pick(['01', '28', '28', '29'])}`
const moment = () =>
  `"${date()}${pick([' ', 'T'])}${pick(['00:00', '23:59'])}:${10 + below(51)}${pick(['', '.', `.${digits(10)}`, '.120'])}${pick(['', '', 'Z', '+01:00'])}"`

const SCALARS = [
  [types.STRING, text],
  [types.BOOLEAN, () => pick(['true', 'false', '"true"'])],
  [types.TINYINT, () => integer(2)],
  [types.INT, () => integer(9)],
  [types.BIGINT, () => integer(19)],
  [types.FLOAT, fraction(6)],
  [types.DOUBLE, fraction(18)],
  [types.decimal(8, 2), fraction(6)],
  [types.decimal(38, 10), fraction(20)],
  [types.DATE, () => `"${date()}"`],
  ...[0, 3, 6, 9].map((precision) => [pick([types.timestamp, types.timestampLtz])(precision), moment]),
]

let spacious = false
const gap = () => (spacious ? pick(['', '', ' ', ' ', '\r\n\t']) : '')
const list = (open, items, close) => open + gap() + items.map((item) => item + gap()).join(`,${gap()}`) + close
const member = (name, value) => `${JSON.stringify(name)}${gap()}:${gap()}${value}`
const stranger = () => randomType(2)[1]()
const mostly = (make) => () => (below(10) === 0 ? 'null' : below(60) === 0 ? stranger() : make())

/** A type, and a maker of JSON that mostly fits it. */
function randomType(depth) {
  const kind = depth === 0 ? 9 : below(8)
  if (kind > 2) return pick(SCALARS)
  if (kind === 2) return randomRow(depth - 1)
  const [type, make] = randomType(depth - 1)
  if (kind === 1) return [types.arrayOf(type), () => list('[', some(3, mostly(make)), ']')]
  return [
    types.mapOf(types.STRING, type),
    () =>
      list(
        '{',
        some(3, () => member(pick(NAMES), mostly(make)())),
        '}',
      ),
  ]
}

function randomRow(depth) {
  const all = [...new Set(some(6, () => pick(NAMES)))].map((name) => [name, ...randomType(depth)])
  const read = all
    .filter(() => below(4) > 0)
    .map(([name, type]) => ({ name, type: below(20) ? type : types.notNull(type) }))
  const make = () => {
    const present = below(4) > 0 || all.length === 0 ? all : some(all.length + 1, () => pick(all))
    return list(
      '{',
      present.map(([name, , make]) => member(name, mostly(make)())),
      '}',
    )
  }
  return [types.rowOf(read), make]
}

function damage(bytes) {
  const at = below(bytes.length)
  const put = Buffer.from([pick([...Buffer.from('"\\{}[],:0-.e \nn'), 0, 0x1f, 0x80, 0xc3, 0xff])])
  const [before, after] = [bytes.subarray(0, at), bytes.subarray(at + below(2))]
  return pick([before, Buffer.concat([before, after]), Buffer.concat([before, put, after])])
}

function outcome(decoder, bytes, start, end) {
  const rows = []
  try {
    decoder.decode(bytes, start, end, { add: (row) => rows.push(row) })
    return rows
  } catch (error) {
    if (!(error instanceof RecordError)) throw error
    return error.at('here').message
  }
}

function accepts(parse, text) {
  try {
    parse(text)
    return true
  } catch {
    return false
  }
}

t.test('the scanner agrees with the plain decoder, and that with JSON.parse on what is well formed', async (t) => {
  const counts = { scanned: 0, refused: 0 }
  for (let round = 0; round < 250; round++) {
    const [{ fields }, make] = randomRow(2)
    const reading = {
      spelling: {},
      timeZone: pick(['UTC', 'GMT+08:00']),
      lenient: below(6) === 0,
      failOnMissingField: below(6) === 0,
    }
    const plain = plainDecoder(fields, reading)
    let gaveUp
    const fast = new JsonDecoder(fields, reading, { decode: (...all) => ((gaveUp = true), plain.decode(...all)) })
    spacious = below(3) === 0
    // Past 200 records the reader is compiled again, for the order that it has seen.
    const records = some(600, () => Buffer.from(gap() + make() + gap())).map((bytes) =>
      below(3) ? bytes : damage(bytes),
    )
    // Records touch, as in a fetch, so that reading past the end of one would find plausible bytes.
    const bytes = Buffer.concat(records)
    let start = 0
    for (const record of records) {
      gaveUp = false
      const [found, wanted] = [fast, plain].map((decoder) => outcome(decoder, bytes, start, start + record.length))
      if (!isDeepStrictEqual(found, wanted))
        return t.strictSame(found, wanted, `${record} as ${JSON.stringify(fields)}`)
      if (accepts(parseJson, `${record}`) !== accepts(JSON.parse, `${record}`)) return t.fail(`${record}`)
      counts.scanned += Number(!gaveUp)
      counts.refused += Number(typeof wanted === 'string')
      start += record.length
    }
  }
  t.ok(counts.scanned > 15_000 && counts.refused > 5000, `both ways were taken: ${JSON.stringify(counts)}`)
})

t.test('the encoder writes the bytes of the text writer', async (t) => {
  let compared = 0
  for (let round = 0; round < 300; round++) {
    const [{ fields }, make] = randomRow(2)
    const writing = { timeSeparator: pick(' T'), decimals: 'plain', timeZone: 'UTC', ignoreNullFields: below(3) === 0 }
    const [encode, write] = [compileRowEncoder(fields, writing), compileRowWriter(fields, writing)]
    const decoder = plainDecoder(fields, { spelling: {}, timeZone: 'UTC', lenient: true })
    for (const record of some(60, () => Buffer.from(make().replace('word', pick(['word', '\\ud83d', '\ufffd']))))) {
      const rows = outcome(decoder, record, 0, record.length)
      if (typeof rows === 'string') continue
      const out = new ByteWriter(0)
      encode(rows[0], out)
      if (`${out.take()}` !== write(rows[0])) return t.fail(write(rows[0]))
      compared++
    }
  }
  t.ok(compared > 5000, `${compared} rows`)
})
