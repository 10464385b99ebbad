import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { ByteWriter } from '#dist/worker/encoding/byte-writer.js'
import fc from 'fast-check'
import t from 'tap'
import { parseAvroSchema } from '#dist/shared/avro/schema.js'
import { avroToFields, fieldsToAvro } from '#dist/shared/avro/sql-mapping.js'
import { OptionReader } from '#dist/shared/contract/options.js'
import * as sql from '#dist/shared/types/sql-type.js'
import { typeName } from '#dist/shared/types/type-name.js'
import { toExact } from '#dist/shared/values/value.js'
import { avroDecoder, avroEncoder } from '#dist/worker/formats/avro/message.js'
import { readFormat } from '#dist/worker/formats/registry.js'
import { RecordError } from '#dist/worker/formats/format.js'
import { fieldsOf, filesOf, fileTable, read, write } from '../connectors/tables.js'
import { needsPython } from '../../lab/python.js'
import { peer } from './confluent-peer.js'

const { BIGINT, INT, STRING } = sql
const logical = (type, logicalType, more) => ({ type, logicalType, ...more })
const record = (name, fields) => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([name, type]) => ({ name, type })),
})
const parse = (schema) => parseAvroSchema(JSON.stringify(schema))

/** The Avro type, the SQL type that Flink gives it, a value in Python, and the same value in Millrace. */
const COLUMNS = {
  b: ['boolean', 'BOOLEAN NOT NULL', 'True', true],
  i: ['int', 'INT NOT NULL', '-2**31', -(2 ** 31)],
  odd: ['long', 'BIGINT NOT NULL', '2**53 + 1', 2n ** 53n + 1n],
  least: [['long', 'null'], 'BIGINT', '-2**63', -(2n ** 63n)],
  f: ['float', 'FLOAT NOT NULL', '1.5', 1.5],
  d: ['double', 'DOUBLE NOT NULL', '-1e300', -1e300],
  s: [['null', 'string'], 'STRING', '"é😀\\0"', 'é😀\0'],
  none: [['null', 'string'], 'STRING', 'None', null],
  y: ['bytes', 'BYTES NOT NULL', 'bytes([0, 255])', Buffer.from([0, 255])],
  m: [logical('bytes', 'decimal', { precision: 10, scale: 2 }), 'DECIMAL(10, 2) NOT NULL', 'Decimal("-1.29")', -129],
  wide: [
    logical('fixed', 'decimal', { name: 'Wide', size: 16, precision: 38, scale: 10 }),
    'DECIMAL(38, 10) NOT NULL',
    'Decimal("-1234567890123456789012345678.0123456789")',
    -12345678901234567890123456780123456789n,
  ],
  day: [logical('int', 'date'), 'DATE NOT NULL', 'date(1969, 12, 31)', -1],
  clock: [logical('long', 'time-micros'), 'TIME(3) NOT NULL', 'time(1, 2, 3, 4000)', 3_723_004],
  at: [
    logical('long', 'timestamp-millis'),
    'TIMESTAMP_LTZ(3) NOT NULL',
    'datetime(2024, 2, 29, 1, 2, 3, 4000, utc)',
    Date.UTC(2024, 1, 29, 1, 2, 3, 4),
  ],
  early: [
    logical('long', 'local-timestamp-micros'),
    'TIMESTAMP(6) NOT NULL',
    'datetime(1969, 12, 31, 23, 59, 59, 999999)',
    -1000,
  ],
  suit: [{ type: 'enum', name: 'Suit', symbols: ['HEART', 'SPADE'] }, 'STRING NOT NULL', '"SPADE"', 'SPADE'],
  again: ['Suit', 'STRING NOT NULL', '"HEART"', 'HEART'],
  pair: [{ type: 'fixed', name: 'Pair', size: 2 }, 'VARBINARY(2) NOT NULL', 'b"ab"', Buffer.from('ab')],
  list: [{ type: 'array', items: ['null', 'int'] }, 'ARRAY<INT> NOT NULL', '[1, None]', [1, null]],
  map: [
    { type: 'map', values: record('Point', { x: 'int' }) },
    'MAP<STRING NOT NULL, ROW<`x` INT NOT NULL> NOT NULL> NOT NULL',
    '{"__proto__": {"x": 1}, "2": {"x": 2}}',
    [
      ['__proto__', [1]],
      ['2', [2]],
    ],
  ],
}
const part = (at) => Object.fromEntries(Object.entries(COLUMNS).map(([name, column]) => [name, column[at]]))
const SCHEMA = record('lab.All', part(0))
const FIELDS = avroToFields(parse(SCHEMA))
const TYPES = Object.fromEntries(FIELDS.map(({ name, type }) => [name, type]))
const IN_PYTHON = `{${Object.entries(part(2)).map(([name, value]) => `"${name}": ${value}`)}}`
const ROW = Object.values(part(3))

