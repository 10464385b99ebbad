// Random schemas and messages, beside protobufjs. Then damaged ones.
import fc from 'fast-check'
import protobuf from 'protobufjs'
import t from 'tap'
import { isDeepStrictEqual } from 'node:util'
import { parseProtoSchema } from '#dist/shared/protobuf/schema.js'
import { protoToFields } from '#dist/shared/protobuf/sql-mapping.js'
import { toExact } from '#dist/shared/values/value.js'
import { RecordError } from '#dist/worker/formats/format.js'
import { codec } from './protobuf.js'

const SEED = 20_250_101
const whole = (bits, isSigned) => {
  const [min, max] = isSigned ? [-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n] : [0n, 2n ** bits - 1n]
  const nearPower = fc
    .tuple(fc.bigInt(0n, bits), fc.bigInt(-1n, 1n), fc.constantFrom(1n, -1n))
    .map(([power, offset, sign]) => sign * (2n ** power + offset))
    .filter((value) => value >= min && value <= max)
  return fc.oneof(fc.bigInt(min, max), nearPower, fc.constant(0n)).map(toExact)
}
const SCALARS = {
  ...Object.fromEntries(
    [32n, 64n].flatMap((bits) => [
      ...['int', 'sint', 'sfixed'].map((name) => [`${name}${bits}`, whole(bits, true)]),
      ...['uint', 'fixed'].map((name) => [`${name}${bits}`, whole(bits, false)]),
    ]),
  ),
  bool: fc.boolean(),
  string: fc.oneof(fc.string({ unit: 'binary' }), fc.string({ minLength: 100, maxLength: 200 })),
  float: fc.float(),
  double: fc.double(),
  bytes: fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  Color: fc.constantFrom('RED', 'GREEN', 'BLUE'),
}
const KEYS = Object.keys(SCALARS).slice(0, 12)
const ENUM = 'enum Color { RED = 0; GREEN = 300; BLUE = -2; }'

/** A message is a list of fields. The type of a field is the name of a scalar, or another such list. */
const fieldsAt = (depth) =>
  fc.uniqueArray(
    fc.record({
      number: fc.oneof(fc.integer({ min: 1, max: 20 }), fc.integer({ min: 20_000, max: 2 ** 29 - 1 })),
      form: fc.constantFrom('plain', 'optional', 'repeated', 'packed', 'map', 'oneof'),
      key: fc.constantFrom(...KEYS),
      type: fc.oneof(
        ...Array(3).fill(fc.constantFrom(...Object.keys(SCALARS))),
        ...(depth ? [fieldsAt(depth - 1)] : []),
      ),
    }),
    { minLength: 1, maxLength: 7, selector: ({ number }) => number },
  )

const isMessage = (type) => typeof type !== 'string'

function textOf(name, fields, syntax) {
  const line = ({ number, form, key, type }) => {
    const own = isMessage(type) ? `M${number}` : type
    const isPackable = !isMessage(type) && type !== 'string' && type !== 'bytes'
    const label = { plain: syntax === 'proto2' ? 'optional' : '', optional: 'optional', oneof: '' }[form] ?? 'repeated'
    const packing = label === 'repeated' && form !== 'map' && isPackable ? ` [packed = ${form === 'packed'}]` : ''
    return `${form === 'map' ? `map<${key}, ${own}>` : `${label} ${own}`} f${number} = ${number}${packing};`
  }
  const members = fields.filter(({ form }) => form === 'oneof').map(line)
  return `message ${name} {
    ${fields.flatMap((field) => (field.form === 'oneof' ? [] : line(field))).join('\n')}
    ${members.length > 0 ? `oneof choice { ${members.join(' ')} }` : ''}
    ${fields.flatMap(({ number, type }) => (isMessage(type) ? textOf(`M${number}`, type, syntax) : [])).join('\n')}
  }`
}