function encode(schema, fields, row) {
  const out = new ByteWriter(1)
  avroEncoder(parse(schema), fields, 'UTC').encode(row, 0, out)
  return out.take()
}

function decode(schema, fields, bytes, expected) {
  const rows = []
  avroDecoder(parse(schema), { fields, timeZone: 'UTC' }, fields, { expected }).decode(bytes, 0, bytes.length, {
    add: (row) => rows.push(row),
  })
  return rows[0]
}

t.test('Avro types map to SQL types as in Flink', async (t) => {
  t.strictSame(
    FIELDS.map(({ type }) => typeName(type)),
    Object.values(part(1)),
  )
  t.strictSame(avroToFields(parse('string'), 'key'), [{ name: 'key', type: sql.notNull(STRING) }])
  t.throws(() => avroToFields(parse(record('Node', { next: ['null', 'Node'] }))), /Node: it holds itself/)
})

t.test('columns give the schema that Flink registers', async (t) => {
  const fields = fieldsOf({ id: sql.notNull(BIGINT), r: sql.rowOf(fieldsOf({ at: sql.notNull(sql.timestamp(3)) })) })
  const namespace = 'org.apache.flink.avro.generated'
  const inner = { ...record('record_r', { at: logical('long', 'timestamp-millis') }), namespace }
  t.strictSame(JSON.parse(fieldsToAvro(fields, { legacyTimestamps: true })), {
    type: 'record',
    name: 'record',
    namespace,
    fields: [
      { name: 'id', type: 'long' },
      { name: 'r', type: ['null', inner], default: null },
    ],
  })
  t.throws(() => fieldsToAvro(fieldsOf({ 'a b': INT })), /field named 'a b'/)
  t.throws(() => fieldsToAvro(fieldsOf({ m: sql.mapOf(INT, INT) })), /cannot hold a MAP<INT, INT>/)
})

t.test('files that fastavro writes are read exactly, in part, and from any row', needsPython, async (t) => {
  for (const codec of ['null', 'deflate']) {
    const table = fileTable(t, {}, TYPES, { format: 'avro' })
    const path = join(table.baseDirectory, 'a.avro')
    await peer('write_file', { path, codec, schema: SCHEMA, records: [IN_PYTHON, IN_PYTHON] })
    t.strictSame((await read(table)).rows, [ROW, ROW])
    t.strictSame((await read(table, { fields: [FIELDS.at(-2)], positions: new Map([['a.avro', [1, false]]]) })).rows, [
      [[1, null]],
    ])
    t.ok(readFileSync(path).includes(encode(SCHEMA, FIELDS, ROW)) || codec !== 'null', 'the same bytes are written')
    const narrow = { ...table, fields: fieldsOf({ odd: INT }) }
    await t.rejects(read(narrow), /a.avro, row 1, field odd: "9007199254740993" is out of range for INT/)
    t.equal((await read(narrow, { skipBad: true })).bad.length, 2)
    writeFileSync(path, readFileSync(path).subarray(0, -3))
    await t.rejects(read(table), /a.avro cannot be read as Avro: it is cut short/)
  }
})

t.test('fastavro reads the files that are written', needsPython, async (t) => {
  const table = fileTable(t, {}, TYPES, {
    format: 'avro',
    'avro.codec': 'deflate',
    'avro.timestamp_mapping.legacy': 'false',
  })
  await write(table, [ROW])
  t.strictSame(
    await peer('read_file', { path: join(table.baseDirectory, filesOf(table)[0]), records: [IN_PYTHON] }),
    [],
  )
})

t.test('a file of many blocks keeps its order under each codec', async (t) => {
  const rows = Array.from({ length: 30_000 }, (_, n) => [n, `${Math.sin(n)}`.repeat(3)])
  for (const codec of ['snappy', 'zstandard', 'null']) {
    const table = fileTable(t, {}, { n: INT, s: STRING }, { format: 'avro', 'avro.codec': codec })
    await write(table, rows)
    t.ok((await read(table)).rows.join() === rows.join(), codec)
  }
})