/** Gives rows as SQL has them: the plain fields, and then a ROW for the oneof. */
function rowsOf(fields, syntax) {
  const valueOf = (type) => (isMessage(type) ? rowsOf(type, syntax) : SCALARS[type])
  const cell = ({ form, key, type }) => {
    if (form === 'map')
      return fc.uniqueArray(fc.tuple(SCALARS[key], valueOf(type)), { maxLength: 3, selector: ([key]) => key })
    if (form === 'repeated' || form === 'packed') return fc.array(valueOf(type), { maxLength: 4 })
    return form === 'plain' && syntax === 'proto3' && !isMessage(type) ? valueOf(type) : fc.option(valueOf(type))
  }
  const members = fields.filter(({ form }) => form === 'oneof')
  const choices = members.map((set) =>
    valueOf(set.type).map((value) => members.map((each) => (each === set ? value : null))),
  )
  const plain = fields.filter(({ form }) => form !== 'oneof').map(cell)
  return fc.tuple(...plain, ...(members.length > 0 ? [fc.option(fc.oneof(...choices))] : []))
}

/** The row as protobufjs takes it. */
function objectOf(fields, row) {
  const convert = (type, value) => (isMessage(type) ? objectOf(type, value) : /64/.test(type) ? String(value) : value)
  const members = fields.filter(({ form }) => form === 'oneof')
  const plain = fields.filter(({ form }) => form !== 'oneof')
  const cells = [...row.slice(0, plain.length), ...(row[plain.length] ?? members.map(() => null))]
  const entries = [...plain, ...members].flatMap(({ number, form, type }, i) => {
    if (cells[i] === null) return []
    const entry = ([name, value]) => [keyText(name), convert(type, value)]
    if (form === 'map') return [[`f${number}`, Object.fromEntries(cells[i].map(entry))]]
    const isList = form === 'repeated' || form === 'packed'
    return [[`f${number}`, isList ? cells[i].map((value) => convert(type, value)) : convert(type, cells[i])]]
  })
  return Object.fromEntries(entries)
}

/** protobufjs takes any text for true. */
const keyText = (key) => (key === false ? '' : String(key))

/** The entries of a map have no order. */
function sorted(type, value) {
  if (value === null) return null
  if (type.kind === 'row') return value.map((cell, i) => sorted(type.fields[i].type, cell))
  if (type.kind === 'array') return value.map((item) => sorted(type.element, item))
  return type.kind === 'map' ? new Map(value.map(([key, item]) => [key, sorted(type.value, item)])) : value
}

const cases = fc.tuple(fieldsAt(2), fc.constantFrom('proto2', 'proto3')).chain(([fields, syntax]) =>
  fc.record({
    fields: fc.constant(fields),
    schema: fc.constant(`syntax = "${syntax}"; ${textOf('M', fields, syntax)} ${ENUM}`),
    rows: fc.array(rowsOf(fields, syntax), { minLength: 1, maxLength: 5 }),
  }),
)

async function open({ schema }, keep = () => true) {
  const all = protoToFields(parseProtoSchema({ schema, references: [] }, 'test').messages)
  const format = codec('protobuf', all.filter(keep), { schema, 'message-class-name': 'M' })
  const type = { kind: 'row', fields: all.filter(keep) }
  return {
    read: await format.reader(),
    write: await format.writer(),
    same: (a, b) => isDeepStrictEqual(sorted(type, a), sorted(type, b)),
    library: protobuf.parse(schema, { keepCase: true }).root.resolveAll().lookupType('M'),
  }
}

const holds = (t, runs, ...property) =>
  t.resolves(fc.assert(fc.asyncProperty(...property), { seed: SEED, numRuns: runs, endOnFailure: true }))

t.test('what protobufjs writes is read, in whole or in part', (t) =>
  holds(t, 150, cases, fc.nat(255), async (example, mask) => {
    const isKept = (_, i) => ((mask | 1) >> i) & 1
    const [all, some] = [await open(example), await open(example, isKept)]
    return example.rows.every((row) => {
      const bytes = all.library.encode(all.library.fromObject(objectOf(example.fields, row))).finish()
      return all.same(all.read(bytes), row) && some.same(some.read(bytes), row.filter(isKept))
    })
  }),
)

t.test('protobufjs reads what is written', (t) =>
  holds(t, 150, cases, async (example) => {
    const { write, library } = await open(example)
    const plain = (bytes) => library.toObject(library.decode(bytes), { defaults: true, longs: String })
    return example.rows.every((row) => {
      const expected = library.encode(library.fromObject(objectOf(example.fields, row))).finish()
      return isDeepStrictEqual(plain(write(row)), plain(expected))
    })
  }),
)

t.test('a record that is cut within a field is refused, and a damaged one is read or refused', (t) =>
  holds(
    t,
    60,
    cases,
    fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 30, maxLength: 30 }),
    async (example, edits) => {
      const { read, write } = await open(example)
      const bytes = write(example.rows[0])
      const ends = new Set([0])
      for (const reader = protobuf.Reader.create(bytes); reader.pos < reader.len; ends.add(reader.pos))
        reader.skipType(reader.uint32() & 7)
      const errorOf = (record) => {
        try {
          read(record)
        } catch (error) {
          if (!(error instanceof RecordError)) throw error
          return error.message
        }
      }
      return edits.every(([place, byte]) => {
        const at = place % (bytes.length || 1)
        errorOf(Buffer.from(bytes).fill(byte, at, Math.min(at + 1, bytes.length)))
        const error = errorOf(bytes.subarray(0, at))
        return ends.has(at) ? error === undefined : /end in the middle of a value/.test(error)
      })
    },
  ),
)

t.test('input that is too large or too deep is refused by name', async (t) => {
  const schema = `syntax = "proto3"; message M { string text = 1; repeated int32 list = 2; M next = 3; google.protobuf.Value json = 4; }`
  const fields = 'text STRING, list ARRAY<INT>, `next` ROW<text STRING>, json STRING'
  const read = await codec('protobuf', fields, { schema, 'message-class-name': 'M' }).reader()
  const refused = (hex, field, message) => t.throws(() => read(Buffer.from(hex, 'hex')), { field, message })
  refused('0affffffffffffffff7f', 'text', /to have 9223372036854775807 bytes, and 0 are left/)
  refused('12ffffffff0f00', 'list', /to have 4294967295 bytes, and 1 are left/)
  refused('12020180', 'list[1]', /end in the middle/)
  refused('1a020a05' + '2800'.repeat(5), 'next.text', /to have 5 bytes, and 0 are left/)
  refused('10ffffffffffffffffff02', 'list[0]', /more than 64 bits/)
  refused('108080808010', 'list[0]', /more than the 32 bits/)
  refused('0a01ff', 'text', /not valid UTF-8/)
  refused('0801', 'text', /wire type 0/)
  refused('2f', '', /wire type 7/)
  refused('2b34', '', /wire type 4/)
  refused('2b'.repeat(1_000_000), '', /nested more than 100 levels/)
  t.throws(() => read(Buffer.alloc(64 * 2 ** 20 + 1, 0x28)), /larger than the limit of 64 MB/)

  const nested = (levels, tags) => {
    const heads = []
    for (let size = 0; heads.length < levels; size += heads.at(-1).length)
      heads.push(
        protobuf.Writer.create()
          .uint32(tags(levels - heads.length - 1))
          .uint32(size)
          .finish(),
      )
    return Buffer.concat(heads.reverse())
  }
  const lists = (level) => (level === 0 ? 0x22 : level % 2 ? 0x32 : 0x0a)
  t.equal(read(nested(6, lists))[3], '[[[]]]')
  t.throws(() => read(nested(50_000, lists)), { field: 'json', message: /nested more than 100 levels/ })
  t.same(read(nested(50_000, () => 0x1a))[2], [''], 'levels that no column reaches are not looked at')
  const deep = `syntax = "proto3"; ${'message M {'.repeat(50_000)}`
  t.throws(
    () => parseProtoSchema({ schema: deep, references: [] }, 'deep'),
    /deep:1: it is nested more than 100 levels/,
  )
})