t.test('a message without a schema has the layout of the declared columns', async (t) => {
  const fields = fieldsOf({ id: sql.notNull(BIGINT), name: STRING, note: STRING })
  const format = readFormat(new OptionReader({ format: 'avro' }, 'table t'), 'format', fields)
  const [bytes, out, rows] = [Buffer.from([3, 2, 2, 97, 0]), new ByteWriter(), []]
  const encoder = await format.encoder({ timeZone: 'UTC' })
  encoder.encode([-2, 'a', null], 0, out)
  t.strictSame(out.take(), bytes)
  const decoder = await format.decoder({ fields: [fields[1]], metadata: [], timeZone: 'UTC' })
  decoder.decode(bytes, 0, bytes.length, { add: (row) => rows.push(row) })
  t.strictSame(rows, [['a']])
})

t.test('every long has the bytes that the specification gives it', async (t) => {
  const edges = Array.from({ length: 63 }, (_, bit) =>
    [-1n, 0n].flatMap((step) => [2n ** BigInt(bit) + step, -(2n ** BigInt(bit)) + step]),
  ).flat()
  const wrong = [...edges, ...fc.sample(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), { seed: 1, numRuns: 500 })].filter(
    (n) => {
      const groups = (n < 0n ? -2n * n - 1n : 2n * n)
        .toString(2)
        .match(/.{1,7}(?=(.{7})*$)/g)
        .reverse()
      const bytes = Buffer.from(groups.map((bits, i) => parseInt(bits, 2) + (i < groups.length - 1 ? 128 : 0)))
      const fields = fieldsOf({ n: BIGINT })
      return !encode('long', fields, [toExact(n)]).equals(bytes) || decode('long', fields, bytes)[0] !== toExact(n)
    },
  )
  t.strictSame(wrong, [])
})

t.test('a double that is too large for a FLOAT is a bad record', async (t) => {
  const fields = [{ name: 'd', type: sql.FLOAT }]
  const decoder = avroDecoder(parse(record('R', { d: 'double' })), { fields, timeZone: 'UTC' }, fields, {})
  const rows = []
  const decode = (value) => {
    const bytes = Buffer.alloc(8)
    bytes.writeDoubleLE(value)
    decoder.decode(bytes, 0, bytes.length, { add: (row) => rows.push(row) })
  }
  for (const value of [0.1, Infinity]) decode(value)
  t.same(rows, [[Math.fround(0.1)], [Infinity]])
  t.throws(() => decode(1e300), /out of range for FLOAT/)
})

t.test('an older record takes the defaults and the aliases of the table', async (t) => {
  const old = record('R', { was: 'int', dropped: { type: 'array', items: 'string' } })
  const expected = parseAvroSchema(`{"type": "record", "name": "R", "fields": [
    {"name": "now", "type": "long", "aliases": ["was"]},
    {"name": "most", "type": "long", "default": 9223372036854775807},
    {"name": "tags", "type": {"type": "map", "values": ["string", "null"]}, "default": {"k": "12345678901234567"}}]}`)
  const bytes = Buffer.from([14, 1, 4, 2, 97, 0]) // Its array has a block that states its size.
  t.strictSame(decode(old, avroToFields(expected), bytes, expected), [7, 2n ** 63n - 1n, [['k', '12345678901234567']]])
  t.strictSame(decode(old, fieldsOf({ added: INT, was: sql.DOUBLE }), bytes), [null, 7])
  t.throws(() => decode(old, fieldsOf({ added: sql.notNull(INT) }), bytes), { field: 'added', message: /NOT NULL/ })
  t.throws(() => decode(old, fieldsOf({ was: STRING }), bytes), /an Avro int, which cannot be read as STRING/)
})

t.test('a union of several types is a ROW with a field for each', async (t) => {
  const schema = record('R', { u: ['null', 'int', 'string'] })
  const fields = avroToFields(parse(schema))
  t.equal(typeName(fields[0].type), 'ROW<`int` INT, `string` STRING>')
  t.strictSame(decode(schema, fields, Buffer.from([4, 2, 97])), [[null, 'a']])
  t.strictSame(encode(schema, fields, [[null, 'a']]), Buffer.from([4, 2, 97]))
  t.throws(() => encode(schema, fields, [[1, 'a']]), /field u: a union holds one value/)
})

t.test('an older record goes under its branch of a union that has changed since', async (t) => {
  const [placed, paid, refunded] = [
    record('Placed', { amount: 'int' }),
    record('Paid', { by: 'int' }),
    record('Refunded', { back: 'int' }),
  ]
  // The written type and its bytes, the newer type, and the value. The bytes 20 and 2 are the numbers 10 and 1.
  const cases = [
    [
      [placed, paid],
      [0, 20],
      [placed, paid, refunded],
      [[10], null, null],
    ],
    [placed, [20], [paid, placed], [null, [10]]],
    [
      ['null', placed],
      [2, 20],
      ['null', placed, paid],
      [[10], null],
    ],
    [
      ['int', 'string'],
      [0, 20],
      ['string', 'long', 'boolean'],
      [null, 10, null],
    ],
    ['int', [20], ['string', 'double'], [null, 10]],
    [
      [placed, paid],
      [0, 20],
      [placed, paid, { ...placed, namespace: 'b' }],
      [[10], null, null],
    ],
  ]
  for (const [written, bytes, newer, value] of cases) {
    const expected = parse(record('R', { body: newer }))
    for (const own of [expected, undefined])
      t.strictSame(decode(record('R', { body: written }), avroToFields(expected), Buffer.from(bytes), own), [value])
  }
  const withOwn = (written, bytes, newer) =>
    decode(written, avroToFields(parse(newer)), Buffer.from(bytes), parse(newer))
  const renamed = {
    ...placed,
    name: 'Ordered',
    aliases: ['Placed'],
    fields: [
      { name: 'sum', aliases: ['amount'], type: 'int' },
      { name: 'n', type: 'int', default: 1 },
    ],
  }
  t.strictSame(withOwn([placed, paid], [0, 20], [paid, renamed]), [null, [10, 1]])
  t.throws(
    () => withOwn([placed, paid], [0, 20], [paid, refunded]),
    /Placed, for which the table's union has no branch/,
  )

  const declared = avroToFields(parse(record('R', { body: ['int', 'string', refunded] })))
  const used = fieldsOf({ body: sql.rowOf([declared[0].type.fields[2]]) })
  const rows = []
  const decoder = avroDecoder(
    parse(record('R', { body: ['int', 'string'] })),
    { fields: used, timeZone: 'UTC' },
    declared,
    {},
  )
  decoder.decode(Buffer.from([0, 20]), 0, 2, { add: (row) => rows.push(row) })
  t.strictSame(rows, [[[null]]], 'a query may use only the new branch')
})

t.test('a row that its schema has no room for is refused by field', async (t) => {
  const changed = (name, value) => () => encode(SCHEMA, FIELDS, Object.values({ ...part(3), [name]: value }))
  t.throws(changed('suit', 'CLUB'), { code: 'bad-value', message: /field suit: "CLUB" is not a symbol/ })
  t.throws(changed('i', null), /field i: it is NULL/)
  t.throws(changed('pair', Buffer.alloc(3)), /field pair: it has 3 bytes/)
  t.throws(() => encode(record('R', { a: 'int' }), fieldsOf({ a: BIGINT }), [1]), /field a: BIGINT cannot be written/)
  t.throws(() => encode(record('R', { a: 'int' }), fieldsOf({ b: INT }), [1]), /field b: the schema has no such/)
})

t.test('damaged records give a row or a bad record, and never hang', async (t) => {
  const good = encode(SCHEMA, FIELDS, ROW)
  const decoders = [FIELDS, FIELDS.slice(0, 2)].map((fields) =>
    avroDecoder(parse(SCHEMA), { fields, timeZone: 'UTC' }, FIELDS, {}),
  )
  let refused = 0
  for (const changes of fc.sample(fc.array(fc.tuple(fc.nat(good.length - 1), fc.nat(255)), { maxLength: 3 }), {
    seed: 2,
    numRuns: 5000,
  })) {
    const bytes = Buffer.from(good)
    for (const [at, byte] of changes) bytes[at] = byte
    try {
      for (const decoder of decoders) decoder.decode(bytes, 0, bytes.length, { add() {} })
    } catch (error) {
      if (!(error instanceof RecordError)) throw error
      refused++
    }
  }
  t.ok(refused > 0)
  t.throws(
    () => decode(record('R', { a: { type: 'array', items: 'null' } }), [], Buffer.from('feffffffffffff7f', 'hex')),
    /bytes end/,
  )
  t.throws(() => decode(record('Node', { next: ['null', 'Node'] }), [], Buffer.alloc(100_000, 2)), /levels deep/)
  t.throws(() => decode(SCHEMA, FIELDS, Buffer.concat([good, good])), /bytes are left after the last field/)
})
